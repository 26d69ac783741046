"""Holding a PSF against the spectrum of the image that it is said to have blurred.

An image's power is that of the object, times that of the PSF, plus that of the noise.
An object's power does not rise with frequency for long. If it has to, the image holds
detail that this PSF cannot have let through.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array

# The bands of frequency between zero and Nyquist's.
_BANDS = 12
# Only this many are read. The highest hold what a coarse grid has aliased.
_BANDS_READ = 9
# An axis has to be this long to have a spectrum worth the name.
_SHORTEST_AXIS = 8
# The noise's power may be this many times what was assumed,
_NOISE_MARGIN = 1.3
# and a band's mean is taken to be off by up to this many standard errors.
_STANDARD_ERRORS = 4.0
# Neighbouring frequencies are alike under a Hann window. This many along each axis make
# one that is independent.
_WINDOW_BANDWIDTH = 1.95
# Faults of the camera and the PSF put this share of the lowest band's power anywhere.
_LEAKAGE = 1e-4
# A band counts as blocked as far as the PSF passes less than this share of what it
# does in the lowest. Elsewhere a rise may be the object's own, as that of a grating.
_BLOCKED = 0.01


class Excess(NamedTuple):
    """By what factor the object's power would have to rise. 1 or less is no rise."""

    lateral: float
    axial: float


def _window(shape: Sequence[int]) -> Array:
    """Return a Hann window whose mean square is 1."""
    window = np.ones(shape, np.float32)
    for axis, length in enumerate(shape):
        taper = np.hanning(length + 2)[1:-1]
        np.moveaxis(window, axis, -1)[...] *= taper / np.sqrt(np.mean(taper**2))
    return window


def _passed(kernel: Array, window: Array) -> Array:
    """Return the spectrum, under a window, of white noise that a kernel has blurred."""
    from scipy import fft, signal  # Slow to import.

    correlation = signal.correlate(kernel, kernel, method="fft")
    for axis, length in enumerate(window.shape):
        taper = np.hanning(length + 2)[1:-1]
        of_taper = np.correlate(taper, taper, "full") / np.sum(taper**2)
        lags = np.arange(correlation.shape[axis]) - correlation.shape[axis] // 2
        weights = np.interp(lags, np.arange(1 - length, length), of_taper, 0, 0)
        # Lags that are a whole length apart give the same frequencies.
        folding = (lags % length == np.arange(length)[:, None]) * weights
        folded = np.tensordot(folding, correlation, (1, axis))
        correlation = np.moveaxis(folded, 0, axis)
    return np.maximum(fft.fftn(correlation).real, 0)


class _Spectra(NamedTuple):
    """Powers (Z, Y, X) at each frequency, and the independent values in each."""

    image: Array
    noise: Array
    passed: Array
    degrees_of_freedom: float

    def rise(self, frequency: Array) -> float:
        """Return the object's power in a blocked band, over that in the lower ones."""
        bands = np.rint(2 * _BANDS * frequency).astype(int).ravel()
        counts = np.bincount(bands)
        used = np.flatnonzero(counts[: _BANDS_READ + 1])[1:]  # Without the mean.
        if len(used) < 2:
            return 0.0

        def mean(power: Array) -> Array:
            return np.bincount(bands, power.ravel())[used] / counts[used]

        passed = mean(self.passed)
        passed += _LEAKAGE * passed[0]
        image = mean(self.image)
        noise = mean(self.noise)
        error = (
            _STANDARD_ERRORS * noise / np.sqrt(counts[used] * self.degrees_of_freedom)
        )
        least = (image - _NOISE_MARGIN * noise - error) / passed
        most = (np.maximum(image - noise, 0) + error + 1e-30) / passed
        # The geometric mean up to each band passes over the dips of a ring or a shell.
        usual = np.exp(np.cumsum(np.log(most)) / np.arange(1, len(used) + 1))
        blocked = 1 / (1 + passed / (_BLOCKED * passed[0]))
        return float(np.max((blocked * least)[1:] / usual[:-1], initial=0))


def _mean_power(stacks: Sequence[Array], window: Array) -> Array:
    from scipy import fft

    total = np.zeros(window.shape)
    for stack in stacks:
        centred = stack - np.average(stack, weights=window)
        total += np.abs(fft.fftn(centred * window)) ** 2
    return total / (len(stacks) * window.size)


def excess_of(kernel: Array, crops: Sequence[Array], noise: Sequence[Array]) -> Excess:
    """Return how much more fine detail some crops have than a kernel explains.

    All are stacks (Z, Y, X). `noise` has a random stack like each crop's noise.
    """
    shape = crops[0].shape
    if min(shape[1:]) < _SHORTEST_AXIS:
        return Excess(0.0, 0.0)
    window = _window(shape)
    long_axes = sum(length > 1 for length in shape)
    # The spectrum of a real image holds each value twice.
    degrees_of_freedom = len(crops) / (2 * _WINDOW_BANDWIDTH**long_axes)
    spectra = _Spectra(
        image=_mean_power(crops, window),
        noise=_mean_power(noise, window),
        passed=_passed(kernel.astype(float), window),
        degrees_of_freedom=degrees_of_freedom,
    )
    z, y, x = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")
    has_depth = len(kernel) > 1 and shape[0] >= _SHORTEST_AXIS
    axial = spectra.rise(np.abs(z)) if has_depth else 0.0
    return Excess(spectra.rise(np.hypot(y, x)), axial)
