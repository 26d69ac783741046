"""Moments of the Rice distribution with σ = 1, and the background of a magnitude."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array

#: The true signals at which the tables are given; above them the bias is 1 / 2ν.
SIGNALS = np.concatenate([np.linspace(0, 8, 161), np.geomspace(8.5, 1e3, 60)])
#: The mean magnitude without any signal.
NOISE_FLOOR = math.sqrt(math.pi / 2)
# The variance of one coil's background over its squared mean.
_RELATIVE_VARIANCE = 4 / math.pi - 1


@functools.cache
def mean_and_variance() -> tuple[Array, Array]:
    """Return the mean and the variance of the magnitude, for each of `SIGNALS`."""
    from scipy.special import i0e, i1e  # Slow to import, and rarely needed.

    quarter = SIGNALS**2 / 4
    laguerre = (1 + 2 * quarter) * i0e(quarter) + 2 * quarter * i1e(quarter)
    mean = NOISE_FLOOR * laguerre
    return mean, 2 + SIGNALS**2 - mean**2


class Background(NamedTuple):
    """The coils whose noise would give a background, its σ, and the typical signal."""

    coils: float
    sigma: float
    signal: float


def _is_clipped(dark: Array, spread: float) -> bool:
    """Whether a background has far more zeros than its rounding explains."""
    step = dark[dark > spread / 10].min(initial=spread)
    # Rounding a Rayleigh distribution to that step gives a third as many.
    return bool(np.mean(dark < step / 2) > (step / spread) ** 2 / 6)


def magnitude_background(blocks: Array) -> Background | None:
    """Fit the darkest of an image's blocks (n, 64), unless it has no such background.

    The sum over n coils has about an nth of one coil's relative variance.
    """
    blocks = blocks[blocks.mean(axis=1) > 0]
    if not len(blocks):
        return None
    means = blocks.mean(axis=1)
    darkest = np.quantile(means, 0.05)
    spread = np.median(blocks[means <= darkest].std(axis=1))
    # The means of such blocks have an eighth of that spread, or more if correlated.
    dark = blocks[means <= darkest + spread]
    lit_means = means[means > darkest + 2 * spread]
    if not spread or not lit_means.size or _is_clipped(dark, spread):
        return None
    coils = _RELATIVE_VARIANCE * dark.mean() ** 2 / dark.var()
    sigma = np.sqrt(np.square(dark).mean() / (2 * coils))
    return Background(float(coils), float(sigma), float(np.median(lit_means)))
