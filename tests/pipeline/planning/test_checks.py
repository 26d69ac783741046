"""A result that may be wrong comes with a sentence that says so."""

import warnings

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, correlated, photograph, white
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.api.flat_area import flat_area_noise

pytestmark = pytest.mark.filterwarnings("error::napari_adaptive_tv.NoiseWarning")
CLEAN = 100 * blobs((192, 192), width=10)
NOISY = CLEAN + 8 * white(CLEAN.shape)
HEAD = np.pad(40 + CLEAN[:128, :128], 40)


def magnitude(coils):
    parts = 6 * white((2 * coils, *HEAD.shape))
    parts[0] += HEAD
    return np.linalg.norm(parts, axis=0)


def sentences(image, **options):
    with pytest.warns(atv.NoiseWarning) as caught:
        report = atv.denoise(image, "rof", **options).report
    assert tuple(str(warning.message) for warning in caught) == report.warnings
    assert caught[0].filename == __file__
    return " ".join(report.warnings)


@pytest.mark.parametrize(
    ("image", "noise"),
    [
        (NOISY, "auto"),
        (NOISY, atv.GaussianNoise(8)),
        (white((128, 128)), "auto"),
        (photograph(), "auto"),
        (magnitude(1), "rician"),
        (magnitude(1), atv.RicianNoise(6)),
        (magnitude(8), "auto"),
        (np.random.default_rng(0).poisson(3.6 + HEAD), "auto"),
    ],
    ids=["auto", "known", "flat", "clean", "coil", "known coil", "coils", "photons"],
)
def test_all_is_well(image, noise):
    assert atv.denoise(image, noise=noise).report.warnings == ()


@pytest.mark.parametrize(
    ("image", "sigma"),
    [
        (NOISY, 4),
        (NOISY, 16),
        (CLEAN + 8 * correlated(CLEAN.shape, 0.5), 8),
        (CLEAN + np.linspace(3, 12, 192) * white(CLEAN.shape), 8),
    ],
    ids=["too low", "too high", "correlated", "uneven"],
)
def test_given_noise_that_the_image_does_not_show(image, sigma):
    assert "not what the image shows" in sentences(
        image, noise=atv.GaussianNoise(sigma)
    )


def test_a_magnitude_background_asks_for_the_right_kind():
    assert "Choose Rician" in sentences(magnitude(1))
    assert "several coils" in sentences(magnitude(8), noise="rician")


@pytest.mark.parametrize("scale", [0.5, 0.6, 0.7])
def test_a_magnitude_background_of_small_whole_numbers_asks_for_rician_noise(scale):
    assert "Choose Rician" in sentences((scale * magnitude(1)).round())


@pytest.mark.parametrize("seed", range(3))
def test_the_tails_of_bright_spots_make_no_magnitude_background(seed):
    random, marks = np.random.default_rng(seed), np.zeros((512, 512))
    marks[
        tuple(np.mgrid[16:512:32, 16:512:32] + random.integers(-4, 5, (2, 16, 16)))
    ] = 1
    image = random.poisson(5 + 1000 * ndimage.gaussian_filter(marks, 2))
    assert atv.denoise(image, "rof").report.warnings == ()


@pytest.mark.parametrize("floor", [8, 8.5, 9])
def test_several_coils_whose_floor_was_cut_off_draw_no_warning(floor):
    image = np.maximum(2 * (magnitude(4) - floor), 0).round()
    assert atv.denoise(image, "rof").report.warnings == ()


def test_few_photons_make_no_magnitude_background():
    image = np.random.default_rng(0).poisson(3 + 5 * phantoms.cells((256, 256)))
    assert atv.denoise(image, "rof").report.warnings == ()


def test_smooth_noise_that_texture_hides_is_not_left_in_silently():
    texture = ndimage.gaussian_filter(white((160, 160), 5), 1.1)
    image = ndimage.zoom(90 * texture + 4 * white(texture.shape), 2, order=1).round()
    assert "flat area" in sentences(image)
    assert atv.denoise(image, "rof", noise=atv.GaussianNoise(1)).report.warnings == ()


def test_noise_from_a_flat_area_is_not_held_against_the_estimate():
    image = CLEAN + 16 * white(CLEAN.shape)
    image[:50, :50] = 8 * white((50, 50))
    noise = flat_area_noise(image, np.s_[0:50, 0:50], "gaussian", "YX")
    assert noise.sigma == pytest.approx(8, rel=0.05)
    assert atv.denoise(image, noise=noise).report.warnings == ()


def test_a_rectangle_on_a_structure_shows_in_the_search():
    noise = atv.GaussianNoise(20, measured=True)
    assert "less noise than was assumed" in sentences(NOISY, noise=noise)


def test_the_air_of_ct_is_no_magnitude_background():
    body = np.pad(1000 + CLEAN[:128, :128], 40, constant_values=24)
    image = np.maximum(body + 14 * correlated(body.shape, 0.5), 0).round()
    assert atv.denoise(image).report.warnings == ()


def test_warnings_name_their_channel_come_once_for_lazy_data_and_are_saved(tmp_path):
    image = da.from_array(np.stack([NOISY, CLEAN + 2 * white(CLEAN.shape)]), 96)
    with pytest.warns(atv.NoiseWarning, match="^Channel 1: ") as caught:
        result = atv.denoise(image, "rof", noise=atv.GaussianNoise(8))
    assert len(caught) == 1
    result.denoised.compute()
    atv.save_settings(result.report, tmp_path / "report.json")
    assert atv.load_report(tmp_path / "report.json").warnings == result.report.warnings


def test_bright_tissue_has_no_bias_to_warn_of():
    bright = np.hypot(10 * HEAD + 6 * white(HEAD.shape), 6 * white(HEAD.shape, 1))
    assert atv.denoise(bright, "rof").report.warnings == ()


@pytest.mark.parametrize("sigma", [3, 7])
def test_a_background_unlike_the_noise_is_a_texture_and_no_air(sigma):
    noise = atv.GaussianNoise(sigma, measured=True)
    with warnings.catch_warnings(action="ignore"):
        said = atv.denoise(magnitude(1), "rof", noise=noise).report.warnings
    assert "Rician" not in " ".join(said)


def test_a_photomultipliers_dark_background_is_no_magnitude_background():
    random = np.random.default_rng(0)
    photons = 7.4 + 200 * np.clip(blobs((256, 256), width=6) - 0.55, 0, None)
    image = 4 * random.gamma(np.maximum(random.poisson(photons), 1e-9))
    assert atv.denoise(image, "rof").report.warnings == ()


def test_given_noise_needs_no_adjoining_pixels():
    mask = np.arange(192)[:, None] % 2 == np.zeros(192)
    result = atv.denoise(NOISY, noise=atv.GaussianNoise(8), mask=mask)
    assert np.std((result.denoised - CLEAN)[mask]) < 6
