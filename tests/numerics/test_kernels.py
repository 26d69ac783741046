"""The vector type and the filters, against NumPy and SciPy."""

import threading

import numpy as np
import pytest
from scenes import blobs, rms, white
from scipy import ndimage

from napari_adaptive_tv.numerics import jit, simd
from napari_adaptive_tv.numerics.blur import gaussian
from napari_adaptive_tv.numerics.coarse import CoarseGrid
from napari_adaptive_tv.numerics.differences import squared_gradient
from napari_adaptive_tv.numerics.pointwise import pointwise
from napari_adaptive_tv.numerics.simd import span


@simd.traced
def _powers(bases, exponents, result):
    for start in span(0, bases.shape[0], simd.LANES):
        result.store(start, simd.power(bases.load(start), exponents.load(start)))


def test_the_vector_power_has_four_digits():
    bases = np.geomspace(1e-10, 1e7, 1600, dtype=np.float32)
    exponents = np.random.default_rng(0).uniform(-1, 2, 1600).astype(np.float32)
    _powers(bases, exponents, result := np.empty_like(bases))
    np.testing.assert_allclose(result, bases**exponents, rtol=1e-4)


def test_a_trace_refuses_to_branch_on_its_arguments(monkeypatch):
    monkeypatch.setattr(jit, "_not_yet_warned", threading.Lock())
    with pytest.warns(RuntimeWarning, match="cannot branch"):
        simd.traced(lambda count: 1 if count else 0)(3)


@pytest.mark.parametrize("shape", [(1, 30, 41), (7, 3, 20), (2, 1, 1), (9, 5, 103)])
def test_the_blur_matches_scipy(shape):
    stack, scales = white(shape), (0.5, 1.0, 0.8)
    expected = ndimage.gaussian_filter(stack, 1.7 * np.array(scales))
    np.testing.assert_allclose(gaussian(stack, 1.7, scales), expected, atol=1e-3)


@pytest.mark.parametrize("shape", [(3, 4, 37), (1, 5, 17), (2, 3, 16), (4, 1, 1)])
def test_the_squared_gradient_matches_numpy(shape):
    stack, scales = white(shape), (0.5, 1.0, 0.8)
    expected = sum(
        (scale * np.diff(stack, axis=axis, append=stack.take([-1], axis))) ** 2
        for axis, scale in enumerate(scales)
    )
    np.testing.assert_allclose(squared_gradient(stack, scales), expected, atol=1e-5)


@pointwise
def _weighted(first, second, weight):
    return first + weight * second


@pytest.mark.parametrize("shape", [(1, 1, 3), (2, 3, 7), (1, 4, 8)])
def test_a_pointwise_formula_reaches_every_pixel(shape):
    first, second = white(shape), white(shape[::-1], 1).T
    np.testing.assert_allclose(
        _weighted(first, second, 3), first + 3 * second, atol=1e-5
    )


@pytest.mark.parametrize("depth", [1.0, 0.25])
@pytest.mark.parametrize("shape", [(20, 30, 70), (21, 29, 41), (24, 26, 12)])
def test_a_blur_on_the_coarse_grid_matches_scipy(shape, depth):
    stack, scales = blobs(shape, width=2), (depth, 1.0, 1.0)
    grid = CoarseGrid(shape, 4.0, scales)
    assert grid.shape[0] == (shape[0] if depth < 1 else (shape[0] + 1) // 2)
    # An odd last pixel makes a coarse one by itself.
    odd = [(0, n % 2 * (n > half)) for n, half in zip(shape, grid.shape, strict=True)]
    expected = ndimage.gaussian_filter(np.pad(stack, odd, "edge"), 4 * np.array(scales))
    expected = expected[*map(slice, shape)]
    result = grid.refined(grid.blurred(grid.binned(stack)))
    assert rms(result - expected) < 0.035 * expected.std()
