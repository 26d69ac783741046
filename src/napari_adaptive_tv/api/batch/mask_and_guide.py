"""The mask and the guide that go with an image."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from ...axes import one_plane
from ...files import ImageFile, read_image
from ...files.limits import is_large
from ...files.notices import notify
from ...files.pieces import Converted, Transposed, whole
from ...pipeline.control import Control
from ...pipeline.image.source import as_dask


def pixels_of(image: ImageFile, scratch: Path | None, control: Control) -> Any:
    """Return a small image in memory, and a large one ready to be read in blocks."""
    if not is_large(image.data.shape):
        return whole(image.data)
    return image.seekable(scratch, control) if scratch else image.data


def _matched(other: ImageFile, image: ImageFile) -> list[int | None] | None:
    """Return the other's axis for each of the image's, or None if they do not fit.

    Axes are paired by their letters, and then a stack by its length alone, because
    programs call the same planes slices or frames.
    """
    shape, lengths = image.data.shape, other.data.shape
    order: list[int | None] = [None] * len(shape)
    for by_letter in (True, False):
        for own, length in enumerate(lengths):
            if length == 1 or own in order:
                continue
            letter = other.axes[own]
            free = [a for a, n in enumerate(shape) if n == length and order[a] is None]
            if by_letter:
                free = [a for a in free if image.axes[a] == letter][:1]
            elif letter in image.axes and not (other.guessed or image.guessed):
                return None
            else:
                free = [a for a in free if image.axes[a] not in "YX"]
            if len(free) == 1:
                order[free[0]] = own
    placed = all(n == 1 or own in order for own, n in enumerate(lengths))
    return order if placed else None


def _order_for(other: ImageFile, image: ImageFile, role: str) -> list[int | None]:
    order, shape = _matched(other, image), tuple(other.data.shape)
    as_stored = [axis if length > 1 else None for axis, length in enumerate(shape)]
    if (other.guessed or image.guessed) and shape == tuple(image.data.shape):
        if order not in (None, as_stored):
            notify(
                f"The {role} or the image does not name its axes, so both are taken "
                f"to be {image.axes}."
            )
        return as_stored
    if order is None:
        raise ValueError(
            f"The {role} has axes {other.axes} and shape {shape}, which do not fit "
            f"the image's {image.axes} and {tuple(image.data.shape)}."
        )
    return order


def read_beside(
    path: Path, role: str, image: ImageFile, scratch: Path | None, control: Control
) -> Any:
    """Return a file's pixels in the image's axis order. Absent axes get length 1."""
    other = read_image(path)
    order = _order_for(other, image, role)
    if other.affine is not None and image.affine is not None:
        ways = [
            a[:3, :3] / np.linalg.norm(a[:3, :3], axis=0)
            for a in (other.affine, image.affine)
        ]
        if not np.allclose(ways[0], ways[1], atol=0.02):
            notify(
                f"The {role} is oriented otherwise than the image. It is used pixel "
                "by pixel, without turning or flipping it."
            )
    pixels = Transposed(pixels_of(other, scratch, control), tuple(order))
    streamed = pixels.shape == tuple(image.data.shape) and is_large(pixels.shape)
    return pixels if streamed else whole(pixels)


def _outside(low: float, high: float, pixels: Any) -> Any:
    return (pixels < low) | (pixels > high)


def without_padding(mask: Any, image: ImageFile, pixels: Any) -> Any:
    """Return a mask, or None, that also leaves out what the file calls padding."""
    if image.padding is None:
        return mask
    outside = functools.partial(_outside, *image.padding)
    if isinstance(pixels, np.ndarray):
        valid = outside(pixels) if mask is None else outside(pixels) & mask
        return valid if valid.any() else mask
    measured = Converted(pixels, np.dtype(bool), outside)
    if mask is None:
        return measured
    planes = one_plane(image.axes, pixels.shape)
    return as_dask(measured, planes) & as_dask(mask, planes)


def read_mask(
    path: Path, image: ImageFile, scratch: Path | None, control: Control
) -> Any:
    """Return a file as a mask, repeated along the image's axes that it lacks."""
    pixels = read_beside(path, "mask", image, scratch, control)
    valid = Converted(pixels, np.dtype(bool))
    return whole(valid) if isinstance(pixels, np.ndarray) else valid
