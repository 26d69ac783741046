"""Outliers of several pixels are replaced on request, and else draw a warning."""

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, rms, white
from scipy import ndimage

import napari_adaptive_tv as atv

SIGMA = 10
CLEAN = 1000 + 300 * blobs((192, 192), width=12)
NOISY = CLEAN + SIGMA * white(CLEAN.shape)


def hits(count, seed=0):
    """Return sharp specks and short tracks, from a few σ high to hundreds."""
    random = np.random.default_rng(seed)
    added = np.zeros(CLEAN.shape)
    for _ in range(count):
        y, x = random.integers(4, 184, 2)
        shape = [(1, 2), (2, 2), (2, 1), (1, 5), (3, 2)][random.integers(5)]
        speck = SIGMA * np.exp(random.uniform(2, 6)) * random.uniform(0.3, 1, shape)
        added[y : y + shape[0], x : x + shape[1]] = speck
    return added


def replaced(image, **options):
    return atv.denoise(image, hot_pixels="replace", **options).denoised


@pytest.mark.parametrize("sign", [1, -1], ids=["bright", "dark"])
def test_specks_and_tracks_leave_hardly_a_trace(sign):
    without = rms(atv.denoise(NOISY).denoised - CLEAN)
    assert rms(replaced(NOISY + sign * hits(60)) - CLEAN) < 1.5 * without


def test_one_high_speck_is_replaced_also_under_a_given_fidelity():
    image = NOISY.copy()
    image[50:52, 60:62] += [[900, 700], [500, 800]]
    for model in ("structure", atv.ROF(fidelity=0.1)):
        error = replaced(image, model=model) - CLEAN
        assert np.abs(error[48:54, 58:64]).max() < 2 * SIGMA


def test_blocks_replace_the_same_hits():
    image = np.tile(NOISY + hits(60), (3, 3))
    lazy = replaced(da.from_array(image, 200)).compute()
    assert np.abs(lazy - replaced(image)).max() < 0.3 * SIGMA


@pytest.mark.parametrize(
    "added", [hits(60), np.pad([[900]], (90, 101))], ids=["many", "one"]
)
def test_kept_outliers_draw_a_warning_that_names_the_remedy(added):
    with pytest.warns(atv.NoiseWarning, match='hot_pixels="replace"'):
        result = atv.denoise(NOISY + added)
    assert result.denoised.max() > 0.9 * (NOISY + added).max()


def test_spots_as_wide_as_a_pixel_stay_even_among_hits():
    marks = np.zeros(CLEAN.shape)
    marks[12::24, 12::24] = np.geomspace(300, 30_000, 64).reshape(8, 8)
    spots = ndimage.gaussian_filter(ndimage.shift(marks, (0.3, 0.5), order=1), 0.9)
    apart = ndimage.distance_transform_edt(marks == 0) > 8
    error = replaced(NOISY + spots + apart * hits(90)) - CLEAN - spots
    assert np.abs(error[marks > 0]).max() < 5 * SIGMA


def test_a_thin_line_in_the_scene_stays_where_hits_are_rare():
    line = np.zeros(CLEAN.shape)
    line[80, 60:71] = 500 * np.hanning(11)
    assert np.abs(replaced(NOISY + line) - CLEAN - line).max() < 4 * SIGMA


@pytest.mark.filterwarnings("ignore::napari_adaptive_tv.NoiseWarning")
def test_a_narrow_gap_of_zeros_beside_a_bright_edge_is_no_dead_column():
    image = 4 + white((96, 96)).round()
    image[:, :40] += 850
    image[:, 40] += 420
    image[:, 41:44] = 0
    image[:20, 41:] = 0
    assert np.abs(replaced(image) - image).max() < 10


def test_a_saturated_ridge_is_no_stuck_column():
    ridge = 400 * np.exp(-0.5 * ((np.arange(96) - 40.5) / 1.1) ** 2)
    image = np.minimum(60 + ridge + 3 * white((96, 96)), 255).round()
    assert replaced(image)[:, 40:42].min() > 240


def with_a_speck(heights):
    movie = CLEAN[:96, :96] + SIGMA * white((len(heights), 96, 96))
    movie[:, 40:42, 50:52] += np.multiply.outer(heights, [[1, 0.7], [0.6, 0.8]])
    return movie


def test_a_small_cell_that_fires_draws_no_warning():
    transient = [0, 0, 900, 600, 400, 250, 100, 0]
    assert atv.denoise(with_a_speck(transient), axes="TYX").report.warnings == ()


@pytest.mark.parametrize("heights", [[0, 900, 0, 0], [900] * 4], ids=["hit", "defect"])
def test_a_speck_in_one_frame_or_in_all_draws_the_warning(heights):
    with pytest.warns(atv.NoiseWarning, match="stand far out"):
        atv.denoise(with_a_speck(heights), axes="TYX")
