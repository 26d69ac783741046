"""Revising the network's reading, once some of it has turned out to be the scene's."""

import numpy as np

from ..numerics.array_types import Array
from .blocks import Blocks
from .network import LEAST_STRIPES, Reading, sum_of_nine


def with_power_scaled(reading: Reading, factors: Array) -> Reading:
    """Return a reading with a factor on the power at each of the 64 cosines."""
    spectrum = np.exp(reading.spectrum) * factors
    return reading._replace(
        variance=reading.variance + np.log(spectrum.mean()),
        spectrum=np.log(spectrum / spectrum.mean()),
    )


def with_less_power(reading: Reading, spectrum: Array, stripes: Array) -> Reading:
    """Return a reading with shares of its 64 powers and of its two stripe levels."""
    revised = with_power_scaled(reading, spectrum)
    # Stripes are stated relative to the noise.
    lowered = np.exp(np.mean(revised.variance - reading.variance))
    offsets = np.maximum(np.exp(reading.stripes) - LEAST_STRIPES, 0)
    return revised._replace(stripes=np.log(offsets * stripes / lowered + LEAST_STRIPES))


def towards_the_floor(
    reading: Reading, blocks: Blocks, floor: float, doubt: float
) -> Reading:
    """Move a reading, by `doubt` from 0 to 1, to white noise in the finest detail.

    `floor` is the variance of that noise over the reading's.
    """
    weight = blocks.weight[..., None]
    around = sum_of_nine(weight * blocks.finest[..., None], 1)
    finest = (around / (sum_of_nine(weight, 1) + 1e-9))[..., 0] + 1e-9
    # The floor keeps the pattern that the finest detail has from block to block.
    weights = blocks.weight + 1e-9
    wanted = floor * np.average(np.exp(reading.variance), weights=weights)
    white = np.log(finest * wanted / np.average(finest, weights=weights))
    scaled = with_power_scaled(reading, np.exp(-doubt * reading.spectrum))
    return scaled._replace(
        variance=(1 - doubt) * reading.variance + doubt * white,
        stripes=(1 - doubt) * reading.stripes + doubt * np.log(LEAST_STRIPES),
    )
