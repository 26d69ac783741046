"""Simulated noise that depends on a seed and on the place in the image alone.

Any two boxes get the same noise where they overlap, so tiles, blocks and threads
agree. Boxes are spans along Z, Y and X of a whole stack, and arrays are float32.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array, Region
from ..numerics.jit import kernel
from ..numerics.regions import origin_of, overlap, shape_of, shifted
from .covariance import colouring_filter
from .kinds import Noise, PoissonGaussianNoise, RicianNoise

# The sides of the cells that each have a generator. Seeding one takes as long as a
# tenth of its numbers.
_CELL = (1, 128, 128)
# From this mean on, the Cornish-Fisher expansion stands in for Poisson's quantiles.
_MANY_PHOTONS = 4.0
# Below that mean, a higher count has a probability under 1e-12.
_MOST_COUNTED = 26
# The independent random fields of one exposure.
_REAL, _IMAGINARY, _ROWS, _COLUMNS = range(4)


class Place(NamedTuple):
    """A box within a whole stack of a `shape`.

    `stack` tells that stack from the others of its channel.
    """

    box: Region
    shape: tuple[int, ...]
    stack: int = 0


def white_field(seed: Sequence[int], box: Region, shape: Sequence[int]) -> Array:
    """Return a box of a field of independent standard normal numbers."""
    sides = [min(side, length) for side, length in zip(_CELL, shape, strict=True)]
    cells_along = [
        range(span.start // side, math.ceil(span.stop / side))
        for span, side in zip(box, sides, strict=True)
    ]
    field = np.empty(shape_of(box), np.float32)
    box_origin = origin_of(box)
    for index in itertools.product(*cells_along):
        origin = tuple(n * side for n, side in zip(index, sides, strict=True))
        cell = tuple(slice(n, n + side) for n, side in zip(origin, sides, strict=True))
        common = overlap(cell, box)
        assert common
        random = np.random.Generator(np.random.SFC64([*seed, *index]))
        numbers = random.standard_normal(sides, np.float32)
        field[shifted(common, box_origin)] = numbers[shifted(common, origin)]
    return field


def correlated_field(noise: Noise, seed: Sequence[int], place: Place) -> Array:
    """Return standard normal numbers with the correlation of a noise."""
    taps = colouring_filter(noise)
    # The white field is wider than the image, so that its border is like the rest.
    margins = [2 * reach for reach in taps.reach]
    spans = zip(place.box, margins, strict=True)
    box = tuple(slice(span.start, span.stop + margin) for span, margin in spans)
    field = white_field(seed, box, np.add(place.shape, margins).tolist())
    if len(taps.along_z) > 1:
        planes = np.lib.stride_tricks.sliding_window_view(field, len(taps.along_z), 0)
        field = np.einsum("zyxk,k->zyx", planes, taps.along_z)
    if taps.in_plane.size > 1:
        from scipy import fft  # Slow to import.

        _, rows, columns = field.shape
        padded = [fft.next_fast_len(side, real=True) for side in (rows, columns)]
        spectrum = fft.rfft2(field, padded) * fft.rfft2(taps.in_plane, padded)
        field = fft.irfft2(spectrum, padded)[:, margins[1] : rows, margins[2] : columns]
    return np.ascontiguousarray(field)


@kernel
def _as_shot_noise(normal: Array, photons: Array) -> None:
    """Turn normal numbers into Poisson counts of the same quantile, less their mean.

    A generator's own Poisson sampler draws more numbers for some means than for others.
    The least change in one pixel would then give all later pixels other noise.
    """
    for pixel in range(normal.size):
        score = normal[pixel]
        mean = photons[pixel]
        if mean >= _MANY_PHOTONS:
            normal[pixel] = math.sqrt(mean) * score + (score * score - 1) / 6
            continue
        quantile = 0.5 * math.erfc(-score / math.sqrt(2))
        count = 0
        probability = math.exp(-mean)
        cumulative = probability
        while cumulative < quantile and count < _MOST_COUNTED:
            count += 1
            probability *= mean / count
            cumulative += probability
        normal[pixel] = count - mean


def _stripes(noise: Noise, seed: Sequence[int], place: Place) -> Array | float:
    """Return offsets: those of rows are new in each plane, those of columns stay."""
    planes, rows, columns = place.box
    first = slice(0, 1)
    offsets: Array | float = 0.0
    if noise.row_sigma:
        shape = (place.shape[0], place.shape[1], 1)
        field = white_field([*seed, _ROWS, place.stack], (planes, rows, first), shape)
        offsets = offsets + noise.row_sigma * field
    if noise.column_sigma:
        shape = (1, 1, place.shape[2])
        field = white_field([*seed, _COLUMNS, 0], (first, first, columns), shape)
        offsets = offsets + noise.column_sigma * field
    return offsets


def exposure(
    signal: Array, sigma: Array, noise: Noise, seed: Sequence[int], place: Place
) -> Array:
    """Return a signal with fresh noise of a kind, with its correlation and stripes.

    `sigma` is each pixel's standard deviation, in the signal's units. Under Rician
    noise it is that of the real and of the imaginary part.
    """
    field = correlated_field(noise, [*seed, _REAL, place.stack], place)
    if isinstance(noise, RicianNoise):
        imaginary = correlated_field(noise, [*seed, _IMAGINARY, place.stack], place)
        noisy = np.hypot(signal + sigma * field, sigma * imaginary)
    elif isinstance(noise, PoissonGaussianNoise):
        # Read noise counts as photons too, as it does in the Anscombe transform.
        photons = np.square(sigma / noise.gain).astype(np.float32, copy=False)
        _as_shot_noise(field.reshape(-1), photons.reshape(-1))
        noisy = signal + np.multiply(field, noise.gain, dtype=signal.dtype)
    else:
        noisy = signal + sigma * field
    noisy += _stripes(noise, seed, place)
    return noisy
