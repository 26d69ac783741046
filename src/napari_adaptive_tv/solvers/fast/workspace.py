"""The memory in which the kernels solve one energy on one stack of planes."""

import numpy as np

from ...energy import Energy, Huber, Power
from ...numerics.array_types import Array, Region, Scales
from ...numerics.coarse import interpolate, is_halved
from ...numerics.simd import WIDE_LANES
from .kernels import Grid, kernel_for
from .layout import (
    ABSENT,
    ESTIMATE,
    EXTRAPOLATED,
    NOISY,
    STAGGER,
    USUAL_FIELD,
    Constants,
    Layout,
)
from .step_sizes import Steps

_PAGE = 1024


def _round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


class Fields:
    """All fields of a `Layout` in one aligned block, starting from ``u = f``."""

    def __init__(self, noisy: Array, layout: Layout, scales: Scales, core: Region):
        planes, rows, self._columns = noisy.shape
        row = _round_up(self._columns, layout.lanes)
        field = _round_up(planes * rows * row, _PAGE) + STAGGER
        # Pages that are never touched take no memory.
        self._usual_size = layout.volume and USUAL_FIELD // 6 < field <= USUAL_FIELD
        field = USUAL_FIELD if self._usual_size else field
        # Stencils read this far outside, and multiply what they find by zero.
        margin = (rows * layout.volume + 1) * row + WIDE_LANES
        origin = 2 * row + WIDE_LANES + margin
        size = origin + layout.fields * field + margin
        block = np.zeros(size + WIDE_LANES, np.float32)
        self._cells = block[-block.ctypes.data // 4 % WIDE_LANES :][:size]
        self._grid = Grid(
            planes, rows, row, field, origin, WIDE_LANES, WIDE_LANES + row
        )
        self._cells[WIDE_LANES : WIDE_LANES + self._columns - 1] = scales[2]
        self._cells[WIDE_LANES + row :][core[2]] = 1
        self._box = (core[0].start, core[0].stop, core[1].start, core[1].stop)
        self._scales = scales
        self.layout = layout
        first = self._cells[origin : origin + (EXTRAPOLATED + 1) * field].reshape(
            -1, field
        )
        stacks = first[:, : planes * rows * row].reshape(-1, planes, rows, row)
        stacks[..., : self._columns] = noisy  # f, u and its extrapolation.
        if layout.magnitude != ABSENT:
            self._set(layout.magnitude, 1.0)

    @property
    def estimate(self) -> Array:
        """A view of the current ``u``."""
        return self._field(ESTIMATE)

    def move_to(self, noisy: Array) -> None:
        """Replace ``f``, and keep the residual and the dual variables."""
        self.estimate[...] += noisy - self._field(NOISY)
        self._field(EXTRAPOLATED)[...], self._field(NOISY)[...] = self.estimate, noisy

    def _padded(self, number: int) -> Array:
        grid = self._grid
        start = grid.origin + number * grid.field
        cells = self._cells[start : start + grid.planes * grid.rows * grid.row]
        return cells.reshape(grid.planes, grid.rows, grid.row)

    def _field(self, number: int) -> Array:
        return self._padded(number)[..., : self._columns]

    def _set(self, number: int, *values: Array | float) -> None:
        if number == ABSENT:
            return
        for offset, value in enumerate(values):
            padded = self._padded(number + offset)
            if isinstance(value, np.ndarray) and is_halved(value, self.estimate.shape):
                interpolate(value, padded)
                continue
            padded[..., : self._columns] = value
            padded[..., self._columns :] = 1  # Safe to divide by.

    def load(self, energy: Energy, steps: Steps) -> None:
        """Set the weights of an energy, and keep the solution so far."""
        layout, first, second = self.layout, energy.first, energy.second
        huber = Huber(1.0, 1.0, 0.0)
        if first:
            self._set(layout.weight, first.weight)
            self._set(layout.diagonal, *first.diagonal)
            self._set(layout.lower, *first.lower)
            if isinstance(first.penalty, Power):
                self._set(layout.exponent, first.penalty.exponent)
            elif isinstance(first.penalty, Huber):
                huber = first.penalty
        if second:
            self._set(layout.second_weight, second.weight)
        if energy.fidelity is not None:
            self._set(layout.inverse_data_weight, 1 / energy.fidelity)
        weights = (
            term.weight if term and isinstance(term.weight, float) else 0.0
            for term in (first, second)
        )
        numbers = (*self._scales[:2], *weights, huber.a, huber.b, huber.k)
        conjugate = 0.25 / huber.b if huber.b > 0 else 0.0
        shares = (steps.second_share, steps.slope_share)
        self._constants = Constants(*map(float, (*numbers, conjugate, *shares)))

    def run(
        self, sizes: Array, active: Array, measure: bool = True, exact: bool = False
    ) -> Array:
        """Take steps on the active planes, which are quicker unless they are `exact`.

        Returns
        -------
        ndarray
            For each plane, the sums over its core of the squared extrapolation,
            the energy and the duality gap.
        """
        box = self._box if measure else (0, 0, 0, 0)
        sums = np.zeros((self._grid.planes, 3))
        relaxed = sizes.shape[1] > 3
        layout = self.layout._replace(
            rough=relaxed or not exact, relaxed=relaxed, usual_size=self._usual_size
        )
        kernel_for(layout)(
            self._cells, self._grid, self._constants, sizes, active, box, sums
        )
        return sums
