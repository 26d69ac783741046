"""How far each place of a volume has moved along Z, as focus drifts."""

import numpy as np

from ..numerics.array_types import Array
from ..numerics.blur import gaussian
from .motion import CELL, LARGEST_MISFIT, halved

# Shifts of up to this many planes are found.
_SEARCH = 3
# The blur over which a shift has to fit: in planes along Z, and in cells along Y and X.
_WINDOW = (1.4, 3.0, 3.0)
#: How many planes around a place its shift depends on.
REACH = _SEARCH + 5
# The price of a shift by one plane, against a misfit of about 1/12 from noise alone.
_PRICE_OF_SHIFT = 0.001


def depth_shifts(here: Array, there: Array) -> Array:
    """Return, for each cell, how many planes further on its content lies `there`.

    Both are `Pyramid.half` of stacks that are aligned within their planes. The result
    is (Z, rows, columns) of cells.
    """
    planes = np.arange(len(here))

    def misfit_of_cells(shift: int) -> Array:
        shifted = there[np.clip(planes + shift, 0, len(here) - 1)]
        squares = np.minimum(np.square(shifted - here), LARGEST_MISFIT)
        return halved(halved(squares))

    unmoved = misfit_of_cells(0)
    best_shift = np.zeros(unmoved.shape, np.intp)
    least_cost = np.zeros_like(unmoved)
    for shift in range(-_SEARCH, _SEARCH + 1):
        if shift == 0:
            continue
        cost = gaussian(misfit_of_cells(shift) - unmoved, 1.0, _WINDOW)
        cost += _PRICE_OF_SHIFT * abs(shift)
        best_shift[cost < least_cost] = shift
        np.minimum(least_cost, cost, out=least_cost)
    return best_shift


def shifted_in_depth(
    stack: Array, shifts: Array, outside: float | None = None
) -> Array:
    """Move each cell of a stack (Z, Y, X) back by its shift from `depth_shifts`.

    Past the ends, cells get the value `outside`, or else the last plane repeats.
    """
    planes, rows, columns = shifts.shape
    origins = shifts + np.arange(planes)[:, None, None]
    cells = stack.reshape(planes, rows, CELL, columns, CELL).swapaxes(2, 3)
    row, column = np.ogrid[:rows, :columns]
    moved = cells[np.clip(origins, 0, planes - 1), row, column]
    if outside is not None:
        moved[(origins < 0) | (origins >= planes)] = outside
    return moved.swapaxes(2, 3).reshape(stack.shape)
