"""Deconvolution against Richardson-Lucy: quality, a wrong PSF, time and memory.

    python benchmarks/deconvolution.py [SECTION ...]

The scenes are generated. A camera has gain 2, offset 100 and read noise 3.
"""

import argparse
import dataclasses
import functools
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import dask.array as da
import numpy as np
from quality import table
from scipy import ndimage, signal
from skimage.restoration import richardson_lucy
from volumes import timed

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms

PLANE = atv.Optics("widefield", 1.4, 520, voxel_size=0.065)
WIDEFIELD = dataclasses.replace(PLANE, voxel_size=(0.13, 0.065, 0.065))
CONFOCAL = dataclasses.replace(WIDEFIELD, kind="confocal")


def vesicles(shape):
    """Return hollow shells and specks."""
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), 3)
    return np.exp(-(((field / field.std() - 1.5) / 0.25) ** 2))


SCENES = {
    "Cells": (lambda: phantoms.cells((256, 256)) ** 2, PLANE),
    "Lines": (lambda: phantoms.thin_lines() - 0.2, PLANE),
    "Vesicles": (lambda: vesicles((256, 256)), PLANE),
    "Confocal stack": (lambda: vesicles((40, 96, 96)), CONFOCAL),
    "Widefield stack": (lambda: vesicles((40, 96, 96)), WIDEFIELD),
}
PEAKS = (30, 1000)
SHAPE = (64, 512, 512)


@functools.cache
def case(name, peak):
    """Return an image and its truth. Light also comes from outside the field."""
    make, optics = SCENES[name]
    scene, random = make(), np.random.default_rng(0)
    field = (slice(6, -6),) * scene.ndim
    light = signal.fftconvolve(scene, optics.psf(), "same")[field].clip(0)
    light, truth = (peak * (a / light.max() + 0.02) for a in (light, scene[field]))
    return random.normal(100 + 2 * random.poisson(light), 3), 100 + 2 * truth


def gain(image, truth, result):
    return 10 * np.log10(np.mean((image - truth) ** 2) / np.mean((result - truth) ** 2))


def ours(name, peak, widening=1.0):
    image, truth = case(name, peak)
    optics = SCENES[name][1]
    optics = dataclasses.replace(optics, wavelength=widening * optics.wavelength)
    with warnings.catch_warnings(action="ignore", category=atv.NoiseWarning):
        return gain(image, truth, atv.denoise(image, psf=optics).denoised)


def lucy_gains(name, peak, steps=120):
    """Yield the gain of each step, with mirrored borders and the true offset."""
    (image, truth), psf = case(name, peak), SCENES[name][1].psf()
    counts = np.pad(np.maximum(image - 100, 1e-3), 12, "symmetric").astype("f4")
    estimate = np.full_like(counts, counts.mean())
    blurred = functools.partial(signal.fftconvolve, in2=psf, mode="same")
    seen = blurred(np.ones_like(counts))
    for _ in range(steps):
        estimate *= blurred(counts / np.maximum(blurred(estimate), 1e-6)) / seen
        yield gain(image, truth, estimate[(slice(12, -12),) * image.ndim] + 100)


def quality():
    rows = []
    for name, peak in ((name, peak) for name in SCENES for peak in PEAKS):
        peer = list(lucy_gains(name, peak))
        own = [ours(name, peak, widening) for widening in (1, 1.15, 0.85)]
        rows.append([f"{name}, {peak}", own[0], peer[29], max(peer), min(own[1:])])
    peers = ["Richardson-Lucy, 30 steps", "At its best step"]
    table(["Scene, peak photons", "`psf=`", *peers, "With a PSF 15% off"], rows)


def photographed(places, shape=(25, 49, 49), peak=3000):
    """Return a camera's image of beads under the confocal."""
    marks = np.zeros(shape)
    marks[tuple(np.transpose(places))] = 1
    psf = CONFOCAL.psf()
    light = peak / psf.max() * signal.fftconvolve(marks, psf, "same").clip(0)
    random = np.random.default_rng(0)
    return random.normal(100 + 2 * random.poisson(light), 3)


