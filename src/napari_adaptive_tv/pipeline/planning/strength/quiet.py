"""Finding the pixels of a sample that are too quiet to have a say in SURE."""

import math
from typing import NamedTuple

import numpy as np

from ....noise.stabilise import Stabiliser
from ....numerics.array_types import Array
from ...chain.quiet_part import relative_variance
from ...chain.stack import Stack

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
        For each stack, weights that give every quiet pixel an equal say.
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


def _few(sample: list[Stack], arrays: list[Array]) -> Array:
    """Return some of the valid pixels of arrays that go with a sample's stacks."""
    grid = np.s_[:, ::_STEP, ::_STEP]
    few = []
    for stack, array in zip(sample, arrays, strict=True):
        thinned = array[grid]
        few.append(thinned if stack.invalid is None else thinned[~stack.invalid[grid]])
    return np.concatenate(few, axis=None)


def quiet_pixels(sample: list[Stack], stabiliser: Stabiliser) -> QuietPixels | None:
    """Return the quiet pixels of a sample, if there are any."""
    if not stabiliser.slope and sample[0].level is None:
        return None
    variances = [relative_variance(it.values, it.level, stabiliser) for it in sample]
    few = _few(sample, variances)
    mean = float(few.mean()) if few.size else 0.0
    weights = _quietness(few, mean)
    if not weights.any():
        return None
    typical = math.exp(np.average(np.log(few), weights=weights))
    level = 1.0
    levels = [stack.level for stack in sample if stack.level is not None]
    if levels:
        level = math.exp(np.average(np.log(_few(sample, levels)), weights=weights))
    emphasis = [
        (_quietness(variance, mean) * np.minimum(typical / variance, 1)).astype("f4")
        for variance in variances
    ]
    return QuietPixels(_STEP**2 * weights.sum(), emphasis, mean, typical, level)
