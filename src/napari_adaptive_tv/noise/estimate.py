"""Estimating noise: from what the network reads to the parameters of a `Noise`.

`read_noise` gives a variance for each block, and a spectrum for all. `described` then
sums that up: a variance function of intensity, the correlation, the stripes, and how
far the level varies from place to place beyond all those.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.array_types import Array, Mask
from .blocks import BANDS, DETAIL, SILENCE, Blocks, read_blocks
from .finest import white_level
from .homogeneous import capped_by_frame_differences, with_homogeneous_blocks
from .kinds import BLOCK, MOST_CORRELATION, GaussianNoise, Noise, RicianNoise
from .network import (
    LEAST_STRIPES,
    Reading,
    Weights,
    fitted_weights,
    local_variance,
    readings,
)
from .spectrum import with_correlation
from .variance_function import (
    Variances,
    fit_variance_function,
    shrinkage,
    sigma_of_background,
)

# A sample with fewer pixels is cut into blocks on several grids, which evens out
# where the blocks happen to fall.
_ENOUGH_PIXELS = 448 * 512
_GRID_CORNERS = ((0, 0), (3, 5), (5, 2), (2, 7))
# The next four are what the network's own errors give, and are fitted by
# benchmarks/fit_constants.py. For white noise, the spread of the spectrum's logarithm:
_SPECTRUM_THRESHOLD = 0.06
# For even noise, the RMS logarithm of the blocks' variance over their function's:
_UNEVENNESS_THRESHOLD = 0.17
# Without stripes, their share of the variance:
_STRIPES_THRESHOLD = 0.01
# For planes with noise of their own, the correlation between them:
_CORRELATION_Z_THRESHOLD = 0.08
# Where the level does vary, the regression of one network on the other has this slope.
_FULL_AGREEMENT = 0.8
# Between these weights a level comes to be mapped. Under them it changes σ by about
# 2%, which is not worth its wide halo.
_WORTH_MAPPING = 0.1, 0.16


@dataclass(frozen=True)
class Crops:
    """What noise is estimated from.

    Attributes
    ----------
    stacks
        Float32 stacks ``(image - centre) / unit``, each with a mask of its valid
        pixels. The others are filled in.
    volume, movie
        Whether the planes are neighbours in space, or time points that share no noise.
    grain
        The stacks hold one pixel of so many along Y and X.
    """

    stacks: Sequence[tuple[Array, Mask]]
    centre: float = 0.0
    unit: float = 1.0
    volume: bool = False
    movie: bool = False
    grain: tuple[int, int] = (1, 1)

    @property
    def has_blocks(self) -> bool:
        """Whether any stack is high and wide enough for a block."""
        return any(min(stack.shape[1:]) >= BLOCK for stack, _ in self.stacks)

    def blocks(self, transposed: bool) -> Blocks:
        """Return the blocks of the stacks, or those of their transposes."""
        area = sum(int(np.count_nonzero(valid)) for _, valid in self.stacks)
        grid_count = math.ceil(_ENOUGH_PIXELS / max(area, 1))
        shifted = []
        for y, x in _GRID_CORNERS[:grid_count]:
            for stack, valid in self.stacks:
                pair = stack[:, y:, x:], valid[:, y:, x:]
                if min(pair[0].shape[1:]) < BLOCK:
                    continue
                if transposed:
                    pair = pair[0].swapaxes(1, 2), pair[1].swapaxes(1, 2)
                shifted.append(pair)
        return read_blocks(shifted, area)


def _turned_back(reading: Reading) -> Reading:
    """Return the reading of an image, from that of its transpose."""
    return reading._replace(
        variance=reading.variance.swapaxes(1, 2),
        spectrum=reading.spectrum.reshape(BLOCK, BLOCK).T.ravel(),
        stripes=reading.stripes[::-1],
    )


def read_noise(
    crops: Crops, weights: Weights, apply: Callable[..., Iterable[Any]] = map
) -> tuple[Reading, Blocks]:
    """Return the corrected reading of some crops, and the blocks that it is of.

    Where the network is unsure, it can read an image and its transpose quite
    differently. It therefore reads both, and their mean is taken. `apply` is `map`, or
    a stand-in that uses two threads.
    """

    def read(transposed: bool) -> tuple[Reading, Blocks]:
        blocks = crops.blocks(transposed)
        *_, reading = readings(weights, blocks.features, blocks.weight)
        return reading, blocks

    (upright, blocks), (turned, turned_blocks) = apply(read, (False, True))
    turned = _turned_back(turned)
    variance = turned.variance + math.log(turned_blocks.unit / blocks.unit)
    turned = turned._replace(variance=variance)
    reading = Reading._make((a + b) / 2 for a, b in zip(upright, turned, strict=True))
    spectrum = reading.spectrum - np.log(np.exp(reading.spectrum).mean())
    reading = with_homogeneous_blocks(reading._replace(spectrum=spectrum), blocks)
    if crops.movie:
        reading = capped_by_frame_differences(reading, blocks)
    return reading, blocks


def white_estimate(crops: Crops, kind: str) -> Noise:
    """Return the estimate for crops that are too thin for blocks."""
    stacks = [np.where(valid, stack, np.nan) for stack, valid in crops.stacks]
    sigma = white_level(stacks) * crops.unit
    family = RicianNoise if kind == "rician" and sigma else GaussianNoise
    return family(sigma)


def _variances(reading: Reading, blocks: Blocks) -> Variances:
    """Return the intensity and the variance of each block, in the crops' units."""
    variance = np.exp(reading.variance, dtype=float).ravel() * blocks.unit
    # Invalid pixels were filled in, without noise.
    valid_share = np.maximum(blocks.weight.ravel() ** (1 / BLOCK), 0.5)
    # Saturation cuts the noise off, which is no part of the variance function.
    weight = (blocks.weight * (1 - blocks.saturated) ** BLOCK + 1e-9).ravel()
    mean = blocks.mean.ravel().astype(float)
    return Variances(mean, variance / valid_share, weight)


