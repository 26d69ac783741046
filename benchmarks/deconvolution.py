"""Deconvolution against Richardson-Lucy: quality, a wrong PSF, time and memory.

    python benchmarks/deconvolution.py [SECTION ...]

The scenes are generated. A camera has gain 2, offset 100 and read noise 3.
"""

import argparse
import dataclasses
import functools
import tempfile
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


def stack(shape):
    scene = np.tile(vesicles((64, 128, 128)), (1, shape[1] // 128, shape[2] // 128))
    scene = ndimage.gaussian_filter(scene.astype("f4"), 1)
    random = np.random.default_rng(0)
    return np.array([100 + 2 * random.poisson(2 + 80 * plane) for plane in scene], "u2")


def _alone(copies):
    """Return seconds and the peak in MB, for some copies of a stack side by side."""
    image = stack((64, 512, 512))
    atv.denoise(image[:16, :64, :64], psf=CONFOCAL)
    if copies == 1:
        seconds, _ = timed(atv.denoise, image, psf=CONFOCAL)
    else:
        lazy = da.tile(da.from_array(image, 128), (1, 2, copies // 2))
        with tempfile.TemporaryDirectory() as folder:
            options = {"psf": CONFOCAL, "outputs": ["denoised"]}
            seconds, _ = timed(atv.denoise_to_zarr, lazy, folder, **options)
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return seconds, 1024e-6 * int(peak)


def _row(label, copies):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        seconds, peak = pool.submit(_alone, copies).result()
    return [label, seconds, f"{peak:.0f} of {12 * 4 * 64 * 512**2 / 1e6 + 500:.0f}"]


def speed():
    image = stack((64, 512, 512)).astype("f4")
    peer, _ = timed(richardson_lucy, image, CONFOCAL.psf(), 50, clip=False)
    rows = [["50 steps of Richardson-Lucy", peer, ""], _row("`psf=`", 1)]
    table(["64×512×512, confocal", "Seconds", "Peak, MB"], rows)


def lazy():
    table(["Lazy", "Seconds", "Peak, MB"], [_row("64×1024×2560", 10)])


SECTIONS = {section.__name__: section for section in (quality, speed, lazy)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(SECTIONS)}")
    for name in parser.parse_args().sections or SECTIONS:
        SECTIONS[name]()
