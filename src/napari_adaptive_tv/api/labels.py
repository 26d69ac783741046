"""Checking labels against an image, and numbering the regions in them."""

from typing import Any, NamedTuple

import numpy as np

from ..axes import CHANNELS, SPATIAL
from ..numerics.array_types import Array, Region
from ..numerics.regions import bounds
from ..pipeline.image.geometry import Geometry
from ..pipeline.image.source import fetch


class Regions(NamedTuple):
    """The regions of one stack.

    Attributes
    ----------
    labels
        Those that occur, in rising order.
    box
        The smallest box of the stack that holds them all.
    numbers
        In that box: 1 for the first of the labels and so on, and 0 for the background.
    """

    labels: Array
    box: Region
    numbers: Array


def _regions_in(stack: Array) -> Regions | None:
    if not stack.any():
        return None
    box = bounds(stack != 0)
    stack = stack[box]
    if stack.min() < 0:
        raise ValueError(
            f"labels must be 0 for the background and above 0 for a region, not "
            f"{stack.min()}."
        )
    if stack.max() > stack.size:  # A table of all labels could be too long.
        labels = np.unique(stack[stack > 0])
        numbers = np.searchsorted(labels, stack, side="right").astype(np.int32)
        return Regions(labels, box, numbers)
    indices = stack.astype(np.intp)
    occurs = np.bincount(indices.ravel()) > 0
    occurs[0] = False
    numbers = np.cumsum(occurs, dtype=np.int32)[indices]
    return Regions(np.flatnonzero(occurs), box, numbers)


class Labels:
    """Labels that may lack the image's channels, or all but its spatial axes.

    Raises
    ------
    TypeError, ValueError
        If they are no whole numbers, or do not have the image's shape.
    """

    def __init__(self, labels: Any, geometry: Geometry) -> None:
        if not hasattr(labels, "chunks") or hasattr(labels, "dims"):
            labels = np.ma.filled(
                labels if np.ma.isMA(labels) else np.asarray(labels), 0
            )
        if labels.dtype.kind not in "biu":
            raise TypeError(
                "labels must be whole numbers, 0 for the background and one for each "
                f"region, not {labels.dtype}."
            )
        self._labels = labels
        self._geometry = geometry
        self._axes = self._axes_of_image(tuple(labels.shape))
        self._latest: tuple[Region, Regions | None] | None = None

    def _axes_of_image(self, shape: tuple[int, ...]) -> list[int]:
        """Return the axis of the image that each axis of the labels is."""
        letters = self._geometry.axes
        every = list(range(len(letters)))
        without_channels = [axis for axis in every if letters[axis] not in CHANNELS]
        spatial = [axis for axis in every if letters[axis] in SPATIAL]
        allowed = {}
        for axes in (every, without_channels, spatial):
            wanted = tuple(self._geometry.shape[axis] for axis in axes)
            allowed[wanted] = "".join(letters[axis] for axis in axes)
            if len(shape) == len(axes) and all(
                side == length or (side == 1 and axis not in spatial)
                for side, length, axis in zip(shape, wanted, axes, strict=True)
            ):
                return axes
        listed = " or ".join(f"{wanted} for {axes}" for wanted, axes in allowed.items())
        raise ValueError(
            f"labels must have the image's shape, which is {listed}, not {shape}."
        )

    def regions_of(self, frame: Region) -> Regions | None:
        """Return the regions in one stack of the image, unless it has none."""
        own = tuple(
            frame[axis] if side > 1 else slice(0, 1)
            for axis, side in zip(self._axes, self._labels.shape, strict=True)
        )
        if self._latest is None or self._latest[0] != own:
            lacking = [axis for axis in range(len(frame)) if axis not in self._axes]
            block = np.expand_dims(fetch(self._labels, own), lacking)
            self._latest = own, _regions_in(self._geometry.as_stack(block))
        return self._latest[1]
