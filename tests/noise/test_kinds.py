"""Noise that is not white, or not the same everywhere."""

import runpy
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, correlated, photograph, rms, white
from scipy import fft, ndimage
from skimage import data

import napari_adaptive_tv as atv
from napari_adaptive_tv.api.flat_area import flat_area_noise
from napari_adaptive_tv.noise.level_map import level_map
from napari_adaptive_tv.pipeline.tiling import lazy

pytestmark = pytest.mark.filterwarnings("error::napari_adaptive_tv.NoiseWarning")
BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/noise_kinds.py"))
draw, gain = BENCHMARK["draw"], BENCHMARK["gain"]
# In dB. Taking each for one level of noise that is alike along X and Y gains 2 less.
FLOORS = {
    "slow_amplifier": 13.5,
    "sheared_stack": 13.8,
    "enlarged": 10.4,
    "pixels_doubled": 11.9,
    "zero_filled_mri": 12.6,
    "parallel_mri": 12.0,
    "low_dose_ct": 11.0,
    "stitched": 19.0,
    "flat_field_corrected": 17.9,
    "bleach_corrected": 14.8,
    "motion_corrected": 12.1,
    "logarithm": 10.9,
    "inverted": 16.1,
    "column_stripes": 15.2,
    "row_stripes": 12.8,
}


@pytest.mark.parametrize("kind", BENCHMARK["KINDS"])
def test_each_kind_is_removed_without_a_warning(kind):
    noisy, clean, arguments = draw(kind, "Shapes")
    assert gain(noisy, clean, atv.denoise(noisy, **arguments).denoised) > FLOORS[kind]


@pytest.mark.parametrize(
    "kind", ["stitched", "logarithm", "enlarged", "column_stripes", "parallel_mri"]
)
def test_blocks_agree_and_a_saved_report_repeats_the_run(kind, monkeypatch, tmp_path):
    noisy, clean, arguments = draw(kind, "Cells")
    whole, sigma = atv.denoise(noisy, **arguments), rms(noisy - clean)
    atv.save_settings(whole.report, path := tmp_path / "report.json")
    again = atv.replay(noisy, path, recorded_noise=True)
    np.testing.assert_array_equal(again.denoised, whole.denoised)
    monkeypatch.setattr(lazy, "block_sides", lambda *_: (101, 103))
    blocks = atv.denoise(da.from_array(noisy, 64), **arguments).denoised.compute()
    assert rms(blocks - whole.denoised) < 0.02 * sigma
    assert np.abs(blocks - whole.denoised).max() < 0.2 * sigma


@pytest.mark.parametrize("model", atv.MODELS)
def test_every_model_follows_the_level(model):
    clean = 100 * blobs((128, 256), width=8)
    sigma = np.where(np.arange(256) < 128, 3, 15)
    error = atv.denoise(clean + sigma * white(clean.shape), model).denoised - clean
    assert rms(error[:, :112]) < 0.75 * 3
    assert rms(error[:, 144:]) < 0.45 * 15


@pytest.mark.parametrize("grain", [1, 3])
def test_the_level_map_is_right_and_the_same_in_any_window(grain):
    sigma = np.linspace(1, 4, 200) * np.ones((1, 120, 1))
    stack, sigma = (
        np.kron(a, np.ones((grain, grain))).astype(np.float32)
        for a in (sigma * white(sigma.shape), sigma)
    )
    noise = atv.GaussianNoise(2, uneven=True, grain=(grain, grain))
    level = level_map(stack, (0, 0), noise, 0, 1)
    assert np.median(2 * level / sigma) == pytest.approx(1, abs=0.04)
    assert rms(2 * level / sigma - 1) < 0.12
    part, inner = level_map(stack[:, 13:, 7:], (13, 7), noise, 0, 1), 28 * grain
    np.testing.assert_allclose(
        part[:, inner:, inner:], level[:, 13 + inner :, 7 + inner :], rtol=1e-4
    )


def test_the_variance_of_noise_smoothed_along_one_axis_is_recovered():
    noise = ndimage.uniform_filter1d(white((300, 300)), 3, axis=1) * 3**0.5
    found = atv.estimate_noise(100 * blobs((300, 300), width=10) + 8 * noise)
    assert np.sqrt(found.variance(30)) == pytest.approx(8, rel=0.1)
    cosines = fft.dctn(
        noise[:296, :296].reshape(37, 8, 37, 8), axes=(1, 3), norm="ortho"
    )
    np.testing.assert_allclose(found.spectrum, np.mean(cosines**2, (0, 2)), 0.2, 0.1)


def test_known_noise_is_even_and_takes_no_stripes_off():
    noisy, clean, _ = draw("column_stripes", "Shapes")
    with pytest.warns(atv.NoiseWarning, match="column stripes"):
        result = atv.denoise(noisy, noise=atv.PoissonGaussianNoise(1, 1.2))
    assert result.report.noise == atv.PoissonGaussianNoise(1, 1.2)
    assert (result.denoised - clean).mean(axis=0).std() > 1


@pytest.mark.parametrize(
    "pattern",
    [np.sin(np.arange(256) * 1.1), np.arange(256) % 16 == 0, np.arange(256) // 40 % 2],
    ids=["grating", "lines", "bars"],
)
def test_upright_structures_are_no_stripes(pattern):
    noise = atv.estimate_noise(20 * pattern + 3 * white((200, 256)))
    assert noise.column_sigma == 0


@pytest.mark.parametrize("name", ["camera", "brick", "coins", "text"])
def test_a_clean_photograph_is_hardly_changed(name):
    assert rms(atv.denoise(getattr(data, name)()).residual) < 1.5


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


def test_a_constant_area_has_no_noise():
    image = 0.1 + white((64, 64)) * (np.arange(64) > 31)
    assert flat_area_noise(image, np.s_[0:64, 0:30], "auto", "YX").sigma == 0
