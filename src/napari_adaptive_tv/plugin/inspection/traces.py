"""Intensities through time, at a point or in a label."""

from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Points

from ...numerics.array_types import Array, Mask, Region
from ...pipeline.control import Control
from ..layers.pixels import pixels_of
from ..view import world_matrix
from .profile import mapped

# A lazy movie is read in pieces of about this many pixels, so that it can be cancelled.
_PIXELS_PER_READ = 2**22


def _in_world(viewer: Any, layer: Any, indices: Array) -> Array:
    """Return world points (n, axes). Axes that a layer lacks are those on screen."""
    world = np.tile(np.array(viewer.dims.point, float), (len(indices), 1))
    world[:, -layer.ndim :] = mapped(world_matrix(viewer, layer), indices)
    return world


def _pixels_of_label(viewer: Any, labels: Labels, time_axis: int) -> Array:
    """Return the indices of the selected label; of a movie, in the frame on screen."""
    data = labels.data[0] if labels.multiscale else labels.data
    own_axis = time_axis - (viewer.dims.ndim - labels.ndim)
    if own_axis < 0:
        return np.argwhere(np.asarray(data) == labels.selected_label)
    shown = round(labels.world_to_data(viewer.dims.point)[own_axis])
    shown = min(max(shown, 0), data.shape[own_axis] - 1)
    frame = np.asarray(data[(slice(None),) * own_axis + (shown,)])
    return np.insert(
        np.argwhere(frame == labels.selected_label), own_axis, shown, axis=1
    )


def marked_points(viewer: Any, marks: Any, time_axis: int) -> tuple[Array, str]:
    """Return the world points of a selected point or label, and what to call them.

    `time_axis` is counted among the viewer's axes.
    """
    if isinstance(marks, Points) and len(marks.data):
        number = max(marks.selected_data or [len(marks.data) - 1])
        return _in_world(viewer, marks, marks.data[[number]]), f"Point {number}"
    if isinstance(marks, Labels):
        indices = _pixels_of_label(viewer, marks, time_axis)
        if len(indices):
            return _in_world(viewer, marks, indices), f"Label {marks.selected_label}"
    raise ValueError("Add a point to a Points layer, or paint and select a label.")


class Trace(NamedTuple):
    """A layer's array and some of its pixels in every frame, for any thread.

    Attributes
    ----------
    box, inside
        The box around the pixels, and their mask within one frame of it.
    first_frame
        That of the layer, as a frame of the raw image.
    """

    pixels: Any
    box: Region
    inside: Mask
    time_axis: int
    first_frame: int

    @classmethod
    def of(
        cls, viewer: Any, layer: Image, points: Array, time_axis: int
    ) -> "Trace | None":
        """Return where world points lie in a layer, unless some lie outside it."""
        pixels = pixels_of(layer)
        to_indices = np.linalg.inv(world_matrix(viewer, layer))
        indices = np.rint(mapped(to_indices, points)).astype(int)
        indices = np.delete(indices, time_axis, axis=1)
        shape = np.delete(pixels.shape[: layer.ndim], time_axis)
        if np.any(indices < 0) or np.any(indices >= shape):
            return None
        first = indices.min(axis=0)
        last = indices.max(axis=0)
        inside = np.zeros(last - first + 1, bool)
        inside[tuple((indices - first).T)] = True
        box = tuple(map(slice, first.tolist(), (last + 1).tolist()))
        region = layer.metadata.get("region")
        return cls(
            pixels, box, inside, time_axis, region[time_axis].start if region else 0
        )

    def read(self, control: Control) -> tuple[Array, Array]:
        """Return the frames, and the mean of the pixels and their colours in each."""
        length = self.pixels.shape[self.time_axis]
        step = max(_PIXELS_PER_READ // self.inside.size, 1)
        means = []
        for start in range(0, length, step):
            control.check()
            box = list(self.box)
            box.insert(self.time_axis, slice(start, start + step))
            block = np.asarray(self.pixels[tuple(box)], float)
            values = np.moveaxis(block, self.time_axis, 0)[:, self.inside]
            if values.ndim > 2:
                values = values[..., :3].mean(axis=-1)
            means.append(values.mean(axis=1))
        return self.first_frame + np.arange(length), np.concatenate(means)
