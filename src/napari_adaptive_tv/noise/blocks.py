"""Small blocks of an image in the cosine domain, as the networks read them.

The bands, floors and scalings here are part of what the weights were fitted to.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array, Mask
from .kinds import BLOCK
from .spectrum import WAVES


def _pooling(groups: Sequence[int]) -> Array:
    """Return the matrix that averages 8×8 powers over groups along each axis."""
    members = np.eye(max(groups) + 1, dtype=np.float32)[list(groups)]
    return np.kron(*[members / members.sum(axis=0)] * 2)


#: From 64 powers to the bands of a plane, and to those of its difference to the next.
BANDS = _pooling([0, 1, 2, 3, 4, 4, 5, 5])
WIDE_BANDS = _pooling([0, 0, 1, 1, 1, 2, 2, 2])
# Among the features: those bands, and the ones that hold the least of a scene.
_NARROW, _WIDE, _FINE = slice(0, 36), slice(36, 45), slice(21, 36)
# The bands above the four lowest, in which a scene shows least, by their frequencies.
_DETAIL = (BANDS > 0).sum(axis=0, dtype=np.float32)
_DETAIL[[0, 1, 6, 7]] = 0
#: From the power in `BANDS` to the mean power of a block's detail.
DETAIL = _DETAIL / _DETAIL.sum()
#: Power below this, in an image that spans about 1, is float32's own rounding.
SILENCE = 1e-13
#: From the pixels of a block to its orthonormal cosine transform.
COSINES = np.kron(WAVES, WAVES).T.astype(np.float32)


class Blocks(NamedTuple):
    """Arrays (planes, rows, columns, ...) with an entry for each block.

    Attributes
    ----------
    features
        What no gain or offset changes, with every power divided by `unit`.
    weight
        1 for a block of valid pixels, and soon 0 with fewer.
    mean, saturated
        The intensity, and the share of pixels that have the image's greatest value.
    detail
        The mean power of the scene and the noise in the bands of `DETAIL`.
    """

    features: Array
    weight: Array
    mean: Array
    saturated: Array
    detail: Array
    unit: float

    @property
    def power(self) -> Array:
        """That in `BANDS`, over `unit`."""
        return np.exp(4 * self.features[..., _NARROW])

    @property
    def finest(self) -> Array:
        """That in the four bands of the finest diagonal detail, over `unit`."""
        return np.exp(4 * self.features[..., [28, 29, 34, 35]]).mean(axis=-1)

    @property
    def black(self) -> Array:
        """The share of pixels that have the image's least value."""
        return np.square(self.features[..., -7])

    @property
    def paired(self) -> Array:
        """The weight of the next plane's block, which is a factor on `change`."""
        return self.features[..., -5]

    @property
    def change(self) -> Array:
        """Half that of the difference to the next plane, in `WIDE_BANDS`."""
        return np.exp(4 * self.features[..., _WIDE])


