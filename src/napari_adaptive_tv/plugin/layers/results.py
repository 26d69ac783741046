"""The denoised, residual and edge layers of a run."""

import itertools
from typing import Any

from napari.layers import Image

from ...models import Model, Structure
from ...numerics.regions import origin_of
from ...records.outputs import OUTPUTS, Output
from ...records.report import Report
from .contrast import limits_up_to
from .headers import FILE_KEY, part_of
from .layer_run import LayerOutcome
from .placing import (
    COVERING,
    MIXING,
    bring_forward,
    layer_on,
    look_of,
    refill,
    remove,
    restyle,
)
from .provenance import origins, remember, results_of
from .reading import whole
from .run_notes import NOTES_KEY


def report_of(layer: Image) -> Report | None:
    """Return the report of the run that made a layer, if one did."""
    report = layer.metadata.get("report")
    return report if isinstance(report, Report) else None


def _free_stem(viewer: Any, source: Image, model: Model, roles: list[str]) -> str:
    """Return how the names of new layers begin, so that they end in their role."""
    base = source.name if type(model) is Structure else f"{source.name} {model.label}"
    stems = itertools.chain([base], (f"{base} ({n})" for n in itertools.count(2)))
    taken = {layer.name for layer in viewer.layers}
    return next(s for s in stems if not taken & {f"{s} {role}" for role in roles})


def _look(output: Output, source: Image, outcome: LayerOutcome) -> dict[str, Any]:
    """Return how the layer of an output is displayed."""
    if output.values == "image":
        look = look_of(source) | {"visible": True}
        if source.blending in MIXING and outcome.region == whole(source):
            look["blending"] = source.blending
        if output in outcome.limits:  # Deconvolved, and brighter than the source.
            look["contrast_limits"] = limits_up_to(outcome.limits[output], source)
        return look
    # The alpha of these is zero, as it was left untouched.
    look = {"visible": False, "blending": "opaque" if source.rgb else COVERING}
    limit = outcome.limits.get(output, 1)
    if output.values == "difference":
        return look | {"colormap": "PiYG", "contrast_limits": [-limit, limit]}
    return look | {"contrast_limits": [0, limit]}


def _inherited(source: Image, outcome: LayerOutcome) -> dict[str, Any]:
    """Return the source's metadata, from which writers take its geometry."""
    part = part_of(source)
    # Other plugins' entries describe the whole image, and would misplace a part.
    metadata = dict(source.metadata) if outcome.region == whole(source) else {}
    return metadata | ({FILE_KEY: part.within(outcome.region)} if part else {})


def show_outcome(
    viewer: Any,
    source: Image,
    outcome: LayerOutcome,
    keep: bool,
    run: object = None,
) -> Any:
    """Add a run's layers, or update those of the last run of this model.

    Returns a tuple with the layers of its outputs, the denoised one first. The last
    run's other layers are removed, as they would not go with the new result. `run`
    is any object that is the same for the channels that were run together.
    """
    if source not in viewer.layers:
        raise ValueError(f"The layer {source.name!r} was deleted during the run.")
    model = outcome.report.settings.model
    sharpened = outcome.report.settings.psf
    roles = [output.name for output in outcome.arrays]
    maker = "deconvolution" if sharpened else model.name
    words = {role: role for role in roles}
    words["denoised"] = "deconvolved" if sharpened else "denoised"
    run = run or object()
    earlier: dict[str, Image] = {}
    for layer in results_of(viewer, source):
        origin = origins[layer]
        if origin.model == maker and not origin.kept:
            origin.kept = keep
            earlier |= {} if keep else {origin.role: layer}
    new = [words[role] for role in roles if role not in earlier]
    stem = _free_stem(viewer, source, model, new)
    start = origin_of(outcome.region)
    others = [it for it in results_of(viewer, source) if it not in earlier.values()]
    layers: list[Image] = []
    inherited = _inherited(source, outcome)
    for layer in earlier.values():
        for key in source.metadata.keys() - inherited.keys():
            layer.metadata.pop(key, None)
    for output in OUTPUTS:
        role = output.name
        layer = old = earlier.get(role)
        if output not in outcome.arrays:
            remove(viewer, old)
            continue
        data = outcome.arrays[output]
        own = {"report": outcome.report, "region": outcome.region, "output": role}
        own[NOTES_KEY] = outcome.notes
        look = _look(output, source, outcome) | {"metadata": inherited | own}
        if old is None or not refill(old, source, data, start, **look):
            name = old.name if old else f"{stem} {words[role]}"
            layer = layer_on(source, data, start, name=name, **look)
            remember(layer, role, source, maker)
            remove(viewer, old)
        origins[layer].run = run
        bring_forward(viewer, layer, [source, *others, *layers])
        layers.append(layer)
    denoised = layers[0]
    if denoised.blending in MIXING:
        # These would be mixed into the picture, and not lie below it.
        for other in (source, *results_of(viewer, source)):
            restyle(other, visible=other is denoised)
    return tuple(layers)
