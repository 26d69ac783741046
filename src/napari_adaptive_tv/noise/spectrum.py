"""The spatial correlation of noise: its power by frequency, and samples of it."""

import functools
import math
from typing import Any

import numpy as np

from ..numerics.array_types import Array
from .kinds import BLOCK, Noise

_GRID = (np.arange(64) + 0.5) * np.pi / 64
_SQUARE = _GRID[:, None] ** 2 + _GRID**2
#: The orthonormal cosines along a block, one in each row.
WAVES = np.cos(np.outer(np.arange(BLOCK), np.arange(BLOCK) + 0.5) * np.pi / BLOCK)
WAVES /= np.linalg.norm(WAVES, axis=1, keepdims=True)
# The share of each that a frequency excites, and their middles.
_LEAKAGE = np.abs(WAVES @ np.exp(1j * np.outer(np.arange(BLOCK), _GRID))) ** 2
_LEAKAGE /= _LEAKAGE.sum(axis=1, keepdims=True)
_MIDDLES, _SHARPENINGS = (np.arange(BLOCK) + 0.3) * np.pi / BLOCK, 3
# In radians per pixel: where the default's response to white noise is about a half.
_SMOOTHED_FREQUENCY = 0.7


def _blurred_power(correlation: float, frequencies: Array) -> Array:
    """Return the power of noise whose correlation at lag k is ``correlation^k²``."""
    lags = np.arange(1, 24)[:, None]
    terms = correlation ** (lags**2) * np.cos(lags * frequencies)
    return np.maximum(1 + 2 * terms.sum(axis=0), 0)


def block_power(noise: Noise) -> Array:
    """Return the power at the frequencies of a block of pixels `grain` apart."""
    if noise.spectrum is not None:
        return np.array(noise.spectrum)
    return np.outer(*[_LEAKAGE @ _blurred_power(noise.correlation, _GRID)] * 2)


def plane_power(noise: Noise, along_y: Array, along_x: Array) -> Array:
    """Return the power on a grid of frequencies from 0 to π; white noise has 1."""
    if noise.spectrum is None:
        powers = (_blurred_power(noise.correlation, f) for f in (along_y, along_x))
        return np.outer(*powers)
    return _unfolded(np.array(noise.spectrum), noise.grain, along_y, along_x)


def _spread(frequencies: Array) -> Array:
    """Return the matrix that interpolates from a block's frequencies to others."""
    return np.array([np.interp(frequencies, _MIDDLES, unit) for unit in np.eye(BLOCK)])


def _unfolded(spectrum: Array, grain: Any, along_y: Array, along_x: Array) -> Array:
    """Spread the spectrum of pixels `grain` apart over all frequencies."""
    # A block is so short that it blurs the spectrum, which a few ratios undo.
    blur, sharp = _LEAKAGE @ _spread(_GRID).T, spectrum
    for _ in range(_SHARPENINGS):
        sharp = sharp * spectrum / (blur @ sharp @ blur.T)
    rows, columns = (
        _spread(step * f) * (step * (step * f <= np.pi))
        for f, step in zip((along_y, along_x), grain, strict=True)
    )
    return rows.T @ sharp @ columns


def correlation_fields(spectrum: Array, grain: Any = (1, 1)) -> dict[str, Any]:
    """Return a `Noise`'s fields for the power in a block, which may be flat."""
    if np.ptp(spectrum) < 1e-9 and max(grain) == 1:
        return {"spectrum": None, "correlation": 0.0}
    power, cosines = _unfolded(spectrum, grain, _GRID, _GRID), np.cos(_GRID)
    mean = np.average(cosines[:, None] + cosines, weights=power) / 2
    correlation = float(np.clip(mean, 0, 0.99))
    spectrum = spectrum / spectrum.mean()
    return {"spectrum": spectrum, "grain": grain, "correlation": correlation}


@functools.lru_cache(maxsize=64)
def _power(noise: Noise) -> Array:
    return plane_power(noise, _GRID, _GRID)


def _mean_power(noise: Noise, weights: Array) -> float:
    """Return a weighted mean of the power over all frequencies; exactly 1 if white."""
    return 1 + float(np.sum((_power(noise) - 1) * weights) / weights.sum())


def block_spectrum(correlations: Array) -> Array:
    """Return the power in a block's cosines, from the correlations at lags from 1."""
    waves = np.cos(np.outer(_GRID, 1 + np.arange(len(correlations))))
    return _LEAKAGE @ (1 + 2 * waves @ correlations)


def coarseness(noise: Noise) -> float:
    """Return the side, in pixels, of the area whose noise moves as one; 1 if white."""
    return math.sqrt(max(_power(noise)[0, 0], 1))


@functools.lru_cache(maxsize=64)
def effective_level(noise: Noise) -> float:
    """Return the σ of white noise that is as strong where the models smooth.

    The answer is relative to the standard deviation of a pixel.
    """
    # Finer noise is removed at any strength, and coarser noise at none.
    band = np.sqrt(_SQUARE) * np.exp(-0.5 * _SQUARE / _SMOOTHED_FREQUENCY**2)
    return math.sqrt(_mean_power(noise, band))


def slope_share(noise: Noise, blur: float) -> float:
    """Return the noise's slope after a blur, over that of its white equivalent."""
    weights = _SQUARE * np.exp(-_SQUARE * blur**2) + 1e-30
    return math.sqrt(_mean_power(noise, weights)) / effective_level(noise)


def _amplitude(noise: Noise, shape: tuple[int, ...]) -> Array:
    """Return the noise's standard deviation in each frequency of a stack."""
    along_z, *in_plane = (np.arange(n) * np.pi / n for n in shape)
    depth = _blurred_power(noise.correlation_z, along_z)
    power = depth[:, None, None] * plane_power(noise, *in_plane)
    return np.sqrt(power / power.mean()).astype(np.float32)


def probe(noise: Noise, shape: tuple[int, ...], seed: int, volume: bool) -> Array:
    """Return a random stack (Z, Y, X) of variance 1, with the noise's correlation.

    Every frequency has its expected power exactly, and only its sign is drawn.
    That takes most of the chance out of SURE.
    """
    from scipy import fft  # Slow to import, and not needed with a given fidelity.

    signs = 2 * np.random.default_rng(seed).integers(0, 2, shape, np.int8) - 1
    amplitude = _amplitude(noise, shape if volume else (1, *shape[1:]))
    return fft.idctn(signs * amplitude, axes=None if volume else (1, 2), norm="ortho")


def coloured(noise: Noise, white: Array) -> Array:
    """Give white noise (Z, Y, X) the correlation of a noise, keeping its variance."""
    if noise.spectrum is None and not (noise.correlation or noise.correlation_z):
        return white
    from scipy import fft

    spectrum = fft.dctn(white, norm="ortho") * _amplitude(noise, white.shape)
    return fft.idctn(spectrum, norm="ortho")


@functools.lru_cache(maxsize=64)
def blurred_variance(noise: Noise, blur: float, depth: float = 0.0) -> float:
    """Return the variance after a Gaussian blur, if the effective level is 1.

    Its width is `blur` in the plane, and `depth` along Z.
    """
    plane = np.mean(np.exp(-_SQUARE * blur**2) * _power(noise))
    power = _blurred_power(noise.correlation_z, _GRID)
    along_z = np.average(np.exp(-np.square(_GRID * depth)), weights=power)
    return float(plane * along_z) / effective_level(noise) ** 2
