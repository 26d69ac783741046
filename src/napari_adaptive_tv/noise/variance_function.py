"""How the variance of noise depends on intensity: its variance function.

The blocks' variances are averaged at a few knots of intensity, and a line is fitted to
those. A constant gives Gaussian noise, a slope a camera's, and what a line does not
explain a curve. Each step is taken only as far as it exceeds the network's own errors.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array
from . import rice
from .kinds import GaussianNoise, Noise, PoissonGaussianNoise, RicianNoise

_KNOTS = 9
# With this many blocks, half of the squared misfit of a variance is taken for chance.
_FEW_BLOCKS = 300.0
# The RMS misfit, in the logarithm of the variance, that the network's own errors give
# where the truth is a constant,
_SLOPE_THRESHOLD = 0.05
# and where it is a line. benchmarks/fit_constants.py fits both.
_CURVE_THRESHOLD = 0.1
# In σ: twice the spread of the means of blocks of white noise.
_CONTRAST_THRESHOLD = 0.25
# From one share of its blocks to the other, an intensity comes to show its noise.
_SHOWS_NOISE = 0.7, 0.9
# It comes to be quiet as the mean variance goes from one multiple of its own to the
# other. The network is not trained to read noise so far below the rest.
_QUIET = 50.0, 120.0
# In σ: a block's mean counts as background this near the noise floor, which is about
# three times its own spread.
_NEAR_THE_FLOOR = 0.3
# The network's σ counts as much as this share of all blocks would as background.
_PRIOR_SHARE = 0.03
# A σ from the background counts within this logarithm of the network's.
_PLAUSIBLE_CHANGE = 0.2


class Variances(NamedTuple):
    """Arrays (n,): intensities, the noise variance at each, and how much each counts.

    `quiet`, from 0 to 1, is how far each belongs to a quiet part of the image.
    """

    mean: Array
    variance: Array
    weight: Array
    quiet: Array | float = 0.0

    @property
    def mean_variance(self) -> float:
        """The weighted mean of the variances."""
        return float(np.average(self.variance, weights=self.weight))

    def floor(self, share: float) -> Array:
        """Return the variance below which errors do not count, at each intensity.

        It is a share of the mean variance, but a quiet part is judged by its own.
        """
        usual = share * self.mean_variance
        return usual * (self.variance / usual + 1e-12) ** self.quiet

    def misfit(self, variance: Array, other: Array | float) -> float:
        """Return the RMS logarithm of a ratio, in which the quietest count less.

        It is lowered where the blocks are few, and so differ more by chance.
        """
        floor = self.floor(0.2)
        logs = np.log((variance + floor) / (other + floor))
        return math.sqrt(logs**2 @ self.weight / (self.weight.sum() + _FEW_BLOCKS))


def shrinkage(size: float, threshold: float) -> float:
    """Return the share to keep of an effect: 0 up to a threshold, then rising to 1.

    This is Breiman's (1995) garrote. It yields plain noise without any jump.
    """
    return 1 - (threshold / max(size, threshold)) ** 2


def _shares_of_knots(blocks: Variances) -> Array:
    """Return the weight (knots, n) of each block at each knot, for rising intensities.

    The knots are spread half by rank and half by value, so a few bright blocks count.
    """
    rank = np.cumsum(blocks.weight) / blocks.weight.sum()
    darkest, brightest = np.interp([0.002, 0.998], rank, blocks.mean)
    value = np.clip((blocks.mean - darkest) / (brightest - darkest + 1e-30), 0, 1)
    position = (_KNOTS - 1) * (rank + value) / 2
    nearness = np.maximum(1 - np.abs(position - np.arange(_KNOTS)[:, None]), 0)
    shares = nearness * blocks.weight
    return shares[shares.any(axis=1)]


def _at_knots(blocks: Variances, ceilings: Array) -> Variances:
    """Average the blocks of similar intensity."""
    order = np.argsort(blocks.mean)
    blocks = Variances(blocks.mean[order], blocks.variance[order], blocks.weight[order])
    ceilings = ceilings[order]
    shares = _shares_of_knots(blocks)
    weight = shares.sum(axis=1)

    def averaged(values: Array) -> Array:
        return (shares * values).sum(axis=1) / weight

    variance = averaged(blocks.variance)
    # The network reads too much in a quiet part, where the pixels tell it better.
    ceiling = averaged(ceilings) + 1e-30
    quiet = np.interp(np.average(variance, weights=weight) / ceiling, _QUIET, (0, 1))
    quiet *= np.interp(averaged(ceilings > 0), _SHOWS_NOISE, (0, 1))
    variance *= np.minimum(ceiling / variance, 1) ** quiet
    return Variances(averaged(blocks.mean), variance, weight, quiet)


def _fitted_line(knots: Variances) -> tuple[float, float]:
    """Return a slope of at least 0 and an intercept, by reweighted least squares."""
    expected = knots.variance
    for _ in range(4):
        # Errors are in proportion to the variance.
        weight = knots.weight / np.maximum(expected, knots.floor(0.05)) ** 2
        middle = np.average(knots.mean, weights=weight)
        height = np.average(knots.variance, weights=weight)
        distance = knots.mean - middle
        covariance = (weight * distance) @ knots.variance
        slope = max(covariance / ((weight * distance) @ distance + 1e-30), 0)
        expected = height + slope * distance
    return slope, height - slope * middle


def _shrunk_line(knots: Variances) -> tuple[float, float]:
    """Return slope and intercept of a line, shrunk towards the best constant."""
    slope, intercept = _fitted_line(knots)
    line = np.maximum(slope * knots.mean + intercept, 0)
    tilt = knots.misfit(line, np.average(line, weights=knots.weight))
    kept = shrinkage(tilt, _SLOPE_THRESHOLD)
    # A geometric mean, which knots without any noise must not drag to zero.
    logs = np.log((knots.variance + 0.05 * knots.mean_variance) / 1.05)
    constant = math.exp(np.average(logs, weights=knots.weight))
    return kept * slope, kept * intercept + (1 - kept) * constant


def _curvedness(knots: Variances, line: Array) -> float:
    """Return how far, from 0 to 1, the knots' own variances are to replace a line."""
    bent = shrinkage(knots.misfit(knots.variance, line), _CURVE_THRESHOLD)
    # In a flat image, the extremes of intensity are just where the noise is strong.
    spread = np.cov(knots.mean, aweights=knots.weight, ddof=0)
    contrast = math.sqrt(spread / knots.mean_variance)
    return bent * shrinkage(contrast, _CONTRAST_THRESHOLD)


