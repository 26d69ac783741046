"""The kernels on plain NumPy, each in a process of its own."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scenes import blobs

import napari_adaptive_tv as atv

RUN = """
import sys, warnings, numpy as np, napari_adaptive_tv as atv
warnings.simplefilter("always")
images, noise = np.load(sys.argv[1]), atv.PoissonGaussianNoise(1)
results = {
    f"{model} {axes}": atv.denoise(images[axes], model, axes=axes, noise=noise).denoised
    for model in ("rof", "structure") for axes in images
}
np.savez(sys.argv[2], **results)
"""
FAILING = """
from numba.core import dispatcher
def fail(*_): raise NotImplementedError("changed")
dispatcher.Dispatcher.compile = fail
"""
MOVED = "import numba.core.cgutils as internals; del internals.intp_t"


@pytest.mark.parametrize(
    ("before", "variables", "warnings"),
    [("", {"NUMBA_DISABLE_JIT": "1"}, 0), (FAILING, {}, 1), (MOVED, {}, 1)],
    ids=["switched off", "failing", "internals moved"],
)
def test_the_results_agree_with_the_compiled_ones(
    before, variables, warnings, tmp_path
):
    truths = {"YX": 5 + 30 * blobs((24, 29)), "ZYX": 5 + 30 * blobs((5, 10, 18))}
    images = {axes: np.random.default_rng(0).poisson(t) for axes, t in truths.items()}
    np.savez(tmp_path / "in.npz", **images)
    command = [sys.executable, "-c", before + RUN, "in.npz", "out.npz"]
    run = subprocess.run(
        command,
        cwd=tmp_path,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert run.stderr.count("Warning: ") == run.stderr.count("on NumPy") == warnings
    with np.load(tmp_path / "out.npz") as results:
        assert len(results) == 4
        for name, plain in results.items():
            model, axes = name.split()
            noise = atv.PoissonGaussianNoise(1)
            compiled = atv.denoise(images[axes], model, axes=axes, noise=noise).denoised
            assert np.abs((plain - compiled) / truths[axes] ** 0.5).max() < 0.02