def _ceilings(reading: Reading, blocks: Blocks) -> Array:
    """Return the most variance that each block can hold, or 0 if it shows no noise."""
    share = float(np.exp(reading.spectrum) @ BANDS @ DETAIL)
    shows_noise = (blocks.detail > SILENCE) & (blocks.black < 0.5)
    return (shows_noise * blocks.detail.astype(float) / share).ravel()


def _with_correlation(noise: Noise, reading: Reading, crops: Crops) -> Noise:
    logs = reading.spectrum.astype(float).reshape(BLOCK, BLOCK)
    logs *= shrinkage(logs.std(), _SPECTRUM_THRESHOLD)
    along_z = float(np.clip(reading.correlation_z, 0, MOST_CORRELATION)) * crops.volume
    along_z *= shrinkage(along_z, _CORRELATION_Z_THRESHOLD)
    return with_correlation(noise, np.exp(logs), along_z, crops.grain)


def _with_stripes(noise: Noise, reading: Reading, sigma: float) -> Noise:
    shares = np.maximum(np.exp(reading.stripes) - LEAST_STRIPES, 0).tolist()
    row_sigma, column_sigma = (
        sigma * math.sqrt(share * shrinkage(share, _STRIPES_THRESHOLD))
        for share in shares
    )
    return dataclasses.replace(noise, row_sigma=row_sigma, column_sigma=column_sigma)


def _agreement(reading: Reading, blocks: Blocks, expected: Array) -> float:
    """Return the agreement, 0 to 1, between the two networks on the noise level.

    Tiles map the level with the local network, so that has to find the same changes.
    `expected` (n,) is each block's variance by the variance function, over
    `blocks.unit`.
    """
    expected = expected.reshape(blocks.weight.shape) + 0.05 * expected.mean()
    spectrum = np.exp(reading.spectrum) @ BANDS + 1e-4
    ratio = (blocks.power / (expected[..., None] * spectrum)).astype(np.float32)
    ratio[..., 0] = 0  # A tile takes each block's mean off.

    # Both are logarithms of a block's variance over that expected.
    by_first = reading.variance - np.log(expected)
    by_local = local_variance(fitted_weights(), ratio, spectrum)
    middle = np.average(by_first, weights=blocks.weight + 1e-9)
    by_first = by_first - middle
    by_local = by_local - middle
    covariance = np.sum(blocks.weight * by_local * by_first)
    slope = covariance / (np.sum(blocks.weight * by_local**2) + 1e-9)
    return float(np.clip(slope / _FULL_AGREEMENT, 0, 1))


def stationary_noise(
    reading: Reading, blocks: Blocks, crops: Crops, kind: str, offset: float | None
) -> tuple[Noise, float]:
    """Return the noise that a reading stands for, with one level throughout.

    The second value, from 0 to 1, is how clearly the level is uneven after all.
    """
    variances = _variances(reading, blocks)
    typical = variances.mean_variance
    if typical < 10 * SILENCE:
        return GaussianNoise(0), 0.0
    ceilings = _ceilings(reading, blocks)
    noise = fit_variance_function(
        variances, ceilings, crops.centre, crops.unit, kind, offset
    )
    noise = _with_correlation(noise, reading, crops)
    noise = _with_stripes(noise, reading, typical**0.5 * crops.unit)
    intensities = variances.mean * crops.unit + crops.centre
    expected = noise.variance(intensities) / crops.unit**2
    misfit = variances.misfit(variances.variance, expected)
    # By the squares, so that a clearly uneven level is followed almost in full.
    return noise, shrinkage(misfit**2, _UNEVENNESS_THRESHOLD**2)


def described(
    reading: Reading, blocks: Blocks, crops: Crops, kind: str, offset: float | None
) -> Noise:
    """Return the noise of a kind that a reading of some crops' blocks stands for."""
    noise, unevenness = stationary_noise(reading, blocks, crops, kind, offset)
    variances = _variances(reading, blocks)
    intensities = variances.mean * crops.unit + crops.centre
    if unevenness:
        expected = noise.variance(intensities) / crops.unit**2 / blocks.unit
        weight = unevenness * _agreement(reading, blocks, expected)
        weight *= float(np.interp(weight, _WORTH_MAPPING, (0, 1)))
        if weight:
            noise = dataclasses.replace(noise, uneven=True, level_weight=weight)
    if isinstance(noise, RicianNoise):
        # The background tells σ most exactly, as far as its noise is the tissue's.
        magnitudes = variances._replace(mean=intensities)
        in_background = sigma_of_background(magnitudes, noise.sigma)
        sigma = in_background ** (1 - unevenness) * noise.sigma**unevenness
        noise = dataclasses.replace(noise, sigma=sigma)
    return noise
