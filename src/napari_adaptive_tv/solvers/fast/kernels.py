"""The loops of the primal-dual method (Chambolle and Pock 2011, algorithm 2).

One source serves every model: `kernel_for` traces it with a `Layout` as a
constant, which removes the terms that an energy does not have.
"""

import functools
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...numerics.simd import (
    Cells,
    Index,
    Sum,
    Vector,
    greatest,
    lanes,
    least,
    span,
    splat,
    traced,
    where_less,
)
from . import stencils
from .layout import (
    ABSENT,
    ESTIMATE,
    EXTRAPOLATED,
    NOISY,
    SLOPE_FIELD,
    USUAL_FIELD,
    Constants,
    Layout,
)
from .stencils import Site, advance, read, write
from .terms import ascend_first, ascend_second, first_value, force, second_value

# Steps that run together on rows while these are in the cache, and rows per turn.
_STEPS_IN_FLIGHT = (10, 7)
_ROWS_PER_TURN = (2, 32)


class Grid(NamedTuple):
    """The workspace, in cells: integers, or each an `Index` inside a trace.

    Rows are padded to whole vectors.
    """

    planes: Any
    rows: Any
    row: Any
    field: Any
    origin: Any
    #: Where the row of inverse distances to the right-hand neighbour starts.
    scale_x: Any
    #: Where the row starts that is 1 in the columns that are measured.
    measured_x: Any


class Problem(NamedTuple):
    """What every loop works on."""

    cells: Cells
    grid: Grid
    layout: Layout
    constants: Constants


def sites(problem: Problem, z: Index, y: Index) -> Iterator[tuple[Index, Site]]:
    """Loop over a row, and yield the column and the site of each vector."""
    cells, grid, layout, c = problem
    plane = grid.rows * grid.row
    start = z * plane + y * grid.row + grid.origin
    down, up = where_less(y, grid.rows - 1, c.scale_y), where_less(0, y, c.scale_y)
    back = front = splat(0)
    if layout.volume:
        back = where_less(z, grid.planes - 1, c.scale_z)
        front = where_less(0, z, c.scale_z)
    strides = grid.field, grid.row, plane
    for x in span(0, grid.row, lanes()):
        right, left = cells.load(x + grid.scale_x), cells.load(x + grid.scale_x - 1)
        distances = right, left, down, up, back, front
        yield x, Site(cells, start + x, *strides, layout.volume, *distances)


class Step(NamedTuple):
    """A row of `Steps.batches`. A layout that is not relaxed has no `relaxation`."""

    tau: Vector
    sigma: Vector
    theta: Vector
    relaxation: Vector | None = None


def _move(at: Site, change: Vector, step: Step) -> None:
    before = read(at, ESTIMATE, 0)
    estimate = before + change
    write(at, EXTRAPOLATED, estimate + change * step.theta)
    if step.relaxation is not None:
        estimate = before + change * step.relaxation
    write(at, ESTIMATE, estimate)


def _descend(at: Site, layout: Layout, c: Constants, step: Step) -> None:
    pull, share = force(at, layout), step.tau / (1 + step.tau)
    if layout.potential != ABSENT:
        # With u = f - Δφ the H⁻¹ norm is |∇φ|², and every step stays local.
        potential = read(at, layout.potential, 0)
        write(at, layout.potential, potential + (pull - potential) * share)
    else:
        _move(at, (read(at, NOISY, 0) - read(at, ESTIMATE, 0) + pull) * share, step)
    if layout.second == SLOPE_FIELD:
        drift = stencils.strain_divergence(at, layout.second_dual)
        drift = advance(drift, splat(1), stencils.read_vector(at, layout.dual))
        size = step.tau * c.slope_share
        slope = advance(stencils.read_vector(at, layout.slope), size, drift)
        stencils.write_vector(at, layout.slope, slope)
        stencils.write_vector(
            at, layout.extrapolated_slope, advance(slope, size * step.theta, drift)
        )


def _follow_potential(at: Site, layout: Layout, step: Step) -> None:
    x, y, z = stencils.curvatures(
        at, layout.potential, layout.potential, layout.potential
    )
    _move(at, read(at, NOISY, 0) - read(at, ESTIMATE, 0) - (x + y + z), step)


def _rows(problem: Problem, z: Index, top: Index) -> Iterator[Index]:
    """Loop over those rows of a turn that lie in the stack."""
    _, grid, layout, _ = problem
    for _ in span(greatest(z, 0), least(z + 1, grid.planes)):
        bottom = top + _ROWS_PER_TURN[layout.volume]
        yield from span(greatest(top, 0), least(bottom, grid.rows))


def _lag(layout: Layout) -> int:
    """Return how many rows the primal step trails the dual ones."""
    return int(layout.second not in (ABSENT, SLOPE_FIELD))


