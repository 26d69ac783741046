"""A strength of its own for the part of an image whose noise is far weaker.

In noise levels, quiet frames are full of detail and want less smoothing than the rest.
The dark part of a diffraction pattern is nearly flat, and wants more.
"""

import math
from typing import NamedTuple

import numpy as np

from ...noise.stabilise import Stabiliser
from ...numerics.array_types import PLANAR, Array
from ...numerics.blur import gaussian

# In pixels: the blur that gives an intensity with a fifth of its noise.
_INTENSITY_BLUR = 1.5
# The strength begins to change where the mean variance is this many times a pixel's.
_ONSET = 3.0


def relative_variance(
    values: Array, level: Array | None, stabiliser: Stabiliser
) -> Array:
    """Return the noise variance of a stack's pixels, over that at the centre."""
    variance = np.ones(values.shape, np.float32) if level is None else np.square(level)
    if stabiliser.slope:
        intensity = gaussian(values, _INTENSITY_BLUR, PLANAR)
        variance *= stabiliser.relative_variance(intensity)
    return variance


class QuietPart(NamedTuple):
    """The strength for the quiet part, over that for the rest.

    The variances, as from `relative_variance`, are the whole sample's mean and what is
    typical of the part.
    """

    ratio: float
    mean_variance: float
    variance: float

    def strengths(self, variance: Array) -> Array:
        """Return each pixel's strength, over the greater of the two."""
        onset = self.mean_variance / _ONSET
        depth = np.log(onset / variance) / math.log(onset / self.variance)
        strengths = self.ratio ** np.clip(depth, 0, 1) / max(self.ratio, 1)
        return strengths.astype(np.float32)
