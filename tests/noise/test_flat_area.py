"""Noise that is measured in an area which the user knows to be flat."""

import numpy as np
import pytest
from scenes import blobs, correlated, white
from skimage import data

from napari_adaptive_tv.api.flat_area import flat_area_noise


def test_a_flat_area_gives_the_noise_that_texture_hides():
    clean = data.gravel()[:300, :300].astype(float)
    clean[:90, :90] = 120
    image = clean + 12 * correlated(clean.shape, 0.6)
    noise = flat_area_noise(image, np.s_[0:88, 0:88], "auto", "YX")
    assert np.sqrt(noise.variance(120)) == pytest.approx(12, rel=0.06)
    assert noise.correlation == pytest.approx(0.6, abs=0.07)
    with pytest.raises(ValueError, match="too small"):
        flat_area_noise(image, np.s_[0:5, 0:88], "auto", "YX")


def test_a_flat_area_keeps_the_law_of_the_whole_image():
    photons = 5 + 100 * blobs((256, 256), width=12)
    photons[:60, :60] = 40
    image = 3.0 * np.random.default_rng(0).poisson(photons)
    noise = flat_area_noise(image, np.s_[0:60, 0:60], "auto", "YX")
    assert (noise.gain, noise.correlation) == (pytest.approx(3, rel=0.1), 0)


def test_a_constant_area_has_no_noise():
    image = 0.1 + white((64, 64)) * (np.arange(64) > 31)
    assert flat_area_noise(image, np.s_[0:64, 0:30], "auto", "YX").sigma == 0
