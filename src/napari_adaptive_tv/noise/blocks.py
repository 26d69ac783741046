"""Small blocks of an image in the cosine domain, as the networks read them.

Each plane is cut into blocks of 8×8 pixels. A block is described by 60 features, which
`Column` names: the power of its cosine transform in bands of frequency, the shape of
its histogram, and its intensity. No gain or offset of the image changes them.
A power is a squared coefficient, so white noise has its σ² in every band.

The bands, floors and scalings here are part of what the weights were fitted to.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numerics.array_types import Array, Mask
from .kinds import BLOCK
from .spectrum import WAVES


def _pooling(groups: Sequence[int]) -> Array:
    """Return the matrix (64, bands) that averages powers over groups of frequencies.

    `groups` gives the group of each of the 8 frequencies along an axis.
    """
    members = np.eye(max(groups) + 1, dtype=np.float32)[list(groups)]
    along_one_axis = members / members.sum(axis=0)
    return np.kron(along_one_axis, along_one_axis)


#: From the pixels of a block to its orthonormal cosine transform, (64, 64).
COSINES = np.kron(WAVES, WAVES).T.astype(np.float32)
#: From its 64 powers to 6×6 bands.
BANDS = _pooling([0, 1, 2, 3, 4, 4, 5, 5])
#: From the 64 powers of its difference to the next plane to 3×3 bands.
WIDE_BANDS = _pooling([0, 0, 1, 1, 1, 2, 2, 2])
#: Power below this, in an image that spans about 1, is float32's own rounding.
SILENCE = 1e-13
#: Is added to every power, over `Blocks.unit`, before its logarithm is taken.
LEAST_POWER = 1e-3


def bands(*places: tuple[int, int]) -> list[int]:
    """Return the indices in `BANDS` of some bands, each given along Y and X."""
    return [6 * along_y + along_x for along_y, along_x in places]


def _detail_weights() -> Array:
    frequencies_per_band = (BANDS > 0).sum(axis=0, dtype=np.float32)
    frequencies_per_band[bands((0, 0), (0, 1), (1, 0), (1, 1))] = 0
    return frequencies_per_band / frequencies_per_band.sum()


#: From the power in `BANDS` to a block's detail: the mean power without the four
#: lowest frequencies, in which a scene shows most.
DETAIL = _detail_weights()
_FINEST_BANDS = bands((4, 4), (4, 5), (5, 4), (5, 5))
# The mean power from band (3, 3) on, row by row, is the unit of all others. That is
# mostly fine detail. It is not symmetric in Y and X, but the weights are fitted to it.
_UNIT_BANDS = slice(21, 36)
# The logarithms of powers are divided by this, to be about 1 in size.
_LOG_SCALE = 4
# The side of the images that the networks were trained on.
_TRAINED_SIDE = 160
# A block's weight is its share of valid pixels to this power.
_WEIGHT_EXPONENT = 8


class Column:
    """Where each feature lies along the last axis of `Blocks.features`."""

    # Powers, as logarithms; `power_of` gives them back.
    #: In `BANDS`. The first, which would be the mean, is the mean of the curvatures.
    POWER = slice(0, 36)
    #: Half the power of the difference to the next plane, in `WIDE_BANDS`, without
    #: the blocks' means, and multiplied by `PAIRED`.
    CHANGE = slice(36, 45)
    #: The power of the second difference of the blocks' means, along Y and along X.
    CURVATURE = slice(45, 47)
    #: The power that persists along a row of blocks, coarse and fine; then a column.
    STRIPES = slice(47, 51)

    # The histogram.
    SKEW = 51
    KURTOSIS = 52
    #: The root of the share of pixels that have the image's least value,
    BLACK = 53
    #: and of those that have its greatest.
    SATURATED = 54

    #: The weight of the next plane's block, or 0 if there is no such plane.
    PAIRED = 55

    # The intensity.
    #: The rank of the mean among all blocks, from -1 to 1.
    RANK = 56
    #: The mean above the darkest blocks: over the noise, as a logarithm,
    HEIGHT = 57
    #: and over the image's range.
    RELATIVE_HEIGHT = 58
    #: The logarithm of the image's area, up to that of a training image.
    AREA = 59

    COUNT = 60


def power_of(features: Array, xp: Any = np) -> Array:
    """Return the powers that some features are the logarithms of."""
    return xp.exp(_LOG_SCALE * features)


class Blocks(NamedTuple):
    """Arrays (planes, rows, columns) with an entry for each block.

    Attributes
    ----------
    features
        With a last axis of 60; see `Column`. Powers are over `unit`.
    weight
        The share of valid pixels to the eighth power, scaled to a maximum of 1.
    mean, saturated
        The intensity, and the share of pixels that have the image's greatest value.
    detail
        The power of scene and noise together in `DETAIL`, in the image's units squared.
    unit
        One number: the typical power of the finest detail, likewise.
    """

    features: Array
    weight: Array
    mean: Array
    saturated: Array
    detail: Array
    unit: float

    @property
    def power(self) -> Array:
        """That in each of `BANDS`, over `unit`."""
        return power_of(self.features[..., Column.POWER])

    @property
    def finest(self) -> Array:
        """That of the finest diagonal detail, over `unit`."""
        return power_of(self.features[..., _FINEST_BANDS]).mean(axis=-1)

    @property
    def black(self) -> Array:
        """The share of pixels that have the image's least value."""
        return np.square(self.features[..., Column.BLACK])

    @property
    def paired(self) -> Array:
        """See `Column.PAIRED`."""
        return self.features[..., Column.PAIRED]

    @property
    def change(self) -> Array:
        """See `Column.CHANGE`."""
        return power_of(self.features[..., Column.CHANGE])


