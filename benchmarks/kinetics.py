"""Series in which the change between frames is the measurement.

Run as ``python benchmarks/kinetics.py [--seed N] [SECTION ...]``. The section "speed"
also times MRtrix's dwidenoise, if that is installed.
"""

import argparse
import multiprocessing
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import dask.array as da
import nibabel
import numpy as np
from quality import table
from scipy import ndimage, signal

import napari_adaptive_tv as atv


class Series(NamedTuple):
    """An image, how to denoise it, and a function that scores a result by name."""

    image: np.ndarray
    options: dict
    scores: object


def decibels(image, result, clean):
    return 10 * np.log10(np.mean((image - clean) ** 2) / np.mean((result - clean) ** 2))


def landscape(random, shape, width):
    """Return a smooth random field of variance 1."""
    field = ndimage.gaussian_filter(random.standard_normal(shape), width)
    return field / field.std()


def magnitude(random, clean, sigma):
    noise = random.normal(0, sigma, (2, *clean.shape))
    return np.hypot(clean + noise[0], noise[1]).astype(np.float32)


def tissues(random, shape):
    """Return the shares of white matter, grey matter and fluid in an oval head."""
    z, y, x = np.ogrid[tuple(slice(-1, 1, side * 1j) for side in shape)]
    in_head = z**2 / 4 + y**2 + x**2 < 0.77
    kind = np.digitize(-landscape(random, shape, 2.5), [0, 1.1])
    return [
        ndimage.gaussian_filter(1.0 * (in_head & (kind == n)), 0.5) for n in range(3)
    ]


