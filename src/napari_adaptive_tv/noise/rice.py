"""Moments of the Rice distribution with σ = 1, as tables."""

import functools
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array

#: The true signals at which the tables are given; above them the bias is 1 / 2ν.
SIGNALS = np.concatenate([np.linspace(0, 8, 161), np.geomspace(8.5, 1e3, 60)])


@functools.cache
def mean_and_variance() -> tuple[Array, Array]:
    """Return the mean and the variance of the magnitude, for each of `SIGNALS`."""
    from scipy.special import i0e, i1e  # Slow to import, and rarely needed.

    quarter = SIGNALS**2 / 4
    laguerre = (1 + 2 * quarter) * i0e(quarter) + 2 * quarter * i1e(quarter)
    mean = np.sqrt(np.pi / 2) * laguerre
    return mean, 2 + SIGNALS**2 - mean**2


class Background(NamedTuple):
    """The coils whose noise would give a background, its σ, and the signal."""

    coils: float
    sigma: float
    signal: float


def magnitude_background(squares: Array) -> Background | None:
    """Fit the darkest blocks of an image, which are rows of 64 pixels.

    Over its squared mean, the variance of the noise of n coils is about (4/π - 1) / n.
    """
    means = squares.mean(axis=1)
    squares, means = squares[means > 0], means[means > 0]
    if not len(means):
        return None
    low = np.quantile(means, 0.05)
    spread = np.median(squares[means <= low].std(axis=1))
    # The means of such blocks have an eighth of that spread, or more if correlated.
    dark, lit = squares[means <= low + spread], means[means > low + 2 * spread]
    step = dark[dark > spread / 10].min(initial=spread)
    # Rounding to this step gives a third as many zeros. More come from clipping.
    if not (spread and lit.size) or np.mean(dark < step / 2) > (step / spread) ** 2 / 6:
        return None
    coils = (4 / np.pi - 1) * dark.mean() ** 2 / dark.var()
    sigma = np.sqrt(np.square(dark).mean() / (2 * coils))
    return Background(float(coils), float(sigma), float(np.median(lit)))
