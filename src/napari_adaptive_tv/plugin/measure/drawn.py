"""The regions of a Labels or a Shapes layer, on the pixels of an image."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes

from ...axes import CHANNELS, SPATIAL
from ...numerics.array_types import Array
from ..layers.pixels import pixels_of
from ..layers.reading import is_unscaled
from ..view import world_matrix

# In pixels: labels that are further off than this anywhere lie on other pixels.
_MOST_OFFSET = 0.25


def _onto_image(viewer: Any, layer: Any, image: Image) -> Array:
    """Return the homogeneous matrix from a layer's indices to an image's.

    napari lines layers up by their last axes, so it is of as many as both have.
    """
    shared = min(layer.ndim, image.ndim) + 1
    own = world_matrix(viewer, layer)[-shared:, -shared:]
    return np.linalg.solve(world_matrix(viewer, image)[-shared:, -shared:], own)


def _numbers(values: Any) -> str:
    return f"({', '.join(f'{value:.4g}' for value in values)})"


def _painted(viewer: Any, labels: Labels, image: Image, axes: str) -> Array:
    """Return a copy of labels that lie on an image, or refuse others."""
    shape = tuple(pixels_of(image).shape[: image.ndim])
    data = pixels_of(labels)
    extra_axes = max(labels.ndim - image.ndim, 0)
    own_shape = tuple(data.shape[extra_axes:])
    lacking = axes[: image.ndim - len(own_shape)]
    if (
        own_shape != shape[len(lacking) :]
        or any(side > 1 for side in data.shape[:extra_axes])
        or any(letter in SPATIAL for letter in lacking)
    ):
        raise ValueError(
            f"The labels {labels.name!r} have the shape {tuple(data.shape)}, but the "
            f"image {image.name!r} has {shape}. Paint on labels of the image's shape."
        )

    matrix = _onto_image(viewer, labels, image)
    drift = np.abs(matrix - np.eye(len(matrix))) @ [*np.subtract(own_shape, 1), 1]
    if drift.max() > _MOST_OFFSET:
        origin = (
            "no scale" if is_unscaled(labels) else f"scale {_numbers(labels.scale)}"
        )
        raise ValueError(
            f"The labels {labels.name!r} do not lie on the pixels of {image.name!r}. "
            f"They have {origin} and offset {_numbers(labels.translate)}, and the "
            f"image has scale {_numbers(image.scale)} and offset "
            f"{_numbers(image.translate)}. Give both the same scale, offset and "
            "rotation."
        )
    # Painting may go on while they are measured. Lazy labels are read later.
    return (data.copy() if isinstance(data, np.ndarray) else data)[(0,) * extra_axes]


def _filled_shapes(viewer: Any, shapes: Shapes, image: Image) -> Callable[[], Array]:
    """Return the work that fills the shapes, with 1 for the first and so on."""
    if shapes.ndim > image.ndim:
        raise ValueError(
            f"The shapes {shapes.name!r} have {shapes.ndim} axes, but the image "
            f"{image.name!r} has {image.ndim}. Draw them with only this image open."
        )
    matrix = _onto_image(viewer, shapes, image)
    corners = [it @ matrix[:-1, :-1].T + matrix[:-1, -1] for it in shapes.data]
    for vertices in corners:  # A shape lies in one plane.
        is_flat = np.ptp(vertices[:, :-2], axis=0) < _MOST_OFFSET
        np.copyto(vertices[:, :-2], np.round(vertices[:, :-2]), where=is_flat)
    shape = pixels_of(image).shape[image.ndim - shapes.ndim : image.ndim]
    on_image = Shapes(corners, shape_type=shapes.shape_type, ndim=shapes.ndim)
    return lambda: on_image.to_labels(shape)


def _merged(labels: Array, axis: int, along: str) -> Array:
    """Return the labels of all places along an axis in one, if they agree."""
    labels = np.asarray(labels)
    merged = labels.max(axis, keepdims=True)
    if np.any((labels != 0) & (labels != merged)):
        raise ValueError(
            f"Different regions overlap in different {along}, so they cannot be "
            f"measured in all {along}. Erase the overlap, or use a layer for each."
        )
    return merged


def drawn_regions(
    viewer: Any, layer: Labels | Shapes, image: Image, axes: str, every_frame: bool
) -> Callable[[], Array]:
    """Check a layer against an image, and return the work that gives its labels.

    They have all of the image's `axes`. What is drawn in one channel holds for all, and
    with `every_frame` so does what is drawn in one frame.
    """
    fill = None
    if isinstance(layer, Shapes):
        if not layer.nshapes:
            raise ValueError(f"{layer.name!r} has no shapes. Draw a region first.")
        fill = _filled_shapes(viewer, layer, image)
    else:
        painted = _painted(viewer, layer, image, axes)
    shape = pixels_of(image).shape
    leading_axes = image.ndim - min(layer.ndim, image.ndim)
    colour_axes = len(shape) - image.ndim

    def work() -> Array:
        labels = fill() if fill else painted
        if leading_axes or colour_axes:
            labels = np.asarray(labels)[
                (None,) * leading_axes + (...,) + (None,) * colour_axes
            ]
        for axis, letter in enumerate(axes):
            if letter in SPATIAL:
                if (
                    labels.shape[axis] != shape[axis]
                ):  # Flat shapes go through a volume.
                    labels = np.repeat(labels, shape[axis], axis)
            elif labels.shape[axis] > 1 and (letter in CHANNELS or every_frame):
                along = "channels" if letter in CHANNELS else "frames"
                labels = _merged(labels, axis, along)
        return labels

    return work
