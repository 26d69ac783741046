"""The correlation of noise by distance, and the filter that gives white noise it.

Both come from the noise's power spectrum. They are short, so that a part of an image
needs only a narrow margin. Each array has odd sides, with lag 0 in its middle.
"""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array
from .kinds import Noise
from .spectrum import plane_power

# In grains: the longest lag. At the most correlation, 0.99, it is 0.003 there.
_LONGEST_LAG = 24
# A correlation or a tap, relative to that at lag 0, that is below the error of an
# estimated spectrum.
_NEGLIGIBLE = 0.002


class Separable(NamedTuple):
    """Weights by lag (Z, Y, X), as the product of those along Z and in the plane."""

    along_z: Array
    in_plane: Array

    @property
    def reach(self) -> tuple[int, int, int]:
        """The longest lag along Z, Y and X."""
        rows, columns = self.in_plane.shape
        return len(self.along_z) // 2, rows // 2, columns // 2


def _by_lag(noise: Noise, exponent: float) -> Array:
    """Return the inverse transform (Y, X) of the power raised to an exponent."""
    sides = [2 * _LONGEST_LAG * grain + 1 for grain in noise.grain]
    along_y, along_x = (2 * np.pi * np.abs(np.fft.fftfreq(side)) for side in sides)
    power = plane_power(noise, along_y, along_x)
    weights = np.fft.fftshift(np.fft.ifft2(power**exponent).real)
    weights /= weights.max()
    rows, columns = np.nonzero(np.abs(weights) > _NEGLIGIBLE)
    return weights[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]


def _separable(noise: Noise, exponent: float) -> Separable:
    # Along Z, the correlation falls as that in a plane without a spectrum does.
    like_z = replace(
        noise, spectrum=None, grain=(1, 1), correlation=noise.correlation_z
    )
    rows = _by_lag(like_z, exponent)
    return Separable(rows[len(rows) // 2], _by_lag(noise, exponent))


@functools.lru_cache(maxsize=64)
def autocorrelation(noise: Noise) -> Separable:
    """Return the correlation between the noise of two pixels, by their distance."""
    return _separable(noise, exponent=1.0)


@functools.lru_cache(maxsize=64)
def colouring_filter(noise: Noise) -> Separable:
    """Return the filter that gives white noise this correlation, at equal variance."""
    amplitudes = _separable(noise, exponent=0.5)
    return Separable._make(
        (taps / np.linalg.norm(taps)).astype(np.float32) for taps in amplitudes
    )
