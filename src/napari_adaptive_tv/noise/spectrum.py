"""The spatial correlation of noise: its power by frequency, and samples of it.

Frequencies are in radians per pixel, from 0 to π. White noise has a power of 1 at all.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..numerics.array_types import Array
from .kinds import BLOCK, MOST_CORRELATION, Noise

# The frequencies, along one axis, over which spectra are averaged.
_FREQUENCIES = (np.arange(64) + 0.5) * np.pi / 64
# Their squared distance from zero in a plane, (64, 64).
_SQUARED_FREQUENCY = _FREQUENCIES[:, None] ** 2 + _FREQUENCIES**2
# The frequency that each of a block's cosines responds to most.
_BLOCK_FREQUENCIES = (np.arange(BLOCK) + 0.3) * np.pi / BLOCK
# The steps of Gold's ratio method that undo the leakage between those.
_SHARPENING_STEPS = 3
# Where the default's response to white noise is about a half.
_SMOOTHED_FREQUENCY = 0.7
# A correlation that falls as a Gaussian is negligible from this lag on.
_LONGEST_LAG = 24


def _waves() -> Array:
    pixels = np.arange(BLOCK) + 0.5
    cosines = np.cos(np.outer(np.arange(BLOCK), pixels) * np.pi / BLOCK)
    return cosines / np.linalg.norm(cosines, axis=1, keepdims=True)


#: The orthonormal cosines along a block, one in each row.
WAVES = _waves()


def leakage(frequencies: Array) -> Array:
    """Return the share (8, n) that each frequency has in each of a block's cosines."""
    phases = np.outer(np.arange(BLOCK), frequencies)
    response = np.abs(WAVES @ np.exp(1j * phases)) ** 2
    return response / response.sum(axis=1, keepdims=True)


_LEAKAGE = leakage(_FREQUENCIES)


def _blurred_power(correlation: float, frequencies: Array) -> Array:
    """Return the power of noise whose correlation at lag k is ``correlation^k²``."""
    lags = np.arange(1, _LONGEST_LAG)[:, None]
    terms = correlation ** (lags**2) * np.cos(lags * frequencies)
    return np.maximum(1 + 2 * terms.sum(axis=0), 0)


def block_power(noise: Noise) -> Array:
    """Return the power (8, 8) in the cosines of a block of pixels `grain` apart."""
    if noise.spectrum is not None:
        return np.array(noise.spectrum)
    along_an_axis = _LEAKAGE @ _blurred_power(noise.correlation, _FREQUENCIES)
    return np.outer(along_an_axis, along_an_axis)


def block_spectrum(correlations: Array) -> Array:
    """Return the power (8,) in a block's cosines, from correlations at lags from 1."""
    lags = 1 + np.arange(len(correlations))
    power = 1 + 2 * np.cos(np.outer(_FREQUENCIES, lags)) @ correlations
    return _LEAKAGE @ power


def _interpolation(frequencies: Array) -> Array:
    """Return the matrix (8, n) that interpolates from a block's cosines."""
    rows = [np.interp(frequencies, _BLOCK_FREQUENCIES, one) for one in np.eye(BLOCK)]
    return np.array(rows)


def _unfolding(frequencies: Array, grain: int) -> Array:
    """Return that matrix for a block of pixels `grain` apart, which has none finer."""
    in_grains = grain * frequencies
    return _interpolation(in_grains) * grain * (in_grains <= np.pi)


def _unfolded(
    spectrum: Array, grain: Sequence[int], along_y: Array, along_x: Array
) -> Array:
    """Spread the spectrum (8, 8) of a block over a grid of frequencies."""
    # A block is so short that it blurs the spectrum.
    blur = _LEAKAGE @ _interpolation(_FREQUENCIES).T
    sharp = spectrum
    for _ in range(_SHARPENING_STEPS):
        sharp = sharp * spectrum / (blur @ sharp @ blur.T)
    return _unfolding(along_y, grain[0]).T @ sharp @ _unfolding(along_x, grain[1])


def plane_power(noise: Noise, along_y: Array, along_x: Array) -> Array:
    """Return the power on a grid of frequencies."""
    if noise.spectrum is not None:
        return _unfolded(np.array(noise.spectrum), noise.grain, along_y, along_x)
    return np.outer(
        _blurred_power(noise.correlation, along_y),
        _blurred_power(noise.correlation, along_x),
    )


