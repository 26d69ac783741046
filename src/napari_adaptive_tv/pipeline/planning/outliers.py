"""How many hot pixels and hits a sample holds."""

import numpy as np

from ...numerics.array_types import Array
from ..chain.channel import ChannelPlan
from ..chain.preparing import filled, sharp_peaks
from ..image import hits
from .findings import Outliers
from .statistics import SampleStatistics

# A scene that is sharp from pixel to pixel, such as print, has specks of its own. So an
# outlier is this many times as high as the scene's steep steps,
_TIMES_STEEP = 3.0
# which are those that this share of all steps stays under.
_STEEP = 0.99
# From one share of its height to the other, a peak comes to be there in another plane.
_STILL_THERE = 0.2, 0.4


def _is_the_scenes(peaks: hits.Peaks, stack: Array) -> Array:
    """Return how far, from 0 to 1, each peak of a stack lasts for a few planes only.

    A hit lies in one plane, and a hot pixel in all. A cell that fires is in between.
    """
    z, y, x = peaks.places
    through_planes = stack[:, y, x]
    background = stack[z, y, x] - peaks.heights
    shares = (through_planes - background) / peaks.heights
    is_beside = np.abs(np.arange(len(stack))[:, None] - z) == 1
    beside = np.max(shares * is_beside, axis=0, initial=0)
    lasts = np.interp(beside, _STILL_THERE, (0, 1))
    ends = np.interp(shares.min(axis=0, initial=1), _STILL_THERE, (1, 0))
    return lasts * ends


def outliers_in(statistics: SampleStatistics, channel: ChannelPlan) -> Outliers:
    """Count the peaks that are high and sharp enough to be outliers in any image."""
    counts = np.zeros(len(hits.SIGNS))
    power = 0.0
    for block in statistics.sample:
        values, invalid = filled(channel, block.pixels, block.valid)
        steps = np.abs(np.diff(values[:, ::4], axis=2))
        least_height = _TIMES_STEEP * np.quantile(steps, _STEEP) if steps.size else 0
        for number, sign in enumerate(hits.SIGNS):
            peaks = sharp_peaks(channel, values, invalid, sign, prevalence=0.0)
            certainty = peaks.certainty * (peaks.heights > least_height)
            certainty *= 1 - _is_the_scenes(peaks, sign * values)
            counts[number] += certainty.sum()
            power += certainty @ np.square(peaks.heights / peaks.scatter)
    return Outliers(tuple(counts.tolist()), float(power), statistics.pixels)
