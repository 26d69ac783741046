"""The mean squared error of a denoiser, estimated without a clean image.

This is SURE, Stein's unbiased risk estimate. For a result u of data f with noise of
variance σ², it is ``Σ (u - f)² + 2σ² div u - σ²``. The divergence is taken from the
response to one random probe (Ramani, Blu and Unser 2008), which has the noise's own
correlation.
"""

from dataclasses import replace

import numpy as np

from ....noise.stabilise import Stabiliser
from ....numerics.array_types import Array
from .crops import Crop

# In σ. A larger probe adds noise of its own, and so asks for more smoothing.
_PROBE_SIZE = 0.05
# A warm pixel is no detail worth keeping, so residuals count up to this many σ.
_OUTLIER = 3.5


class RiskEstimate:
    """Scores the results of a denoiser on one crop.

    Parameters
    ----------
    crop
    probe
        A random stack of the crop's shape, with variance 1.
    stabiliser
        That of the crop's channel.

    Attributes
    ----------
    crop, probed : Crop
        What to denoise: the crop, and the same with the probe added to its frame.
    noise_power : float
        The weighted sum of the noise's variance, in squared noise levels.
    """

    def __init__(self, crop: Crop, probe: Array, stabiliser: Stabiliser) -> None:
        level = 1.0 if crop.frame.level is None else crop.frame.level
        variance, slope_of_transform = stabiliser.local_noise(crop.values, level)
        self._probe = probe * variance**0.5
        nudged = crop.frame.pixels + _PROBE_SIZE * slope_of_transform * self._probe

        self.crop = crop
        self.probed = crop._replace(frame=replace(crop.frame, pixels=nudged))
        self.noise_power = float(np.sum(crop.weights * variance, dtype=float))
        brightness = np.maximum(1 + stabiliser.slope * crop.values, 0.5)
        self._largest_square = _OUTLIER**2 * stabiliser.variance * brightness * level**2

    def squared_error(self, result: Array, probed_result: Array) -> float:
        """Return the weighted sum of squared errors, from the two estimated values."""
        misfit = np.minimum(np.square(result - self.crop.values), self._largest_square)
        response = (probed_result - result) / _PROBE_SIZE
        terms = misfit + 2 * self._probe * response
        return float(np.sum(self.crop.weights * terms, dtype=float)) - self.noise_power
