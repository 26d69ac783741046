"""How many hot pixels and hits a sample holds."""

import numpy as np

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
            counts[number] += certainty.sum()
            power += certainty @ np.square(peaks.heights / peaks.scatter)
    return Outliers(tuple(counts.tolist()), float(power), statistics.pixels)
