"""Finding the pixels of a sample that are too quiet to have a say in SURE."""

import math
from typing import NamedTuple

import numpy as np

from ....noise.stabilise import Stabiliser
from ....numerics.array_types import Array
from ..channel import Prepared
from ..quiet_part import relative_variance

# One pixel of so many along Y and X is enough for a count and a mean.
_STEP = 4
# A pixel comes to be quiet as the mean variance goes from one multiple of its own to
# the other.
_QUIET = 15.0, 30.0


class QuietPixels(NamedTuple):
    """The quiet pixels of a sample.

    Attributes
    ----------
    emphasis
        For each block, weights that give every quiet pixel an equal say.
    mean_variance, variance
        That of the whole sample, and the geometric mean of theirs.
    level
        The geometric mean of their noise level after the stabilising transform.
    """

    pixels: float
    emphasis: list[Array]
    mean_variance: float
    variance: float
    level: float


def _quietness(variance: Array, mean_variance: float) -> Array:
    """Return how far, from 0 to 1, a variance is too small to count in the mean."""
    return np.interp(mean_variance / variance, _QUIET, (0, 1))


def _few(sample: list[Prepared], stacks: list[Array]) -> Array:
    """Return some of the valid pixels of stacks that go with a sample's blocks."""
    grid = np.s_[:, ::_STEP, ::_STEP]
    few = [
        stack[grid] if block.invalid is None else stack[grid][~block.invalid[grid]]
        for block, stack in zip(sample, stacks, strict=True)
    ]
    return np.concatenate(few, axis=None)


def quiet_pixels(sample: list[Prepared], stabiliser: Stabiliser) -> QuietPixels | None:
    """Return the quiet pixels of a sample, if there are any."""
    if not stabiliser.slope and sample[0].level is None:
        return None
    variances = [relative_variance(b.values, b.level, stabiliser) for b in sample]
    few = _few(sample, variances)
    mean = float(few.mean()) if few.size else 0.0
    weights = _quietness(few, mean)
    if not weights.any():
        return None
    typical = math.exp(np.average(np.log(few), weights=weights))
    level = 1.0
    if levels := [block.level for block in sample if block.level is not None]:
        level = math.exp(np.average(np.log(_few(sample, levels)), weights=weights))
    emphasis = [
        (_quietness(variance, mean) * np.minimum(typical / variance, 1)).astype("f4")
        for variance in variances
    ]
    return QuietPixels(_STEP**2 * weights.sum(), emphasis, mean, typical, level)
