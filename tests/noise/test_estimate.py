"""The estimate changes little when the image does, and tells noise from detail."""

from importlib.resources import files

import numpy as np
import pytest
from scenes import blobs, correlated, photograph, rms, white
from scipy import ndimage
from skimage import data

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.noise.variance_function import believed, camera_noise

SIDE = 256
SCENES = {
    "cells": lambda seed: 100 * phantoms.cells((SIDE, SIDE), seed),
    "blobs": lambda seed: 100 * blobs((SIDE, SIDE), seed, width=4),
    "photograph": lambda seed: 0.4 * photograph(200, 216),
}


def gain(image, clean, **options):
    error = atv.denoise(image, **options).denoised - clean
    return 20 * np.log10(rms(image - clean) / rms(error))


@pytest.mark.parametrize("correlation", [0, 0.35, 0.65])
@pytest.mark.parametrize(("seed", "scene"), list(enumerate(SCENES)))
def test_crops_flips_and_transposes_gain_alike(seed, scene, correlation):
    random, clean = (
        np.random.default_rng([seed, int(100 * correlation)]),
        SCENES[scene](seed),
    )
    sigma = random.uniform(3, 12) * np.sqrt(1 + random.choice([0, 0.03]) * clean)
    pair = np.array([clean + sigma * correlated(clean.shape, correlation, seed), clean])
    gains = [gain(*pair)]
    for view in (pair, pair[:, ::-1], pair[..., ::-1], pair.swapaxes(1, 2)):
        top, left = random.integers(1, 8, 2)
        gains.append(gain(*view[:, top:, left:]))
    assert np.ptp(gains) < 0.3
    assert min(gains) > 1.5


def test_no_step_in_the_noise_makes_the_gain_jump():
    clean = SCENES["cells"](1)
    gains = [
        gain(clean + 8 * correlated(clean.shape, correlation), clean)
        for correlation in np.arange(0, 0.33, 0.04)
    ]
    assert np.abs(np.diff(gains, 2)).max() < 0.3


def test_an_effect_is_believed_gradually():
    kept = [size * believed(size, 0.1) for size in np.linspace(0, 1, 1001)]
    assert not any(kept[:101])
    assert np.diff(kept).max() < 0.0021
    assert kept[-1] == pytest.approx(0.99)


def test_sharp_fibres_with_little_noise_get_no_worse():
    clean = 200 * phantoms.thin_lines()
    assert gain(clean + 2 * white(clean.shape), clean) > 0


def test_log_compressed_speckle_beats_the_best_blur():
    clean = np.log(1 + 30 * blobs((SIDE, SIDE), width=8) ** 2) - np.euler_gamma
    speckle = np.log(np.random.default_rng(0).exponential(size=clean.shape))
    image = clean + speckle + np.euler_gamma
    blurs = (ndimage.gaussian_filter(image, width) for width in (1.5, 2, 2.5, 3, 4))
    best = min(rms(blur - clean) for blur in blurs)
    assert rms(atv.denoise(image).denoised - clean) < 1.1 * best


def test_the_level_is_that_of_the_tissue_and_not_of_the_air():
    clean = np.pad(60 + 40 * blobs((120, 120), width=3), 68)
    parts = 8 * white((8, *clean.shape))
    parts[0] += clean
    noise = atv.estimate_noise(np.linalg.norm(parts, axis=0))
    # The air of four coils has 0.7σ.
    assert np.sqrt(noise.variance([22, 80])) == pytest.approx([5.6, 8], rel=0.12)


def test_like_frames_show_the_noise_under_a_texture():
    texture = ndimage.gaussian_filter(white((160, 160), 7), 0.5) * 25
    movie = texture + 5 * white((4, 160, 160))
    together, alone = (
        np.sqrt(noise.variance(0))
        for noise in (
            atv.estimate_noise(movie, axes="TYX"),
            atv.estimate_noise(movie[0]),
        )
    )
    assert alone > 10
    assert together == pytest.approx(5, rel=0.2)


def test_unlike_frames_do_not_mislead():
    movie = [100 * blobs((128, 128), seed, width=3) for seed in range(4)]
    noise = atv.estimate_noise(movie + 5 * white((4, 128, 128)), axes="TYX")
    assert np.sqrt(noise.variance(20)) == pytest.approx(5, rel=0.08)


@pytest.mark.parametrize("name", ["astronaut", "cat", "moon", "page"])
def test_a_clean_photograph_changes_by_under_three_grey_levels(name):
    grey = np.atleast_3d(getattr(data, name)())[..., 0]
    assert rms(atv.denoise(grey).residual) < 3


@pytest.mark.parametrize("gain_of_camera", np.geomspace(0.3, 30, 20))
def test_no_read_noise_is_left_over_from_rounding(gain_of_camera):
    assert "read" not in camera_noise(gain_of_camera, -1 / 3, None).describe()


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


def test_the_weights_are_small_and_hold_nothing_but_numbers():
    path = files("napari_adaptive_tv.noise") / "weights.npz"
    assert len(path.read_bytes()) < 1e6
    with np.load(path, allow_pickle=False) as weights:
        assert {weights[name].dtype for name in weights} == {np.dtype(np.float16)}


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