def cut(stack: Array) -> Array:
    """Return the whole blocks of a stack, as (planes, rows, columns, 64)."""
    planes, rows, columns = len(stack), *(n // BLOCK for n in stack.shape[1:])
    whole = stack[:, : rows * BLOCK, : columns * BLOCK]
    squares = whole.reshape(planes, rows, BLOCK, columns, BLOCK).swapaxes(2, 3)
    return squares.reshape(planes, rows, columns, BLOCK**2)


def _bends(mean: Array) -> list[Array]:
    """Return the power of the lowest frequency, read along Y and along X."""
    wide = np.pad(mean, ((0, 0), (1, 1), (1, 1)), "reflect")
    steps = np.diff(wide[..., 1:-1], 2, axis=1), np.diff(wide[:, 1:-1], 2, axis=2)
    return [np.square(step) * np.float32(BLOCK**2 / 6) for step in steps]


def _persistent(coefficients: Array, weight: Array) -> list[Array]:
    """Return the power that is the same all along a row of blocks, or a column."""
    found = []
    for axis, part in ((2, slice(BLOCK, None, BLOCK)), (1, slice(1, BLOCK))):
        share = weight / (weight.sum(axis, keepdims=True) + 1e-9)
        mean = np.sum(coefficients[..., part] * share[..., None], axis, keepdims=True)
        for band in np.split(np.square(mean), [3], axis=-1):
            found.append(np.broadcast_to(band.mean(axis=-1), weight.shape))
    return found


def _measures(stack: Array, valid: Mask, ends: Sequence[float]) -> list[Array]:
    """Return the powers, shapes, weight and mean of a stack's blocks."""
    pixels = cut(stack)
    weight = cut(valid).mean(axis=-1, dtype=np.float32) ** BLOCK
    mean = pixels.mean(axis=-1)
    # Without its mean, a bright block keeps the digits of its noise.
    varying = pixels - mean[..., None]
    coefficients, square = varying @ COSINES, np.square(varying)
    following = [*range(1, len(stack)), len(stack) - 2]
    change = np.square(coefficients - coefficients[following]) @ (WIDE_BANDS / 2)
    # A single plane follows itself, and a copy tells no more than that.
    paired = change.any(axis=(1, 2, 3))[:, None, None] * weight[following]
    variance = square.mean(axis=-1) + SILENCE
    square /= variance[..., None]
    shapes = [
        np.arcsinh(np.mean(square * varying, axis=-1) / np.sqrt(variance)),
        np.log(np.mean(square * square, axis=-1) / 3 + 0.1),
        *(np.sqrt((pixels == end).mean(axis=-1, dtype=np.float32)) for end in ends),
        paired,
    ]
    power, bends = np.square(coefficients) @ BANDS, _bends(mean)
    power[..., 0] = sum(bends) / 2
    others = np.stack([*bends, *_persistent(coefficients, weight)], axis=-1)
    powers = np.concatenate([power, change * paired[..., None], others], axis=-1)
    return [powers, np.stack(shapes, -1), weight, mean]


def _joined(parts: Sequence[Array]) -> Array:
    """Stack the planes of crops of any size, with zeros where one is smaller."""
    largest = np.max([part.shape for part in parts], axis=0)
    gaps = ([(0, 0), *((0, n) for n in (largest - p.shape)[1:])] for p in parts)
    return np.concatenate(list(map(np.pad, parts, gaps)))


def read_blocks(crops: Sequence[tuple[Array, Mask]], area: int) -> Blocks:
    """Measure float32 stacks that span about 1, each with a mask of its valid pixels.

    `area` is their number of valid pixels, where crops overlap without the repeats.
    """
    ends = min(s.min() for s, _ in crops), max(s.max() for s, _ in crops)
    measures = zip(*(_measures(*crop, ends) for crop in crops), strict=True)
    power, shapes, weight, mean = map(_joined, measures)
    weight /= weight.max() + 1e-30
    fine = np.log(power[..., _FINE].mean(axis=-1) + SILENCE)
    # Constant blocks have no say, unless all are constant.
    lively = weight * (1 - SILENCE / np.exp(fine)) + 1e-9
    unit = float(np.exp(np.average(fine, weights=lively)))
    order = np.argsort(mean, axis=None)
    ranks = np.cumsum(weight.ravel()[order]) / (weight.sum() + 1e-30)
    low, high = np.interp([0.01, 0.99], ranks, mean.ravel()[order])
    height = np.maximum(mean - low, 0)
    places = [
        2 * np.interp(mean, mean.ravel()[order], ranks) - 1,
        np.log1p(height / unit**0.5) / 3,
        np.minimum(height / (high - low + unit**0.5), 2),
        np.full(mean.shape, np.log(min(area / 160**2, 1) + 1e-3) / 2),
    ]
    logs = np.log(np.minimum(power / unit, 1e8) + 1e-3) / 4
    features = np.concatenate([logs, shapes, np.stack(places, -1)], -1, dtype="f4")
    detail = power[..., _NARROW] @ DETAIL
    return Blocks(features, weight, mean, shapes[..., 3] ** 2, detail, unit)
