"""A small change of the image makes a small change of the result."""

import numpy as np
import pytest
from scenes import blobs, correlated, decibels, photograph, white

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.noise.variance_function import shrinkage

SIDE = 256


SCENES = {
    "cells": lambda seed: 100 * phantoms.cells((SIDE, SIDE), seed),
    "blobs": lambda seed: 100 * blobs((SIDE, SIDE), seed, width=4),
    "photograph": lambda seed: 0.4 * photograph(200, 216),
}


def gain(image, clean, **options):
    return decibels(image, atv.denoise(image, **options).denoised, clean)


@pytest.mark.parametrize("correlation", [0, 0.35, 0.65])
@pytest.mark.parametrize(("seed", "scene"), list(enumerate(SCENES)))
def test_crops_flips_and_transposes_gain_alike(seed, scene, correlation):
    """A photograph under smooth noise gains less than the others' 2 dB.

    Its texture looks like that noise, and a run that is told the noise gains only 2.3.
    """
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
    assert min(gains) > (1.5 if (scene, correlation) == ("photograph", 0.65) else 2)


def test_no_step_in_the_noise_makes_the_gain_jump():
    """A correlation under about 0.06 is read as none, which costs up to 0.4 dB."""
    clean = SCENES["cells"](1)
    gains = [
        gain(clean + 8 * correlated(clean.shape, correlation), clean)
        for correlation in np.arange(0, 0.33, 0.04)
    ]
    bends = np.abs(np.diff(gains, 2))
    assert bends[0] < 0.4
    assert bends[1:].max() < 0.2


def test_shrinkage_lets_an_effect_in_gradually():
    kept = [size * shrinkage(size, 0.1) for size in np.linspace(0, 1, 1001)]
    assert not any(kept[:101])
    assert np.diff(kept).max() < 0.0021
    assert kept[-1] == pytest.approx(0.99)


def test_a_small_image_is_read_alike_however_the_blocks_fall():
    image = 100 * blobs((40, 40)) + 8 * white((40, 40))
    shifted = (np.roll(image, (n, n), (0, 1)) for n in range(8))
    assert (
        np.std([atv.estimate_noise(view).variance(0) ** 0.5 for view in shifted]) < 0.1
    )
