"""Seeded images with a known truth."""

import numpy as np
from scipy import ndimage
from skimage import data


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def white(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def correlated(shape, correlation, seed=0):
    """Return unit noise with this correlation between neighbours in a plane."""
    if not correlation:
        return white(shape, seed)
    # Three taps (t, 1, t) give 2t / (1 + 2t²).
    tap = (1 - np.sqrt(1 - 2 * correlation**2)) / (2 * correlation)
    noise = white(shape, seed)
    for axis in (-1, -2):
        noise = ndimage.convolve1d(noise, [tap, 1, tap], axis, mode="wrap")
    return noise / (1 + 2 * tap**2)


def photograph(rows=128, columns=144):
    """Return a piece of a photograph, from 0 to 255."""
    return data.camera()[60 : 60 + 2 * rows : 2, :: 2 if columns <= 256 else 1][
        :, -columns - 40 : -40
    ].astype(float)


def blobs(shape, seed=0, width=5.0):
    """Return smooth shapes with edges on a dark background, from 0 to 1."""
    field = ndimage.gaussian_filter(white(shape, seed + 100), width, mode="wrap")
    field /= field.std()
    scene = np.clip(field, 0, None) + 0.8 / (1 + np.exp(-12 * (field - 0.3)))
    return scene / scene.max()


def puncta(density, width, peak=300, seed=0, side=192):
    """Return the photons of `density` objects per pixel, on a background of 20."""
    marks = np.random.default_rng(seed + 200).random((side, side)) < density
    light = ndimage.gaussian_filter(1.0 * marks, width)
    return 20 + peak * 2 * np.pi * width**2 * light


def lattice(period, angles, side=192):
    """Return a sum of waves of amplitude 1, whose directions are in degrees."""
    y, x = np.mgrid[:side, :side]
    phases = [x * np.cos(angle) + y * np.sin(angle) for angle in np.radians(angles)]
    return np.cos(2 * np.pi * np.array(phases) / period).sum(axis=0)


def decibels(image, result, clean):
    """Return by how much a result is closer to the truth than the image."""
    return 20 * np.log10(rms(image - clean) / rms(result - clean))


def camera(photons, gain, read_noise, seed=0):
    """Return an exposure of a scene that is given in photons."""
    counts = np.random.default_rng(seed).poisson(photons)
    return gain * counts + read_noise * white(photons.shape, seed + 1)
