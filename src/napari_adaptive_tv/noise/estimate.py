"""Estimating noise: from what the network reads to the parameters of a `Noise`."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numerics.array_types import Array, Mask
from .blocks import SILENCE, read_blocks
from .finest import white_level
from .kinds import BLOCK, GaussianNoise, Noise, RicianNoise
from .network import Reading, fitted_weights, readings
from .spectrum import correlation_fields
from .variance_function import Levels, believed, fit_variance_function, from_the_air

# A smaller sample is cut into blocks on several grids, which evens out their chance.
_ENOUGH_PIXELS, _GRIDS = 256 * 512, ((0, 0), (4, 4), (2, 6), (6, 2))
# What the network's own errors give where the noise is white, even, free of stripes
# and unrelated between planes.
_CHANCE_OF_SPECTRUM, _CHANCE_OF_LEVEL = 0.06, 0.15
_CHANCE_OF_STRIPES, _CHANCE_OF_Z = 0.01, 0.08


class Estimate(NamedTuple):
    """Noise as found, and the likely error of the logarithm of its variance."""

    noise: Noise
    error: float = 0.0


def _correlation(reading: Reading, volume: bool) -> dict[str, Any]:
    logs = reading.spectrum.astype(float).reshape(BLOCK, BLOCK)
    fields = correlation_fields(
        np.exp(logs * believed(logs.std(), _CHANCE_OF_SPECTRUM))
    )
    along_z = min(max(float(reading.correlation_z), 0), 0.99) * volume
    return fields | {"correlation_z": along_z * believed(along_z, _CHANCE_OF_Z)}


def _stripes(reading: Reading, sigma: float) -> dict[str, Any]:
    shares = np.maximum(np.exp(reading.stripes) - 0.01, 0).tolist()
    sigmas = [sigma * math.sqrt(s * believed(s, _CHANCE_OF_STRIPES)) for s in shares]
    return dict(zip(("row_sigma", "column_sigma"), sigmas, strict=True))


def estimate(
    crops: Sequence[tuple[Array, Mask]],
    centre: float,
    unit: float,
    kind: str,
    volume: bool,
    offset: float | None = None,
) -> Estimate:
    """Estimate noise from stacks ``(image - centre) / unit`` and their masks."""
    area = sum(int(np.count_nonzero(valid)) for _, valid in crops)
    shifted = [
        (stack[:, y:, x:], valid[:, y:, x:])
        for y, x in _GRIDS[: -(-_ENOUGH_PIXELS // area)]
        for stack, valid in crops
        if min(stack.shape[1] - y, stack.shape[2] - x) >= BLOCK
    ]
    if not shifted:
        sigma = white_level([np.where(v, stack, np.nan) for stack, v in crops]) * unit
        family = RicianNoise if kind == "rician" and sigma else GaussianNoise
        return Estimate(family(sigma))
    blocks = read_blocks(shifted, area)
    *_, reading = readings(fitted_weights(), blocks.features, blocks.weight)
    variance = np.exp(reading.variance, dtype=float).ravel() * blocks.unit
    # Saturation cuts the noise off, which is no part of the variance function.
    weight = (blocks.weight * (1 - blocks.saturated) ** BLOCK + 1e-9).ravel()
    levels = Levels(blocks.mean.ravel().astype(float), variance, weight)
    typical = np.average(variance, weights=weight)
    if typical < 10 * SILENCE:
        return Estimate(GaussianNoise(0))
    noise = fit_variance_function(levels, centre, unit, kind, offset)
    fields = _correlation(reading, volume) | _stripes(reading, typical**0.5 * unit)
    expected = noise.variance(levels.mean * unit + centre) / unit**2
    if share := believed(levels.apart(variance, expected), _CHANCE_OF_LEVEL):
        fields |= {"uneven": True, "level_weight": share}
    if isinstance(noise, RicianNoise):
        # The air tells σ most exactly, as far as its noise is that of the tissue.
        magnitudes = levels._replace(mean=levels.mean * unit + centre)
        air = from_the_air(magnitudes, noise.sigma)
        fields["sigma"] = air ** (1 - share) * noise.sigma**share
    return Estimate(dataclasses.replace(noise, **fields), float(reading.error))