class _Measures(NamedTuple):
    """What one stack tells of its blocks, as arrays (planes, rows, columns, ...).

    `powers` has the columns up to `STRIPES`, in the image's units squared, and
    `histogram` those from `SKEW` to `PAIRED`.
    """

    powers: Array
    histogram: Array
    weight: Array
    mean: Array


def cut(stack: Array) -> Array:
    """Return the whole blocks of a stack (Z, Y, X), as (planes, rows, columns, 64)."""
    planes = len(stack)
    rows = stack.shape[1] // BLOCK
    columns = stack.shape[2] // BLOCK
    whole = stack[:, : rows * BLOCK, : columns * BLOCK]
    squares = whole.reshape(planes, rows, BLOCK, columns, BLOCK).swapaxes(2, 3)
    return squares.reshape(planes, rows, columns, BLOCK**2)


def _curvatures(mean: Array) -> list[Array]:
    """Return the power of the lowest frequency, read across blocks along Y and X."""
    padded = np.pad(mean, ((0, 0), (1, 1), (1, 1)), "reflect")
    along_y = np.diff(padded[:, :, 1:-1], 2, axis=1)
    along_x = np.diff(padded[:, 1:-1, :], 2, axis=2)
    # White noise gives a second difference 6 times the variance of a mean.
    to_power = np.float32(BLOCK**2 / 6)
    return [np.square(along_y) * to_power, np.square(along_x) * to_power]


def _stripe_powers(coefficients: Array, weight: Array) -> list[Array]:
    """Return the power that is the same all along a row of blocks, or a column."""
    varying_only_along_y = coefficients[..., BLOCK::BLOCK]
    varying_only_along_x = coefficients[..., 1:BLOCK]
    powers = []
    for profile, axis in ((varying_only_along_y, 2), (varying_only_along_x, 1)):
        share = weight / (weight.sum(axis, keepdims=True) + 1e-9)
        persistent = np.square(np.sum(profile * share[..., None], axis, keepdims=True))
        for band in (persistent[..., :3], persistent[..., 3:]):
            powers.append(np.broadcast_to(band.mean(axis=-1), weight.shape))
    return powers


def _change(coefficients: Array, weight: Array) -> tuple[Array, Array]:
    """Return `Column.CHANGE` and `Column.PAIRED`. The last plane looks back."""
    planes = len(coefficients)
    partner = [*range(1, planes), planes - 2]
    change = np.square(coefficients - coefficients[partner]) @ (WIDE_BANDS / 2)
    # A single plane is its own partner, and a copy tells no more than that.
    differs = change.any(axis=(1, 2, 3))
    paired = differs[:, None, None] * weight[partner]
    return change * paired[..., None], paired


