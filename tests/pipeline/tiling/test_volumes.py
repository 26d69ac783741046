"""The shortcuts that the default takes in a volume."""

import dataclasses

import numpy as np
import pytest
from scenes import blobs, rms, white

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.numerics import coarse
from napari_adaptive_tv.pipeline.tiling import region
from napari_adaptive_tv.solvers.fast import workspace

TRUTH = 2 + 10 * blobs((30, 70, 70), width=4)
DIM = np.random.default_rng(0).poisson(TRUTH)
PHOTONS = {"noise": atv.PoissonGaussianNoise(1)}


def in_sigmas(difference, truth=TRUTH):
    return difference / np.sqrt(truth)


@pytest.mark.parametrize("strength", [1, 3])
def test_the_default_is_looser_and_a_given_tolerance_holds(strength):
    loose, tight, exact = (
        atv.denoise(DIM, strength=strength, **PHOTONS, **options)
        for options in ({}, {"tol": 0.02}, {"tol": 0, "max_num_iter": 1000})
    )
    assert loose.report.converged is tight.report.converged is True
    assert loose.report.iterations < tight.report.iterations / 2
    assert rms(in_sigmas(loose.denoised - exact.denoised)) < 0.1
    assert rms(in_sigmas(tight.denoised - exact.denoised)) < 0.02


def test_the_shortcuts_cost_no_quality(monkeypatch):
    quick = atv.denoise(DIM, **PHOTONS).denoised
    monkeypatch.setattr(coarse, "_LEAST_WIDTH", np.inf)
    exact = dataclasses.replace(atv.Structure().tuning, volume_tol=None)
    monkeypatch.setattr(atv.Structure, "tuning", exact)
    thorough = atv.denoise(DIM, **PHOTONS).denoised
    assert rms(quick - TRUTH) < 1.01 * rms(thorough - TRUTH)
    assert quick.mean() == pytest.approx(DIM.mean(), rel=1e-3)


@pytest.mark.parametrize("strength", [1, 3])
def test_tiles_with_odd_corners_leave_no_seams(strength, monkeypatch):
    truth = 1 + 200 * phantoms.cells((33, 99, 99))
    image = np.random.default_rng(0).poisson(truth)
    whole = atv.denoise(image, strength=strength).denoised
    monkeypatch.setattr(region, "tile_sides", lambda *_: [11, 33, 33])
    seams = in_sigmas(atv.denoise(image, strength=strength).denoised - whole, truth)
    assert rms(seams) < 0.02
    assert np.abs(seams).max() < 0.2


def test_a_tile_of_the_usual_size_is_solved_like_any_other(monkeypatch):
    image = white((70, 128, 128))
    options = {"tol": 0, "max_num_iter": 16, "model": atv.Structure(fidelity=2)}
    monkeypatch.setattr(region, "tile_sides", lambda shape, *_: shape)
    usual = atv.denoise(image, **options).denoised
    monkeypatch.setattr(workspace, "USUAL_FIELD", 0)
    np.testing.assert_allclose(atv.denoise(image, **options).denoised, usual, atol=1e-5)
    assert usual.std() < 0.3
