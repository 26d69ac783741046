"""How the variance of noise depends on intensity."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Mask
from . import rice
from .blocks import COARSE, FINE, HIGH, MIDDLE, Blocks

_MOST_BINS, _LEAST_PER_BIN = 24, 40
# A block is plain if its coarse power is at most this far above the bin's calmest.
_CALMEST, _PLAIN = 0.15, 1.7
# Steeper noise has so little fine power that its tilt varies with rounding.
_TOLERATED_TILT, _STEEPEST_NOISE = 1.8, 3.0


class Levels(NamedTuple):
    """Variance by intensity, with the number of blocks behind each point."""

    mean: Array
    variance: Array
    blocks: Array
    #: The share of the measured power that was taken for noise.
    credited: Array

    def scaled(self, factor: float) -> "Levels":
        """Return the levels with their variance multiplied."""
        return self._replace(variance=self.variance * factor)


def unclipped(blocks: Blocks, quantum: float) -> Mask:
    """Mark the blocks whose noise is not cut off at either end of the range.

    `quantum` is the distance from the image's least value to the next.
    """
    inside = blocks.at_top < 0.03
    dark = blocks.at_bottom > 0.04
    if dark.any():
        # Pixels without a photon are no clipping. Then the next value is one
        # photon up, and that step also sets the ratio of variance to mean.
        height = blocks.mean[dark].mean() - blocks.bottom
        if blocks.band(FINE)[dark].mean() > 2 * quantum * height:
            inside &= ~dark
    return inside if inside.mean() > 0.1 else np.ones_like(inside)


def _bins(mean: Array) -> list[Array]:
    """Group blocks by intensity: by rank, and more finely among the few bright."""
    order = np.argsort(mean, kind="stable")
    count = int(np.clip(len(mean) // (2 * _LEAST_PER_BIN), 1, _MOST_BINS))
    ranks = np.linspace(0, 1, len(mean))
    span = np.clip(mean[order], *mean[order[[len(mean) // 200, -1 - len(mean) // 200]]])
    position = ranks + (span - span[0]) / max(span[-1] - span[0], 1e-30)
    cuts = np.searchsorted(position, np.linspace(0, position[-1], count + 1)[1:-1])
    groups = np.split(order, cuts)
    return [group for group in groups if len(group) >= 8] or [order]


def _share_of_noise(tilts: Array) -> Array:
    """Discount the intensities at which even plain blocks are mostly texture.

    Noise has the same spectrum at every intensity, so theirs stands out by
    falling more steeply, as in a brain beside its empty background.
    """
    flattest = max(float(np.quantile(tilts, 0.1)), 1.0)
    if flattest > _STEEPEST_NOISE:
        return np.ones_like(tilts)
    return np.maximum(tilts / (_TOLERATED_TILT * flattest), 1) ** -2


def measure_levels(blocks: Blocks, usable: Mask, band: Mask = FINE) -> Levels:
    """Return the power in a band, of the plain blocks at each intensity."""
    mean, fine = blocks.mean[usable], blocks.band(band)[usable]
    coarse, points = blocks.band(COARSE & ~band)[usable], []
    middle, high = blocks.band(MIDDLE)[usable], blocks.band(HIGH)[usable]
    for group in _bins(mean):
        # Coarse and fine noise are independent, so this choice does not bias. A
        # lone photon raises both alike, and its block has to stay.
        own, calm = fine[group], np.quantile(coarse[group], _CALMEST)
        photons = (own > 2.2 * np.median(own)) & (coarse[group] < 1.3 * own)
        plain = group[photons | (coarse[group] <= _PLAIN * calm)]
        cap = 12 * np.quantile(fine[plain], 0.75)
        variance = np.minimum(fine[plain], cap or np.inf).mean()
        tilt = middle[plain].sum() / max(high[plain].sum(), 1e-30)
        points.append((mean[plain].mean(), variance, len(plain), tilt))
    means, variances, counts, tilts = np.array(points, float).T
    credited = _share_of_noise(tilts)
    return Levels(means, variances * credited, counts, credited)


def _weights(levels: Levels) -> Array:
    """Return one over each point's squared relative error; 3% always remain."""
    return 1 / (0.2 / levels.blocks + 0.03**2)


def _robust(misfit: Array, weights: Array) -> Array:
    """Discount points far off the fit. Texture can only add, so those above more."""
    return weights / (1 + (misfit * np.where(misfit > 0, 1 / 0.12, 1 / 0.3)) ** 2)


def fit_constant(levels: Levels) -> float:
    """Return the one variance that stands for all intensities."""
    logs = np.log(np.maximum(levels.variance, 1e-30))
    order = np.argsort(logs)
    half = np.searchsorted(np.cumsum(levels.blocks[order]), levels.blocks.sum() / 2)
    level = logs[order[half]]
    for _ in range(6):
        level = np.average(logs, weights=_robust(logs - level, levels.blocks))
    return float(np.exp(level))


def fit_line(levels: Levels) -> tuple[float, float, float]:
    """Return slope and intercept of the variance, and the slope's standard error."""
    mean, variance = levels.mean, levels.variance
    expected = np.maximum(variance, 1e-4 * variance.max())
    floor, weights = expected.min() / 2, _weights(levels)
    trust = weights
    for _ in range(12):
        w = trust / expected**2
        centre, level = np.average(mean, weights=w), np.average(variance, weights=w)
        spread = max(np.sum(w * (mean - centre) ** 2), 1e-30)
        slope = np.sum(w * (mean - centre) * (variance - level)) / spread
        expected = np.maximum(level + slope * (mean - centre), floor)
        trust = _robust(np.log(np.maximum(variance, floor) / expected), weights)
    return float(slope), float(level - slope * centre), float(spread**-0.5)


def background_only(levels: Levels, bottom: float) -> float | None:
    """Return σ² if only a Rayleigh background shows the noise, as in a fine MRI.

    In such a background variance and mean vary together, and texture hides the
    noise elsewhere. A line through them would rise where the noise does not.
    """
    dark = levels.mean < levels.mean[0] + np.sqrt(levels.variance[0])
    if dark.all() or np.median(levels.credited[~dark]) > 0.8:
        return None
    variance = float(np.average(levels.variance[dark], weights=levels.blocks[dark]))
    height = np.average(levels.mean[dark], weights=levels.blocks[dark]) - bottom
    # Magnitudes lie 1.9σ above their least value, or 3σ from several coils, and
    # Gaussian noise 4σ or more.
    if not 1.5**2 * variance < height**2 < 3.5**2 * variance:
        return None
    return variance / float(rice.mean_and_variance()[1][0])


def fit_rician(levels: Levels) -> float:
    """Return σ² of a magnitude image, whose variance drops where it is dark."""
    square = fit_constant(levels)
    for _ in range(12):
        share = np.interp(levels.mean / square**0.5, *rice.mean_and_variance())
        square = fit_constant(levels._replace(variance=levels.variance / share))
    return square
