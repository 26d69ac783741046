"""The fast solver's finite differences."""

import functools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import white

from napari_adaptive_tv.numerics import simd
from napari_adaptive_tv.numerics.simd import span
from napari_adaptive_tv.solvers.fast import stencils
from napari_adaptive_tv.solvers.fast.kernels import Grid, Problem, sites
from napari_adaptive_tv.solvers.fast.layout import Constants, Layout

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)


@functools.cache
def _pairings(volume):
    """Sum <K u, p> and <u, Kᵀ p> for the gradient, the Hessian and the strain."""
    layout = Layout(volume, *[0] * (len(Layout._fields) - 1))

    def pairings(cells, grid, constants, sums):
        for z in span(0, grid.planes):
            for y in span(0, grid.rows):
                for _, at in sites(Problem(cells, grid, layout, constants), z, y):
                    for index, term in enumerate(_terms(at)):
                        sums.add_lanes(index, term)

    pairings.__qualname__ += str(volume)
    return simd.traced(pairings)


def _terms(at):
    u, w = stencils.read(at, 0, 0), stencils.read_vector(at, 0)
    p, field = stencils.read_vector(at, 3), stencils.mixed_field(at, 3)
    mixed = stencils.read_mixed(at, field)
    stretch, shear = stencils.strain(at, 0)
    return (
        stencils.dot(stencils.gradient(at, 0), p),
        0 - u * stencils.divergence(at, 3, 4, 5),
        stencils.dot(stencils.curvatures(at, 0, 0, 0), p)
        + stencils.dot(stencils.twists(at, 0), mixed),
        u * sum(stencils.curvatures(at, 3, 4, 5), stencils.twists_adjoint(at, field)),
        stencils.dot(stretch, p) + 2 * stencils.dot(shear, mixed),
        0 - stencils.dot(w, stencils.strain_divergence(at, 3)),
    )


@quick
@given(
    st.tuples(st.integers(1, 4), st.integers(1, 6), st.integers(1, 32)),
    st.tuples(*[st.floats(0.1, 1)] * 3),
    st.integers(0, 1),
)
def test_each_operator_has_its_adjoint(shape, scales, volume):
    planes, rows, columns = shape
    size, margin = planes * rows * 32, 64 + 2 * rows * 32
    cells = white(9 * size + 2 * margin).astype(np.float32)
    cells[:48] = 0
    cells[1:columns] = scales[2]
    grid = Grid(planes, rows, 32, size, margin, 1, 0)
    constants = Constants(*scales[:2], *[0.0] * (len(Constants._fields) - 2))
    _pairings(volume)(cells, grid, constants, sums := np.zeros((3, 2)))
    forward, backward = sums.T
    assert sums.any() or shape == (1, 1, 1) or (not volume and shape[1:] == (1, 1))
    np.testing.assert_allclose(forward, backward, atol=2e-3)
