"""The few small crops on which strengths are tried."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....models.base import Frame
from ....noise import GaussianNoise
from ....noise.stabilise import Stabiliser
from ....numerics.array_types import PLANAR, Array
from ....numerics.blur import gaussian
from ....numerics.differences import squared_gradient
from ...chain.channel import ChannelPlan
from ...chain.stack import Stack


class _Cropping(NamedTuple):
    """The sides of a crop, the margins that are not scored, and how many are used."""

    sides: tuple[int, int, int]
    margins: tuple[int, int, int]
    most: int


_PLANAR_CROPS = _Cropping(sides=(1, 96, 96), margins=(0, 8, 8), most=10)
_VOLUME_CROPS = _Cropping(sides=(16, 56, 56), margins=(1, 3, 3), most=6)
# A plane up to this many times as wide as a crop is tried whole.
_NEARLY_A_CROP = 1.2
# A side has to be this many margins long to afford them.
_MARGINS_PER_SIDE = 8
# Noise is not as modelled where more than this share of the pixels is clipped,
_MOST_CLIPPED = 0.12
# within a blur of this many pixels.
_CLIPPING_WINDOW = 4.0
# A pixel's likely error is its squared slope, in noise levels after this blur,
_SLOPE_BLUR = 1.5
# up to this limit, fitted by benchmarks/fit_constants.py,
_STEEPEST = 5.0
# plus this error of flat areas, fitted likewise.
_ERROR_IF_FLAT = 0.1


class Crop(NamedTuple):
    """A box of a prepared stack, and the weight (Z, Y, X) of each pixel's error."""

    frame: Frame
    values: Array
    weights: Array


def _cropping(channel: ChannelPlan) -> _Cropping:
    return _VOLUME_CROPS if channel.is_volume else _PLANAR_CROPS


def _starts(length: int, side: int, margin: int) -> list[int]:
    """Return where crops start whose scored parts about cover a length."""
    count = round((length - 2 * margin) / (side - 2 * margin))
    least_count = 2 if length > _NEARLY_A_CROP * side else 1
    starts = np.linspace(0, length - side, max(count, least_count))
    return starts.round().astype(int).tolist()


def _sides_and_margins(sample: list[Stack], cropping: _Cropping) -> tuple[Array, Array]:
    largest = np.array(max((stack.values.shape for stack in sample), key=math.prod))
    # A small plane is tried whole, and then has no cut edges to leave out.
    is_whole = largest <= _NEARLY_A_CROP * np.array(cropping.sides)
    is_whole[0] = False
    sides = np.where(is_whole, largest, np.minimum(cropping.sides, largest))
    is_short = sides < _MARGINS_PER_SIDE * np.array(cropping.margins)
    return sides, np.where(is_whole | is_short, 0, cropping.margins)


def _cover(
    sample: list[Stack], cropping: _Cropping, emphasis: Sequence[Array] | None
) -> list[Crop]:
    """Cover a sample with crops of one shape, whose margins have no weight."""
    sides, margins = _sides_and_margins(sample, cropping)
    scored = np.zeros(sides, np.float32)
    scored[tuple(map(slice, margins, sides - margins))] = 1
    crops = []
    for number, stack in enumerate(sample):
        shape = stack.values.shape
        if any(shape < sides):
            continue
        for corner in itertools.product(*map(_starts, shape, sides, margins)):
            box = tuple(map(slice, corner, corner + sides))
            part = stack.within(box)
            weights = scored if part.invalid is None else scored * ~part.invalid
            if emphasis:
                weights = weights * emphasis[number][box]
            if weights.any():
                crops.append(Crop(part.frame, part.values, weights))
    return crops


def _likely_errors(crops: list[Crop], stabiliser: Stabiliser) -> Array:
    """Guess each crop's share of the error: most is made where it's bright and busy."""
    planes = np.concatenate([crop.values for crop in crops])
    means = planes.reshape(len(crops), -1).mean(axis=1)
    variances = stabiliser.variance * np.maximum(1 + stabiliser.slope * means, 0.05)

    thinned = gaussian(planes, _SLOPE_BLUR, PLANAR)[:, ::3, ::3]
    squared_slopes = squared_gradient(thinned, PLANAR).reshape(len(crops), -1)
    activity = np.minimum(squared_slopes / variances[:, None], _STEEPEST).mean(axis=1)
    weights = np.array([crop.weights.mean() for crop in crops])
    return weights * variances * (activity + _ERROR_IF_FLAT)


def _importance_sample(crops: list[Crop], errors: Array, count: int) -> list[Crop]:
    """Draw crops in proportion to their errors, and weigh them to make up for it."""
    # Evenly spaced draws from the sorted crops span all kinds, in any orientation.
    order = np.argsort(errors)
    chances = errors[order] / errors.sum()
    draws = np.searchsorted(np.cumsum(chances), (np.arange(count) + 0.5) / count)
    factors = np.bincount(draws, minlength=len(crops)) / chances
    return [
        crops[index]._replace(weights=crops[index].weights * factor)
        for index, factor in zip(order, factors.tolist(), strict=True)
        if factor
    ]


def _without_clipping(crops: list[Crop], channel: ChannelPlan) -> list[Crop]:
    limits = [max(crop.values.max() for crop in crops)]
    if isinstance(channel.noise, GaussianNoise):  # Else the least is just dark.
        limits.append(min(crop.values.min() for crop in crops))
    kept = []
    for crop in crops:
        clipped = gaussian(np.isin(crop.values, limits), _CLIPPING_WINDOW, PLANAR)
        kept.append(crop._replace(weights=crop.weights * (clipped < _MOST_CLIPPED)))
    return kept


def representative_crops(
    sample: list[Stack], channel: ChannelPlan, emphasis: Sequence[Array] | None = None
) -> list[Crop]:
    """Return a few crops whose weighted error stands for that of a sample.

    `emphasis` has, for each stack of the sample, a factor on each pixel's error.
    """
    cropping = _cropping(channel)
    crops = _cover(sample, cropping, emphasis)
    if not crops:
        return []
    if len(crops) > cropping.most:
        errors = _likely_errors(crops, channel.stabiliser)
        crops = _importance_sample(crops, errors, cropping.most)
    return _without_clipping(crops, channel)


def _joined(stacks: Sequence[Array | None]) -> Array | None:
    present = [stack for stack in stacks if stack is not None]
    return np.concatenate(present) if present else None


def joined(crops: list[Crop]) -> Crop:
    """Stack planar crops, which the solver then takes in one call."""
    frames = [crop.frame for crop in crops]
    frame = replace(
        frames[0],
        pixels=np.concatenate([frame.pixels for frame in frames]),
        guide=_joined([frame.guide for frame in frames]),
        level=_joined([frame.level for frame in frames]),
    )
    values = np.concatenate([crop.values for crop in crops])
    weights = np.concatenate([crop.weights for crop in crops])
    return Crop(frame, values, weights)
