"""Wide blurs on a grid half as fine, at a fraction of their cost."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .array_types import Array, Scales
from .blur import gaussian
from .simd import (
    LANES,
    Cells,
    Index,
    Vector,
    interleaved,
    least,
    pair_sums,
    span,
    traced,
)

# A blur this wide, in pixels, leaves nothing that the coarse grid would miss.
_LEAST_WIDTH = 2.0
# Binning and interpolating blur too, by this variance.
_OWN_VARIANCE = 1.0


def record_means(
    values: Callable[[Index], Sequence[Vector]],
    shape: Sequence[Index],
    depth: Index,
    result: Cells,
) -> None:
    """Inside a trace, fill stacks with the means of 2×2×`depth` pixels.

    `values` returns one vector for each stack, at a cell of a padded array of `shape`.
    """
    _, planes, rows, columns = result.shape
    for z in span(0, planes):
        for y in span(0, rows):
            for column in span(0, columns, LANES):
                x = least(column, columns - LANES)
                starts = [
                    (plane * shape[1] + 2 * y + row) * shape[2] + 2 * x
                    for plane in (depth * z, depth * z + depth - 1)
                    for row in (0, 1)
                ]
                halves = []
                for half in (0, LANES):
                    fields = zip(*(values(s + half) for s in starts), strict=True)
                    halves.append([sum(terms[1:], terms[0]) for terms in fields])
                for field, pair in enumerate(zip(*halves, strict=True)):
                    cell = ((field * planes + z) * rows + y) * columns + x
                    result.store(cell, pair_sums(*pair) * 0.125)


@traced
def _means(stacks: tuple[Cells], depth: Index, result: Cells) -> None:
    record_means(lambda cell: [stacks[0].load(cell)], stacks[0].shape, depth, result)


@traced
def _interpolate(
    coarse: Cells, near: tuple[Cells, Cells], line: Cells, result: Cells
) -> None:
    """Weigh the nearest and the next coarse pixel 3 to 1, along each axis."""
    _, rows, columns = coarse.shape
    for z in span(0, result.shape[0]):
        for y in span(0, result.shape[1]):
            starts = [
                (near[0][2 * z + i] * rows + near[1][2 * y + k]) * columns
                for i, k in itertools.product((0, 1), repeat=2)
            ]
            for column in span(0, columns, LANES):
                x = least(column, columns - LANES)
                a, b, c, d = (coarse.load(start + x) for start in starts)
                line.store(x + 1, (9 * a + 3 * (b + c) + d) * (1 / 64))
            line.copy(1, 0)
            for x in span(columns + 1, line.shape[0]):
                line.copy(columns, x)
            width, start = result.shape[2], (z * result.shape[1] + y) * result.shape[2]
            for x in span(0, line.shape[0] - LANES - 1, LANES):
                own = 3 * line.load(x + 1)
                pixels = interleaved(own + line.load(x), own + line.load(x + 2))
                for at, vector in zip((2 * x, 2 * x + LANES), pixels, strict=True):
                    for place in span(at, least(at + 1, width)):
                        result.store(start + place, vector)


@functools.lru_cache(maxsize=64)
def _nearest(length: int, coarse: int) -> Array:
    """Return the nearest and the next coarse index of each fine one."""
    fine = np.arange(length, dtype=np.intp)
    if coarse == length:
        return np.stack([fine, fine], 1)
    pairs = np.stack([fine // 2, fine // 2 + 2 * (fine % 2) - 1], 1)
    return np.clip(pairs, 0, coarse - 1)


def is_halved(stack: Array, fine: Sequence[int]) -> bool:
    """Whether a stack lies on a `CoarseGrid` of some shape."""
    halves = tuple(-(-length // 2) for length in fine[1:])
    return stack.shape != tuple(fine) and stack.shape[1:] == halves


def interpolate(coarse: Array, out: Array) -> None:
    """Fill a stack whose rows are whole vectors, and repeat the image's end."""
    near = tuple(map(_nearest, out.shape[:2], coarse.shape))
    if (missing := LANES - coarse.shape[2]) > 0:
        coarse = np.pad(coarse, ((0, 0), (0, 0), (0, missing)), "edge")
    line = np.empty(-(-out.shape[2] // (2 * LANES)) * LANES + 2, np.float32)
    _interpolate(coarse, near, line, out)


class CoarseGrid:
    """The grid for a blur of some width: the fine one if that is narrow."""

    def __init__(
        self, shape: Sequence[int], width: float, scales: Scales, allowed: bool = True
    ) -> None:
        widths = [width * scale for scale in scales]
        self.halved = allowed and min(widths[1:]) >= _LEAST_WIDTH
        self._fine = tuple(shape)
        self._sides = [1 + (self.halved and w >= _LEAST_WIDTH) for w in widths]
        self._width, self._scales = width, scales
        self.shape = tuple(-(-n // s) for n, s in zip(shape, self._sides, strict=True))

    def means(
        self,
        kernel: Any,
        count: int,
        stacks: Sequence[Array],
        *more: Any,
        beyond: int = 0,
    ) -> Array:
        """Run a kernel for `count` stacks of means, which reads `beyond` a pixel."""
        planes, rows, columns = self.shape
        shape = planes, rows, max(columns, LANES)
        widths = [
            (0, side * coarse + beyond - fine)
            for side, coarse, fine in zip(self._sides, shape, self._fine, strict=True)
        ]
        if np.any(widths):
            stacks = [np.pad(stack, widths, "edge") for stack in stacks]
        result = np.empty((count, *shape), np.float32)
        arrays = tuple(np.ascontiguousarray(stack, np.float32) for stack in stacks)
        kernel(arrays, self._sides[0], result, *more)
        return result[..., :columns]

    def binned(self, stack: Array) -> Array:
        """Return a stack on this grid."""
        return self.means(_means, 1, [stack])[0] if self.halved else stack

    def shares(self, stack: Array) -> Array:
        """Return the same, but with the total kept: an odd last pixel counts once."""
        binned = self.binned(stack)
        for axis in np.flatnonzero(np.remainder(self._fine, self._sides)):
            binned.swapaxes(0, axis)[-1] /= 2
        return binned

    def blurred(
        self, stack: Array, out: Array | None = None, width: float | None = None
    ) -> Array:
        """Blur a stack that is on this grid, by the grid's own width or another."""
        widths = ((width or self._width) * scale for scale in self._scales)
        z, y, x = (
            math.sqrt(max(w**2 - _OWN_VARIANCE, 0)) / 2 if side == 2 else w
            for w, side in zip(widths, self._sides, strict=True)
        )
        return gaussian(stack, 1.0, (z, y, x), out)

    def refined(self, stack: Array) -> Array:
        """Return a stack of this grid on the fine one."""
        if not self.halved:
            return stack
        planes, rows, columns = self._fine
        result = np.empty((planes, rows, -(-columns // LANES) * LANES), np.float32)
        interpolate(stack, result)
        return result[..., :columns]
