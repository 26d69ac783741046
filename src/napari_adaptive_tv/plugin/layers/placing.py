"""Adding layers that sit exactly on their source, and leave the selection alone."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from napari.layers import Image

from .reading import matrix_of

#: The blending of a layer that hides those below it, in 3D as well.
COVERING = "translucent_no_depth"
#: The blendings that let the layers below show through.
MIXING = ("additive", "minimum", "multiplicative")
#: Marks, in its metadata, a layer that is shown for a moment and is no input.
TEMPORARY = "adaptive_tv_temporary"

_LOOK = (
    "attenuation",
    "colormap",
    "contrast_limits",
    "gamma",
    "interpolation2d",
    "interpolation3d",
    "iso_threshold",
    "projection_mode",
    "rendering",
)
_rearranging: list[Any] = []


def placement(source: Image, start: Sequence[int] = ()) -> dict[str, Any]:
    """Return the arguments that put a layer on a source, from an index on."""
    translate = source.translate
    if any(start):
        corner = source.data_to_world(start[: source.ndim])
        translate = source.affine.inverse(np.array(corner))
    return {
        "scale": np.array(source.scale),
        "translate": np.array(translate),
        "rotate": np.array(source.rotate),
        "shear": np.array(source.shear),
        "affine": np.array(source.affine.affine_matrix),
        "units": source.units,
        "axis_labels": source.axis_labels,
        "rgb": source.rgb,
    }


def look_of(source: Image) -> dict[str, Any]:
    """Return the arguments that make a layer look like a source, and cover it."""
    return {name: getattr(source, name) for name in _LOOK} | {"blending": COVERING}


def layer_on(
    source: Image, data: Any, start: Sequence[int] = (), **properties: Any
) -> Image:
    """Return a new layer on a source. A list of arrays makes it multiscale."""
    multiscale = isinstance(data, list)
    return Image(data, multiscale=multiscale, **placement(source, start), **properties)


def refill(
    layer: Image, source: Image, data: Any, start: Sequence[int], **properties: Any
) -> bool:
    """Give a layer new data and properties, unless it takes a new layer to do so.

    napari's setters do not reproduce a mirrored and rotated transform reliably,
    so only the translation is ever changed.
    """
    place = placement(source, start)
    if (
        layer.multiscale
        or isinstance(data, list)
        or (layer.rgb, layer.units) != (source.rgb, source.units)
        or not np.array_equal(layer.affine.affine_matrix, place["affine"])
        or not np.allclose(matrix_of(layer)[:, :-1], matrix_of(source)[:, :-1], atol=0)
    ):
        return False
    layer.data = data
    if not np.array_equal(layer.translate, place["translate"]):
        layer.translate = place["translate"]
    restyle(layer, axis_labels=source.axis_labels, **properties)
    return True


def restyle(layer: Image, **properties: Any) -> None:
    """Set those properties of a layer that differ, as each setter redraws it."""
    for name, value in properties.items():
        if name == "metadata":
            layer.metadata.update(value)
        elif getattr(layer, name) != value:
            setattr(layer, name, value)


def is_rearranging() -> bool:
    """Whether the selection is changing only because the plugin adds layers."""
    return bool(_rearranging)


def select(viewer: Any, layers: set[Any]) -> None:
    """Select these layers alone, if there are any, without the widgets following."""
    selection = viewer.layers.selection
    _rearranging.append(viewer)
    try:
        if len(layers) == 1:
            selection.active = next(iter(layers))
        elif layers and layers != set(selection):
            selection.clear()
            selection.update(layers)
    finally:
        _rearranging.pop()


@contextlib.contextmanager
def selection_kept(viewer: Any) -> Iterator[None]:
    """Undo what adding, moving and removing layers does to the selection."""
    selected = set(viewer.layers.selection)
    _rearranging.append(viewer)
    try:
        yield
    finally:
        _rearranging.pop()
        select(viewer, {layer for layer in selected if layer in viewer.layers})


def remove(viewer: Any, layer: Image | None) -> None:
    """Take a layer out of the viewer if it is there, and leave the selection alone."""
    if layer is not None and layer in viewer.layers:
        with selection_kept(viewer):
            viewer.layers.remove(layer)


def is_lasting(layer: Any) -> bool:
    """Whether a layer is an image, and not one that is shown for a moment."""
    return isinstance(layer, Image) and TEMPORARY not in layer.metadata


def _hides_those_below(layer: Any) -> bool:
    return is_lasting(layer) and layer.visible and layer.blending not in MIXING


def bring_forward(viewer: Any, layer: Image, above: Sequence[Image]) -> None:
    """Insert or raise a layer, so that neither these nor other images hide it.

    Annotations, further colour channels and temporary layers stay on top.
    """
    layers = viewer.layers
    index = 1 + max(
        index
        for index, other in enumerate(layers)
        if other is not layer and (other in above or _hides_those_below(other))
    )
    if layer not in layers:
        with selection_kept(viewer):
            layers.insert(index, layer)
    elif layers.index(layer) < index:
        with selection_kept(viewer):
            layers.move(layers.index(layer), index)


def cover(viewer: Any, layers: dict[Image, Image], above: Sequence[Image]) -> None:
    """Show layers in place of their sources, mixed with each other as those are.

    The lowest hides all that lies below it, so that nothing is added twice.
    """
    placed: list[Image] = []
    for source in sorted(layers, key=viewer.layers.index):
        layer = layers[source]
        if layer.visible:
            mixes = source.blending in MIXING and any(it.visible for it in placed)
            restyle(layer, blending=source.blending if mixes else COVERING)
        bring_forward(viewer, layer, [*layers, *above, *placed])
        placed.append(layer)
