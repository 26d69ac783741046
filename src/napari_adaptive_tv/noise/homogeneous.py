"""Two corrections of the network's reading: by homogeneous blocks, and by like frames.

Smooth noise looks like a scene, so the network tends to read too little of it. But a
scene is busier in some places than in others, and noise is not. So the flattest blocks
of the image are compared with the next flattest. If both hold the same excess over the
reading, that excess is noise, and the reading is raised.

A ratio, here, is a block's power in one of `BANDS` over what the reading expects.
"""

import numpy as np

from ..numerics.array_types import Array
from .blocks import BANDS, WIDE_BANDS, Blocks, bands
from .network import Reading, sum_of_nine
from .revision import with_power_scaled
from .variance_function import shrinkage

# All five are fitted by benchmarks/fit_constants.py.
# The share of the blocks that count as the flattest, and as the next flattest.
_FLATTEST_SHARE = 0.3
# The logarithm of their ratio at which an excess counts 1/e as noise.
_HOMOGENEOUS_WITHIN = 0.45
# The logarithm of the excess that a faint scene gives, and that is not counted.
_EXCESS_THRESHOLD = 0.2
# The most by which the excess grows from the two lowest frequencies to the mean.
_STEEPEST_GROWTH = 2.2
# The logarithm of the most that the network misses when it is sure.
_LARGEST_MISS = 0.6

# One edge in a block must not outweigh many flat blocks.
_LARGEST_RATIO = 30

_MEAN_BAND = 0
_FIRST_BANDS = bands((0, 1), (1, 0))
_LOW_BANDS = [*_FIRST_BANDS, *bands((1, 1))]
_LOW_AND_NEXT_BANDS = [*_LOW_BANDS, *bands((0, 2), (2, 0), (1, 2), (2, 1))]


def _expected_power(reading: Reading, pooling: Array) -> Array:
    """Return the noise's power (planes, rows, columns, bands), over `Blocks.unit`."""
    in_bands = np.exp(reading.spectrum) @ pooling
    return np.exp(reading.variance)[..., None] * in_bands + 1e-3


def _activity_around(ratios: Array, weight: Array) -> Array:
    """Return how busy the neighbours of each block are, without the block itself.

    To choose blocks by their own power would choose those that are low by chance.
    """
    weight = weight[..., None]
    coarse = ratios[..., [_MEAN_BAND, *_FIRST_BANDS]].mean(axis=-1, keepdims=True)

    def sum_around(values: Array) -> Array:
        # Two passes reach 5×5 blocks, and count the middle one nine times.
        return sum_of_nine(sum_of_nine(values, 1), 1) - 9 * values

    return (sum_around(weight * np.log1p(coarse)) + 1e-3) / (sum_around(weight) + 1e-4)


def _mean_ratios(ratios: Array, weight: Array) -> tuple[Array, Array]:
    """Return the mean ratios (36,) of the flattest blocks, and of the next flattest."""
    order = np.argsort(_activity_around(ratios, weight), axis=None)
    ratios = np.minimum(ratios.reshape(len(order), -1)[order], _LARGEST_RATIO)
    weight = weight.ravel()[order]
    # The flattest blocks have ranks from 0 to 1, and the next from 1 to 2.
    rank = np.cumsum(weight) / (_FLATTEST_SHARE * weight.sum() + 1e-9)

    def mean_around(middle: float) -> Array:
        shares = weight * np.exp(-4 * (rank - middle) ** 2) + 1e-9
        # einsum does not wake BLAS, whose idle threads would slow the solver.
        return np.einsum("b,bk->k", shares / shares.sum(), ratios)

    return mean_around(0.5), mean_around(1.5)


def with_homogeneous_blocks(reading: Reading, blocks: Blocks) -> Reading:
    """Return a reading that accounts for the power of the homogeneous blocks."""
    ratios = blocks.power / _expected_power(reading, BANDS)
    flattest, following = _mean_ratios(ratios, blocks.weight)
    # The band of the mean is read across blocks, so it has had a say in their choice.
    # It is extrapolated instead.
    first = flattest[_FIRST_BANDS].mean()
    flattest[_MEAN_BAND] = first * min(first**2, _STEEPEST_GROWTH)

    # Three conditions, each from 0 to 1, for the excess to be noise.
    is_clear = shrinkage(np.log(flattest[_LOW_BANDS].mean()), _EXCESS_THRESHOLD)
    growth = (
        following[_LOW_AND_NEXT_BANDS].mean() / flattest[_LOW_AND_NEXT_BANDS].mean()
    )
    is_homogeneous = np.exp(-((np.log(growth) / _HOMOGENEOUS_WITHIN) ** 2))
    # More than the network could have missed is an even texture.
    possible_miss = _LARGEST_MISS + 2 * np.maximum(reading.error, 0)
    is_plausible = np.exp(-((np.log(first) / possible_miss) ** 4))

    factors = np.maximum(flattest, 1) ** (is_clear * is_homogeneous * is_plausible)
    return with_power_scaled(reading, (BANDS > 0) @ factors)


def within_the_change(reading: Reading, blocks: Blocks) -> Reading:
    """Return a reading of a movie with no more noise than its frames differ by."""
    ratios = blocks.change / _expected_power(reading, WIDE_BANDS)
    total = np.tensordot(blocks.weight, ratios, axes=3)
    mean_ratios = total / (np.sum(blocks.weight * blocks.paired) + 1e-9)
    return with_power_scaled(reading, (WIDE_BANDS > 0) @ np.minimum(mean_ratios, 1))
