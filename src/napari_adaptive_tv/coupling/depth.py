"""How far each place of a volume has moved along Z, as focus drifts."""

import numpy as np

from ..numerics.array_types import Array
from ..numerics.blur import gaussian
from .motion import CELL, LARGEST_MISFIT, halved

# In planes, and in planes and cells: the search, and the window that has to fit.
_SEARCH, _WINDOW = 3, (1.4, 3.0, 3.0)
#: How many planes around a place its shift depends on.
REACH = _SEARCH + 5
# The price of a plane, against a misfit of about 1/12 from noise alone.
_PRICE_OF_SHIFT = 0.001


def depth_shifts(here: Array, there: Array) -> Array:
    """Return, for each cell, how many planes further on its content lies `there`.

    Both are `Features.half` of stacks that are aligned within their planes.
    """
    planes = np.arange(len(here))

    def misfits(shift: int) -> Array:
        other = there[np.clip(planes + shift, 0, len(here) - 1)]
        return halved(halved(np.minimum(np.square(other - here), LARGEST_MISFIT)))

    unmoved = misfits(0)
    best, least = np.zeros(unmoved.shape, np.intp), np.zeros_like(unmoved)
    for shift in (n for n in range(-_SEARCH, _SEARCH + 1) if n):
        excess = gaussian(misfits(shift) - unmoved, 1.0, _WINDOW)
        excess += _PRICE_OF_SHIFT * abs(shift)
        best[excess < least] = shift
        np.minimum(least, excess, out=least)
    return best


def shifted_in_depth(
    stack: Array, shifts: Array, outside: float | None = None
) -> Array:
    """Move each cell of a stack back by its shift. Past the ends, planes repeat."""
    planes, rows, columns = shifts.shape
    wanted = shifts + np.arange(planes)[:, None, None]
    cells = stack.reshape(planes, rows, CELL, columns, CELL).swapaxes(2, 3)
    moved = cells[np.clip(wanted, 0, planes - 1), *np.ogrid[:rows, :columns]]
    if outside is not None:
        moved[(wanted < 0) | (wanted >= planes)] = outside
    return moved.swapaxes(2, 3).reshape(stack.shape)
