"""Each kind of noise is removed, and an image without any is left alone."""

import runpy
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, camera, correlated, decibels, photograph, rms, white
from scipy import ndimage
from skimage import data

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.pipeline.tiling import lazy

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/noise_kinds.py"))


draw = BENCHMARK["draw"]
gain = BENCHMARK["gain"]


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


def test_known_noise_is_even_and_takes_no_stripes_off():
    noisy, clean, _ = draw("column_stripes", "Shapes")
    with pytest.warns(atv.NoiseWarning, match="column stripes"):
        result = atv.denoise(noisy, noise=atv.PoissonGaussianNoise(1, 1.2))
    assert result.report.noise == atv.PoissonGaussianNoise(1, 1.2)
    assert (result.denoised - clean).mean(axis=0).std() > 1


def test_correlated_noise_is_removed_as_well_as_by_the_best_strength():
    clean = 100 * blobs((256, 256), width=8)
    image = clean + 15 * correlated(clean.shape, 0.6)
    errors = [rms(atv.denoise(image, strength=s).denoised - clean) for s in (1, 0.5, 2)]
    assert errors[0] < min(0.4 * 15, *errors[1:])


def test_log_compressed_speckle_beats_the_best_blur():
    clean = np.log(1 + 30 * blobs((256, 256), width=8) ** 2) - np.euler_gamma
    speckle = np.log(np.random.default_rng(0).exponential(size=clean.shape))
    image = clean + speckle + np.euler_gamma
    blurs = (ndimage.gaussian_filter(image, width) for width in (1.5, 2, 2.5, 3, 4))
    best = min(rms(blur - clean) for blur in blurs)
    assert rms(atv.denoise(image).denoised - clean) < best


def test_sharp_fibres_with_little_noise_get_no_worse():
    clean = 200 * phantoms.thin_lines()
    image = clean + 2 * white(clean.shape)
    assert decibels(image, atv.denoise(image).denoised, clean) > 0


@pytest.mark.parametrize(
    "scene",
    [phantoms.thin_lines(), 1 - data.immunohistochemistry()[:256, :256, 2] / 255],
    ids=["filaments", "tissue"],
)
def test_dense_detail_with_little_noise_is_not_smoothed_away(scene):
    image = camera(1000 * scene, 1, 1.5)
    assert rms(atv.denoise(image).denoised - 1000 * scene) < 1.02 * rms(
        image - 1000 * scene
    )


@pytest.mark.parametrize(
    "clean",
    [data.shepp_logan_phantom(), blobs((200, 200)), photograph(), np.tri(90)],
    ids=["phantom", "blobs", "photograph", "triangle"],
)
@pytest.mark.filterwarnings("ignore:Noise and texture are hard to tell apart")
def test_an_image_without_noise_comes_back_practically_unchanged(clean):
    assert rms(atv.denoise(clean).residual) < 0.003 * np.ptp(clean)


@pytest.mark.parametrize(
    ("name", "grey_levels"),
    [
        ("camera", 1.5),
        ("brick", 1.5),
        ("coins", 1.5),
        ("text", 1.5),
        ("astronaut", 3),
        ("cat", 3),
        ("moon", 3),
        ("page", 3),
    ],
)
def test_a_clean_photograph_is_hardly_changed(name, grey_levels):
    grey = np.atleast_3d(getattr(data, name)())[..., 0]
    assert rms(atv.denoise(grey).residual) < grey_levels
