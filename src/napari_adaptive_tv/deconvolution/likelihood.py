"""The likelihood of an image, given the light that is expected in each pixel."""

from dataclasses import dataclass

import numpy as np

from ..noise.stabilise import Anscombe, Stabiliser
from ..numerics.array_types import Array
from ..numerics.pointwise import pointwise
from ..numerics.simd import Vector, maximum


@pointwise
def _score(
    values: Vector, expected: Vector, is_seen: Vector, slope: Vector, least: Vector
) -> Vector:
    return is_seen * (values - expected) / maximum(1 + slope * expected, least)


@pointwise
def _intensity(stabilised: Vector, slope: Vector) -> Vector:
    return stabilised + 0.25 * slope * stabilised * stabilised


@dataclass(frozen=True)
class Likelihood:
    """Shifted Poisson noise, which is Gaussian if the slope is 0.

    All arrays are in noise levels. A pixel's variance is ``1 + slope · expected``, or
    `least_variance` if that is more.
    """

    slope: float
    least_variance: float

    @classmethod
    def of(cls, stabiliser: Stabiliser) -> "Likelihood":
        """Return that of the noise which a stabiliser is for."""
        least = stabiliser.darkest**2 if isinstance(stabiliser, Anscombe) else 1.0
        return cls(stabiliser.slope, least)

    def variance(self, expected: Array) -> Array:
        """Return the variance of pixels with these means."""
        return np.maximum(1 + self.slope * expected, self.least_variance)

    def score(self, values: Array, expected: Array, is_seen: Array) -> Array:
        """Return the derivative of the log-likelihood by the expected values.

        `is_seen` is 1 where there are values, and 0 beyond the image.
        """
        return _score(values, expected, is_seen, self.slope, self.least_variance)

    def stabilised(self, intensity: Array) -> Array:
        """Return Anscombe's transform of intensities, or else its least value."""
        if not self.slope:
            return intensity
        lit = np.maximum(intensity, -1 / self.slope)
        return 2 * lit / (1 + np.sqrt(np.maximum(1 + self.slope * lit, 0)))

    def intensity(self, stabilised: Array) -> Array:
        """Return the algebraic inverse of that transform."""
        return _intensity(stabilised, self.slope)
