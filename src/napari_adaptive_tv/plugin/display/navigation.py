"""Keeping the view and the sliders with the image that is worked on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image

from ...axes import letter_named
from ..files.appearance import without_clashes
from ..files.reader import LayerData
from ..layers.headers import FILE_KEY
from ..layers.placing import restyle
from ..layers.provenance import origins
from ..view import camera_of, canvas_size, world_extent, world_matrix

_FILLED = 0.95


def _bring_into_view(viewer: Any, layer: Image) -> None:
    """Move the sliders to the middle of a layer, and fit it into the canvas."""
    middle = (np.array(layer.level_shapes[0][: layer.ndim]) - 1) // 2
    point = (world_matrix(viewer, layer) @ [*middle, 1])[:-1]
    viewer.dims.point = (*viewer.dims.point[: -layer.ndim], *point)
    low, high = world_extent(viewer, layer)[:, viewer.dims.displayed]
    camera = camera_of(viewer)
    camera.center = tuple((low + high) / 2)
    if (fill := np.max((high - low)[-2:] / canvas_size(viewer))) > 0:
        camera.zoom = _FILLED / fill


def _images(viewer: Any) -> list[Image]:
    return [layer for layer in viewer.layers if isinstance(layer, Image)]


def _align_units(viewer: Any, coming: Sequence[Image] = ()) -> None:
    layers = [it for it in (*_images(viewer), *coming) if FILE_KEY in it.metadata]
    agreed = without_clashes([layer.units for layer in layers])
    for layer, units in zip(layers, agreed, strict=True):
        restyle(layer, units=units)


def _name_sliders(viewer: Any) -> None:
    # napari takes the labels of whichever layer has the most axes.
    dims = viewer.dims
    for layer in [it for it in _images(viewer) if it in viewer.layers.selection][-1:]:
        labels = list(dims.axis_labels)
        own = layer.axis_labels
        for axis in range(-len(labels), 0):
            automatic = letter_named(labels[axis]) or labels[axis] == str(axis)
            if axis < -layer.ndim:
                labels[axis] = str(axis) if labels[axis] in own else labels[axis]
            elif letter_named(own[axis]) and automatic:
                labels[axis] = own[axis]
        dims.axis_labels = tuple(labels)


def show_alone(viewer: Any, read: Sequence[LayerData]) -> list[Image]:
    """Add the layers of a file in place of the other images, and return them."""
    layers = [Image(data, **properties) for data, properties, _ in read]
    for earlier in _images(viewer):
        earlier.visible = False
    _align_units(viewer, layers)
    for layer in layers:
        viewer.add_layer(layer)
    viewer.layers.selection = {layer for layer in layers if layer.visible}
    _name_sliders(viewer)
    _bring_into_view(viewer, layers[0])
    return layers


class Navigator:
    """Goes to each file that is opened, and names the sliders after the selection."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.selection.events.changed.connect(self._name_sliders)
        viewer.dims.events.axis_labels.connect(self._name_sliders)
        self._align()

    def _align(self) -> None:
        _align_units(self._viewer)
        self._name_sliders()

    def _on_inserted(self, event: Any) -> None:
        layer = event.value
        if not isinstance(layer, Image) or layer in origins:
            return
        if FILE_KEY in layer.metadata or layer.source.path:
            self._align()
            if layer.visible and not self._lies_on_another(layer):
                _bring_into_view(self._viewer, layer)

    def _lies_on_another(self, layer: Image) -> bool:
        """Whether a layer belongs in the present view, as a further channel does."""
        viewer = self._viewer
        others = (world_extent(viewer, it) for it in _images(viewer) if it is not layer)
        return any(np.allclose(world_extent(viewer, layer), it) for it in others)

    def _name_sliders(self, *_: Any) -> None:
        _name_sliders(self._viewer)
