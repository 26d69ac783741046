"""Whether error bars tell the truth, and what they cost.

Run as ``python benchmarks/error_bars.py --data DIR [SECTION ...]``. DIR holds
``pairs/`` (NAME_noisy.*, NAME_clean.*) and ``medical/spm152.nii.gz``.
"""

import argparse
import time
import warnings
from pathlib import Path

import imageio.v3 as iio
import nibabel
import numpy as np
from quality import centre, table
from scipy import ndimage
from skimage import data as samples

import napari_adaptive_tv as atv

SCORES = ("Covered", "At peaks", "Width")


def scores(truth, denoised, error, truth_variance=0.0):
    """Return the shares within two errors, and the bars' size over the real error's.

    Peaks are the hundredth of the pixels that stand highest above their surroundings.
    """
    wrong = np.abs(denoised - truth)
    covered = wrong <= 2 * np.sqrt(error**2 + truth_variance)
    detail = truth - ndimage.gaussian_filter(truth, 2)
    peaks = detail > np.percentile(detail, 99)
    width = np.sqrt(np.mean(error**2 + truth_variance) / np.mean(wrong**2))
    return covered.mean(), covered[peaks].mean(), width


def cells(data, name):
    """Return a clean fluorescence frame, from 0.02 to about 1."""
    frame = iio.imread(next((data / "pairs").glob(f"{name}_clean.*"))).astype(float)
    frame = ndimage.gaussian_filter(frame[128:384, 128:384], 0.6)
    frame -= frame.min()
    return np.clip(frame / np.percentile(frame, 99.9), 0.02, None)


def spots(shape, photons, width, random):
    marks = np.zeros(shape)
    marks[tuple(slice(16, None, 32) for _ in shape)] = photons
    return 5 + ndimage.gaussian_filter(np.roll(marks, random.integers(8), -1), width)


def grains(shape, width, random):
    field = ndimage.gaussian_filter(random.normal(size=shape), width)
    return field / field.std()


def scene_list(data, random):
    """Yield a name, whether the weights were fitted on its like, and the scene."""

    def counted(truth, **options):
        return random.poisson(truth), truth, options

    def noisy(truth, sigma, width=0.0, **options):
        return truth + sigma * grains(truth.shape, width, random), truth, options

    def rician(truth, sigma):
        real, imaginary = random.normal(0, sigma, (2, *truth.shape))
        return np.hypot(truth + real, imaginary), truth, {"noise": "rician"}

    def drifting(frame, step):
        shifts = np.outer(np.arange(16), step)
        moved = [ndimage.shift(frame, it, order=1, mode="reflect") for it in shifts]
        return np.array(moved)[:, :128, :128]

    actin = cells(data, "fmd_Confocal_BPAE_G")
    camera = samples.camera().astype(float)
    photograph = camera[100:356, 128:384]
    brain = np.asarray(nibabel.load(data / "medical/spm152.nii.gz").dataobj, float)
    brain *= 200 / brain.max()
    movie = {"axes": "TYX", "couple": "T"}
    volume = {"axes": "ZYX"}

    yield "Cells, 10 photons", True, counted(10 * actin)
    yield "Cells, 200 photons", True, counted(200 * actin)
    yield "Cells at strength 3", True, counted(10 * actin, strength=3)
    yield "Cells, 3 photons", True, counted(3 * cells(data, "fmd_TwoPhoton_BPAE_R"))
    yield "Photograph", True, noisy(photograph, 20)
    yield "Photograph, ROF", True, noisy(photograph, 20, model="rof")
    yield "Photograph, correlated noise", True, noisy(photograph, 15, 0.7)
    yield "Photograph, σ 50", True, noisy(camera[::2, ::2], 50)
    yield (
        "Moon, texture below the noise",
        True,
        noisy(samples.moon()[:256, :256] / 1, 15),
    )
    yield "Spots", True, counted(spots((256, 256), 100, 1, random))
    yield (
        "Volume, spots",
        True,
        counted(spots((32, 96, 96), 400, 1.3, random), **volume),
    )
    yield "Volume, brain", True, noisy(brain[70:134, 60:156, 90:122].T, 12, **volume)
    yield "Rician, axial", True, rician(brain[:, :, 100], 12)
    yield "Movie, actin", True, counted(20 * drifting(actin, (0.4, 0.3)), **movie)

    other = cells(data, "w2s_044_0")
    yield "Other cells, 20 photons", False, counted(20 * other)
    yield "Widefield, 60 photons", False, counted(60 * cells(data, "w2s_077_2"))
    yield "Gravel", False, noisy(samples.gravel()[:256, :256] / 1, 20)
    yield "Astronaut", False, noisy(samples.astronaut()[:256, 100:356, 1] / 1, 15, 0.6)
    yield "Volume, counts", False, counted(brain[60:124, 100:132, 60:156] / 5, **volume)
    yield "Rician, coronal", False, rician(brain[:, 120], 20)
    yield "Movie, other cells", False, counted(40 * drifting(other, (1, 0)), **movie)


