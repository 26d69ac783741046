"""Two corrections of the network's reading: by homogeneous blocks, and by movies.

Smooth noise looks like a scene, so the network tends to read too little of it. But a
scene is busier in some places than in others, and noise is not. So the flattest blocks
of the image are compared with the next flattest. If both hold the same excess over the
reading, that excess is noise, and the reading is raised.

Consecutive frames differ by at least their noise, so in a movie the reading is also
capped by that difference.

A ratio, here, is a block's power in one of `BANDS` over what the reading expects.
"""

import numpy as np

from ..numerics.array_types import Array
from .blocks import BANDS, LEAST_POWER, WIDE_BANDS, Blocks, bands
from .network import Reading, sum_of_nine
from .revision import with_power_scaled
from .variance_function import shrinkage

# All five are fitted by benchmarks/fit_constants.py.
# About this share of the blocks counts as the flattest, and as many as the next.
_FLATTEST_SHARE = 0.25
# The logarithm of their ratio at which an excess counts 1/e as noise.
_HOMOGENEOUS_WITHIN = 0.7
# The logarithm of the excess that a faint scene gives, and that is not counted.
_EXCESS_THRESHOLD = 0.28
# The most by which the excess grows from the two lowest frequencies to the mean.
_STEEPEST_GROWTH = 1.8
# The logarithm of the most that the network misses when it is sure.
_LARGEST_MISS = 1.2

# From one power in the first bands to the other, noise comes to count as smooth.
_SMOOTH_NOISE = 1.5, 2.5
# Where the network is less sure than this, the smaller noise is the safer guess.
_LARGEST_ERROR = 0.4
# One edge in a block must not outweigh many flat blocks.
_LARGEST_RATIO = 30
# The two groups are overlapping Gaussian windows of this σ, in units of that share.
_GROUP_WIDTH = 8**-0.5

_MEAN_BAND = 0
_FIRST_BANDS = bands((0, 1), (1, 0))
_LOW_BANDS = [*_FIRST_BANDS, *bands((1, 1))]
_LOW_AND_NEXT_BANDS = [*_LOW_BANDS, *bands((0, 2), (2, 0), (1, 2), (2, 1))]


def _expected_power(reading: Reading, pooling: Array) -> Array:
    """Return the noise's power (planes, rows, columns, bands), over `Blocks.unit`."""
    in_bands = np.exp(reading.spectrum) @ pooling
    return np.exp(reading.variance)[..., None] * in_bands + LEAST_POWER


def _at_each_cosine(factors: Array, pooling: Array) -> Array:
    """Return the factors of some bands as one for each of the 64 cosines."""
    return (pooling > 0) @ factors


def _activity_around(ratios: Array, weight: Array) -> Array:
    """Return how busy the neighbours of each block are, without the block itself.

    To choose blocks by their own power would choose those that are low by chance.
    """
    weight = weight[..., None]
    coarse = ratios[..., [_MEAN_BAND, *_FIRST_BANDS]].mean(axis=-1, keepdims=True)

    # Two passes reach 5×5 blocks, and count the middle one this often.
    own_count = sum_of_nine(np.ones_like(weight), 1)

    def sum_around(values: Array) -> Array:
        return sum_of_nine(sum_of_nine(values, 1), 1) - own_count * values

    return (sum_around(weight * np.log1p(coarse)) + 1e-3) / (sum_around(weight) + 1e-4)


def _mean_ratios(ratios: Array, weight: Array) -> tuple[Array, Array]:
    """Return the mean ratios (36,) of the flattest blocks, and of the next flattest."""
    order = np.argsort(_activity_around(ratios, weight), axis=None)
    ratios = np.minimum(ratios.reshape(len(order), -1)[order], _LARGEST_RATIO)
    weight = weight.ravel()[order]
    # The flattest blocks have ranks from 0 to 1, and the next from 1 to 2.
    rank = np.cumsum(weight) / (_FLATTEST_SHARE * weight.sum() + 1e-9)

    def mean_around(middle: float) -> Array:
        shares = weight * np.exp(-0.5 * ((rank - middle) / _GROUP_WIDTH) ** 2) + 1e-9
        # einsum does not wake BLAS, whose idle threads would slow the solver.
        return np.einsum("b,bk->k", shares / shares.sum(), ratios)

    return mean_around(0.5), mean_around(1.5)


def with_homogeneous_blocks(reading: Reading, blocks: Blocks) -> Reading:
    """Return a reading that accounts for the power of the homogeneous blocks."""
    ratios = blocks.power / _expected_power(reading, BANDS)
    flattest, following = _mean_ratios(ratios, blocks.weight)
    # The band of the mean is read across blocks, so it has had a say in their choice.
    # It is extrapolated instead. Missed power rises steeply towards zero frequency,
    # and the more so the more is missed.
    first = flattest[_FIRST_BANDS].mean()
    growth_to_mean = min(first**2, _STEEPEST_GROWTH)
    flattest[_MEAN_BAND] = first * growth_to_mean

    # Four conditions, each from 0 to 1, for the excess to be noise.
    is_clear = shrinkage(np.log(flattest[_LOW_BANDS].mean()), _EXCESS_THRESHOLD)
    next_over_flattest = (
        following[_LOW_AND_NEXT_BANDS].mean() / flattest[_LOW_AND_NEXT_BANDS].mean()
    )
    is_homogeneous = np.exp(-((np.log(next_over_flattest) / _HOMOGENEOUS_WITHIN) ** 2))
    # More than the network could have missed is an even texture.
    possible_miss = _LARGEST_MISS + 2 * np.clip(reading.error, 0, _LARGEST_ERROR)
    is_plausible = np.exp(-((np.log(first) / possible_miss) ** 4))
    # So is an excess over noise that is white.
    read_power = (np.exp(reading.spectrum) @ BANDS)[_FIRST_BANDS].mean()
    is_smooth = np.interp(read_power, _SMOOTH_NOISE, (0, 1))

    share = is_clear * is_homogeneous * is_plausible * is_smooth
    factors = np.maximum(flattest, 1) ** share
    return with_power_scaled(reading, _at_each_cosine(factors, BANDS))


def capped_by_frame_differences(reading: Reading, blocks: Blocks) -> Reading:
    """Return a reading of a movie with no more noise than its frames differ by."""
    pairs = np.sum(blocks.weight * blocks.paired)
    if not pairs:
        return reading
    # The blocks' means were taken off, so the first cosine has no power.
    without_the_mean = WIDE_BANDS.copy()
    without_the_mean[0] = 0
    # `change` is multiplied by `paired` already.
    ratios = blocks.change / _expected_power(reading, without_the_mean)
    mean_ratios = np.tensordot(blocks.weight, ratios, axes=3) / pairs
    factors = np.minimum(mean_ratios, 1)
    return with_power_scaled(reading, _at_each_cosine(factors, WIDE_BANDS))
