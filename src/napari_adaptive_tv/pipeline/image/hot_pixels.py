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


def _amid_steps(stack: Array, least: float) -> Mask:
    """Mark pixels with a large step to one of four neighbours, and no small one."""
    large, small = np.zeros((2, stack.size), bool)
    slopes = [np.abs(s, out=s).ravel() for s in forward_differences(stack, PLANAR)]
    if max(slope.max() for slope in slopes) > least:
        for steps, stride in zip(slopes, (1, stack.shape[2]), strict=True):
            is_large = steps > least
            for marks, found in ((large, is_large), (small, (steps > 0) ^ is_large)):
                marks |= found
                marks[stride:] |= found[:-stride]
    return large & ~small


def _row_around(stack: Array, z: Array, y: Array, x: Array, reach: int) -> Array:
    """Return the pixels to either side of some places, with NaN outside the plane."""
    _, rows, columns = stack.shape
    z, y, x = z[:, None], y[:, None], x[:, None] + np.arange(-reach, reach + 1)
    inside = (y >= 0) & (y < rows) & (x >= 0) & (x < columns)
    return np.where(inside, stack[z, y % rows, x % columns], np.nan)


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


def hot_pixels(
    stack: Array, variance: float, slope: float, invalid: Mask | None = None
) -> Mask:
    """Mark pixels far above or below their neighbours in the plane.

    They may be single, or equal pixels in a shape too thin for a constant patch:
    a stuck column, a saturated speck, a narrow frame. The noise variance is
    ``variance · (1 + slope · value)``. Beside `invalid` pixels none is marked: what
    was filled in there is no neighbour to judge by.
    """
    least, reach = _HOT_SIGMAS * variance**0.5, PATCH - 1
    marked = np.zeros(stack.shape, bool)
    amid = np.concatenate([_amid_steps(stack[z], least) for z in slabs(stack.shape)])
    z, y, x = np.unravel_index(np.flatnonzero(amid), stack.shape)
    if not z.size:
        return marked
    near = np.hstack([_row_around(stack, z, y + row, x, 1) for row in (-1, 0, 1)])
    value = stack[z, y, x]
    equal = near == value[:, None]
    near[equal] = np.nan
    enough = np.isfinite(near).sum(axis=1) >= 3
    # A shape has to stand out on its far side too, and from flanks that lead up to it.
    is_shape = equal.sum(axis=1, keepdims=True) > 1
    beyond = np.where(is_shape, _beyond_the_shape(stack, z, y, x), np.nan)
    near = np.hstack([near, beyond])
    low, high = np.fmin.reduce(near, 1), np.fmax.reduce(near, 1)
    excess = np.maximum(value - high, low - value)
    noise = np.sqrt(1 + slope * np.maximum(np.maximum(value, high), 0))
    hot = excess > np.maximum(_HOT_SPREADS * (high - low), least * noise)
    hot &= enough
    if invalid is not None:
        hot &= ~windows(invalid, (z, y, x), 1).any(axis=(1, 2))
    z, y, x, value = z[hot], y[hot], x[hot], value[hot, None]
    for row in range(-reach, reach + 1) if z.size else ():
        which, column = np.nonzero(_row_around(stack, z, y + row, x, reach) == value)
        marked[z[which], y[which] + row, x[which] + column - reach] = True
    return marked