def camera_noise(gain: float, intercept: float, offset: float | None) -> Noise:
    """Return the noise of variance ``gain · intensity + intercept``.

    One image cannot tell read noise from an offset. Unless the offset is known,
    it is zero, or more if the variance would be negative there.
    """
    offset = offset or 0
    read_variance = intercept + gain * offset
    if read_variance < 0:
        return PoissonGaussianNoise(gain, read_noise=0, offset=-intercept / gain)
    return PoissonGaussianNoise(gain, math.sqrt(read_variance), offset)


def rician_sigma(magnitudes: Variances) -> float:
    """Return σ of a magnitude image, whose variance drops where it is dark."""
    sigma = math.sqrt(magnitudes.variance.max())
    for _ in range(12):
        share = np.interp(magnitudes.mean / sigma, *rice.mean_and_variance())
        logs = np.log(magnitudes.variance / share)
        sigma = math.exp(np.average(logs, weights=magnitudes.weight) / 2)
    return sigma


def sigma_of_background(magnitudes: Variances, sigma: float) -> float:
    """Refine σ by the mean of the blocks that lie near its noise floor, if any do."""
    prior = _PRIOR_SHARE * magnitudes.weight.sum()
    refined = sigma
    for _ in range(4):
        distance = (magnitudes.mean / refined - rice.NOISE_FLOOR) / _NEAR_THE_FLOOR
        weight = magnitudes.weight * np.exp(-(distance**2))
        total = weight @ magnitudes.mean / rice.NOISE_FLOOR + prior * sigma
        refined = total / (weight.sum() + prior)
    # What lies far from the σ of the noise is dim tissue, and no background.
    change = math.log(refined / sigma)
    is_plausible = math.exp(-((change / _PLAUSIBLE_CHANGE) ** 4))
    return sigma * math.exp(change * is_plausible)


def fit_variance_function(
    blocks: Variances,
    ceilings: Array,
    centre: float,
    unit: float,
    kind: str,
    offset: float | None,
) -> Noise:
    """Return white noise of a kind, from blocks of ``(image - centre) / unit``.

    `ceilings` (n,) is the variance that each block holds with the scene's detail, or 0
    if it is too flat or too clipped to tell.
    """
    knots = _at_knots(blocks, ceilings)
    if kind == "rician":
        magnitudes = knots._replace(mean=knots.mean + centre / unit)
        return RicianNoise(rician_sigma(magnitudes) * unit)

    all_alike = knots._replace(mean=np.zeros_like(knots.mean))
    slope, intercept = _shrunk_line(all_alike if kind == "gaussian" else knots)
    line = np.maximum(slope * knots.mean + intercept, 0)
    curvedness = _curvedness(knots, line) if kind == "auto" else 0.0
    if curvedness:
        # The least share of a line that is off would swamp a quiet part.
        own = curvedness + (1 - curvedness) * knots.quiet
        sigmas = np.sqrt(own * knots.variance + (1 - own) * line) * unit
        intensities = knots.mean * unit + centre
        typical = float(np.interp(centre, intensities, sigmas))
        return GaussianNoise(
            typical, curve=np.transpose([intensities, sigmas]).tolist()
        )
    if not slope:
        return GaussianNoise(math.sqrt(intercept) * unit)
    gain = slope * unit
    return camera_noise(gain, intercept * unit**2 - gain * centre, offset)
