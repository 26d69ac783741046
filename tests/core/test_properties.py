"""What holds for every shape, type and model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import blobs, rms, white
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv import simd
from napari_adaptive_tv.filters import gaussian
from napari_adaptive_tv.jit import kernel
from napari_adaptive_tv.solvers.fast import stencils
from napari_adaptive_tv.solvers.fast.kernels import Grid, site
from napari_adaptive_tv.solvers.fast.layout import Constants, Layout

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
shapes = st.lists(st.integers(1, 20), min_size=1, max_size=4).map(tuple)
models = st.sampled_from(list(atv.MODELS))
dtypes = st.sampled_from(["u1", ">u2", "i2", "i4", "f2", "f4", "f8"])


def picture(shape, seed):
    return np.round(60 + 100 * (white(shape, seed + 1) > 0.8) + 10 * white(shape, seed))


@quick
@given(shapes, dtypes, models, st.integers(0, 99), st.booleans())
def test_outputs_are_finite_and_add_up(shape, dtype, model, seed, estimated):
    image = picture(shape, seed).astype(dtype)
    noise = (
        "auto"
        if estimated and min(shape[-2:]) > 9 < image.size / 4
        else atv.GaussianNoise(10)
    )
    result = atv.denoise(image, model, noise=noise)
    assert result.denoised.shape == result.edges.shape == shape
    assert np.isfinite(result.denoised).all()
    np.testing.assert_allclose(result.denoised + result.residual, image, rtol=2e-7)
    assert 0 <= result.edges.min() <= result.edges.max() <= 1


@quick
@given(
    st.tuples(st.integers(12, 40), st.integers(12, 40)),
    models,
    st.floats(1e-8, 1e8),
    st.floats(-1e4, 1e4),
)
def test_gain_and_offset_carry_through(shape, model, gain, offset):
    image = 100 * blobs(shape, width=3) + 10 * white(shape)
    expected = atv.denoise(image, model).residual
    scaled = atv.denoise(gain * (image + offset), model).residual / gain
    assert rms(scaled - expected) < 0.02 * rms(expected)


@kernel
def _pairings(cells, grid, layout, constants):
    """Return <K u, p> and <u, Kᵀ p> for the gradient, the Hessian and the strain."""
    sums = np.zeros((3, 2))
    for z in range(grid.planes):
        for y in range(grid.rows):
            for x in range(0, grid.row, simd.LANES):
                at = site(simd.pointer(cells), grid, layout, constants, z, y, x)
                u, w = stencils.read(at, 0, 0), stencils.read_vector(at, 0)
                p = stencils.read_vector(at, 3)
                field = stencils.mixed_field(at, 3)
                mixed = stencils.read_mixed(at, field)
                a, b, c = stencils.curvatures(at, 3, 4, 5)
                stretch, shear = stencils.strain(at, 0)
                terms = (
                    stencils.dot(stencils.gradient(at, 0), p),
                    0 - u * stencils.divergence(at, 3, 4, 5),
                    stencils.dot(stencils.curvatures(at, 0, 0, 0), p)
                    + stencils.dot(stencils.twists(at, 0), mixed),
                    u * (a + b + c + stencils.twists_adjoint(at, field)),
                    stencils.dot(stretch, p) + 2 * stencils.dot(shear, mixed),
                    0 - stencils.dot(w, stencils.strain_divergence(at, 3)),
                )
                for index in range(6):
                    sums[index // 2, index % 2] += simd.total(terms[index])
    return sums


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
    layout = Layout(volume, *[0] * (len(Layout._fields) - 1))
    constants = Constants(*scales[:2], *[0.0] * (len(Constants._fields) - 2))
    forward, backward = _pairings(cells, grid, layout, constants).T
    np.testing.assert_allclose(forward, backward, atol=2e-3)


@kernel
def _powers(bases, exponents):
    for start in range(0, len(bases), simd.LANES):
        base = simd.load(simd.pointer(bases), start)
        exponent = simd.load(simd.pointer(exponents), start)
        simd.store(simd.pointer(bases), start, simd.power(base, exponent))
    return bases


def test_the_vector_power_has_four_digits():
    bases = np.geomspace(1e-10, 1e7, 1600, dtype=np.float32)
    exponents = np.random.default_rng(0).uniform(-1, 2, 1600).astype(np.float32)
    np.testing.assert_allclose(
        _powers(bases.copy(), exponents), bases**exponents, rtol=1e-4
    )


@pytest.mark.parametrize("shape", [(1, 30, 41), (7, 3, 20), (2, 1, 1)])
def test_the_blur_matches_scipy(shape):
    stack, scales = white(shape), (0.5, 1.0, 0.8)
    expected = ndimage.gaussian_filter(stack, 1.7 * np.array(scales))
    np.testing.assert_allclose(gaussian(stack, 1.7, scales), expected, atol=1e-3)