def _turn(problem: Problem, step: Step, z: Index, top: Index) -> None:
    """Take one step on a few rows, each stage trailing the rows that it reads."""
    _, _, layout, c = problem
    second_sigma = step.sigma * c.second_share
    for y in _rows(problem, z, top):
        if layout.penalty != ABSENT:
            for _, at in sites(problem, z, y):
                ascend_first(at, layout, c, step.sigma, step.relaxation)
        if layout.second != ABSENT:
            for _, at in sites(problem, z, y):
                ascend_second(at, layout, c, second_sigma, step.relaxation)
    z, top = z - _lag(layout) * layout.volume, top - _lag(layout)
    for y in _rows(problem, z, top):
        for _, at in sites(problem, z, y):
            _descend(at, layout, c, step)
    if layout.potential != ABSENT:
        z, top = z - layout.volume, top - 1
        for y in _rows(problem, z, top):
            for _, at in sites(problem, z, y):
                _follow_potential(at, layout, step)


def _sweep(problem: Problem, steps: Cells, plane: Index) -> None:
    """Take several steps as a wave: each follows the last a few rows behind.

    The result is that of taking them one after another over the whole image,
    with a fraction of the memory traffic.
    """
    _, grid, layout, _ = problem
    spacing = 1 + _lag(layout) + (layout.potential != ABSENT)
    in_flight, rows = _STEPS_IN_FLIGHT[layout.volume], _ROWS_PER_TURN[layout.volume]
    for first in span(0, steps.shape[0], in_flight):
        count = least(in_flight, steps.shape[0] - first)
        tail = count * spacing
        for top in span(0, tail + grid.rows, rows):
            for z in span(0, tail + grid.planes if layout.volume else 1):
                for k in span(0, count):
                    row = steps.shape[1] * (first + k)
                    step = Step(*(steps[row + n] for n in range(3 + layout.relaxed)))
                    depth = z - k * spacing if layout.volume else plane
                    _turn(problem, step, depth, top - k * spacing)


def _measure_site(at: Site, layout: Layout, c: Constants) -> tuple[Vector, ...]:
    """Return the squared last step, the energy and the gap."""
    change = read(at, EXTRAPOLATED, 0) - read(at, ESTIMATE, 0)
    residual = read(at, NOISY, 0) - read(at, ESTIMATE, 0)
    imbalance = residual + force(at, layout)
    energy, gap = residual * residual * 0.5, imbalance * imbalance * 0.5
    if layout.inverse_data_weight != ABSENT:
        fidelity = 1 / read(at, layout.inverse_data_weight, 0)
        energy, gap = energy * fidelity, gap * fidelity
    if layout.potential != ABSENT:
        field = stencils.gradient(at, layout.potential)
        energy = stencils.dot(field, field) * 0.5
    if layout.penalty != ABSENT:
        value, share = first_value(at, layout, c)
        energy, gap = energy + value, gap + share
    if layout.second != ABSENT:
        value, share = second_value(at, layout, c)
        energy, gap = energy + value, gap + share
    return change * change, energy, gap


def _measure(problem: Problem, box: tuple[Index, ...], sums: Cells) -> None:
    """Add up what `_measure_site` returns in a box, per plane."""
    cells, grid, layout, c = problem
    for z in span(box[0], box[1]):
        for y in span(box[2], box[3]):
            totals = [Sum() for _ in range(3)]
            for x, at in sites(problem, z, y):
                inside = cells.load(x + grid.measured_x)
                values = _measure_site(at, layout, c)
                for total, value in zip(totals, values, strict=True):
                    total.add(inside * value)
            for column, total in enumerate(totals):
                sums.add_lanes(3 * z + column, total.vector)


@functools.cache
def _compile(layout: Layout) -> Any:
    def run(
        cells: Cells,
        grid: Grid,
        constants: Constants,
        steps: Cells,
        active: Cells,
        box: tuple[Index, ...],
        sums: Cells,
    ) -> None:
        if layout.usual_size:
            grid = grid._replace(field=USUAL_FIELD)
        problem = Problem(cells, grid, layout, constants)
        for number in span(0, active.shape[0]):
            _sweep(problem, steps, active[number])
        _measure(problem, box, sums)

    # A cache file each, so that processes compiling at once cannot mix them up.
    run.__qualname__ = "run_" + "".join(chr(ord("b") + entry) for entry in layout)
    return traced(run, layout.lanes, lambda _cells, grid, *_: grid.row)


_compiling = threading.Lock()


def kernel_for(layout: Layout) -> Any:
    """Return the kernel that takes a batch of steps and then measures."""
    with _compiling:
        return _compile(layout)
