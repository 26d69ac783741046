"""The letters of the axes decide the result, and their order in memory does not."""

import itertools

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, white

import napari_adaptive_tv as atv
from napari_adaptive_tv.pipeline.planning import sampling as sample

SIGMA = 10
# Coarse along Z, so that taking another axis for depth shows.
VOLUME = 100 * blobs((30, 44, 52), width=4)[::3] + SIGMA * white((10, 44, 52))
SIZES = {"Z": 3.0, "Y": 1.0, "X": 1.2}


def in_order(image, axes, order, calibrated=False, lazy=False):
    """Denoise a copy whose axes are in another order, and turn the result back."""
    moves = [axes.index(letter) for letter in order]
    turned = np.ascontiguousarray(image.transpose(moves))
    result = atv.denoise(
        da.from_array(turned, chunks=17) if lazy else turned,
        axes="".join(order),
        spacing=[SIZES[a] for a in order if a in SIZES] if calibrated else None,
    )
    return np.asarray(result.denoised).transpose(np.argsort(moves))


@pytest.mark.parametrize("lazy", [False, True], ids=["in memory", "lazy"])
@pytest.mark.parametrize("calibrated", [False, True], ids=["no spacing", "spacing"])
def test_every_order_of_a_volume_gives_the_same_result(calibrated, lazy):
    expected = in_order(VOLUME, "ZYX", "ZYX", calibrated)
    for order in itertools.permutations("ZYX"):
        result = in_order(VOLUME, "ZYX", order, calibrated, lazy)
        assert np.abs(result - expected).max() < 0.02 * SIGMA, order


def test_every_order_of_a_movie_larger_than_its_sample_gives_one_result(monkeypatch):
    monkeypatch.setattr(sample, "_crop_sides", lambda *_: [5, 22, 26])
    monkeypatch.setattr("napari_adaptive_tv.pipeline.planning.planner.FULL", 9000)
    movie = np.stack([VOLUME, VOLUME[::-1, ::-1]])
    expected = in_order(movie, "TZYX", "TZYX")
    for order in itertools.permutations("TZYX"):
        assert np.abs(in_order(movie, "TZYX", order) - expected).max() < 0.02 * SIGMA


def test_noise_is_measured_within_thick_slices():
    slices = np.stack([400 * blobs((40, 40), seed) for seed in range(5)], axis=-1)
    noise = atv.estimate_noise(slices + 22 * white(slices.shape), axes="XYZ")
    assert np.sqrt(noise.variance(100)) == pytest.approx(22, rel=0.1)
