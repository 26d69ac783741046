"""The standard error against known truths, and each way to get it."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from scenes import blobs, correlated, photograph, rms, white
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv.cli import main
from napari_adaptive_tv.files import read_image
from napari_adaptive_tv.pipeline.control import Control
from napari_adaptive_tv.pipeline.image.source import Source
from napari_adaptive_tv.pipeline.run import in_memory, run
from napari_adaptive_tv.pipeline.tiling import lazy
from napari_adaptive_tv.records.outputs import DENOISED, ERROR

TRUTH = photograph()
IMAGE = (TRUTH + 15 * white(TRUTH.shape)).astype("f4")


@pytest.fixture(scope="module")
def result():
    return atv.denoise(IMAGE)


def as_output(image, region=None, mask=None, **settings):
    source = Source.checked(image, mask)
    asked = atv.Settings(**settings)
    made = run(source, asked, in_memory(region), Control(), [DENOISED, ERROR])
    return made.arrays


def scene(name):
    counts = np.random.default_rng(0).poisson
    shapes = 3 + 40 * blobs((128, 128))
    if name == "counts":
        return counts(shapes), shapes, {}
    if name == "correlated":
        return TRUTH + 15 * correlated(TRUTH.shape, 0.45), TRUTH, {}
    if name == "rician":
        truth = 100 * blobs((128, 128))
        real, imaginary = 10 * white((2, 128, 128))
        return np.hypot(truth + real, imaginary), truth, {"noise": "rician"}
    if name == "volume":
        truth = 5 + 30 * blobs((20, 48, 48), width=3)
        return counts(truth), truth, {"axes": "ZYX"}
    if name == "movie":
        truth = np.array([np.roll(photograph(64, 64), t, 1) for t in range(8)])
        return truth + 15 * white(truth.shape), truth, {"axes": "TYX", "couple": "T"}
    if name == "too smooth":
        return IMAGE, TRUTH, {"strength": 4}
    # A given fidelity makes the run take any noise for white.
    image = TRUTH + 15 * correlated(TRUTH.shape, 0.6)
    return image, TRUTH, {"model": atv.ROF(fidelity=0.05)}


@pytest.mark.parametrize(
    "name", ["counts", "correlated", "rician", "volume", "movie", "too smooth", "given"]
)
def test_two_errors_cover_the_truth_and_are_not_much_wider(name):
    image, truth, options = scene(name)
    result = atv.denoise(image, **options)
    error = atv.standard_error(image, result)
    wrong = np.abs(result.denoised - truth)
    assert (error.shape, error.dtype) == (image.shape, result.denoised.dtype)
    assert np.mean(wrong <= 2 * error) >= 0.9
    assert rms(error) <= 1.5 * rms(wrong)


def test_the_error_follows_the_level_of_the_noise():
    truth = np.tile(100 * blobs((128, 96)), 2)
    sigma = np.where(np.arange(192) < 96, 5, 20)
    image = truth + sigma * white(truth.shape)
    result = atv.denoise(image)
    error = atv.standard_error(image, result)
    for half in (np.s_[:, :80], np.s_[:, 112:]):
        assert 0.9 < rms(error[half]) / rms((result.denoised - truth)[half]) < 1.6


def test_the_output_is_the_functions_error_and_leaves_the_result_alone(result):
    arrays = as_output(IMAGE)
    np.testing.assert_array_equal(arrays["denoised"], result.denoised)
    for workers in (1, 2):
        error = atv.standard_error(IMAGE, result, workers=workers)
        np.testing.assert_array_equal(error, arrays["error"])


def test_a_region_and_lazy_blocks_agree_with_the_whole_image(monkeypatch):
    truth = 5 + 60 * blobs((96, 400))
    image = np.random.default_rng(0).poisson(truth).astype("f4")
    noise = atv.PoissonGaussianNoise(1, correlation=0.1)
    whole = as_output(image, noise=noise)["error"]
    region = (slice(10, 50), slice(250, 300))
    part = as_output(image, region, noise=noise)["error"]
    assert rms(part / whole[region] - 1) < 0.02

    monkeypatch.setattr(lazy, "block_sides", lambda *_: (96, 150))
    chunked = da.from_array(image, chunks=64)
    error = atv.standard_error(chunked, atv.denoise(chunked, noise=noise))
    assert error.numblocks == (1, 3)
    assert rms(error.compute() / whole - 1) < 0.02


def test_masked_pixels_are_found_have_no_error_and_affect_none():
    mask = np.ones(IMAGE.shape, bool)
    mask[40:70, 50:90] = False
    image = np.where(mask, IMAGE, 1e4 * white(IMAGE.shape, 1)).astype("f4")
    image[5, 5] = np.nan
    error = atv.standard_error(image, atv.denoise(image, mask=mask))
    np.testing.assert_array_equal(error > 0, mask & np.isfinite(image))
    np.testing.assert_allclose(error, as_output(image, mask=mask)["error"], rtol=1e-3)


@pytest.mark.filterwarnings("ignore::napari_adaptive_tv.NoiseWarning")
def test_a_hot_pixel_that_is_kept_has_an_error_of_its_excess():
    image = IMAGE.copy()
    image[20, 120] += 5000
    error = atv.standard_error(image, atv.denoise(image))
    assert error[20, 120] == pytest.approx(5000, rel=0.05)
    assert np.sort(error.ravel())[-2] < 50


def test_a_result_of_another_image_is_refused(result):
    with pytest.raises(ValueError, match="not made from this image"):
        atv.standard_error(IMAGE[::-1], result)
    with pytest.raises(ValueError, match="not made from this image"):
        atv.standard_error(result.denoised, result)
    with pytest.raises(ValueError, match="shape"):
        atv.standard_error(IMAGE[1:], result)
    with pytest.raises(TypeError, match="what denoise returned"):
        atv.standard_error(IMAGE, result.denoised)


def test_a_lazy_error_without_the_runs_mask_is_refused():
    mask = np.ones(IMAGE.shape, bool)
    mask[40:50, 50:60] = False
    image = da.from_array(IMAGE)
    result = atv.denoise(image, mask=mask)
    with pytest.raises(ValueError, match="mask"):
        atv.standard_error(image, result).compute()
    assert atv.standard_error(image, result, mask=mask).compute()[45, 55] == 0


def test_a_deconvolution_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("napari_adaptive_tv.pipeline.run.make_plan", None)
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 4), 1)
    with pytest.raises(ValueError, match="deconvolution has no standard error"):
        as_output(IMAGE, psf=psf)


def test_the_command_and_zarr_write_it_on_request(result, tmp_path):
    expected = atv.standard_error(IMAGE, result)
    tifffile.imwrite(tmp_path / "a.tif", IMAGE)
    out = tmp_path / "out"
    assert not main(["denoise", str(tmp_path / "a.tif"), "-o", str(out), "--error"])
    np.testing.assert_array_equal(tifffile.imread(out / "a_error.tif"), expected)

    stored = atv.denoise_to_zarr(IMAGE, tmp_path / "z", outputs=["error"])
    written = read_image(stored.paths["error"]).data
    np.testing.assert_array_equal(np.asarray(written), expected)
