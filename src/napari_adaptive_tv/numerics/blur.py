"""The Gaussian blur of a stack of planes (Z, Y, X), with mirrored borders."""

import functools
import math
from collections.abc import Callable

import numpy as np

from .array_types import Array, Scales
from .simd import LANES, Cells, Index, Sum, lanes, least, span, traced

# Weights further out than this many widths are below the accuracy of any solve.
_TRUNCATE = 3.5
# Vectors that are summed side by side, as each sum has to wait for its last term.
_ABREAST = 4
# Along Z, this many pixels of all planes are done while they are in the cache.
_STRIP = 512


def _mix(
    source: Cells,
    tap: Callable[[Index], Index],
    weights: Cells,
    target: Cells,
    start: Index,
    columns: tuple[Index, Index],
) -> None:
    """Set a row to a weighted sum of rows, which start at `tap` of their distance."""
    first, last = columns
    for column in span(first, last, _ABREAST * lanes()):
        places = [least(column + n * lanes(), last - lanes()) for n in range(_ABREAST)]
        totals = [Sum() for _ in places]
        for k in span(0, weights.shape[0]):
            before, after, weight = tap(-k), tap(k), weights[k]
            for x, total in zip(places, totals, strict=True):
                total.add((source.load(before + x) + source.load(after + x)) * weight)
        for x, total in zip(places, totals, strict=True):
            target.store(start + x, total.vector)


@traced
def _along_depth(source: Cells, weights: Cells, mirror: Cells, result: Cells) -> None:
    planes, rows, columns = source.shape
    area, reach = rows * columns, weights.shape[0] - 1
    for first in span(0, area, _STRIP):
        for z in span(0, planes):
            strip = first, least(first + _STRIP, area)
            tap = functools.partial(_tap, mirror, z + reach, area, 0)
            _mix(source, tap, weights, result, z * area, strip)


def _tap(mirror: Cells, middle: Index, stride: Index, start: Index, k: Index) -> Index:
    return mirror[middle + k] * stride + start


@functools.partial(traced, numpy_width=lambda source, *_: source.shape[2])
def _within_planes(
    source: Cells,
    weights: tuple[Cells, Cells],
    mirrors: tuple[Cells, Cells],
    result: Cells,
    wide: Cells,
) -> None:
    """Blur along Y into a plane that is `wide` enough for its mirror images, then X."""
    planes, rows, columns = source.shape
    down, across = (half.shape[0] - 1 for half in weights)
    for z in span(0, planes):
        start = z * rows * columns
        for y in span(0, rows):
            row = y * wide.shape[1] + across
            tap = functools.partial(_tap, mirrors[0], y + down, columns, start)
            _mix(source, tap, weights[0], wide, row, (0, columns))
            for k in span(0, across):
                for x in (k - across, columns + k):
                    wide.copy(row + mirrors[1][x + across], row + x)
        for y in span(0, rows):
            row = y * wide.shape[1] + across
            _mix(
                wide, row.__add__, weights[1], result, start + y * columns, (0, columns)
            )


@functools.lru_cache(maxsize=64)
def _half_gaussian(width: float) -> Array:
    """Return the weights from the centre outward."""
    distances = np.arange(math.floor(_TRUNCATE * width + 0.5) + 1)
    weights = np.exp(-0.5 * (distances / max(width, 1e-3)) ** 2)
    weights[0] /= 2  # The centre is added as a pair with itself.
    return (weights / (2 * weights.sum())).astype(np.float32)


@functools.lru_cache(maxsize=256)
def _mirror(length: int, reach: int) -> Array:
    return np.pad(np.arange(length, dtype=np.intp), reach, "symmetric")


def gaussian(
    stack: Array, width: float, scales: Scales, out: Array | None = None
) -> Array:
    """Blur with a Gaussian whose width is in pixels of the finest axis.

    `out` must not be `stack`. SciPy's filter computes the same in float64, at the
    cost of a whole solve.
    """
    _, rows, columns = stack.shape
    out = np.empty(stack.shape, np.float32) if out is None else out
    if columns < LANES:  # Whole mirror images widen it without changing the result.
        margins = ((0, 0), (0, 0), (0, columns * (LANES // columns)))
        widened = gaussian(np.pad(stack, margins, "symmetric"), width, scales)
        out[...] = widened[..., :columns]
        return out
    z, y, x = halves = [_half_gaussian(width * scale) for scale in scales]
    mirrors = [_mirror(n, len(h) - 1) for n, h in zip(stack.shape, halves, strict=True)]
    stack = np.ascontiguousarray(stack, np.float32)
    if len(z) > 1:
        _along_depth(stack, z, mirrors[0], out)
    wide = np.empty((rows, columns + 2 * len(x) - 2), np.float32)
    _within_planes(out if len(z) > 1 else stack, (y, x), (*mirrors[1:],), out, wide)
    return out
