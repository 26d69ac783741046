"""How each place of a plane has moved in another frame.

Whole shifts are searched for at a quarter of the resolution, and refined at half of
it by the method of Lucas and Kanade (1981). All of it is local and on a fixed grid, so
a tile finds the same motion as a whole frame does.
"""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.array_types import PLANAR, Array
from ..numerics.blur import gaussian
from ..numerics.jit import inlined, kernel

#: Side in pixels of the cells that have a shift of their own. Stacks must consist of
#: whole cells.
CELL = 8
#: How many pixels around a place its motion depends on, all but negligibly.
REACH = 112
# In quarter-resolution pixels: shifts of up to 20 pixels are found.
_SEARCH = 5
# In cells: the windows over which a shift has to fit, in the search and afterwards.
_SEARCH_WINDOW, _FIT_WINDOWS = 2.0, (1.8, 1.2, 1.0)
# The price of a shift of 4 pixels, against a misfit of 1/8 from noise alone. It keeps
# empty areas from chasing their noise.
_PRICE_OF_SHIFT = 0.002
#: A misfit beyond this, in squared noise levels, is something that came or went.
LARGEST_MISFIT = 6.0
# Noise gives a cell this much squared slope. With less, a shift stays as it was.
_DAMPING = 0.25


class Features(NamedTuple):
    """A stack without its shading, at half and at a quarter of its resolution."""

    half: Array
    quarter: Array


def halved(stack: Array) -> Array:
    """Return the means of 2×2 pixels."""
    rows = stack[:, ::2] + stack[:, 1::2]
    return (rows[..., ::2] + rows[..., 1::2]) * np.float32(0.25)


def features(stack: Array) -> Features:
    """Return what is matched of a stack in noise levels. Bleaching hardly shows."""
    half = halved(stack)
    half -= gaussian(half, 4.0, PLANAR)
    return Features(gaussian(half, 0.7, PLANAR), halved(half))


@kernel
def _misfits(here: Array, there: Array, costs: Array) -> None:
    """Set each cell's mean squared difference for each shift of a padded plane."""
    side, limit = 2 * _SEARCH + 1, np.float32(LARGEST_MISFIT)
    line = np.empty(here.shape[1], np.float32)
    for shift in range(side * side):
        dy, dx = divmod(shift, side)
        for row in range(costs.shape[1]):
            a, b = here[2 * row], there[2 * row + dy, dx:]
            c, d = here[2 * row + 1], there[2 * row + 1 + dy, dx:]
            for x in range(len(line)):
                upper, lower = (a[x] - b[x]) ** 2, (c[x] - d[x]) ** 2
                line[x] = min(upper, limit) + min(lower, limit)
            for cell in range(costs.shape[2]):
                costs[shift, row, cell] = (line[2 * cell] + line[2 * cell + 1]) / 4


@kernel
def _cheapest(costs: Array, prices: Array) -> Array:
    """Return each column's row of least cost and price, ten times as fast as NumPy."""
    least, best = costs[0] + prices[0], np.zeros(costs.shape[1], np.int32)
    for row in range(1, len(costs)):
        for cell in range(len(best)):
            cost = costs[row, cell] + prices[row]
            best[cell] = row if cost < least[cell] else best[cell]
            least[cell] = min(cost, least[cell])
    return best


