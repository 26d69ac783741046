"""Optical flow: how each place of a plane has moved in another frame.

Whole shifts are found by block matching at a quarter of the resolution, and refined at
half of it by the method of Lucas and Kanade (1981). All of it is local and on a fixed
grid, so a tile finds the same motion as a whole frame does.

A flow is an array (2, rows, columns): each cell's shift along Y and X, in pixels.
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
#: The pixels that a plane needs on each side to be warped by a cubic.
WARP_MARGIN = 2
# In pixels of a quarter of the resolution: the largest shift that is tried.
_SEARCH = 5
# In pixels: the refinement may go one such step beyond it.
_LARGEST_SHIFT = 4 * (_SEARCH + 1)
# In cells: the blur over which a whole shift has to fit.
_SEARCH_WINDOW = 2.0
# The same for each step of the refinement.
_FIT_WINDOWS = (1.8, 1.2, 1.0)
# The price of a shift of 4 pixels, against a misfit of 1/8 from noise alone. It keeps
# empty areas from chasing their noise.
_PRICE_OF_SHIFT = 0.002
#: A misfit beyond this, in squared noise levels, is something that came or went.
LARGEST_MISFIT = 6.0
# Noise gives a cell this much squared slope. With less, a shift stays as it was.
_DAMPING = 0.25
# In pixels of half the resolution: the blur that gives the shading,
_SHADING = 4.0
# and the one that calms the slopes.
_SMOOTHING = 0.7


class Pyramid(NamedTuple):
    """A stack without its shading, at half and at a quarter of its resolution."""

    half: Array
    quarter: Array


def halved(stack: Array) -> Array:
    """Return the means of 2×2 pixels of a stack (Z, Y, X)."""
    rows = stack[:, ::2] + stack[:, 1::2]
    return (rows[..., ::2] + rows[..., 1::2]) * np.float32(0.25)


def pyramid(stack: Array) -> Pyramid:
    """Return what is matched of a stack in noise levels. Bleaching hardly shows."""
    half = halved(stack)
    half -= gaussian(half, _SHADING, PLANAR)
    return Pyramid(gaussian(half, _SMOOTHING, PLANAR), halved(half))


@kernel
def _misfits(here: Array, there: Array, costs: Array) -> None:
    """Fill `costs` (shifts, rows, columns) with each cell's mean squared difference.

    The planes have 2×2 pixels to a cell, and `there` a margin of `_SEARCH`.
    """
    side = 2 * _SEARCH + 1
    limit = np.float32(LARGEST_MISFIT)
    line = np.empty(here.shape[1], np.float32)
    for shift in range(side * side):
        dy, dx = divmod(shift, side)
        for row in range(costs.shape[1]):
            upper_here = here[2 * row]
            lower_here = here[2 * row + 1]
            upper_there = there[2 * row + dy, dx:]
            lower_there = there[2 * row + 1 + dy, dx:]
            for x in range(len(line)):
                upper = (upper_here[x] - upper_there[x]) ** 2
                lower = (lower_here[x] - lower_there[x]) ** 2
                line[x] = min(upper, limit) + min(lower, limit)
            for cell in range(costs.shape[2]):
                costs[shift, row, cell] = (line[2 * cell] + line[2 * cell + 1]) / 4


@kernel
def _cheapest(costs: Array, prices: Array) -> Array:
    """Return each cell's shift of least cost and price, ten times as fast as NumPy."""
    least = costs[0] + prices[0]
    best = np.zeros(costs.shape[1], np.int32)
    for shift in range(1, len(costs)):
        for cell in range(len(best)):
            cost = costs[shift, cell] + prices[shift]
            best[cell] = shift if cost < least[cell] else best[cell]
            least[cell] = min(cost, least[cell])
    return best


def _block_matching(here: Array, there: Array) -> Array:
    """Return the flow of whole shifts between two planes of `Pyramid.quarter`."""
    side = 2 * _SEARCH + 1
    cells = here.shape[0] // 2, here.shape[1] // 2
    costs = np.empty((side * side, *cells), np.float32)
    _misfits(here, np.pad(there, _SEARCH, "edge"), costs)
    pooled = gaussian(costs, _SEARCH_WINDOW, PLANAR).reshape(len(costs), -1)
    shifts = np.indices((side, side), np.float32).reshape(2, -1) - _SEARCH
    best = _cheapest(pooled, _PRICE_OF_SHIFT * np.hypot(*shifts))
    return 4 * shifts[:, best].reshape(2, *cells)


@inlined
def _bilinear(plane: Array, y: float, x: float) -> float:
    """Interpolate linearly, and hold the value at the border."""
    y = min(max(y, 0), plane.shape[0] - 1)
    x = min(max(x, 0), plane.shape[1] - 1)
    top = int(y)
    left = int(x)
    bottom = min(top + 1, plane.shape[0] - 1)
    right = min(left + 1, plane.shape[1] - 1)
    above = plane[top, left] + (x - left) * (plane[top, right] - plane[top, left])
    below = plane[bottom, left] + (x - left) * (
        plane[bottom, right] - plane[bottom, left]
    )
    return above + (y - top) * (below - above)


