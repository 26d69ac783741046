"""Spots and filaments keep their light, and none is invented."""

import numpy as np
import pytest
from scenes import correlated, rms, white
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv.models import structure


def marks(shape):
    grid = np.zeros(shape, bool)
    grid[(slice(14, None, 28),) * len(shape)] = True
    return grid


def objects(where, photons, width):
    """Return their light, and an aperture around them."""
    light = ndimage.gaussian_filter(float(photons) * where, width)
    return light, ndimage.distance_transform_edt(~where) <= 3 * width


def lost(image, result, light, aperture):
    return (image - result)[..., aperture].sum() / (
        light[aperture] + 0 * image[..., aperture]
    ).sum()


@pytest.fixture
def as_minimiser(monkeypatch):
    """Give a function that denoises without giving light back."""

    def denoise(image, **options):
        with monkeypatch.context() as patch:
            patch.setattr(structure, "with_their_light", lambda _, estimate: estimate)
            return atv.denoise(image, **options).denoised

    return denoise


PLANE = marks((224, 224))
CASES = {
    "spot": (objects(PLANE, 100, 1), 0.07),
    "filament": (objects(ndimage.binary_dilation(PLANE, np.eye(15)), 25, 1.2), 0.04),
    "volume": (objects(marks((28, 112, 112)), 400, 1.3), 0.1),
}


@pytest.mark.parametrize("name", CASES)
def test_an_object_keeps_its_light(name, as_minimiser):
    (light, aperture), ceiling = CASES[name]
    image = np.random.default_rng(0).poisson(5 + light)
    result, shrunk = atv.denoise(image).denoised, as_minimiser(image)
    assert abs(lost(image, result, light, aperture)) < ceiling
    assert lost(image, shrunk, light, aperture) > ceiling
    assert rms(result - 5 - light) < 1.02 * rms(shrunk - 5 - light)


@pytest.mark.parametrize("kind", ["gaussian", "coupled", "two levels"])
def test_an_object_keeps_its_light_under_other_noise_and_the_total_stays(kind):
    light, aperture = objects(PLANE, 120, 1.3)
    sigma, noise = np.full((3, 224, 224), 2.0), white((3, 224, 224))
    if kind == "two levels":
        sigma[..., 112:] = 0.7
    image = light + sigma * noise
    result = atv.denoise(image, axes="TYX", couple="T" * (kind == "coupled"))
    assert result.report.coupled == "T" * (kind == "coupled")
    assert abs(lost(image, result.denoised, light, aperture)) < 0.05
    assert result.denoised.mean() == pytest.approx(image.mean(), abs=1e-3)


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_nothing_grows_out_of_pure_noise(correlation, as_minimiser):
    image = correlated((256, 256), correlation)
    assert np.abs(atv.denoise(image).denoised - as_minimiser(image)).max() < 0.02


def test_a_bright_texture_is_not_amplified_by_a_faint_object(as_minimiser):
    light, _ = objects(PLANE, 150, 2.5)
    image = light + 60 * np.sin(1.9 * np.arange(224)) + white(light.shape)
    known = {"noise": atv.GaussianNoise(1, measured=True)}
    change = atv.denoise(image, **known).denoised - as_minimiser(image, **known)
    assert np.abs(change).max() < 1


def test_a_given_fidelity_gives_the_minimiser(as_minimiser):
    image = np.random.default_rng(0).poisson(5 + CASES["spot"][0][0])
    model = atv.Structure(fidelity=0.5)
    result = atv.denoise(image, model).denoised
    np.testing.assert_array_equal(result, as_minimiser(image, model=model))
