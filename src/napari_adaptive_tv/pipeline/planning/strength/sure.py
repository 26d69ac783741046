"""The mean squared error of a denoiser, estimated without a clean image.

This is SURE, Stein's unbiased risk estimate, with the divergence taken from one random
probe (Ramani, Blu and Unser 2008) that has the noise's own correlation.
"""

import numpy as np

from ....noise.stabilise import Stabiliser
from ....numerics.array_types import Array
from .crops import Crop

# A larger probe adds noise of its own, and so asks for more smoothing.
_PROBE_SIZE = 0.05
# A warm pixel is no detail worth keeping, so residuals count up to this many σ.
_OUTLIER = 3.5


class Trial:
    """A crop on which a denoiser is scored.

    Attributes
    ----------
    inputs : tuple of ndarray
        What to denoise: the stabilised stack, and its twin with the probe added.
    noise_power : float
        The weighted sum of the noise's variance.
    """

    def __init__(self, crop: Crop, probe: Array, stabiliser: Stabiliser) -> None:
        values, weights = crop.values, crop.weights
        level = 1.0 if crop.level is None else crop.level
        variance, slope = stabiliser.local_noise(values, level)
        self._probe = probe * variance**0.5
        stabilised = stabiliser.forward(values)
        self.inputs = stabilised, stabilised + _PROBE_SIZE * slope * self._probe
        self.noise_power = float(np.sum(weights * variance, dtype=float))
        self._values, self._weights, self._stabiliser = values, weights, stabiliser
        brightness = np.maximum(1 + stabiliser.slope * values, 0.5)
        self._cap = _OUTLIER**2 * stabiliser.variance * brightness * level**2

    def squared_error(self, first: Array, twin: Array) -> float:
        """Return SURE, the estimated sum of squared errors, from `inputs` denoised."""
        result = self._stabiliser.unbiased(first)
        change = self._stabiliser.unbiased(twin) - result
        terms = np.minimum(np.square(result - self._values), self._cap)
        terms += 2 / _PROBE_SIZE * self._probe * change
        return float(np.sum(self._weights * terms, dtype=float)) - self.noise_power
