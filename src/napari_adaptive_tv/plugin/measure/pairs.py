"""The raw and the denoised layer of each channel of an image."""

from typing import Any, NamedTuple

from napari.layers import Image

from ...records.report import Report
from ..layers.channels import channels_of, short_names
from ..layers.placing import TEMPORARY
from ..layers.provenance import denoised_of, origins, results_of
from ..layers.results import report_of


class Pair(NamedTuple):
    """A raw layer and its result.

    `name` tells the layer from the image's other channels. `outputs` has the layers of
    the result's run that are still there, by name.
    """

    name: str
    raw: Image
    denoised: Image
    report: Report
    outputs: dict[str, Image]


def pairs_of(viewer: Any, source: Image) -> list[Pair]:
    """Return the pairs of a layer and of its denoised fellow channels, or raise."""
    if denoised_of(viewer, source) is None:
        raise ValueError(f"{source.name!r} has no denoised layer. Denoise it first.")
    raw_layers = [
        layer
        for layer in viewer.layers
        if isinstance(layer, Image)
        and not (layer in origins or TEMPORARY in layer.metadata)
    ]
    layers = channels_of(viewer, source, raw_layers)
    pairs = []
    for name, raw in zip(short_names(layers), layers, strict=True):
        denoised = denoised_of(viewer, raw)
        if denoised is not None and (report := report_of(denoised)):
            outputs = {
                origins[layer].role: layer
                for layer in results_of(viewer, raw)
                if report_of(layer) is report
            }
            pairs.append(Pair(name, raw, denoised, report, outputs))
    return pairs