def laboratory_psfs(image):
    """Return PSFs as people bring them. The last four cannot be the image's."""
    exact = CONFOCAL.psf()
    middle = (12, 24, 24)
    bead = photographed([middle])
    z, y, x = np.indices(bead.shape)
    glow = 2 * np.random.default_rng(1).poisson(24 * np.exp(-z / 10))
    grid = [(12, row, column) for row in (25, 70, 115) for column in (25, 70, 115)]
    return {
        "Exact": exact,
        "The peak in a corner": np.fft.ifftshift(exact),
        "One bead": bead,
        "A hot pixel": bead + 9000 * (y == 6) * (x == 40),
        "A second bead": photographed([middle, (14, 10, 37)]),
        "A glow that bleaches": bead + glow,
        "A field with a clump": photographed(
            [*grid, (12, 74, 74)], (25, 140, 140), 500
        ),
        "A saturated bead": photographed([middle], peak=12000).clip(0, 4095),
        "Twice as wide": ndimage.zoom(exact, (1, 2, 2), order=1),
        "Twice as deep": ndimage.zoom(exact, (2, 1, 1), order=1),
        "The image itself": image,
    }


def laboratory():
    image, truth = case("Confocal stack", 1000)
    rows = []
    for name, psf in laboratory_psfs(image).items():
        with warnings.catch_warnings(action="ignore", category=atv.NoiseWarning):
            result = atv.denoise(image, psf=psf)
        warned = "yes" if result.report.warnings else "no"
        rows.append([name, gain(image, truth, result.denoised), warned])
    table(["PSF", "Gain", "Warns"], rows)


def stack(shape):
    scene = np.tile(vesicles((64, 128, 128)), (1, shape[1] // 128, shape[2] // 128))
    scene = ndimage.gaussian_filter(scene.astype("f4"), 1)
    random = np.random.default_rng(0)
    return np.array([100 + 2 * random.poisson(2 + 80 * plane) for plane in scene], "u2")


def _alone(copies, noise):
    """Return seconds, CPU seconds and the peak in MB, for copies of a stack."""
    image = stack(SHAPE)
    options = {"psf": CONFOCAL, "noise": noise}
    atv.denoise(image[:, :128, :128], **options)  # Compiles the kernels.
    start = time.process_time()
    if copies == 1:
        seconds, _ = timed(atv.denoise, image, **options)
    else:
        lazy = da.tile(da.from_array(image, 128), (1, 2, copies // 2))
        with tempfile.TemporaryDirectory() as folder:
            options["outputs"] = ["denoised"]
            seconds, _ = timed(atv.denoise_to_zarr, lazy, folder, **options)
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return seconds, time.process_time() - start, 1024e-6 * int(peak)


def _measured(copies, noise="auto"):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        seconds, cpu_seconds, peak = pool.submit(_alone, copies, noise).result()
    allowed = 12 * 4 * np.prod(SHAPE) / 1e6 + 500
    return seconds, cpu_seconds, f"{peak:.0f} of {allowed:.0f}"


def speed():
    """Give times in steps of scikit-image's Richardson-Lucy, which uses one core."""
    image = stack(SHAPE).astype("f4")
    steps = 5
    start = time.process_time()
    peer, _ = timed(richardson_lucy, image, CONFOCAL.psf(), steps, clip=False)
    peer_cpu = time.process_time() - start
    uneven = atv.PoissonGaussianNoise(2, offset=100, uneven=True)
    rows = []
    for label, noise in (
        ("`psf=`", "auto"),
        ("With a noise level that varies", uneven),
    ):
        seconds, cpu_seconds, peak = _measured(1, noise)
        ratios = steps * seconds / peer, steps * cpu_seconds / peer_cpu
        rows.append([label, *ratios, peak])
    table(["64×512×512, confocal", "Steps", "Steps of CPU time", "Peak, MB"], rows)


def lazy():
    seconds, _, peak = _measured(10)
    table(["Lazy", "Seconds", "Peak, MB"], [["64×1024×2560", seconds, peak]])


SECTIONS = {section.__name__: section for section in (quality, laboratory, speed, lazy)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(SECTIONS)}")
    for name in parser.parse_args().sections or SECTIONS:
        SECTIONS[name]()
