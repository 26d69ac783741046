"""A scene that fills the field is not taken for noise."""

import dataclasses

import numpy as np
import pytest
from scenes import blobs, correlated, decibels, lattice, puncta, rms, white
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv.noise.estimate import Crops
from napari_adaptive_tv.noise.periodogram import periodogram
from napari_adaptive_tv.pipeline.control import Control
from napari_adaptive_tv.pipeline.planning import estimating
from napari_adaptive_tv.pipeline.planning.findings import Crowding, Pattern
from napari_adaptive_tv.pipeline.planning.removed import examined

pytestmark = pytest.mark.filterwarnings("ignore::napari_adaptive_tv.NoiseWarning")
PHOTONS = atv.PoissonGaussianNoise(1)


def counted(clean):
    return np.random.default_rng(0).poisson(clean), clean, PHOTONS


def with_white_noise(clean):
    return clean + 10 * white(clean.shape), clean, atv.GaussianNoise(10)


SWEEPS = {
    "density": [counted(puncta(d, 1.1)) for d in np.geomspace(0.004, 0.3, 10)],
    "size": [counted(puncta(0.06, w, seed=1)) for w in np.linspace(0.6, 2.2, 9)],
    "brightness": [counted(puncta(0.1, 1.2, p, 2)) for p in np.geomspace(5, 3000, 9)],
    "period": [
        with_white_noise(40 * lattice(period, [17, 77, 137]))
        for period in np.geomspace(2.6, 14, 10)
    ],
    "amplitude": [
        with_white_noise(amplitude * lattice(4.4, [0, 90]))
        for amplitude in np.geomspace(3, 200, 9)
    ],
}


def blind_and_told(image, clean, noise):
    results = (atv.denoise(image, noise=n).denoised for n in ("auto", noise))
    return [decibels(image, result, clean) for result in results]


@pytest.mark.parametrize("varied", SWEEPS)
def test_a_sweep_of_crowded_scenes_meets_no_harm_and_no_cliff(varied):
    blind, told = np.transpose([blind_and_told(*case) for case in SWEEPS[varied]])
    assert blind.min() > -0.1
    assert np.max(told - blind) < 0.7
    assert np.abs(np.diff(told - blind)).max() < 0.7


def test_particles_of_about_a_pixel_and_of_very_unequal_brightness_survive():
    random = np.random.default_rng(0)
    marks = (random.random((384, 384)) < 0.03) * random.lognormal(0, 1, (384, 384))
    clean = 5 + 700 * ndimage.gaussian_filter(marks, 1.1)[::2, ::2]
    image = np.minimum(clean + 1.5 * white(clean.shape), 255).round()
    assert atv.denoise(image).residual.std() < 0.2 * image.std()


def test_a_grating_along_the_columns_is_not_taken_off_as_stripes():
    image, clean, _ = with_white_noise(40 * lattice(3, [0]))
    assert decibels(image, atv.denoise(image).denoised, clean) > 1


def findings(image, noise):
    stack = image[None].astype(np.float32)
    crops = Crops([(stack, np.ones(stack.shape, bool))])
    return list(examined(crops, noise, Control()))


def all_of_it(image, correlation):
    """Return the noise of an estimate that takes a whole image for noise."""
    return atv.GaussianNoise(image.std(), correlation=correlation)


def test_the_power_in_a_lattices_peaks_is_found_to_be_no_noise():
    image, *_ = with_white_noise(40 * lattice(5, [10, 70, 130]))
    (pattern,) = findings(image, all_of_it(image, 0.6))
    assert isinstance(pattern, Pattern)
    assert pattern.share * image.var() == pytest.approx(100, rel=0.1)


def test_lopsided_smooth_noise_is_found_to_be_a_crowd():
    image, clean, _ = counted(puncta(0.08, 1.1))
    (crowding,) = findings(image, all_of_it(image, 0.8))
    assert isinstance(crowding, Crowding)
    assert crowding.doubt == 1
    assert crowding.floor * image.var() == pytest.approx(clean.mean(), rel=0.15)


def test_the_doubt_fades_as_a_crowd_merges_into_a_gaussian_field():
    doubts = []
    for density in np.geomspace(0.03, 0.45, 25):
        image, *_ = counted(puncta(density, 1.1, side=384))
        doubts.append(sum(f.doubt for f in findings(image, all_of_it(image, 0.8))))
    assert (doubts[0], doubts[-1]) == (1, 0)
    assert np.abs(np.diff(doubts)).max() < 0.3


def speckle():
    fields = ndimage.gaussian_filter(white((2, 192, 192)), (0, 1, 1))
    return (1 + 5 * blobs((192, 192), width=12)) * np.square(fields).sum(axis=0)


@pytest.mark.parametrize(
    "image",
    [
        60 * blobs((192, 192)) + 8 * correlated((192, 192), 0.65),
        np.random.default_rng(0).poisson(0.05 + 0.4 * blobs((192, 192))),
        speckle(),
    ],
    ids=["smooth noise", "single photons", "speckle"],
)
def test_noise_that_is_smooth_or_lopsided_by_nature_raises_no_doubt(image):
    assert findings(image, atv.estimate_noise(image)) == []


@pytest.fixture
def gullible(monkeypatch):
    """Make the network take all the detail of an image for noise."""
    read_noise = estimating.read_noise

    def everything(crops, *arguments):
        reading, blocks = read_noise(crops, *arguments)
        spectrum = periodogram(crops.stacks[0][0])
        power = spectrum.peaks + spectrum.continuum
        variance = np.full_like(reading.variance, np.log(power.mean() / blocks.unit))
        spectrum = np.log(power / power.mean())
        return reading._replace(variance=variance, spectrum=spectrum), blocks

    monkeypatch.setattr(estimating, "read_noise", everything)


@pytest.mark.usefixtures("gullible")
@pytest.mark.parametrize(
    ("case", "words"),
    [
        (counted(puncta(0.08, 1.1)), "Small objects"),
        (with_white_noise(40 * lattice(5, [10, 70, 130])), "regular pattern"),
    ],
    ids=["puncta", "lattice"],
)
def test_a_reading_that_would_erase_the_scene_is_revised_aloud(case, words):
    image, clean, _ = case
    result = atv.denoise(image)
    assert decibels(image, result.denoised, clean) > 0
    assert words in " ".join(result.report.warnings)
    assert result.report.noise == atv.estimate_noise(image)


def test_noise_that_is_given_is_never_revised():
    image, *_ = counted(puncta(0.08, 1.1))
    noise = dataclasses.replace(all_of_it(image, 0.8), measured=True)
    result = atv.denoise(image, noise=noise)
    assert result.report.noise == noise
    assert rms(result.residual) > 0.5 * image.std()


def test_the_periodogram_of_white_noise_is_its_variance_and_has_no_peaks():
    found = periodogram(3 * white((4, 192, 192)).astype(np.float32))
    assert found.continuum == pytest.approx(9, rel=0.12)
    assert found.floor == pytest.approx(9, rel=0.05)
    assert found.peaks.mean() < 0.02
