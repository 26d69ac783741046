"""Axes, tiles, threads, progress and the report."""

import json
import subprocess
import sys
import threading

import numpy as np
import pytest
from scenes import blobs, rms, white

import napari_adaptive_tv as atv
from napari_adaptive_tv.axes import guess_axes
from napari_adaptive_tv.energy import Energy, FirstOrder, Pilot
from napari_adaptive_tv.pipeline.control import Control
from napari_adaptive_tv.pipeline.tiling import region
from napari_adaptive_tv.solvers.fast import FastSolver


def noisy(shape):
    return (100 * blobs(shape) + 10 * white(shape)).astype(np.float32)


@pytest.mark.parametrize(
    ("shape", "hints", "axes"),
    [
        ((50,), {}, "X"),
        ((50, 60), {}, "YX"),
        ((50, 60, 3), {}, "YXS"),
        ((9, 50, 60, 4), {}, "ZYXS"),
        ((20, 20, 3), {}, "ZYX"),
        ((50, 60, 3), {"rgb": False}, "ZYX"),
        ((20, 20, 3), {"rgb": True}, "YXS"),
        ((4, 50, 60), {}, "CYX"),
        ((7, 8, 9, 2, 50, 60), {}, "TTZCYX"),
        ((9, 50, 60), {"labels": ("time", "-2", "-1")}, "TYX"),
        ((3, 9, 50, 60), {"labels": ("z", "-3", "y", "x")}, "ZTYX"),
        ((50, 60, 9), {"labels": "xyz"}, "XYZ"),
    ],
)
def test_axes_are_guessed(shape, hints, axes):
    assert guess_axes(shape, **hints) == axes


def test_the_order_of_axes_does_not_matter():
    image, model = noisy((2, 9, 30, 34)), atv.Structure(fidelity=0.1)
    options = {"noise": atv.GaussianNoise(10), "tol": 0, "max_num_iter": 50}
    usual = atv.denoise(image, model, axes="TZYX", spacing=(3, 1, 1), **options)
    turned = atv.denoise(
        image.T, model, axes="XYZT", spacing=(0.1, 0.1, 0.3), **options
    )
    np.testing.assert_allclose(turned.denoised.T, usual.denoised, atol=0.02)


def test_time_points_are_solved_apart_with_shared_parameters():
    image = noisy((5, 70, 60)) * np.array([1, 1, 0.5, 1, 2], np.float32)[:, None, None]
    with pytest.warns(atv.NoiseWarning, match="level varies"):
        result = atv.denoise(image, "rof", axes="TYX", noise=atv.GaussianNoise(10))
    (channel,) = result.report.channels
    for frame, denoised in zip(image, result.denoised, strict=True):
        alone = atv.denoise(frame, channel.model, noise=channel.noise)
        np.testing.assert_allclose(denoised, alone.denoised, atol=0.01)


