"""Photon counts and magnitudes come back without a bias."""

import numpy as np
import pytest
from scenes import blobs, camera, photograph, rms, white
from scipy import stats

import napari_adaptive_tv as atv
from napari_adaptive_tv.noise import rice
from napari_adaptive_tv.noise.stabilise import stabiliser_for


def magnitude(clean, sigma):
    return np.hypot(clean + sigma * white(clean.shape), sigma * white(clean.shape, 1))


@pytest.mark.parametrize("photons", [0.2, 1.0, 3.0, 20.0])
def test_the_way_back_from_the_transform_is_unbiased(photons):
    stabiliser, centre, unit = stabiliser_for(atv.PoissonGaussianNoise(1), 2.0, 0.0)
    counts = np.arange(100)
    transformed = stabiliser.forward((counts - centre) / unit)
    mean = np.full((1, 1, 1), transformed @ stats.poisson.pmf(counts, photons))
    back = stabiliser.inverse(mean) * unit + centre
    assert back.item() == pytest.approx(photons, abs=0.02)


@pytest.mark.parametrize("kind", ["auto", "known"])
@pytest.mark.parametrize(
    "photons",
    [
        np.linspace(0, 3, 256) * np.ones((256, 1)),
        3 * blobs((256, 256)),
        np.full((99, 99), 0.3),
    ],
    ids=["ramp", "blobs", "flat"],
)
def test_the_mean_of_a_few_photons_is_kept(photons, kind):
    image = camera(photons, 1, 0)
    noise = atv.PoissonGaussianNoise(gain=1) if kind == "known" else kind
    denoised = atv.denoise(image, noise=noise).denoised
    assert denoised.mean() == pytest.approx(image.mean(), rel=0.002)
    assert rms(denoised - photons) < 0.5 * rms(image - photons)


def test_a_bright_spot_does_not_brighten_its_dark_surroundings():
    distance = np.hypot(*(np.indices((128, 128)) - 64))
    image = camera(1 + 3000 * np.exp(-(distance**2) / 4), 1, 0)
    result = atv.denoise(image, noise=atv.PoissonGaussianNoise(1), strength=2)
    assert abs(result.residual[(distance > 8) & (distance < 16)].mean()) < 0.1


def test_rice_moments_match_scipy():
    mean, variance = rice.mean_and_variance()
    expected = stats.rice.stats(rice.SIGNALS[:160], moments="mv")
    np.testing.assert_allclose([mean[:160], variance[:160]], expected, rtol=1e-6)


def test_rician_noise_is_measured_and_its_bias_removed():
    clean = 100 * blobs((256, 256), width=12)
    result = atv.denoise(magnitude(clean, 10), noise="rician")
    assert result.report.noise.sigma == pytest.approx(10, rel=0.05)
    dim = (clean > 10) & (clean < 25)
    assert abs(np.mean((result.denoised - clean)[dim])) < 1
    assert result.denoised[clean < 0.5].mean() < 2.5  # The magnitude's mean is 12.5.


def test_dim_tissue_fades_into_the_noise_floor_without_an_edge():
    clean = np.linspace(0, 40, 400) * np.ones((200, 1))
    image = np.hypot(clean + 10 * white(clean.shape), 10 * white(clean.shape, 1))
    result = atv.denoise(image, noise=atv.RicianNoise(10)).denoised
    assert result.min() > 0
    # A ragged edge would show as spread among pixels of one signal.
    assert result.std(axis=0).max() < 2.2
    assert result.mean(axis=0)[160:] == pytest.approx(clean[0, 160:], abs=2)


def test_dim_tissue_under_stronger_noise_is_no_hole():
    clean, sigma = np.full((256, 256), 80.0), np.full((256, 256), 5.0)
    clean[80:180, 80:180], sigma[70:190, 70:190] = 12, 15
    image = np.hypot(clean + sigma * white(clean.shape), sigma * white(clean.shape, 1))
    assert atv.denoise(image, noise="rician").denoised[90:170, 90:170].min() > 6


@pytest.mark.parametrize(("snr", "least"), [(1.5, 0.6), (2, 0.85)])
def test_thin_dim_tissue_keeps_most_of_its_signal(snr, least):
    clean = np.zeros((2, 8, 48, 80))
    clean[..., 12:30, 34:46] = 4
    bars = np.zeros(clean.shape, bool)
    bars[..., 8:40, 14:17] = bars[..., 8:40, 62:65] = True
    clean[bars] = snr
    image = np.hypot(clean + white(clean.shape), white(clean.shape, 1))
    result = atv.denoise(image, axes="TZYX", noise="rician").denoised
    assert result[bars].mean() > least * snr
    assert result[..., :8].mean() < 0.15


def test_negative_data_is_refused_as_rician():
    with pytest.raises(ValueError, match=r"rician.*negative"):
        atv.denoise(photograph() - 1000 + white((128, 144)), noise="rician")
