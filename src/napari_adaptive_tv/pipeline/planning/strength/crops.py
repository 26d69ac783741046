"""The few small crops on which strengths are tried."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....noise import GaussianNoise
from ....noise.stabilise import Stabiliser
from ....numerics.array_types import PLANAR, Array
from ....numerics.blur import gaussian
from ....numerics.differences import squared_gradient
from ..channel import ChannelPlan, Prepared

# The sides of a crop, the margin that does not count, and how many are used.
_PLANAR_CROPS = (1, 96, 96), (0, 8, 8), 10
_VOLUME_CROPS = (16, 56, 56), (1, 3, 3), 6
# Noise is not as modelled where more than this share of the pixels is clipped.
_MOST_CLIPPED = 0.12
# Fitted by benchmarks/fit_constants.py: a pixel's error grows with its squared slope,
# in noise levels, from that of flat areas up to a limit.
_FLAT, _BUSIEST = 0.1, 5.0


class Crop(NamedTuple):
    """Values before the stabilising transform, and the weight of each pixel."""

    values: Array
    guide: Array | None
    weights: Array
    level: Array | None


def _starts(length: int, side: int, margin: int) -> list[int]:
    count = round((length - 2 * margin) / (side - 2 * margin))
    count = max(count, 2 if length > 1.2 * side else 1)
    return np.linspace(0, length - side, count).round().astype(int).tolist()


def _cover(
    sample: list[Prepared], channel: ChannelPlan, emphasis: Sequence[Array] | None
) -> list[Crop]:
    """Cover a sample with crops of one shape, whose margins have no weight."""
    usual, widths, _ = _VOLUME_CROPS if channel.scales[0] else _PLANAR_CROPS
    largest = max((block.values.shape for block in sample), key=math.prod)
    # A small image is tried whole, and then has no cut edges to leave out.
    whole = np.less_equal(largest, np.multiply(usual, (0, 1.2, 1.2)))
    sides = np.where(whole, largest, np.minimum(usual, largest))
    margins = np.where(whole | (sides < 8 * np.array(widths)), 0, widths)
    inside = np.zeros(sides, np.float32)
    inside[tuple(map(slice, margins, sides - margins))] = 1
    crops = []
    for number, (frame, values, invalid, *_) in enumerate(sample):
        if any(values.shape < sides):
            continue
        for corner in itertools.product(*map(_starts, values.shape, sides, margins)):
            box = tuple(map(slice, corner, corner + sides))
            weights = inside if invalid is None else inside * ~invalid[box]
            if emphasis:
                weights = weights * emphasis[number][box]
            guide = None if frame.guide is None else frame.guide[box]
            level = None if frame.level is None else frame.level[box]
            if weights.any():
                crops.append(Crop(values[box], guide, weights, level))
    return crops


def _likely_errors(crops: list[Crop], stabiliser: Stabiliser) -> Array:
    """Guess each crop's share of the error: most is made where it's bright and busy."""
    values, count = np.concatenate([crop.values for crop in crops]), len(crops)
    brightness = 1 + stabiliser.slope * values.reshape(count, -1).mean(axis=1)
    variance = stabiliser.variance * np.maximum(brightness, 0.05)
    squares = squared_gradient(gaussian(values, 1.5, PLANAR)[:, ::3, ::3], PLANAR)
    activity = np.minimum(squares.reshape(count, -1) / variance[:, None], _BUSIEST)
    return [c.weights.mean() for c in crops] * variance * (activity.mean(1) + _FLAT)


def _without_clipping(crops: list[Crop], channel: ChannelPlan) -> list[Crop]:
    ends = [max(crop.values.max() for crop in crops)]
    if isinstance(channel.noise, GaussianNoise):  # Else the least is just dark.
        ends.append(min(crop.values.min() for crop in crops))
    kept = []
    for crop in crops:
        share = gaussian(np.isin(crop.values, ends), 4.0, PLANAR)
        kept.append(crop._replace(weights=crop.weights * (share < _MOST_CLIPPED)))
    return kept


def representative_crops(
    sample: list[Prepared],
    channel: ChannelPlan,
    emphasis: Sequence[Array] | None = None,
) -> list[Crop]:
    """Pick crops in proportion to their likely error, and reweight them for it.

    `emphasis` has a factor on the error of each pixel in the sample.
    """
    crops = _cover(sample, channel, emphasis)
    count = (_VOLUME_CROPS if channel.scales[0] else _PLANAR_CROPS)[2]
    if len(crops) > count:
        sizes = _likely_errors(crops, channel.stabiliser)
        # In order, the draws span the kinds of crop, however the image is turned.
        crops = [crops[n] for n in np.argsort(sizes)]
        shares = np.sort(sizes) / sizes.sum()
        draws = np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)
        factors = np.bincount(draws, minlength=len(crops)) / shares
        crops = [
            crop._replace(weights=crop.weights * factor)
            for crop, factor in zip(crops, factors.tolist(), strict=True)
            if factor
        ]
    return crops and _without_clipping(crops, channel)


def joined(crops: list[Crop]) -> Crop:
    """Stack planar crops, which the solver then takes in one call."""
    parts: Any = (
        p[0] if p[0] is None else np.concatenate(p) for p in zip(*crops, strict=True)
    )
    return Crop(*parts)
