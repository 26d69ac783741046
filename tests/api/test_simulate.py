"""Simulated noise has the distribution that it is asked for."""

import dask.array as da
import numpy as np
import pytest
from scipy import stats

import napari_adaptive_tv as atv

FLAT = np.full((300, 300), 50, np.uint8)
GAUSSIAN = atv.GaussianNoise(10)


@pytest.mark.parametrize(
    ("noise", "distribution"),
    [
        (GAUSSIAN, stats.norm(50, 10)),
        (atv.RicianNoise(40), stats.rice(50 / 40, scale=40)),
    ],
)
def test_distributions(noise, distribution):
    noisy = atv.add_noise(FLAT, noise)
    assert noisy.dtype == np.float32
    assert stats.kstest(noisy.ravel(), distribution.cdf).pvalue > 0.01


def test_photons_are_counted_above_the_offset():
    photons = (atv.add_noise(FLAT, atv.PoissonGaussianNoise(20, offset=10)) - 10) / 20
    shares = np.bincount(photons.round().astype(int).ravel())[:6] / photons.size
    np.testing.assert_allclose(photons, photons.round(), atol=1e-5)
    np.testing.assert_allclose(shares, stats.poisson(2).pmf(range(6)), atol=0.005)


@pytest.mark.parametrize(("offset", "variance"), [(10, 2 * 40 + 25), (60, 25)])
def test_read_noise_adds_its_variance_and_keeps_the_mean(offset, variance):
    noisy = atv.add_noise(FLAT, atv.PoissonGaussianNoise(2, 5, offset))
    assert noisy.mean() == pytest.approx(50, abs=0.1)
    assert noisy.var() == pytest.approx(variance, rel=0.02)


def test_correlation_stays_within_a_time_point():
    noise = atv.GaussianNoise(1, correlation=0.5, correlation_z=0.3)
    for axes, across in [("ZYX", 0.3), ("TYX", 0)]:
        noisy = atv.add_noise(np.zeros((30, 64, 64)), noise, axes=axes)
        assert np.mean(noisy[..., 1:] * noisy[..., :-1]) == pytest.approx(0.5, abs=0.04)
        assert np.mean(noisy[1:] * noisy[:-1]) == pytest.approx(across, abs=0.04)


def test_the_seed_alone_decides_the_noise():
    first = atv.add_noise(FLAT, GAUSSIAN, seed=3)
    lazy = da.from_array(FLAT, 100)
    np.testing.assert_array_equal(first, atv.add_noise(lazy, GAUSSIAN, seed=3))
    assert not np.array_equal(first, atv.add_noise(FLAT, GAUSSIAN, seed=4))


def test_each_channel_gets_its_parameters_and_alpha_and_nan_stay():
    image = np.ones((64, 64, 4))
    image[3, 3, 0] = np.nan
    noisy = atv.add_noise(image, [atv.GaussianNoise(s) for s in (1, 2, 3, 4)])
    np.testing.assert_allclose(np.nanstd(noisy, axis=(0, 1)), [1, 2, 3, 0], rtol=0.05)
    np.testing.assert_array_equal(np.isnan(noisy), np.isnan(image))
    assert np.nanmax(image) == 1


@pytest.mark.parametrize(
    ("image", "noise", "options", "message"),
    [
        (FLAT, "gaussian", {}, "GaussianNoise"),
        (FLAT, 10, {}, "GaussianNoise"),
        (FLAT, [GAUSSIAN] * 2, {}, "2 channels"),
        (FLAT, GAUSSIAN, {"seed": -1}, "seed"),
        (FLAT, GAUSSIAN, {"axes": "ZYX"}, "axes"),
        (FLAT, atv.PoissonGaussianNoise(1e-30), {}, "gain"),
        (FLAT - 60.0, atv.RicianNoise(1), {}, "negative"),
        (FLAT > 0, GAUSSIAN, {}, "boolean"),
    ],
)
def test_bad_arguments_are_named(image, noise, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        atv.add_noise(image, noise, **options)


def test_white_photon_noise_comes_in_whole_photons():
    noisy = atv.add_noise(np.full((64, 64), 0.3), atv.PoissonGaussianNoise(2))
    assert not np.any(noisy % 2)


def test_noise_can_be_correlated_along_z_alone_or_by_a_spectrum_alone():
    noise = atv.add_noise(
        np.zeros((24, 48, 48)), atv.GaussianNoise(1, correlation_z=0.5)
    )
    assert np.mean(noise[1:] * noise[:-1]) == pytest.approx(0.5, abs=0.05)
    spectrum = np.ones((8, 1)) * (1 + 0.8 * np.cos(np.arange(8) * np.pi / 7.4))
    noise = atv.add_noise(np.zeros((200, 200)), atv.GaussianNoise(1, spectrum=spectrum))
    assert np.mean(noise[:, 1:] * noise[:, :-1]) == pytest.approx(0.4, abs=0.07)
