"""Which part of a layer is on screen, at this time point, or inside a rectangle."""

import itertools
import math
from typing import Any

import numpy as np
from napari.layers import Image, Layer, Shapes

from ..axes import CHANNELS, series_axes
from ..numerics.array_types import Array, Region
from .layers.reading import conversion, matrix_of, whole


def camera_of(viewer: Any) -> Any:
    """Return a viewer's camera, which napari 0.9 moved into its scene."""
    return getattr(viewer, "scene", viewer).camera


def grid_of(viewer: Any) -> Any:
    """Return a viewer's grid, which napari 0.9 moved into its canvas."""
    return getattr(viewer, "canvas", viewer).grid


def world_matrix(viewer: Any, layer: Layer) -> Array:
    """Return the homogeneous matrix from a layer's indices to the viewer's units."""
    matrix = matrix_of(layer)
    if units := getattr(viewer.layers.extent, "units", None):
        matrix[:-1] *= conversion(layer.units, units[-layer.ndim :])[:, None]
    return matrix


def world_extent(viewer: Any, layer: Layer) -> Array:
    """Return a layer's least and greatest coordinates, along all the viewer's axes."""
    ends = [(0, span.stop - 1) for span in whole(layer)[: layer.ndim]]
    corners = np.array([*itertools.product(*ends, [1])]) @ world_matrix(viewer, layer).T
    extent = np.transpose([[at, at] for at in viewer.dims.point]).astype(float)
    extent[:, -layer.ndim :] = corners.min(0)[:-1], corners.max(0)[:-1]
    return extent


def canvas_size(viewer: Any) -> Array:
    """Return the height and width of the canvas, which napari 0.9 made public."""
    return np.array(
        viewer.canvas.size if hasattr(viewer, "canvas") else viewer._canvas_size
    )


def _indices(viewer: Any, layer: Layer, axes: list[int], points: Any) -> Array:
    """Return the indices of world points, in some axes alone, as napari draws."""
    matrix = world_matrix(viewer, layer)
    offsets = np.transpose(points - matrix[axes, -1])
    return np.linalg.lstsq(matrix[np.ix_(axes, axes)], offsets)[0].T


def _displayed(viewer: Any, layer: Layer) -> list[int]:
    order = [axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.order]
    return [axis for axis in order if axis >= 0][-viewer.dims.ndisplay :]


def _slider_indices(viewer: Any, layer: Layer, axes: list[int]) -> list[int]:
    """Return where the sliders stand in some axes, as napari slices."""
    inverse = np.linalg.inv(world_matrix(viewer, layer))[axes]
    point = np.array(viewer.dims.point[-layer.ndim :])[axes]
    return [round(index) for index in inverse[:, axes] @ point + inverse[:, -1]]


def _narrowed(region: Region, spans: dict[int, tuple[int, int]]) -> Region | None:
    """Return a region cut down to starts and stops by axis, or None if empty."""
    parts = list(region)
    for axis, (start, stop) in spans.items():
        parts[axis] = slice(max(start, parts[axis].start), min(stop, parts[axis].stop))
    return tuple(parts) if all(part.start < part.stop for part in parts) else None


def _at_sliders(
    viewer: Any, layer: Layer, region: Region, axes: list[int]
) -> Region | None:
    indices = zip(axes, _slider_indices(viewer, layer, axes), strict=True)
    return _narrowed(region, {axis: (index, index + 1) for axis, index in indices})


def on_screen(viewer: Any, layer: Image) -> Region | None:
    """Return the plane or volume that is shown, as far as the canvas goes."""
    shown = _displayed(viewer, layer)
    hidden = [axis for axis in range(layer.ndim) if axis not in shown]
    region = _at_sliders(viewer, layer, whole(layer), hidden)
    in_world = tuple(axis + viewer.dims.ndim - layer.ndim for axis in shown)
    if region is None or len(shown) != 2 or in_world != viewer.dims.displayed:
        return region
    camera = camera_of(viewer)
    signs = np.array(list(itertools.product((-0.5, 0.5), repeat=2)))
    corners = camera.center[-2:] + signs * canvas_size(viewer) / camera.zoom
    indices = _indices(viewer, layer, shown, corners)
    spans = {
        axis: (math.floor(along.min()), math.ceil(along.max()) + 1)
        for axis, along in zip(shown, indices.T, strict=True)
    }
    return _narrowed(region, spans)


def left_of(viewer: Any, layer: Image, line: float) -> Region | None:
    """Return the part of a layer, through all planes, up to an upright line."""
    shown, middle = _displayed(viewer, layer), camera_of(viewer).center[-2]
    points = np.array([[middle, line], [middle, line - 1]])
    at_line, further_left = _indices(viewer, layer, shown, points)
    steps = further_left - at_line
    across = int(np.argmax(np.abs(steps)))
    index, axis = round(at_line[across]), shown[across]
    span = (0, index + 1) if steps[across] < 0 else (index, whole(layer)[axis].stop)
    return _narrowed(whole(layer), {axis: span})


def at_current_time(viewer: Any, layer: Image, axes: str, region: Region) -> Region:
    """Return the part of a region at the sliders of the time axes, if it has any."""
    series = series_axes(axes[: layer.ndim])
    if set(series) & set(_displayed(viewer, layer)):
        raise ValueError(
            "Time is on screen, so there is no current time point. Roll the axes "
            "back, or switch to 2D."
        )
    if (part := _at_sliders(viewer, layer, region, series)) is None:
        raise ValueError(f"{layer.name!r} has no image at the current time point.")
    return part


def on_current_plane(viewer: Any, layer: Image, axes: str, region: Region) -> Region:
    """Return the part of a region in the plane that is shown, with all channels."""
    shown = _displayed(viewer, layer)
    hidden = [
        a for a in range(layer.ndim) if a not in shown and axes[a] not in CHANNELS
    ]
    if (part := _at_sliders(viewer, layer, region, hidden)) is None:
        raise ValueError(f"{layer.name!r} has no image where the sliders stand.")
    return part


def inside_rectangle(viewer: Any, layer: Image, shapes: Shapes) -> Region:
    """Return the box around the selected rectangle, or the last, through all planes."""
    drawn = [i for i, kind in enumerate(shapes.shape_type) if kind == "rectangle"]
    if not drawn:
        raise ValueError(f"{shapes.name!r} holds no rectangle. Draw one on the image.")
    chosen = max([i for i in drawn if i in shapes.selected_data] or drawn)
    corners, matrix = shapes.data[chosen], world_matrix(viewer, shapes)
    points = corners @ matrix[:-1, :-1].T + matrix[:-1, -1]
    # Counted from the end, as napari lines up the axes of layers.
    shared = range(-min(layer.ndim, shapes.ndim), 0)
    plane = [axis for axis in shared if np.ptp(corners[:, axis]) > 0]
    region = None
    if len(plane) >= 2:
        axes = [layer.ndim + axis for axis in plane]
        # Shapes are stored in float32, which must not cost a row of pixels.
        indices = _indices(viewer, layer, axes, points[:, plane]).round(2)
        spans = {
            axis: (math.ceil(along.min()), math.ceil(along.max()))
            for axis, along in zip(axes, indices.T, strict=True)
        }
        region = _narrowed(whole(layer), spans)
    if region is None:
        raise ValueError(f"The rectangle holds no pixel of {layer.name!r}.")
    return region
