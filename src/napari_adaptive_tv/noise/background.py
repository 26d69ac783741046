"""Recognising the background of a magnitude image, which holds noise alone."""

from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array


class Background(NamedTuple):
    """The coils whose noise would give a background, its σ, and the signal."""

    coils: float
    sigma: float
    signal: float


def magnitude_background(squares: Array) -> Background | None:
    """Fit the darkest blocks of an image, which are rows of 64 pixels.

    The squared magnitude of the noise of n coils has a gamma distribution of order n.
    """
    means = squares.mean(axis=1)
    squares, means = squares[means > 0], means[means > 0]
    if not len(means):
        return None
    low = np.quantile(means, 0.05)
    spread = np.median(squares[means <= low].std(axis=1))
    # The means of such blocks have an eighth of that spread, or more if correlated.
    dark, lit = squares[means <= low + spread], means[means > low + 2 * spread]
    if not (spread and lit.size) or dark.min() < 0:
        return None
    power = np.square(dark / spread)
    coils = power.mean() ** 2 / power.var()
    sigma = spread * np.sqrt(power.mean() / (2 * coils))
    return Background(float(coils), float(sigma), float(np.median(lit)))
