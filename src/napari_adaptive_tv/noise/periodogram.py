"""The periodogram of planes, with its peaks set apart.

Noise has no peaks in its spectrum, and a lattice or a grating has little else. What
lies between the peaks is therefore a ceiling on the noise.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array
from .spectrum import leakage

# The continuum is the median in cells of this many frequencies along each axis.
_CELL = 6
#: The planes' sides have to be multiples of this.
SIDE_STEP = _CELL
# Noise exceeds this many times its mean power at one frequency in 20,000.
_PEAK = 10.0
# In cycles per pixel: from here on, little of a scene has passed the optics.
_FINEST = 0.38
# The power of noise at one frequency is exponential, whose median is this of its mean.
_MEDIAN_OVER_MEAN = np.log(2)


class Periodogram(NamedTuple):
    """The mean power of some planes, in their units squared.

    Attributes
    ----------
    peaks, continuum
        That in the peaks, and the rest, at each of a block's 64 cosines.
    floor
        That of the finest diagonal detail.
    along_axes
        That of the finest detail along Y or along X, whichever is more.
    """

    peaks: Array
    continuum: Array
    floor: float
    along_axes: float


@functools.lru_cache(maxsize=16)
def _leakage(length: int) -> Array:
    """Return the share (8, length) that each frequency has in a block's cosines."""
    return leakage(2 * np.pi * np.fft.fftfreq(length)).astype(np.float32)


def _power(planes: Array) -> Array:
    """Return the power (n, Y, X) by frequency. White noise gives its variance."""
    from scipy import fft  # Slow to import, and not needed with a given fidelity.

    window = np.outer(*map(np.hanning, planes.shape[1:])).astype(np.float32)
    window /= np.linalg.norm(window)
    centred = planes - planes.mean(axis=(1, 2), keepdims=True)
    return np.square(np.abs(fft.fft2(centred * window)))


def _smooth_power(power: Array) -> Array:
    """Return the mean power that each frequency would have without any peaks."""
    count, rows, columns = power.shape
    cells = power.reshape(count, rows // _CELL, _CELL, columns // _CELL, _CELL)
    cells = cells.swapaxes(2, 3).reshape(count, rows // _CELL, columns // _CELL, -1)
    medians = np.sort(cells)[..., _CELL**2 // 2] / _MEDIAN_OVER_MEAN
    shifts = [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1)]
    around = np.stack([np.roll(medians, shift, (1, 2)) for shift in shifts], axis=-1)
    # The third highest of nine ignores a peak, but follows a filter's steep edge.
    return np.sort(around)[..., -3].repeat(_CELL, axis=1).repeat(_CELL, axis=2)


def periodogram(planes: Array) -> Periodogram:
    """Return the periodogram of a float32 stack (n, Y, X) of unrelated planes."""
    power = _power(planes)
    smooth = _smooth_power(power)
    between = np.where(power > _PEAK * smooth, smooth, power).mean(axis=0)
    rows, columns = between.shape
    continuum = _leakage(rows) @ between @ _leakage(columns).T
    total = _leakage(rows) @ power.mean(axis=0) @ _leakage(columns).T
    along_y = np.abs(np.fft.fftfreq(rows))[:, None]
    along_x = np.abs(np.fft.fftfreq(columns))
    floor = between[(along_y > _FINEST) & (along_x > _FINEST)].mean()
    finest_y = between[(along_y > _FINEST) & (along_x < 0.5 - _FINEST)].mean()
    finest_x = between[(along_x > _FINEST) & (along_y < 0.5 - _FINEST)].mean()
    peaks = (total - continuum).ravel()
    return Periodogram(peaks, continuum.ravel(), floor, max(finest_y, finest_x))


def offset_variance(planes: Array, axis: int) -> float:
    """Return the most variance of offsets that rows (axis 1) or columns (2) allow."""
    along_a_stripe = 2 if axis == 1 else 1
    profiles = planes.mean(axis=along_a_stripe)
    window = np.hanning(profiles.shape[1])
    centred = profiles - profiles.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(centred * window)) ** 2 / (window @ window)
    return float(np.median(power, axis=1).mean() / _MEDIAN_OVER_MEAN)
