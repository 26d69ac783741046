"""Installed outside the checkout, the plugin is found, denoises and deconvolves."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CHECK = """
import sys, npe2, numpy, napari_adaptive_tv as atv
from napari.components import ViewerModel

site = sys.argv[1]
manager = npe2.PluginManager.instance()
manager.discover()
manifest = manager.get_manifest("napari-adaptive-tv")
assert atv.__file__.startswith(site) and str(manifest._source_file).startswith(site)
for widget in manifest.contributions.widgets:
    assert callable(widget.get_callable())
viewer = ViewerModel()
(noisy,) = viewer.open_sample("napari-adaptive-tv", "flat_shapes")
denoised, _, _ = atv.denoise_layer(viewer, "rof")
assert denoised.data[:15].std() < noisy.data[:15].std() / 3

from scipy.signal import fftconvolve
optics = atv.Optics("widefield", 1.4, 520, voxel_size=(0.04, 0.04))
spots = numpy.zeros((96, 96))
spots[16::32, 16::32] = 20_000
light = fftconvolve(spots, optics.psf(), "same")
image = numpy.random.default_rng(0).poisson(10 + light)
sharp = atv.denoise(image, psf=optics, noise=atv.PoissonGaussianNoise(1)).denoised
assert sharp[16::32, 16::32].min() > 2 * light.max()
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture
def checkout(tmp_path):
    copy = tmp_path / "checkout"
    shutil.copytree(ROOT / "src", copy / "src", ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md", "LICENSE", "napari.yaml"):
        shutil.copy(ROOT / name, copy, follow_symlinks=False)
    return copy


def wheel(checkout):
    # By way of the source distribution, so that it is tested too.
    run(sys.executable, "-m", "build", "--no-isolation", cwd=checkout)
    (built,) = checkout.glob("dist/*-py3-none-any.whl")
    return built


def git_url(checkout):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in ("init", "add .", "commit --no-gpg-sign --no-verify -m test"):
        run(*git, *command.split(), cwd=checkout)
    return f"git+{checkout.as_uri()}"


def install(package, site):
    """Install without a network, and return the package's files."""
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, package)
    files = (site / "napari_adaptive_tv").rglob("*.*")
    return {file.relative_to(site): file.read_bytes() for file in files}


def test_wheel_and_git_url_install_a_plugin_that_works(checkout, tmp_path):
    site = tmp_path / "site"
    # The two are the same to the byte, so only one has to be compiled and run.
    from_git = install(git_url(checkout), tmp_path / "other")
    assert install(wheel(checkout), site) == from_git
    shutil.rmtree(checkout, ignore_errors=True)
    environment = os.environ | {"PYTHONPATH": str(site)}
    run(sys.executable, "-c", CHECK, site, cwd=tmp_path, env=environment)


def test_a_change_to_inlined_source_is_compiled_and_nothing_else_is(checkout):
    script = (
        "import numpy, napari_adaptive_tv as atv\n"
        "step = numpy.repeat([[0.0, 50]], 10, axis=1)\n"
        "print(atv.denoise(step, atv.ROF(fidelity=0.05), tol=1e-3).denoised[0, 0])"
    )
    package = checkout / "src/napari_adaptive_tv"

    def lost_contrast():
        environment = os.environ | {"PYTHONPATH": str(package.parent)}
        environment.pop("NUMBA_CACHE_DIR", None)
        command = [sys.executable, "-c", script]
        return float(subprocess.check_output(command, env=environment))

    def compiled():
        return {path: path.stat().st_mtime_ns for path in package.rglob("*.nbc")}

    assert lost_contrast() == pytest.approx(2, abs=0.01)
    cache = compiled()
    assert lost_contrast() == pytest.approx(2, abs=0.01)
    assert compiled() == cache != {}
    (terms,) = package.rglob("terms.py")
    terms.write_text(
        terms.read_text().replace("return constant if", "return 2 * constant if")
    )
    assert lost_contrast() == pytest.approx(4, abs=0.01)


def test_the_manifest_at_the_root_is_the_real_one():
    real = ROOT / "src/napari_adaptive_tv/napari.yaml"
    assert (ROOT / "napari.yaml").resolve() == real.resolve()
