"""Finding hot, dead and stuck pixels, which are faults of the detector."""

import numpy as np

from ...numerics.array_types import PLANAR, Array, Mask
from ...numerics.differences import forward_differences
from ...numerics.regions import slabs, windows
from .invalid import PATCH

# How far a hot pixel stands above its neighbours, in σ of its own noise,
_HOT_SIGMAS = 10.0
# and in multiples of the spread among those neighbours.
_HOT_SPREADS = 4.0
# Fewer neighbours of another value than this show no spread.
_LEAST_NEIGHBOURS = 3


def _candidates(stack: Array, least_step: float) -> Mask:
    """Mark pixels with a large step to one of four neighbours, and no small one.

    The result is flat. A step of zero is neither large nor small.
    """
    has_large = np.zeros(stack.size, bool)
    has_small = np.zeros(stack.size, bool)
    along_x, along_y = (
        np.abs(steps, out=steps).ravel() for steps in forward_differences(stack, PLANAR)
    )
    if not max(along_x.max(), along_y.max()) > least_step:
        return has_large
    for steps, stride in ((along_x, 1), (along_y, stack.shape[2])):
        is_large = steps > least_step
        is_small = (steps > 0) & ~is_large
        # A step belongs to the pixels at both of its ends.
        has_large |= is_large
        has_large[stride:] |= is_large[:-stride]
        has_small |= is_small
        has_small[stride:] |= is_small[:-stride]
    return has_large & ~has_small


def _row_around(stack: Array, z: Array, y: Array, x: Array, reach: int) -> Array:
    """Return the pixels (n, 2 · reach + 1) along X around n places; NaN outside."""
    _, rows, columns = stack.shape
    row = y[:, None]
    column = x[:, None] + np.arange(-reach, reach + 1)
    inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
    return np.where(inside, stack[z[:, None], row % rows, column % columns], np.nan)


def _beyond_the_shape(stack: Array, z: Array, y: Array, x: Array) -> Array:
    """Return the two pixels, in each of four directions, after a run of equal ones.

    They are NaN where the plane ends first, or the run goes on.
    """
    reach = PATCH + 1
    row = _row_around(stack, z, y, x, reach)
    column = _row_around(stack.swapaxes(1, 2), z, x, y, reach)
    beyond = []
    for line in (row, row[:, ::-1], column, column[:, ::-1]):
        outward = line[:, reach:]
        differs = outward != outward[:, :1]
        first_two = differs & (np.cumsum(differs, axis=1) <= 2)
        beyond.append(np.where(first_two, outward, np.nan))
    return np.hstack(beyond)


def _stands_out(
    stack: Array, z: Array, y: Array, x: Array, variance: float, slope: float
) -> Mask:
    """Return which of some pixels lie far above, or far below, all their neighbours."""
    value = stack[z, y, x]
    square = np.hstack([_row_around(stack, z, y + row, x, 1) for row in (-1, 0, 1)])
    is_equal = square == value[:, None]
    adjoining = np.where(is_equal, np.nan, square)
    # A shape has to stand out on its far side too, and from flanks that lead up to it.
    is_shape = is_equal.sum(axis=1, keepdims=True) > 1
    beyond = np.where(is_shape, _beyond_the_shape(stack, z, y, x), np.nan)
    neighbours = np.hstack([adjoining, beyond])

    lowest = np.fmin.reduce(neighbours, axis=1)
    highest = np.fmax.reduce(neighbours, axis=1)
    excess = np.maximum(value - highest, lowest - value)
    brightest = np.maximum(np.maximum(value, highest), 0)
    sigma = np.sqrt(variance * (1 + slope * brightest))
    least = np.maximum(_HOT_SPREADS * (highest - lowest), _HOT_SIGMAS * sigma)
    return (excess > least) & (np.isfinite(adjoining).sum(axis=1) >= _LEAST_NEIGHBOURS)


def _mark_equal_around(
    marked: Mask, stack: Array, z: Array, y: Array, x: Array
) -> None:
    """Mark some pixels, and the others of the thin shapes that they belong to."""
    reach = PATCH - 1
    value = stack[z, y, x][:, None]
    for row in range(-reach, reach + 1):
        which, column = np.nonzero(_row_around(stack, z, y + row, x, reach) == value)
        marked[z[which], y[which] + row, x[which] + column - reach] = True


def hot_pixels(
    stack: Array, variance: float, slope: float, invalid: Mask | None = None
) -> Mask:
    """Mark pixels far above or below their neighbours in the plane.

    They may be single, or equal pixels in a shape too thin for a constant patch:
    a stuck column, a saturated speck, a narrow frame. The noise variance is
    ``variance · (1 + slope · value)``. Beside `invalid` pixels none is marked: what
    was filled in there is no neighbour to judge by.
    """
    marked = np.zeros(stack.shape, bool)
    least_step = _HOT_SIGMAS * variance**0.5
    candidates = [
        _candidates(stack[planes], least_step) for planes in slabs(stack.shape)
    ]
    z, y, x = np.unravel_index(np.flatnonzero(np.concatenate(candidates)), stack.shape)
    if not z.size:
        return marked
    is_hot = _stands_out(stack, z, y, x, variance, slope)
    if invalid is not None:
        is_hot &= ~windows(invalid, (z, y, x), 1).any(axis=(1, 2))
    if is_hot.any():
        _mark_equal_around(marked, stack, z[is_hot], y[is_hot], x[is_hot])
    return marked
