"""Temporary layers that stand in front of an image, or of all its channels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from napari.layers import Image

from ...numerics.array_types import Region
from ...numerics.regions import origin_of
from ...pipeline.image.source import as_dask, is_lazy
from ...records.outputs import OUTPUT_NAMES
from ...records.report import Report
from ..layers.contrast import limits_up_to
from ..layers.pixels import pixels_of
from ..layers.placing import (
    MIXING,
    TEMPORARY,
    cover,
    is_lasting,
    layer_on,
    look_of,
    refill,
    remove,
    restyle,
)
from ..layers.provenance import made_from, remember
from ..layers.reading import matrix_of


class Piece(NamedTuple):
    """What to show in a region of a layer: some `data`, or else its own pixels.

    It has the layer's contrast, unless it has a `white` of its own.
    """

    name: str
    region: Region
    data: Any = None
    report: Report | None = None
    white: float | None = None


def layers_in_picture(viewer: Any, like: Image) -> dict[Image, Image]:
    """Return the layers of some shape that mix on screen, each with its raw image."""
    found, shape = {}, pixels_of(like).shape
    for layer in reversed(viewer.layers):
        if is_lasting(layer) and layer.visible and pixels_of(layer).shape == shape:
            source = made_from(layer, *OUTPUT_NAMES)
            found[layer] = source if source and source in viewer.layers else layer
            if layer.blending not in MIXING:
                break
    return found


def _cropped(layer: Image, region: Region) -> Any:
    """Return a region of a layer's array, or of each level, without reading it."""
    crops, whole = [], pixels_of(layer).shape
    for level in layer.data if layer.multiscale else [layer.data]:
        spans = tuple(
            slice(span.start * length // full, -(-span.stop * length // full))
            for span, length, full in zip(region, level.shape, whole, strict=True)
        )
        crops.append((as_dask(level) if is_lazy(level) else level)[spans])
    return crops if layer.multiscale else crops[0]


class Cover:
    """One temporary layer for each of some sources, which it looks like."""

    def __init__(self, viewer: Any, role: str) -> None:
        self._viewer, self._role = viewer, role
        #: The temporary layer of each source.
        self.layers: dict[Image, Image] = {}
        self._filled_with: dict[Image, Any] = {}

    @property
    def is_dismissed(self) -> bool:
        """Whether the user has deleted one of the layers."""
        return any(layer not in self._viewer.layers for layer in self.layers.values())

    def show(self, pieces: dict[Image, Piece], above: Sequence[Image] = ()) -> None:
        """Show these pieces and no others. What has not changed is not redrawn."""
        pieces = {it: pieces[it] for it in pieces if it in self._viewer.layers}
        for source in self.layers.keys() - pieces.keys():
            self._remove(source)
        for source, piece in pieces.items():
            self._fill(source, piece)
        cover(self._viewer, self.layers, above)

    def _fill(self, source: Image, piece: Piece) -> None:
        look, layer = look_of(source), self.layers.get(source)
        del look["blending"]
        pixels = id(source.data if piece.data is None else piece.data)
        content = (piece.name, piece.region, pixels, matrix_of(source).tolist())
        if layer and content == self._filled_with[source][0]:
            if piece.white is not None:  # The user may have adjusted it.
                del look["contrast_limits"]
            restyle(layer, **look)
            return
        if piece.white is not None:
            look["contrast_limits"] = limits_up_to(piece.white, source)
        data = _cropped(source, piece.region) if piece.data is None else piece.data
        start = origin_of(piece.region)
        metadata = {TEMPORARY: True, "report": piece.report, "region": piece.region}
        look |= {"name": f"{source.name} {piece.name}", "metadata": metadata}
        if not (layer and refill(layer, source, data, start, **look)):
            self._remove(source)
            self.layers[source] = layer_on(source, data, start, **look)
            remember(self.layers[source], self._role, source)
        # The piece is kept, so that no other array gets the identity of its own.
        self._filled_with[source] = (content, piece)

    def _remove(self, source: Image) -> None:
        self._filled_with.pop(source, None)
        remove(self._viewer, self.layers.pop(source, None))
