"""Intensities along a line that is drawn in a Shapes layer."""

import math
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Shapes
from scipy.ndimage import map_coordinates

from ...numerics.array_types import Array
from ..layers.pixels import pixels_of
from ..view import world_matrix


def mapped(matrix: Array, points: Array) -> Array:
    """Apply a homogeneous matrix to the last axes of points, as napari aligns them."""
    return points[:, 1 - len(matrix) :] @ matrix[:-1, :-1].T + matrix[:-1, -1]


def drawn_line(viewer: Any, shapes: Shapes | None) -> Array:
    """Return the world vertices of the selected line or path, or else of the last."""
    kinds = shapes.shape_type if shapes else []
    drawn = [number for number, kind in enumerate(kinds) if kind in ("line", "path")]
    if shapes is None or not drawn:
        raise ValueError("Add a Shapes layer, and draw a line over the image.")
    chosen = max([n for n in drawn if n in shapes.selected_data] or drawn)
    vertices = mapped(world_matrix(viewer, shapes), shapes.data[chosen])
    # A line with fewer axes than the viewer lies in whichever plane is shown.
    world = np.tile(np.array(viewer.dims.point, float), (len(vertices), 1))
    world[:, -shapes.ndim :] = vertices
    return world


def spaced_along(viewer: Any, layer: Image, vertices: Array) -> tuple[Array, Array]:
    """Return distances and world points along a line, about one to a layer's pixel."""
    indices = mapped(np.linalg.inv(world_matrix(viewer, layer)), vertices)
    pixels, steps = (
        np.linalg.norm(np.diff(v, axis=0), axis=1) for v in (indices, vertices)
    )
    # Shapes are stored in float32, which must not add a point.
    count = math.ceil(round(pixels.sum(), 3)) + 1
    reached = np.concatenate([[0], np.cumsum(steps)])
    distances = np.linspace(0, reached[-1], count)
    return distances, np.transpose(
        [np.interp(distances, reached, v) for v in vertices.T]
    )


class Track(NamedTuple):
    """A layer's array and the indices (axis, point) of a line, for any thread."""

    pixels: Any
    indices: Array

    @classmethod
    def of(cls, viewer: Any, layer: Image, points: Array) -> "Track":
        """Return where world points lie in a layer."""
        indices = mapped(np.linalg.inv(world_matrix(viewer, layer)), points).T
        for axis in viewer.dims.not_displayed:
            own = axis - (viewer.dims.ndim - layer.ndim)
            if own >= 0:  # napari shows the nearest plane, not a mix of two.
                indices[own] = indices[own].round()
        return cls(pixels_of(layer), indices)

    def read(self) -> Array:
        """Return the intensities: NaN outside the layer, and the mean of colours."""
        last = np.array(self.pixels.shape[: len(self.indices)])[:, None] - 1
        inside = np.all((self.indices >= -0.5) & (self.indices <= last + 0.5), axis=0)
        values = np.full(len(inside), np.nan)
        if inside.any():
            indices = np.clip(self.indices[:, inside], 0, last)
            box = [slice(math.floor(i.min()), math.ceil(i.max()) + 1) for i in indices]
            block = np.asarray(self.pixels[tuple(box)], float)
            if block.ndim > len(indices):
                block = block[..., :3].mean(axis=-1)
            indices -= [[span.start] for span in box]
            values[inside] = map_coordinates(block, indices, order=1, mode="nearest")
        return values
