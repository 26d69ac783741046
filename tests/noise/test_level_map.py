"""The level of noise from place to place."""

import dataclasses

import numpy as np
import pytest
from scenes import blobs, rms, white
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv.noise.level_map import level_map


@pytest.mark.parametrize("grain", [1, 3])
def test_the_level_map_is_right_and_the_same_in_any_window(grain):
    sigma = np.linspace(1, 4, 200) * np.ones((1, 120, 1))
    stack, sigma = (
        np.kron(a, np.ones((grain, grain))).astype(np.float32)
        for a in (sigma * white(sigma.shape), sigma)
    )
    noise = atv.GaussianNoise(2, uneven=True, grain=(grain, grain))
    level = level_map(stack, (0, 0), noise, 0, 1)
    assert np.median(2 * level / sigma) == pytest.approx(1, abs=0.04)
    assert rms(2 * level / sigma - 1) < 0.12
    part, inner = level_map(stack[:, 13:, 7:], (13, 7), noise, 0, 1), 28 * grain
    np.testing.assert_allclose(
        part[:, inner:, inner:], level[:, 13 + inner :, 7 + inner :], rtol=1e-4
    )


def test_the_level_of_noise_smoothed_along_one_axis_is_read_by_its_spectrum():
    stack = ndimage.uniform_filter1d(white((1, 200, 200)), 3).astype("f4")
    noise = dataclasses.replace(atv.estimate_noise(stack[0]), uneven=True)
    assert level_map(stack, (0, 0), noise, 0, 1).mean() == pytest.approx(1, abs=0.06)


def test_only_noise_that_is_uneven_has_its_level_measured():
    ramp = np.linspace(0, 1, 64, dtype="f4") * np.ones((1, 64, 1), "f4")
    assert level_map(ramp, (0, 0), atv.GaussianNoise(2), 0, 1) is None
    level = level_map(ramp, (0, 0), atv.GaussianNoise(2, curve=[(0, 1), (1, 3)]), 0, 1)
    np.testing.assert_allclose(level, 0.5 + ramp, atol=0.02)
    thin = level_map(ramp[:, :3], (0, 0), atv.GaussianNoise(2, uneven=True), 0, 1)
    np.testing.assert_array_equal(thin, 1)


@pytest.mark.parametrize("model", atv.MODELS)
def test_every_model_follows_the_level(model):
    clean = 100 * blobs((128, 256), width=8)
    sigma = np.where(np.arange(256) < 128, 3, 15)
    error = atv.denoise(clean + sigma * white(clean.shape), model).denoised - clean
    assert rms(error[:, :112]) < 0.75 * 3
    assert rms(error[:, 144:]) < 0.45 * 15