def calcium(random, photons, frames=400, side=96):
    """Cells on a grid, which rise by 30% or 150% five times, and decay in 4 frames."""
    centres = np.mgrid[8:side:16, 8:side:16].reshape(2, -1).T
    centres = centres[random.permutation(len(centres))[: 5 * len(centres) // 6]]
    y, x = np.mgrid[:side, :side]
    cells = []
    events = np.zeros((frames, len(centres)))
    for number, centre in enumerate(centres + random.uniform(-2, 2, centres.shape)):
        distance = np.hypot(y - centre[0], x - centre[1])
        cells.append(np.exp(-((distance / random.uniform(3.5, 5.5)) ** 4)))
        slots = random.permutation(np.arange(12, frames - 30, 30))[:5]
        events[slots + random.integers(8, size=5), number] = random.choice(
            [0.3, 1.5], 5
        )
    activity = 1 + signal.lfilter([1], [1, -np.exp(-0.25)], events, axis=0)
    neuropil = 0.5 * np.exp(0.3 * landscape(random, y.shape, 2))
    neuropil = neuropil * (
        1 + 0.08 * landscape(random, (frames, *y.shape), (10, 20, 20))
    )
    clean = photons * (neuropil + np.tensordot(activity, cells, 1))
    image = random.normal(random.poisson(clean), 0.3).astype(np.float32)

    def rise(movie, size, delay):
        traces = np.array([movie[:, cell > 0.5].mean(axis=1) for cell in cells])
        rises = [
            traces[cell, onset + delay] - traces[cell, onset - 10 : onset - 5].mean()
            for onset, cell in np.argwhere(events == size)
        ]
        return np.mean(rises)

    def scores(result):
        early = rise(result, 1.5, -1) - rise(clean, 1.5, -1)
        return {
            "gain in dB": decibels(image, result, clean),
            "small peaks kept": rise(result, 0.3, 0) / rise(clean, 0.3, 0),
            "large peaks kept": rise(result, 1.5, 0) / rise(clean, 1.5, 0),
            "seen a frame early": early / rise(clean, 1.5, 0),
        }

    return Series(image, {"axes": "TYX"}, scores)


def fmri(random, snr, frames=120, shape=(12, 48, 48)):
    """Blocks of 10 frames, in which some grey matter is 3% brighter."""
    white, grey, fluid = tissues(random, shape)
    active = (grey > 0.6) & (landscape(random, shape, 4) > 0.7)
    task = ndimage.gaussian_filter1d(1.0 * (np.arange(frames) % 20 >= 10), 1.5)
    at_rest = 100 * white + 120 * grey + 150 * fluid
    clean = at_rest * (1 + 0.03 * task[:, None, None, None] * active)
    image = magnitude(random, clean, 100 / snr)
    brain = white + grey > 0.9

    def response(series):
        return np.polyfit(task, series[:, active].mean(axis=1), 1)[0]

    def scores(result):
        return {
            "gain in dB": decibels(*(it[:, brain] for it in (image, result, clean))),
            "activation kept": response(result) / response(clean),
        }

    return Series(image, {"axes": "TZYX"}, scores)


def fractional_anisotropy(signals, gradients):
    """Fit tensors to signals (volumes, voxels). A gradient's square is its b."""
    products = (gradients[:, :, None] * gradients[:, None]).reshape(-1, 9)
    design = np.column_stack([-products, np.ones(len(products))])
    solution, *_ = np.linalg.lstsq(design, np.log(np.maximum(signals, 1)))
    values = np.linalg.eigvalsh(solution[:9].T.reshape(-1, 3, 3)).clip(1e-9)
    deviations = values - values.mean(axis=1, keepdims=True)
    return np.sqrt(1.5 * np.sum(deviations**2, axis=1) / np.sum(values**2, axis=1))


def diffusion(random, snr, shape=(16, 56, 56)):
    """Three unweighted volumes, and 30 directions at b = 1 ms/µm²."""
    white, grey, fluid = tissues(random, shape)
    fibres = np.array([landscape(random, shape, 3) for _ in range(3)])
    fibres /= np.linalg.norm(fibres, axis=0)
    heights = (np.arange(30) + 0.5) / 30
    angles = np.arange(30) * np.pi * (3 - 5**0.5)
    around = np.sqrt(1 - heights**2) * [np.cos(angles), np.sin(angles)]
    directions = random.permutation(np.column_stack([heights, *around]))
    gradients = np.vstack([np.zeros((3, 3)), directions])
    b = np.sum(gradients**2, axis=1)[:, None, None, None]
    radial = np.maximum(0.45 + 0.12 * landscape(random, shape, 1.5), 0.15)
    axial_b = np.tensordot(gradients, fibres, 1) ** 2
    clean = 100 * white * np.exp(-radial * (b - axial_b) - 1.6 * axial_b)
    clean += 120 * grey * np.exp(-0.85 * b) + 200 * fluid * np.exp(-3 * b)
    image = magnitude(random, clean, 100 / snr)
    brain = white + grey + fluid > 0.9
    true_fa = fractional_anisotropy(clean[:, brain], gradients)

    def scores(result):
        fa_error = fractional_anisotropy(result[:, brain], gradients) - true_fa
        error = (result - clean)[:, brain]
        return {
            "error in σ": np.sqrt(np.mean(error**2)) * snr / 100,
            "FA bias in white matter": fa_error[white[brain] > 0.9].mean(),
            "FA error": np.sqrt(np.mean(fa_error**2)),
        }

    return Series(image, {"axes": "TZYX", "noise": "rician"}, scores)


def cases(seed):
    for make, unit, levels in (
        (calcium, "photons", (1, 5)),
        (fmri, "SNR", (15, 40)),
        (diffusion, "SNR", (10, 25)),
    ):
        for level in levels:
            name = f"{make.__name__}, {unit} {level}"
            yield name, make(np.random.default_rng(seed), level)


def quality(seed):
    rows = []
    for name, (image, options, scores) in cases(seed):
        apart, coupled = (
            scores(atv.denoise(image, couple=couple, **options).denoised)
            for couple in ("", "T")
        )
        rows += [[name, it, f"{apart[it]:.3f}", f"{coupled[it]:.3f}"] for it in apart]
    table(["Series", "Score", "Frame by frame", '`couple="T"`'], rows)


def seconds(function, *arguments, **options):
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def seconds_of_dwidenoise(image):
    if image.ndim < 4 or not shutil.which("dwidenoise"):
        return ""
    with tempfile.TemporaryDirectory() as folder:
        nibabel.save(nibabel.Nifti1Image(image.T, np.eye(4)), Path(folder) / "a.nii")
        command = ["dwidenoise", "-quiet", "-nthreads", "2", "a.nii", "b.nii"]
        return seconds(subprocess.run, command, cwd=folder, check=True)


def speed(seed):
    rows = []
    for name, (image, options, _) in list(cases(seed))[::2]:
        apart, coupled = (
            min(
                seconds(atv.denoise, image, couple=couple, workers=2, **options)
                for _ in range(3)
            )
            for couple in ("", "T")
        )
        rows.append(
            [name, apart, coupled, coupled / apart, seconds_of_dwidenoise(image)]
        )
    table(["Series", "Frame by frame, s", "Coupled, s", "Ratio", "dwidenoise, s"], rows)


def _peak_megabytes(frames):
    scene = 2 + 10 * (landscape(np.random.default_rng(0), (512, 512), 4) > 1)
    with tempfile.TemporaryDirectory() as folder:
        means = da.broadcast_to(scene, (frames, 512, 512), chunks=(1, 512, 512))
        movie = means.map_blocks(
            lambda block, block_id: np.random.default_rng(block_id).poisson(block),
            dtype=int,
        )
        movie.astype(np.uint16).to_zarr(stored := Path(folder) / "movie.zarr")
        result = atv.denoise(da.from_zarr(stored), axes="TYX", couple="T")
        taken = seconds(result.denoised.mean().compute, num_workers=2)
    return taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def memory(_seed):
    rows = []
    for frames in (300, 3000):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            rows.append([f"{frames}×512×512", *pool.apply(_peak_megabytes, [frames])])
    table(["Lazy movie", "Seconds", "Peak, MB"], rows)


SECTIONS = {section.__name__: section for section in (quality, speed, memory)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(SECTIONS)}")
    arguments = parser.parse_args()
    for section in arguments.sections or SECTIONS:
        SECTIONS[section](arguments.seed)
