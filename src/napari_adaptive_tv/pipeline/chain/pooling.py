"""From a few replicates of a result to each pixel's standard error.

A replicate is the result, given fresh noise and denoised again. Its squared deviation
from the result holds the variance and a part of the squared bias: only a part, because
the result is smoother than the truth. The expected squared error is a weighted sum of

- that squared deviation, pooled nearby and more widely;
- lost detail: the power that the real residual has beyond the replicates' residuals;
- lost height: a share of the result's small bright peaks, which smoothing has lowered.

All stacks are float32 (Z, Y, X) in noise levels, and 0 in invalid pixels.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.array_types import Array, Mask, Scales
from ...numerics.blur import gaussian
from .channel import ChannelPlan
from .reach import Reach

# In pixels: the blur that pools replicates without spreading an edge's error far.
_NEAR = 1.0
# In pixels: the window in which a power is known to about 5%.
_WIDE = 8.0
# The same in a volume.
_WIDE_3D = 4.0
# In pixels: the blur that takes the finest noise off a residual, and leaves detail.
_DETAIL_BLUR = 0.8
# In pixels: a peak is what stands above a blur of this width.
_PEAK_WIDTH = 2.0
# A residual's power counts as lost detail beyond this factor on the replicates'. That
# is about two standard deviations of their ratio in the wide window.
_THRESHOLD = 1.15
# The next four are set so that two errors cover about 95% of pixels, on the scenes that
# benchmarks/error_bars.py lists as fitted. The weight of the deviation nearby,
_WEIGHT_NEAR = 1.2
# of that in the wide window,
_WEIGHT_WIDE = 0.45
# of lost detail, of which the blur leaves a fraction,
_WEIGHT_DETAIL = 5.5
# and of lost height.
_WEIGHT_HEIGHT = 2.0
# In widths: a Gaussian's weight beyond this is about 0.1%.
_EXTENT = 3.0


class Replicates(NamedTuple):
    """Means over the replicates.

    Attributes
    ----------
    squared_deviation
        Of a replicate from the result.
    residual_power
        The `detail_power` of what denoising took from a replicate.
    """

    squared_deviation: Array
    residual_power: Array


def _scales(channel: ChannelPlan) -> Scales:
    """Return the factors on a blur's width along Z, Y and X; none is above 1."""
    z, y, x = (min(scale, 1.0) for scale in channel.scales)
    return z, y, x


def _wide(channel: ChannelPlan) -> float:
    return _WIDE_3D if channel.is_volume else _WIDE


def _reach(channel: ChannelPlan, width: float) -> Reach:
    return Reach(*(math.ceil(_EXTENT * width * scale) for scale in _scales(channel)))


def reach_of_detail(channel: ChannelPlan) -> Reach:
    """Return how far `detail_power` reads."""
    return _reach(channel, _DETAIL_BLUR)


def reach_of_pooling(channel: ChannelPlan) -> Reach:
    """Return how far `pooled_error` reads."""
    return _reach(channel, _wide(channel)).plus(reach_of_detail(channel))


def detail_power(channel: ChannelPlan, residual: Array) -> Array:
    """Return the square of a residual, without its finest noise."""
    blurred = gaussian(residual, _DETAIL_BLUR, _scales(channel))
    return np.square(blurred, out=blurred)


def pooled_error(
    channel: ChannelPlan,
    replicates: Replicates,
    result: Array,
    residual: Array,
    valid: Mask,
    low_rank: float,
) -> Array:
    """Return the root of each pixel's expected squared error.

    `low_rank` is the share of the result that comes from time courses. Their maps have
    so little noise that smoothing takes next to no detail or height from them.
    """
    scales = _scales(channel)
    weights = None if valid.all() else valid.astype(np.float32)
    tiny = np.finfo(np.float32).tiny

    def local_mean(values: Array, width: float) -> Array:
        if weights is None:
            return gaussian(values, width, scales)
        total = gaussian(values * weights, width, scales)
        return total / (gaussian(weights, width, scales) + tiny)

    near = local_mean(replicates.squared_deviation, _NEAR)
    wide = local_mean(replicates.squared_deviation, _wide(channel))

    excess = detail_power(channel, residual) - _THRESHOLD * replicates.residual_power
    lost_detail = np.maximum(local_mean(excess, _wide(channel)), 0)

    # A faint peak has lost about as much as is left of it. The loss of a bright one
    # does not grow with its height, and is about as large as the replicates show.
    height = np.square(np.maximum(result - local_mean(result, _PEAK_WIDTH), 0))
    most_lost = np.sqrt(near) * np.sqrt(wide)
    lost_height = most_lost * (height / (height + most_lost + tiny))

    squared_error = _WEIGHT_NEAR * near + _WEIGHT_WIDE * wide
    lost = _WEIGHT_DETAIL * lost_detail + _WEIGHT_HEIGHT * lost_height
    squared_error += (1 - low_rank) * lost
    return np.sqrt(squared_error)