@kernel
def _normal_equations(here: Array, there: Array, flow: Array, sums: Array) -> None:
    """Fill `sums` (5, rows, columns) with the least squares for each cell's shift.

    They are the three products of the slopes, and the right-hand sides along Y and X.
    The planes have 4×4 pixels to a cell, and the shift is in their pixels.
    """
    rows, columns = here.shape
    for row in range(flow.shape[1]):
        for column in range(flow.shape[2]):
            dy = flow[0, row, column] / 2
            dx = flow[1, row, column] / 2
            yy = xx = xy = along_y = along_x = 0.0
            for y in range(4 * row, 4 * row + 4):
                for x in range(4 * column, 4 * column + 4):
                    if not (0 <= y + dy <= rows - 1 and 0 <= x + dx <= columns - 1):
                        continue
                    gy = (here[min(y + 1, rows - 1), x] - here[max(y - 1, 0), x]) / 2
                    gx = (here[y, min(x + 1, columns - 1)] - here[y, max(x - 1, 0)]) / 2
                    misfit = _bilinear(there, y + dy, x + dx) - here[y, x]
                    # A misfit that no small shift explains counts less.
                    weight = 1 / (1 + misfit * misfit / (0.5 + (gy * gy + gx * gx)))
                    wanted = gy * dy + gx * dx - misfit
                    yy += weight * gy * gy
                    xx += weight * gx * gx
                    xy += weight * gx * gy
                    along_y += weight * gy * wanted
                    along_x += weight * gx * wanted
            sums[0, row, column] = yy
            sums[1, row, column] = xx
            sums[2, row, column] = xy
            sums[3, row, column] = along_y
            sums[4, row, column] = along_x


def _lucas_kanade_step(here: Array, there: Array, flow: Array, window: float) -> Array:
    """Return a flow between two planes of `Pyramid.half`, refined once."""
    sums = np.empty((5, *flow.shape[1:]), np.float32)
    _normal_equations(here, there, flow, sums)
    yy, xx, xy, along_y, along_x = gaussian(sums, window, PLANAR)

    # The damping draws each shift towards the mean of those around it.
    prior_y, prior_x = gaussian(flow, window, PLANAR) * (_DAMPING / 2)
    along_y += prior_y
    along_x += prior_x
    yy += _DAMPING
    xx += _DAMPING

    # Cramer's rule, and back from half the resolution.
    numerators = np.stack([xx * along_y - xy * along_x, yy * along_x - xy * along_y])
    refined = numerators * (2 / (yy * xx - xy**2))
    return np.clip(refined, -_LARGEST_SHIFT, _LARGEST_SHIFT)


def optical_flow(here: Pyramid, there: Pyramid, plane: int) -> Array:
    """Return how far on the content of each cell of a plane lies `there`."""
    flow = _block_matching(here.quarter[plane], there.quarter[plane])
    for window in _FIT_WINDOWS:
        flow = _lucas_kanade_step(here.half[plane], there.half[plane], flow, window)
    return flow


@inlined
def _cubic(t: Any) -> tuple[Any, Any, Any, Any]:
    """Return the weights of Keys's (1981) cubic, which blurs less than a line."""
    one = np.float32(1)
    outer = np.float32(-0.5) * t * (one - t)
    second = one + t * t * (np.float32(1.5) * t - np.float32(2.5))
    return outer * (one - t), second, one - second - outer, outer * t


@kernel
def warp(
    plane: Array, precision: Array, flow: Array, moved: Array, moved_precision: Array
) -> None:
    """Fill `moved` with a plane moved back by a flow, and likewise its precision.

    The plane has a `WARP_MARGIN`. Squares of 4×4 pixels move as one, and one that
    comes from outside the plane gets a precision of zero.
    """
    rows, columns = moved.shape
    # The seven rows that a square draws on, interpolated along X.
    lines = np.empty((7, 4), np.float32)
    for top in range(0, rows, 4):
        for left in range(0, columns, 4):
            cell_y = (top + 2) / CELL - 0.5
            cell_x = (left + 2) / CELL - 0.5
            y = top + _bilinear(flow[0], cell_y, cell_x)
            x = left + _bilinear(flow[1], cell_y, cell_x)
            inside = -0.5 <= y < rows - 3.5 and -0.5 <= x < columns - 3.5
            y = min(max(y, -0.5), rows - 3.501)
            x = min(max(x, -0.5), columns - 3.501)

            # The first of the cubic's four pixels, counted with the margin.
            row = int(y + 1)
            column = int(x + 1)
            a, b, c, d = _cubic(np.float32(x + 1 - column))
            for j in range(7):
                p = plane[row + j, column:]
                for i in range(4):
                    lines[j, i] = a * p[i] + b * p[i + 1] + c * p[i + 2] + d * p[i + 3]

            a, b, c, d = _cubic(np.float32(y + 1 - row))
            nearest_row = int(y + 0.5)
            nearest_column = int(x + 0.5)
            for j in range(4):
                for i in range(4):
                    upper = a * lines[j, i] + b * lines[j + 1, i]
                    lower = c * lines[j + 2, i] + d * lines[j + 3, i]
                    moved[top + j, left + i] = upper + lower
                    nearest = precision[nearest_row + j, nearest_column + i]
                    moved_precision[top + j, left + i] = nearest * inside
