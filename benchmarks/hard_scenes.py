"""Scenes on which an estimate of the noise can go badly wrong.

Run as ``python benchmarks/hard_scenes.py [--data DIR] [SECTION ...]``. The section
"real" needs DIR, with ``stacks/tracer_particles.tif`` and ``series/dwi_philips``.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import tifffile
from quality import table
from scipy import ndimage
from skimage import data

import napari_adaptive_tv as atv
from napari_adaptive_tv.files import read_image

SIDE = 256


def gain(image, result, clean):
    return 10 * np.log10(np.mean((image - clean) ** 2) / np.mean((result - clean) ** 2))


def random_puncta(random):
    width = random.uniform(0.6, 2.2)
    density = np.exp(random.uniform(np.log(0.01), np.log(0.3))) / width**2
    peak = np.exp(random.uniform(np.log(10), np.log(1000)))
    marks = random.poisson(density, (SIDE, SIDE)) * 2 * np.pi * width**2
    clean = 10 + peak * ndimage.gaussian_filter(marks, width)
    return random.poisson(clean), clean, atv.PoissonGaussianNoise(1)


def random_lattice(random):
    period = np.exp(random.uniform(np.log(2.6), np.log(14)))
    count = random.integers(1, 4)
    y, x = np.mgrid[:SIDE, :SIDE] * 2 * np.pi / period
    angles = random.uniform(0, np.pi) + np.arange(count) * np.pi / count
    waves = sum(np.cos(x * np.cos(angle) + y * np.sin(angle)) for angle in angles)
    clean = np.exp(random.uniform(np.log(0.5), np.log(20))) * waves
    return random.normal(clean), clean, atv.GaussianNoise(1)


def crowded(_):
    """Compare the default with a run that is told the noise, on 40 scenes each."""
    random = np.random.default_rng(0)
    rows = []
    for name, draw in (("Puncta", random_puncta), ("Lattices", random_lattice)):
        gains = []
        for image, clean, noise in (draw(random) for _ in range(40)):
            results = (atv.denoise(image, noise=n).denoised for n in ("auto", noise))
            gains.append([gain(image, result, clean) for result in results])
        blind, told = np.transpose(gains)
        rows.append([name, blind.mean(), told.mean(), blind.min(), max(told - blind)])
    header = ["Scenes", "Mean gain", "Told the noise", "Least gain", "Most behind"]
    table(header, rows)


def quiet(_):
    """Compare a quiet part's gain within its image with its gain alone."""
    random = np.random.default_rng(0)
    scene = data.astronaut()[60:188, 160:288, 1] * 1.0
    cases = []
    for name, axes, sigmas, part in (
        ("First 2 of 32 frames, σ from 2 to 40", "TYX", np.geomspace(2, 40, 32), 2),
        ("8 planes of σ 1 beside 24 of σ 30", "ZYX", [1] * 8 + [30] * 24, 6),
    ):
        clean = np.array([scene] * len(sigmas))
        image = random.normal(clean, np.reshape(sigmas, (-1, 1, 1)))
        cases.append((name, axes, image, clean, np.s_[:part]))
    clean = np.concatenate([3 + scene / 10, 1e4 * (3 + scene / 10)])
    name = "Half of an image with 10,000 times fewer photons"
    cases.append((name, "YX", random.poisson(clean), clean, np.s_[:120]))
    rows = []
    for name, axes, image, clean, part in cases:
        within = atv.denoise(image, axes=axes).denoised[part]
        alone = atv.denoise(image[part], axes=axes).denoised
        gains = (gain(image[part], result, clean[part]) for result in (within, alone))
        rows.append([name, *gains])
    table(["Part", "Gain within the image", "Gain alone"], rows)


def real(folder):
    if folder is None:
        return
    particles = tifffile.imread(folder / "stacks" / "tracer_particles.tif")
    share = atv.denoise(particles).residual.std() / particles.std()
    rows = [["Tracer particles: the residual's SD over the image's", share]]
    series = read_image(folder / "series" / "dwi_philips")
    pixels = np.asarray(series.data)
    brain = np.median(pixels[pixels > 0.1 * pixels.max()])
    for kind in ("auto", "rician"):
        noise = atv.estimate_noise(pixels, kind, axes=series.axes)
        sigma = float(noise.variance(brain)) ** 0.5
        rows.append([f"Diffusion MRI with zeroed air: σ in the brain, {kind}", sigma])
    table(["Image", "Found"], rows)


SECTIONS = {section.__name__: section for section in (crowded, quiet, real)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(SECTIONS)}")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", atv.NoiseWarning)
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](arguments.data)
