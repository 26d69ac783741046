"""Constant patches and hot pixels, against their definitions."""

import numpy as np
import pytest
from scenes import white
from scipy import ndimage

from napari_adaptive_tv.pipeline.image.hot_pixels import hot_pixels
from napari_adaptive_tv.pipeline.image.invalid import constant_patches


@pytest.mark.parametrize("shape", [(2, 30, 40), (1, 5, 60), (3, 9, 4)])
def test_patches_are_the_union_of_flat_squares(shape):
    stack = np.random.default_rng(0).poisson(0.06, shape)
    expected = np.zeros(shape, bool)
    for z, y, x in np.ndindex(shape):
        square = np.s_[z, y : y + 5, x : x + 5]
        expected[square] |= stack[square].size == 25 and np.ptp(stack[square]) == 0
    np.testing.assert_array_equal(constant_patches(stack), expected)


def test_hot_pixels_are_found_at_borders_too_and_a_bead_is_none():
    stack = white((3, 300, 300)).astype(np.float32)
    expected = np.zeros(stack.shape, bool)
    expected[0, 0, 0] = expected[1, 5, -1] = expected[2, -1, 7] = True
    expected[2, 20:90, 50] = True
    stack[expected] = 60
    stack[1, 100:111, 100:111] += ndimage.gaussian_filter(np.pad([[900.0]], 5), 1)
    np.testing.assert_array_equal(hot_pixels(stack, 1, 0), expected)
    # The noise of so many photons explains them.
    assert not hot_pixels(stack, 1, 1).any()