def with_correlation(
    noise: Noise, spectrum: Array, along_z: float, grain: tuple[int, int] = (1, 1)
) -> Noise:
    """Return a noise with the power (8, 8) in a block, and a correlation along Z."""
    noise = replace(noise, correlation_z=min(max(along_z, 0), MOST_CORRELATION))
    if np.ptp(spectrum) < 1e-9 and max(grain) == 1:
        return replace(noise, spectrum=None, correlation=0.0)
    power = _unfolded(spectrum, grain, _FREQUENCIES, _FREQUENCIES)
    cosines = np.cos(_FREQUENCIES)
    at_lag_one = np.average(cosines[:, None] + cosines, weights=power) / 2
    return replace(
        noise,
        spectrum=(spectrum / spectrum.mean()).tolist(),
        grain=grain,
        correlation=float(np.clip(at_lag_one, 0, MOST_CORRELATION)),
    )


@functools.lru_cache(maxsize=64)
def _power(noise: Noise) -> Array:
    return plane_power(noise, _FREQUENCIES, _FREQUENCIES)


def _mean_power(noise: Noise, weights: Array) -> float:
    """Return a weighted mean of the power over all frequencies; exactly 1 if white."""
    return 1 + float(np.sum((_power(noise) - 1) * weights) / weights.sum())


def coarseness(noise: Noise) -> float:
    """Return the side, in pixels, of the area whose noise moves as one; 1 if white."""
    return math.sqrt(max(_power(noise)[0, 0], 1))


@functools.lru_cache(maxsize=64)
def effective_level(noise: Noise) -> float:
    """Return the σ of white noise that is as strong where the models smooth.

    The answer is relative to the standard deviation of a pixel.
    """
    # Finer noise is removed at any strength, and coarser noise at none.
    falloff = np.exp(-0.5 * _SQUARED_FREQUENCY / _SMOOTHED_FREQUENCY**2)
    return math.sqrt(_mean_power(noise, np.sqrt(_SQUARED_FREQUENCY) * falloff))


def slope_share(noise: Noise, blur: float) -> float:
    """Return the noise's slope after a blur, over that of its white equivalent."""
    weights = _SQUARED_FREQUENCY * np.exp(-_SQUARED_FREQUENCY * blur**2) + 1e-30
    return math.sqrt(_mean_power(noise, weights)) / effective_level(noise)


@functools.lru_cache(maxsize=64)
def blurred_variance(noise: Noise, blur: float, depth: float = 0.0) -> float:
    """Return the variance after a Gaussian blur, if the effective level is 1.

    Its width in pixels is `blur` in the plane, and `depth` along Z.
    """
    in_plane = np.mean(np.exp(-_SQUARED_FREQUENCY * blur**2) * _power(noise))
    power_along_z = _blurred_power(noise.correlation_z, _FREQUENCIES)
    along_z = np.average(
        np.exp(-np.square(_FREQUENCIES * depth)), weights=power_along_z
    )
    return float(in_plane * along_z) / effective_level(noise) ** 2


def _amplitude(noise: Noise, shape: tuple[int, ...]) -> Array:
    """Return the noise's standard deviation in each cosine of a stack (Z, Y, X)."""
    along_z, along_y, along_x = (np.arange(side) * np.pi / side for side in shape)
    depth = _blurred_power(noise.correlation_z, along_z)
    power = depth[:, None, None] * plane_power(noise, along_y, along_x)
    return np.sqrt(power / power.mean()).astype(np.float32)


def probe(noise: Noise, shape: tuple[int, ...], seed: int, volume: bool) -> Array:
    """Return a random stack (Z, Y, X) of variance 1, with the noise's correlation.

    Every frequency has its expected power exactly, and only its sign is drawn.
    That takes most of the chance out of SURE.
    """
    from scipy import fft  # Slow to import, and not needed with a given fidelity.

    signs = 2 * np.random.default_rng(seed).integers(0, 2, shape, np.int8) - 1
    if volume:
        return fft.idctn(signs * _amplitude(noise, shape), norm="ortho")
    in_each_plane = _amplitude(noise, (1, *shape[1:]))
    return fft.idctn(signs * in_each_plane, axes=(1, 2), norm="ortho")


def coloured(noise: Noise, white: Array) -> Array:
    """Give white noise (Z, Y, X) the correlation of a noise, keeping its variance."""
    if noise.spectrum is None and not (noise.correlation or noise.correlation_z):
        return white
    from scipy import fft

    spectrum = fft.dctn(white, norm="ortho") * _amplitude(noise, white.shape)
    return fft.idctn(spectrum, norm="ortho")