@pytest.mark.parametrize("model", atv.MODELS)
@pytest.mark.parametrize("shape", [(150, 170), (36, 44, 48)])
def test_tiles_leave_no_seams(model, shape, monkeypatch):
    image = noisy(shape)
    whole = atv.denoise(image, model)
    monkeypatch.setattr(
        region, "tile_sides", lambda shape, *_: [-(-n // 2) for n in shape]
    )
    tiled = atv.denoise(image, model)
    assert rms(tiled.edges - whole.edges) < 0.1 * whole.edges.std()
    difference = tiled.denoised - whole.denoised
    assert rms(difference) < 0.02 * 10
    assert np.abs(difference).max() < 0.2 * 10


@pytest.mark.parametrize("shape", [(600, 530), (40, 1, 32, 32)])
def test_the_result_does_not_depend_on_the_threads(shape):
    image, axes = noisy(shape), "TCYX"[-len(shape) :]
    one, many = (atv.denoise(image, axes=axes, workers=count) for count in (1, 3))
    np.testing.assert_array_equal(one.denoised, many.denoised)
    assert one.report == many.report


@pytest.mark.parametrize("model", atv.MODELS)
def test_more_strength_is_smoother_and_edges_mark_the_edge(model):
    image = 100.0 * (np.arange(64) >= 32) + 10 * white((64, 64))
    results = [atv.denoise(image, model, strength=s) for s in (0.4, 1, 2.5)]
    removed = [rms(result.residual) for result in results]
    assert removed == sorted(set(removed))
    edges = results[1].edges
    assert edges[:, 31].mean() > edges[:, :24].mean() + 0.3


def test_zero_tolerance_takes_exactly_the_steps_and_running_out_warns():
    image = noisy((50, 60))
    assert atv.denoise(image, tol=0, max_num_iter=37).report.iterations == 37
    with pytest.warns(atv.ConvergenceWarning, match="max_num_iter") as caught:
        report = atv.denoise(image, max_num_iter=3).report
    assert (report.converged, report.iterations) == (False, 3)
    assert report.stopped_by == "step limit"
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "model",
    [
        atv.AdaptiveDiffusivity(p=0.4, q=1),
        atv.AdaptiveHuber(penalty="tukey"),
        atv.AdaptiveHuber(weighting="reweighted"),
    ],
    ids=["p below 1", "tukey", "reweighted"],
)
def test_a_fixed_schedule_does_not_claim_to_have_converged(model, tmp_path):
    image = noisy((50, 60))
    stored = atv.denoise_to_zarr(image, tmp_path, model, outputs=["denoised"])
    for report in (atv.denoise(image, model).report, stored.report):
        assert report.converged is None
        assert report.to_dict()["stopped_by"] == "fixed schedule"


def test_progress_rises_to_one_in_the_calling_thread():
    calls = []
    atv.denoise(
        noisy((600, 600)), progress=lambda f: calls.append((f, threading.get_ident()))
    )
    fractions, threads = zip(*calls, strict=True)
    assert list(fractions) == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert set(threads) == {threading.get_ident()}


def test_an_exception_from_progress_cancels_and_ends_the_threads():
    def cancel(fraction):
        if fraction > 0.05:
            raise KeyboardInterrupt

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        atv.denoise(
            noisy((600, 600)), "rof", tol=0, max_num_iter=10**7, progress=cancel
        )
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.parametrize("model", atv.MODELS)
def test_the_report_survives_json_and_repeats_the_run(model):
    image = noisy((90, 100))
    result = atv.denoise(image, model, strength=1.2, noise="gaussian")
    stored = json.loads(json.dumps(result.report.to_dict(), allow_nan=False))
    report = atv.Report.from_dict(stored)
    assert report == result.report
    again = atv.denoise(image, **report.settings.arguments() | {"noise": report.noise})
    np.testing.assert_array_equal(again.denoised, result.denoised)


@pytest.mark.parametrize("model", [name for name in atv.MODELS if name != "structure"])
def test_the_reported_parameters_are_those_that_ran(model):
    image = noisy((90, 100))
    result = atv.denoise(image, model, strength=1.2, noise="gaussian")
    (channel,) = result.report.channels
    again = atv.denoise(image, channel.model, noise=channel.noise)
    assert rms(again.residual - result.residual) < 0.1


def test_the_defaults_reported_parameters_give_all_but_the_light_of_small_objects():
    y, x = np.mgrid[:90, :200]
    image = 100 * np.exp(-((y - 45) ** 2 + (x - 40) ** 2) / 4) + 10 * white(y.shape)
    result = atv.denoise(image, noise="gaussian")
    (channel,) = result.report.channels
    again = atv.denoise(image, channel.model, noise=channel.noise)
    difference = result.denoised - again.denoised
    assert difference[45, 40] > 3
    assert rms(difference[:, 100:]) < 0.1


def test_a_run_can_be_cancelled_between_the_rounds_of_a_pilot():
    control, rounds = Control(1), []

    def another_round(_estimate=None):
        rounds.append(1)
        control.stopped = len(rounds) > 2
        energy = Energy(FirstOrder(1.0))
        return Pilot(energy, 4, another_round) if len(rounds) < 9 else energy

    stack = white((1, 20, 20)).astype(np.float32)
    with pytest.raises(Exception, match=r"^$"):
        control.drive(FastSolver((0, 1, 1)).minimise(stack, another_round()))
    assert len(rounds) == 3


def test_every_public_name_is_listed_for_editors():
    assert {"compare", "denoise_layer", "replay", "Settings"} < set(atv.__all__)
    assert all(hasattr(atv, name) for name in atv.__all__)
    assert atv.__version__ == atv.denoise(noisy((20, 20))).report.version


def test_the_import_loads_neither_napari_nor_qt():
    script = "import sys, napari_adaptive_tv as atv; atv.denoise; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numba" in modules
    assert not {"napari", "qtpy", "PyQt6", "PySide6", "dask"} & set(modules)


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    from numba.core import caching

    from napari_adaptive_tv.numerics.jit import kernel

    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(lambda value: value + 1)(1) == 2
