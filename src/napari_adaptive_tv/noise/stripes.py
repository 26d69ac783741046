"""Offsets of whole columns or rows, as from a camera's amplifiers.

The functions work on columns; rows are the columns of the transposed planes. An
offset shows as a step to the next column that stays the same all the way down.
"""

import functools

import numpy as np

from ..numerics.array_types import PLANAR, Array
from ..numerics.blur import gaussian

#: The pixels along a stripe, to either side, that give its offset in a plane.
ALONG_PLANAR = 128
#: The same in a volume, whose tiles have no room for more.
ALONG_VOLUME = 32
#: The pixels across a stripe, to either side, whose steps add up to its offset.
ACROSS = 24
# A step of this many σ of the stripes' steps is an edge in the scene.
_EDGE = 4
# Both fitted by benchmarks/fit_constants.py. A scene's squared slope counts this much
# against a step's variance: it biases many rows alike, where noise averages out.
_PRICE_OF_SLOPE = 120.0
# What the scene adds to the mean steps, relative to the stripes' variance. It makes
# offsets wider than about 2π / √0.012 = 57 pixels count as signal.
_LEAK = 0.012


def _weighted_steps(stack: Array) -> tuple[Array, Array]:
    """Return the steps along X, and one over their expected squared error."""
    steps = np.diff(stack, axis=2)
    smooth = gaussian(steps, 1.5, PLANAR)
    error = gaussian(steps**2 + _PRICE_OF_SLOPE * smooth**2, 2.0, PLANAR)
    return steps, 1 / (error + 1e-20)


@functools.cache
def _wiener_taps() -> Array:
    """Return the filter from steps to the independent offsets that made them."""
    step = np.exp(2j * np.pi * np.fft.rfftfreq(512)) - 1
    taps = np.fft.irfft(step.conj() / (np.abs(step) ** 2 + _LEAK))
    return np.roll(taps, ACROSS)[: 2 * ACROSS + 1]


def column_offsets(stack: Array, sigma: float, along: int) -> Array:
    """Return the offset of each pixel's column, from `along` rows to either side.

    `stack` is (Z, Y, X), and `sigma` the σ of the offsets in the same units.
    """
    from scipy import ndimage  # Slow to import, and rarely needed.

    if stack.shape[2] < 2:
        return np.zeros_like(stack)
    window = 2 * along + 1

    def sum_down_the_column(values: Array) -> Array:
        mean = ndimage.uniform_filter1d(
            values.astype(float), window, 1, mode="constant"
        )
        return window * mean

    steps, weights = _weighted_steps(stack)
    sigma_of_steps = 2**0.5 * sigma
    # With little to go by, a step is taken to be small.
    weight = sum_down_the_column(weights) + sigma_of_steps**-2
    mean_steps = sum_down_the_column(steps * weights) / weight
    mean_steps *= np.abs(mean_steps) < _EDGE * sigma_of_steps
    one_per_column = np.pad(mean_steps, ((0, 0), (0, 0), (0, 1)))
    return ndimage.convolve1d(one_per_column, _wiener_taps(), 2, np.float32, "constant")


def stripes(stack: Array, row_sigma: float, column_sigma: float, along: int) -> Array:
    """Return the offsets of rows and columns in a stack without invalid pixels."""
    offsets = np.zeros(stack.shape, np.float32)
    if column_sigma:
        offsets += column_offsets(stack, column_sigma, along)
    if row_sigma:
        offsets += column_offsets(stack.swapaxes(1, 2), row_sigma, along).swapaxes(1, 2)
    return offsets
