"""Checking what the network reads against homogeneous blocks, and against like frames.

Smooth noise looks like a scene, so the network tends to read too little of it. But a
scene is busier in some places than in others. Where much of an image is equally busy,
all of that power is noise.
"""

import numpy as np

from ..numerics.array_types import Array
from .blocks import BANDS, WIDE_BANDS, Blocks
from .network import Reading, summed
from .revision import with_power_scaled
from .variance_function import believed

# Fitted by benchmarks/fit_constants.py: the share of the blocks that is compared with
# the next as many, and by how much those may be busier.
_SHARE, _ALIKE = 0.3, 0.45
# So are the excess that a faint scene gives, and its most growth to the lowest band.
_CHANCE, _STEEPEST = 0.2, 2.2
# So is the most that the network misses when it is sure. More is an even texture.
_MISSED = 0.6
_LOWEST, _LOW = [0, 1, 6], [1, 2, 6, 7, 8, 12, 13]


def with_homogeneous_blocks(reading: Reading, blocks: Blocks) -> Reading:
    """Return a reading that accounts for the power of the homogeneous blocks."""
    weight = blocks.weight[..., None]
    ratio = blocks.power / _expected(reading, BANDS)
    # Neighbours choose a block, as its own power would choose the lucky ones.
    busy = weight * np.log1p(ratio[..., _LOWEST].mean(axis=-1, keepdims=True))
    total, count = (summed(summed(a, 1), 1) - 9 * a for a in (busy, weight))
    around = (total + 1e-3) / (count + 1e-4)
    order = np.argsort(around, axis=None)
    ratio, weight = ratio.reshape(len(order), -1)[order], weight.ravel()[order]
    rank = np.cumsum(weight) / (_SHARE * weight.sum() + 1e-9)
    shares = weight * np.exp(-4 * (rank - [[0.5], [1.5]]) ** 2) + 1e-9
    shares /= shares.sum(axis=1, keepdims=True)
    quietest, following = np.einsum("ib,bk->ik", shares, np.minimum(ratio, 30))
    # The lowest band is read across blocks, so it has had a say in the choice.
    second = quietest[[1, 6]].mean()
    quietest[0] = second * min(second**2, _STEEPEST)
    busier = np.log(following[_LOW].mean() / quietest[_LOW].mean())
    share = believed(np.log(quietest[[1, 6, 7]].mean()), _CHANCE)
    share *= np.exp(-((busier / _ALIKE) ** 2))
    missable = _MISSED + 2 * np.maximum(reading.error, 0)
    share *= np.exp(-((np.log(second) / missable) ** 4))
    return with_power_scaled(reading, (BANDS > 0) @ np.maximum(quietest, 1) ** share)


def within_the_change(reading: Reading, blocks: Blocks) -> Reading:
    """Return a reading of a movie with no more noise than its frames differ by."""
    change = blocks.change / _expected(reading, WIDE_BANDS)
    ratio = np.tensordot(blocks.weight, change, 3)
    ratio /= np.sum(blocks.weight * blocks.paired) + 1e-9
    return with_power_scaled(reading, (WIDE_BANDS > 0) @ np.minimum(ratio, 1))


def _expected(reading: Reading, bands: Array) -> Array:
    power = np.exp(reading.spectrum) @ bands
    return np.exp(reading.variance)[..., None] * power + 1e-3