def _searched(here: Array, there: Array) -> Array:
    """Return the best whole shift of each cell of a plane, along Y and X, in pixels."""
    side = 2 * _SEARCH + 1
    costs = np.empty((side * side, here.shape[0] // 2, here.shape[1] // 2), np.float32)
    _misfits(here, np.pad(there, _SEARCH, "edge"), costs)
    shifts = np.indices((side, side), np.float32).reshape(2, -1) - _SEARCH
    pooled = gaussian(costs, _SEARCH_WINDOW, PLANAR).reshape(len(costs), -1)
    best = _cheapest(pooled, _PRICE_OF_SHIFT * np.hypot(*shifts))
    return 4 * shifts[:, best].reshape(2, *costs.shape[1:])


@inlined
def _between(plane: Array, y: float, x: float) -> float:
    """Interpolate linearly, and hold the value at the border."""
    y, x = min(max(y, 0), plane.shape[0] - 1), min(max(x, 0), plane.shape[1] - 1)
    top, left = int(y), int(x)
    low, right = min(top + 1, plane.shape[0] - 1), min(left + 1, plane.shape[1] - 1)
    above = plane[top, left] + (x - left) * (plane[top, right] - plane[top, left])
    below = plane[low, left] + (x - left) * (plane[low, right] - plane[low, left])
    return above + (y - top) * (below - above)


@kernel
def _normal_equations(here: Array, there: Array, flow: Array, sums: Array) -> None:
    """Sum, per cell, the terms of the least squares for its shift in half pixels."""
    rows, columns = here.shape
    for row in range(flow.shape[1]):
        for column in range(flow.shape[2]):
            v, u = flow[0, row, column] / 2, flow[1, row, column] / 2
            yy = xx = xy = along_y = along_x = 0.0
            for y in range(4 * row, 4 * row + 4):
                for x in range(4 * column, 4 * column + 4):
                    if not (0 <= y + v <= rows - 1 and 0 <= x + u <= columns - 1):
                        continue
                    gy = (here[min(y + 1, rows - 1), x] - here[max(y - 1, 0), x]) / 2
                    gx = (here[y, min(x + 1, columns - 1)] - here[y, max(x - 1, 0)]) / 2
                    misfit = _between(there, y + v, x + u) - here[y, x]
                    slope = gy * gy + gx * gx
                    weight = 1 / (1 + misfit * misfit / (0.5 + slope))
                    wanted = gy * v + gx * u - misfit
                    yy, xx = yy + weight * gy * gy, xx + weight * gx * gx
                    xy += weight * gx * gy
                    along_y += weight * gy * wanted
                    along_x += weight * gx * wanted
            sums[0, row, column], sums[1, row, column] = yy, xx
            sums[2, row, column] = xy
            sums[3, row, column], sums[4, row, column] = along_y, along_x


def motion(here: Features, there: Features, plane: int) -> Array:
    """Return, along Y and X for each cell, how far on its content lies `there`."""
    flow = _searched(here.quarter[plane], there.quarter[plane])
    sums = np.empty((5, *flow.shape[1:]), np.float32)
    for window in _FIT_WINDOWS:
        _normal_equations(here.half[plane], there.half[plane], flow, sums)
        yy, xx, xy, along_y, along_x = gaussian(sums, window, PLANAR)
        v, u = gaussian(flow, window, PLANAR) * (_DAMPING / 2) + [along_y, along_x]
        yy, xx = yy + _DAMPING, xx + _DAMPING
        flow = np.stack([xx * v - xy * u, yy * u - xy * v]) * (2 / (yy * xx - xy**2))
        flow = np.clip(flow, -4 * _SEARCH - 4, 4 * _SEARCH + 4)
    return flow


@inlined
def _cubic(t: Any) -> tuple[Any, Any, Any, Any]:
    """Return the weights of Keys's (1981) cubic, which blurs less than a line."""
    half, one = np.float32(0.5), np.float32(1)
    outer = -half * t * (one - t)
    second = one + t * t * (np.float32(1.5) * t - np.float32(2.5))
    return outer * (one - t), second, one - second - outer, outer * t


@kernel
def warp(plane: Array, trust: Array, flow: Array, moved: Array, kept: Array) -> None:
    """Move a plane back by a flow, and its `trust` too, which is zero outside it.

    The plane has a margin of 2 pixels. Squares of 4×4 pixels move as one.
    """
    rows, columns = moved.shape
    line = np.empty((7, 4), np.float32)
    for top in range(0, rows, 4):
        for left in range(0, columns, 4):
            y, x = (top + 2) / CELL - 0.5, (left + 2) / CELL - 0.5
            y, x = top + _between(flow[0], y, x), left + _between(flow[1], y, x)
            inside = -0.5 <= y < rows - 3.5 and -0.5 <= x < columns - 3.5
            y, x = min(max(y, -0.5), rows - 3.501), min(max(x, -0.5), columns - 3.501)
            row, column = int(y + 1), int(x + 1)
            a, b, c, d = _cubic(np.float32(x + 1 - column))
            for j in range(7):
                p = plane[row + j, column:]
                for i in range(4):
                    line[j, i] = a * p[i] + b * p[i + 1] + c * p[i + 2] + d * p[i + 3]
            a, b, c, d = _cubic(np.float32(y + 1 - row))
            row, column = int(y + 0.5), int(x + 0.5)
            for j in range(4):
                for i in range(4):
                    upper = a * line[j, i] + b * line[j + 1, i]
                    lower = c * line[j + 2, i] + d * line[j + 3, i]
                    moved[top + j, left + i] = upper + lower
                    kept[top + j, left + i] = trust[row + j, column + i] * inside
