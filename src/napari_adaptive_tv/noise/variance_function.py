"""How the variance of noise depends on intensity: its variance function."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array
from . import rice
from .kinds import GaussianNoise, Noise, PoissonGaussianNoise, RicianNoise

_KNOTS, _FEW_BLOCKS = 9, 300.0
# What the network's own errors give where the truth is a constant, and where it is a
# line: the RMS of the logarithm of the variance.
_CHANCE_OF_SLOPE, _CHANCE_OF_CURVE = 0.05, 0.12
# The means of blocks of white noise vary by half of this, in σ.
_CHANCE_OF_CONTRAST = 0.25
# From one share of its blocks to the other, an intensity comes to show its noise.
_SHOWS_NOISE = 0.7, 0.9
# It comes to be quiet as the mean variance goes from one multiple of its own to the
# other. The network is not trained to read noise so far below the rest.
_QUIET = 50.0, 120.0


class Levels(NamedTuple):
    """Intensities, the variance of the noise at each, and how much each counts.

    `quiet`, from 0 to 1, is how far each belongs to a quiet part of the image.
    """

    mean: Array
    variance: Array
    weight: Array
    quiet: Array | float = 0.0

    def floor(self, share: float) -> Array:
        """Return the variance below which errors do not count, at each intensity.

        It is a share of the mean variance, but a quiet part is judged by its own.
        """
        usual = share * np.average(self.variance, weights=self.weight)
        return usual * (self.variance / usual + 1e-12) ** self.quiet

    def apart(self, variance: Array, other: Array) -> float:
        """Return the RMS logarithm of a ratio, in which the quietest count less.

        It is lowered where the blocks are few, and so differ more by chance.
        """
        floor = self.floor(0.2)
        logs = np.log((variance + floor) / (other + floor))
        return math.sqrt(logs**2 @ self.weight / (self.weight.sum() + _FEW_BLOCKS))


def believed(size: float, chance: float) -> float:
    """Return the share to keep of an effect: 0 up to `chance`, and then rising to 1.

    This is Breiman's (1995) garrote. It yields plain noise without any jump.
    """
    return 1 - (chance / max(size, chance)) ** 2


def _at_knots(blocks: Levels, ceilings: Array) -> Levels:
    """Average blocks of like intensity, by rank and value: the few bright count too."""
    order = np.argsort(blocks.mean)
    mean, variance, weight = (column[order] for column in blocks[:3])
    rank = np.cumsum(weight) / weight.sum()
    low, high = np.interp([0.002, 0.998], rank, mean)
    place = (rank + np.clip((mean - low) / (high - low + 1e-30), 0, 1)) / 2
    near = 1 - np.abs((_KNOTS - 1) * place - np.arange(_KNOTS)[:, None])
    shares = np.maximum(near, 0) * weight
    shares = shares[shares.any(axis=1)]
    total = shares.sum(axis=1)

    def averaged(column: Array) -> Array:
        return (shares * column).sum(axis=1) / total

    variance = averaged(variance)
    # The network reads too much in a quiet part, where the pixels tell it better.
    ceiling = averaged(ceilings[order]) + 1e-30
    quiet = np.interp(np.average(variance, weights=total) / ceiling, _QUIET, (0, 1))
    quiet *= np.interp(averaged(ceilings[order] > 0), _SHOWS_NOISE, (0, 1))
    variance *= np.minimum(ceiling / variance, 1) ** quiet
    return Levels(averaged(mean), variance, total, quiet)


def _line(levels: Levels) -> tuple[float, float]:
    """Return the slope, at least 0, and the intercept that fit the variance best."""
    mean, variance, weight, _ = levels
    level = np.average(variance, weights=weight)
    expected = variance
    for _ in range(4):  # Errors are in proportion to the variance.
        trust = weight / np.maximum(expected, levels.floor(0.05)) ** 2
        middle, height = (np.average(c, weights=trust) for c in (mean, variance))
        moved = trust * (mean - middle)
        slope = max(moved @ variance / (moved @ (mean - middle) + 1e-30), 0)
        expected = height + slope * (mean - middle)
    line = expected.clip(0)
    share = believed(levels.apart(line, line @ weight / weight.sum()), _CHANCE_OF_SLOPE)
    logs = np.log((variance + 0.05 * level) / 1.05)
    constant = math.exp(np.average(logs, weights=weight))
    return share * slope, share * (height - slope * middle) + (1 - share) * constant


def camera_noise(gain: float, intercept: float, offset: float | None) -> Noise:
    """Return the noise of variance ``gain · intensity + intercept``.

    One image cannot tell read noise from an offset. Unless the offset is known,
    it is zero, or more if the variance would be negative there.
    """
    square = intercept + gain * (offset or 0)
    if square < 0:
        return PoissonGaussianNoise(gain, 0, -intercept / gain)
    return PoissonGaussianNoise(gain, math.sqrt(square), offset or 0)


def rician_sigma(levels: Levels) -> float:
    """Return σ of a magnitude image, whose variance drops where it is dark."""
    sigma = math.sqrt(levels.variance.max())
    for _ in range(12):
        share = np.interp(levels.mean / sigma, *rice.mean_and_variance())
        logs = np.log(levels.variance / share)
        sigma = math.exp(np.average(logs, weights=levels.weight) / 2)
    return sigma


def from_the_air(blocks: Levels, sigma: float) -> float:
    """Refine σ by the mean of the blocks that lie near its noise floor, if any do."""
    floor, refined = math.sqrt(math.pi / 2), sigma
    for _ in range(4):
        # Three standard deviations of a block's mean, which is 0.08σ if white.
        near = blocks.weight * np.exp(-(((blocks.mean / refined - floor) / 0.3) ** 2))
        prior = 0.03 * blocks.weight.sum()
        refined = (near @ blocks.mean / floor + prior * sigma) / (near.sum() + prior)
    # What lies far from the σ of the noise is no air, but a dim background.
    change = math.log(refined / sigma)
    return sigma * math.exp(change * math.exp(-((change / 0.2) ** 4)))


def fit_variance_function(
    blocks: Levels,
    ceilings: Array,
    centre: float,
    unit: float,
    kind: str,
    offset: float | None,
) -> Noise:
    """Return white noise of a kind, from blocks of ``(image - centre) / unit``.

    `ceilings` is the variance that each block holds with the scene's detail, or 0 if it
    is too flat or too clipped to tell.
    """
    levels = _at_knots(blocks, ceilings)
    if kind == "rician":
        magnitudes = levels._replace(mean=levels.mean + centre / unit)
        return RicianNoise(rician_sigma(magnitudes) * unit)
    flat = levels._replace(mean=0 * levels.mean)
    slope, intercept = _line(flat if kind == "gaussian" else levels)
    line = np.maximum(slope * levels.mean + intercept, 0)
    bent = believed(levels.apart(levels.variance, line), _CHANCE_OF_CURVE)
    # In a flat image, the extremes of intensity are just where the noise is strong.
    spread = np.cov(levels.mean, aweights=levels.weight, ddof=0)
    typical = np.average(levels.variance, weights=levels.weight)
    bent *= believed(math.sqrt(spread / typical), _CHANCE_OF_CONTRAST)
    if kind == "auto" and bent:
        # The least share of a line that is off would swamp a quiet part.
        own = bent + (1 - bent) * levels.quiet
        sigmas = np.sqrt(own * levels.variance + (1 - own) * line) * unit
        knots = np.transpose([levels.mean * unit + centre, sigmas])
        return GaussianNoise(float(np.interp(centre, *knots.T)), curve=knots.tolist())
    if not slope:
        return GaussianNoise(math.sqrt(intercept) * unit)
    gain = slope * unit
    return camera_noise(gain, intercept * unit**2 - gain * centre, offset)