def _skew_and_kurtosis(deviations: Array) -> list[Array]:
    """Return both of blocks (..., 64) without their means, compressed to about 1."""
    squares = np.square(deviations)
    variance = squares.mean(axis=-1) + SILENCE
    squares /= variance[..., None]
    skew = np.mean(squares * deviations, axis=-1) / np.sqrt(variance)
    kurtosis = np.mean(squares * squares, axis=-1)
    return [np.arcsinh(skew), np.log(kurtosis / 3 + 0.1)]


def _measured(stack: Array, valid: Mask, limits: Sequence[float]) -> _Measures:
    """Measure a stack. `limits` are the image's least and greatest value."""
    pixels = cut(stack)
    weight = cut(valid).mean(axis=-1, dtype=np.float32) ** _WEIGHT_EXPONENT
    mean = pixels.mean(axis=-1)
    # Without its mean, a bright block keeps the digits of its noise.
    deviations = pixels - mean[..., None]
    coefficients = deviations @ COSINES

    power = np.square(coefficients) @ BANDS
    curvatures = _curvatures(mean)
    power[..., 0] = sum(curvatures) / 2
    change, paired = _change(coefficients, weight)
    others = np.stack([*curvatures, *_stripe_powers(coefficients, weight)], axis=-1)
    powers = np.concatenate([power, change, others], axis=-1)

    clipped = [(pixels == limit).mean(axis=-1, dtype=np.float32) for limit in limits]
    histogram = [*_skew_and_kurtosis(deviations), *np.sqrt(clipped), paired]
    return _Measures(powers, np.stack(histogram, axis=-1), weight, mean)


def _joined(parts: Sequence[Array]) -> Array:
    """Stack the planes of crops of any size, with zeros where one is smaller."""
    largest = np.max([part.shape for part in parts], axis=0)
    padded = []
    for part in parts:
        missing = largest - part.shape
        missing[0] = 0
        padded.append(np.pad(part, [(0, count) for count in missing]))
    return np.concatenate(padded)


def _unit(powers: Array, weight: Array) -> float:
    """Return the geometric mean of the blocks' fine power."""
    logs = np.log(powers[..., _UNIT_BANDS].mean(axis=-1) + SILENCE)
    # Constant blocks have no say, unless all are constant.
    say = weight * (1 - SILENCE / np.exp(logs)) + 1e-9
    return float(np.exp(np.average(logs, weights=say)))


def _intensity_features(mean: Array, weight: Array, unit: float, area: int) -> Array:
    """Return the columns from `RANK` to `AREA`."""
    order = np.argsort(mean, axis=None)
    rising = mean.ravel()[order]
    ranks = np.cumsum(weight.ravel()[order]) / (weight.sum() + 1e-30)
    darkest, brightest = np.interp([0.01, 0.99], ranks, rising)
    height = np.maximum(mean - darkest, 0)
    sigma = unit**0.5
    share_of_area = min(area / _TRAINED_SIDE**2, 1)
    columns = [
        2 * np.interp(mean, rising, ranks) - 1,
        np.log1p(height / sigma) / 3,
        np.minimum(height / (brightest - darkest + sigma), 2),
        np.full(mean.shape, np.log(share_of_area + 1e-3) / 2),
    ]
    return np.stack(columns, axis=-1)


def read_blocks(crops: Sequence[tuple[Array, Mask]], area: int) -> Blocks:
    """Measure float32 stacks (Z, Y, X) that span about 1, each with its valid pixels.

    `area` is their number of valid pixels, where crops overlap without the repeats.
    """
    least = min(stack.min() for stack, _ in crops)
    greatest = max(stack.max() for stack, _ in crops)
    each = [_measured(stack, valid, (least, greatest)) for stack, valid in crops]
    powers, histogram, weight, mean = map(_joined, zip(*each, strict=True))
    weight /= weight.max() + 1e-30

    unit = _unit(powers, weight)
    logs = np.log(np.minimum(powers / unit, 1e8) + LEAST_POWER) / _LOG_SCALE
    intensity = _intensity_features(mean, weight, unit, area)
    features = np.concatenate([logs, histogram, intensity], axis=-1, dtype=np.float32)
    return Blocks(
        features,
        weight,
        mean,
        saturated=np.square(features[..., Column.SATURATED]),
        detail=powers[..., Column.POWER] @ DETAIL,
        unit=unit,
    )
