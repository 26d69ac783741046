"""Holes, stuck pixels and frames leave the rest of an image as it would be."""

import numpy as np
import pytest
from scenes import camera, photograph, rms, white

import napari_adaptive_tv as atv


def _with_holes(image):
    return np.where(np.random.default_rng(3).random(image.shape) < 0.05, np.nan, image)


def _stuck(where):
    def spoil(image):
        image[where] = 65535
        return image

    return spoil


def _framed(value, width):
    def spoil(image):
        image[:width] = image[-width:] = image[:, :width] = image[:, -width:] = value
        return image

    return spoil


@pytest.mark.parametrize(
    "spoil",
    [
        _with_holes,
        _stuck(np.s_[60, 60:62]),
        _stuck(np.s_[60:64, 60:64]),
        _stuck(np.s_[:, 70]),
        _framed(0, 2),
        _framed(np.finfo(np.float32).min, 20),
    ],
    ids=["holes", "pair", "speck", "column", "thin frame", "no data"],
)
@pytest.mark.filterwarnings("ignore:Some pixels stand far out")
def test_small_defects_leave_photon_noise_as_well_removed(spoil):
    clean = photograph() / 10
    image = (100 + camera(clean, 1, 0)).astype(np.float32)
    spoiled = spoil(image.copy())
    intact = spoiled == image
    usual, result = (atv.denoise(i).denoised - 100 - clean for i in (image, spoiled))
    assert rms(result[intact]) < 1.05 * rms(usual[intact])


@pytest.mark.parametrize("model", ["structure", atv.ROF(fidelity=0.1)], ids=str)
@pytest.mark.filterwarnings("ignore:Some pixels stand far out")
def test_hot_and_dead_pixels_are_replaced_on_request(model):
    clean = 500 + photograph()
    image = clean + 8 * white(clean.shape)
    spots = ([20, 70, 100], [30, 110, 64])
    image[spots] = [65535, 0, 3000]
    kept = atv.denoise(image, model).denoised
    np.testing.assert_allclose(kept[spots], image[spots], atol=40)
    result = atv.denoise(image, model, hot_pixels="replace")
    np.testing.assert_allclose(result.denoised[spots], clean[spots], atol=30)
    np.testing.assert_allclose(result.denoised + result.residual, image, atol=0.01)


def test_the_rim_of_padding_is_not_replaced_under_a_given_fidelity():
    image = np.random.default_rng(0).normal(100, 5, (100, 100))
    image[:20] = 0
    model = atv.ROF(fidelity=0.1)
    result = atv.denoise(image, model, hot_pixels="replace")
    assert result.denoised[:20].max() < 2