def scenes(data):
    rows = []
    for name, fitted, scene in scene_list(data, np.random.default_rng(1)):
        image, truth, options = scene
        result = atv.denoise(image.astype("f4"), **options)
        error = atv.standard_error(image.astype("f4"), result)
        found = scores(truth, result.denoised, error)
        rows.append([name, "yes" if fitted else "no", *found])
    table(["Scene", "Fitted", *SCORES], rows)


def real_pairs(data):
    """Score against references, in the raw image's units and with their own noise."""
    rows = []
    for path in sorted((data / "pairs").glob("*_noisy.*")):
        image = centre(iio.imread(path)).astype("f4")
        reference = centre(iio.imread(str(path).replace("_noisy.", "_clean.")))
        # Blurred, neither image's noise biases the fit of gain and offset.
        blurred = [ndimage.gaussian_filter(it / 1.0, 3) for it in (reference, image)]
        line = np.polyfit(blurred[0].ravel(), blurred[1].ravel(), 1)
        own_noise = atv.estimate_noise(reference).variance(reference) * line[0] ** 2
        reference = np.polyval(line, reference)

        result = atv.denoise(image)
        error = atv.standard_error(image, result)
        plain = scores(reference, result.denoised, error)
        allowing = scores(reference, result.denoised, error, own_noise)
        rows.append([path.name.partition("_noisy")[0], *allowing, plain[0]])
    rows.append(["Mean", *np.mean([row[1:] for row in rows], axis=0)])
    table(["Pair", *SCORES, "Covered, reference taken as exact"], rows)


def squares(shape, side):
    rows, columns = (np.indices(shape) // side).astype(int)
    return 1 + rows * (columns.max() + 1) + columns


def regions(data):
    """Print the spread of (raw_mean - truth) / raw_error, which should be 1."""
    random = np.random.default_rng(2)
    frame = np.pad(cells(data, "fmd_Confocal_BPAE_G"), (0, 768), "symmetric")
    truth = 5 + 60 * ndimage.gaussian_filter(frame, 1)
    textured = 5 + 150 * frame
    shape = truth.shape
    images = {
        "White": truth + 8 * grains(shape, 0, random),
        "Poisson": random.poisson(truth),
        "Correlated, blur 0.7": truth + 8 * grains(shape, 0.7, random),
        "Correlated, blur 1.2": truth + 8 * grains(shape, 1.2, random),
        "Correlated, on fine texture": textured + 8 * grains(shape, 0.7, random),
        "Uneven": truth + np.linspace(4, 12, shape[1]) * grains(shape, 0, random),
        "Stripes": truth + 8 * grains(shape, 0, random) + random.normal(0, 3, shape[1]),
    }
    sides = (3, 8, 24)
    rows = []
    for name, image in images.items():
        result = atv.denoise(image)
        spreads = []
        for side in sides:
            labels = squares(shape, side)
            found = atv.measure(image, result, labels)
            scene = textured if "texture" in name else truth
            wrong = found["raw_mean"] - ndimage.mean(scene, labels, found["label"])
            spreads.append(np.std(wrong / found["raw_error"]))
        rows.append([name, *spreads])
    table(["Noise", *(f"{side} × {side} pixels" for side in sides)], rows)


def seconds(function, *arguments, **options):
    """Return the least CPU time of three calls."""
    times = []
    for _ in range(3):
        began = time.process_time()
        function(*arguments, **options)
        times.append(time.process_time() - began)
    return min(times)


def speed(data):
    random = np.random.default_rng(3)
    frame = 5 + 60 * cells(data, "fmd_Confocal_BPAE_G")
    rows = []
    for side in (512, 2048):
        truth = np.pad(frame, (0, side - 256), "symmetric")
        labels = squares(truth.shape, side / 100)
        for name, image in {
            "Poisson": random.poisson(truth).astype("f4"),
            "Correlated": (truth + 8 * grains(truth.shape, 0.7, random)).astype("f4"),
        }.items():
            result = atv.denoise(image)
            run = seconds(atv.denoise, image, workers=1)
            error = seconds(atv.standard_error, image, result, workers=1)
            measuring = seconds(atv.measure, image, result, labels)
            rows.append([f"{name}, {side}²", run, error / run, measuring / run])
    labels = np.tile(squares(frame.shape, 2.56), (48, 1, 1))
    for name, axes, couple in (("Volume", "ZYX", ""), ("Coupled movie", "TYX", "T")):
        image = random.poisson(np.tile(frame, (48, 1, 1))).astype("f4")
        options = {"axes": axes, "couple": couple}
        result = atv.denoise(image, **options)
        run = seconds(atv.denoise, image, workers=1, **options)
        error = seconds(atv.standard_error, image, result, workers=1)
        measuring = seconds(atv.measure, image, result, labels)
        rows.append([f"{name}, 48 × 256²", run, error / run, measuring / run])
    table(["Image", "Run, s", "Error over run", "10,000 labels over run"], rows)


SECTIONS = {it.__name__: it for it in (scenes, real_pairs, regions, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", atv.NoiseWarning)
    for section in arguments.sections or SECTIONS:
        SECTIONS[section](arguments.data)
