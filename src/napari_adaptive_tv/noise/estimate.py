"""Estimating noise: from what the network reads to the parameters of a `Noise`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numerics.array_types import Array, Mask
from .blocks import BANDS, SILENCE, Blocks, read_blocks
from .finest import white_level
from .homogeneous import with_homogeneous_blocks, within_the_change
from .kinds import BLOCK, GaussianNoise, Noise, RicianNoise
from .network import Reading, fitted_weights, local_variance, readings
from .spectrum import correlation_fields
from .variance_function import Levels, believed, fit_variance_function, from_the_air

# A smaller sample is cut into blocks on several grids, which evens out their chance.
_ENOUGH_PIXELS, _GRIDS = 448 * 512, ((0, 0), (3, 5), (5, 2), (2, 7))
# What the network's own errors give where the noise is white, even, free of stripes
# and unrelated between planes.
_CHANCE_OF_SPECTRUM, _CHANCE_OF_LEVEL = 0.06, 0.12
_CHANCE_OF_STRIPES, _CHANCE_OF_Z = 0.01, 0.08
# The slope between the two networks where the level does vary.
_FULL_AGREEMENT = 0.8
# Under such a weight a level changes σ by about 2%, which is not worth its wide halo.
_WORTH_MAPPING = 0.1, 0.16


class Estimate(NamedTuple):
    """Noise as found, and the likely error of the logarithm of its variance."""

    noise: Noise
    error: float = 0.0


def _correlation(reading: Reading, volume: bool, grain: Any) -> dict[str, Any]:
    logs = reading.spectrum.astype(float).reshape(BLOCK, BLOCK)
    logs *= believed(logs.std(), _CHANCE_OF_SPECTRUM)
    along_z = min(max(float(reading.correlation_z), 0), 0.99) * volume
    along_z *= believed(along_z, _CHANCE_OF_Z)
    return correlation_fields(np.exp(logs), grain) | {"correlation_z": along_z}


def _stripes(reading: Reading, sigma: float) -> dict[str, Any]:
    shares = np.maximum(np.exp(reading.stripes) - 0.01, 0).tolist()
    sigmas = [sigma * math.sqrt(s * believed(s, _CHANCE_OF_STRIPES)) for s in shares]
    return dict(zip(("row_sigma", "column_sigma"), sigmas, strict=True))


def _confirmed(reading: Reading, blocks: Blocks, expected: Array) -> float:
    """Return how much of the level that a tile would measure the reading bears out."""
    expected = expected.reshape(blocks.weight.shape) + 0.05 * expected.mean()
    spectrum = np.exp(reading.spectrum) @ BANDS + 1e-4
    ratio = (blocks.power / (expected[..., None] * spectrum)).astype(np.float32)
    ratio[..., 0] = 0  # A tile takes each block's mean off.
    local = local_variance(fitted_weights(), ratio, spectrum)
    whole = reading.variance - np.log(expected)
    middle = np.average(whole, weights=blocks.weight + 1e-9)
    local, whole, weight = local - middle, whole - middle, blocks.weight
    slope = np.sum(weight * local * whole) / (np.sum(weight * local**2) + 1e-9)
    return float(np.clip(slope / _FULL_AGREEMENT, 0, 1))


def estimate(
    crops: Sequence[tuple[Array, Mask]],
    centre: float,
    unit: float,
    kind: str,
    volume: bool,
    offset: float | None = None,
    movie: bool = False,
    grain: tuple[int, ...] = (1, 1),
) -> Estimate:
    """Estimate noise from stacks ``(image - centre) / unit`` and their masks.

    The planes of a `movie` are time points, which share no noise. The stacks hold one
    pixel of each `grain`.
    """
    area = sum(int(np.count_nonzero(valid)) for _, valid in crops)
    shifted = [
        (stack[:, y:, x:], valid[:, y:, x:])
        for y, x in _GRIDS[: -(-_ENOUGH_PIXELS // max(area, 1))]
        for stack, valid in crops
        if min(stack.shape[1] - y, stack.shape[2] - x) >= BLOCK
    ]
    if not shifted:
        sigma = white_level([np.where(v, stack, np.nan) for stack, v in crops]) * unit
        family = RicianNoise if kind == "rician" and sigma else GaussianNoise
        return Estimate(family(sigma))
    blocks = read_blocks(shifted, area)
    *_, reading = readings(fitted_weights(), blocks.features, blocks.weight)
    reading = with_homogeneous_blocks(reading, blocks)
    if movie:
        reading = within_the_change(reading, blocks)
    variance = np.exp(reading.variance, dtype=float).ravel() * blocks.unit
    # Invalid pixels were filled in, without noise.
    variance /= np.maximum(blocks.weight.ravel() ** (1 / BLOCK), 0.5)
    # Saturation cuts the noise off, which is no part of the variance function.
    weight = (blocks.weight * (1 - blocks.saturated) ** BLOCK + 1e-9).ravel()
    levels = Levels(blocks.mean.ravel().astype(float), variance, weight)
    typical = np.average(variance, weights=weight)
    if typical < 10 * SILENCE:
        return Estimate(GaussianNoise(0))
    noise = fit_variance_function(levels, centre, unit, kind, offset)
    fields = _correlation(reading, volume, grain)
    fields |= _stripes(reading, typical**0.5 * unit)
    expected = noise.variance(levels.mean * unit + centre) / unit**2
    if share := believed(levels.apart(variance, expected), _CHANCE_OF_LEVEL):
        kept = share * _confirmed(reading, blocks, expected / blocks.unit)
        kept *= float(np.interp(kept, _WORTH_MAPPING, (0, 1)))
        fields |= {"uneven": kept > 0, "level_weight": kept or 1.0}
    if isinstance(noise, RicianNoise):
        # The air tells σ most exactly, as far as its noise is that of the tissue.
        magnitudes = levels._replace(mean=levels.mean * unit + centre)
        air = from_the_air(magnitudes, noise.sigma)
        fields["sigma"] = air ** (1 - share) * noise.sigma**share
    return Estimate(dataclasses.replace(noise, **fields), float(reading.error))
