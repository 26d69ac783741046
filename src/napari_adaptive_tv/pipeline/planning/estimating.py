"""Finding a channel's noise: estimate it, look at what it would remove, and revise."""

from typing import NamedTuple

import numpy as np

from ...noise import GaussianNoise, Noise
from ...noise.estimate import described, read_noise, white_estimate
from ...noise.finest import LEAST_DETAILS
from ...noise.network import fitted_weights
from ...noise.revision import towards_the_floor, with_less_power
from ..control import Control
from .findings import Ambiguity, Crowding, Finding, Pattern
from .removed import examined
from .statistics import SampleStatistics


class TooFewPixelsError(ValueError):
    """The valid pixels are too few, or too scattered, to show any noise."""


class Found(NamedTuple):
    """Noise as it was found, and what was found amiss on the way."""

    noise: Noise
    findings: tuple[Finding, ...] = ()


def found_noise(
    statistics: SampleStatistics,
    kind: str,
    control: Control,
    offset: float | None = None,
) -> Found:
    """Return the noise of a kind in a sample. `offset` is a camera's, if known."""
    if statistics.is_drawn or not statistics.spread:
        return Found(GaussianNoise(0))
    crops = statistics.crops
    if crops is None:
        raise TooFewPixelsError(
            "image is too small to estimate its noise from: that needs about "
            f"{4 * LEAST_DETAILS} adjoining valid pixels. Give noise="
            "GaussianNoise(sigma), or a model with its fidelity set."
        )
    if not crops.has_blocks:
        return Found(white_estimate(crops, kind))
    reading, blocks = read_noise(crops, fitted_weights(), control.map)
    noise = described(reading, blocks, crops, kind, offset)

    findings = tuple(examined(crops, noise, control, float(reading.error)))
    for finding in findings:
        if isinstance(finding, Pattern):
            stripes = np.array(finding.stripes)
            reading = with_less_power(reading, finding.spectrum, stripes)
        elif isinstance(finding, Crowding):
            reading = towards_the_floor(reading, blocks, finding.floor, finding.doubt)
    if findings:
        noise = described(reading, blocks, crops, kind, offset)
    return Found(noise, (*findings, Ambiguity(float(reading.error))))
