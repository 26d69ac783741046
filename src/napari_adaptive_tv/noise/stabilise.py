"""Transforms after which noise is the same at every intensity, and back."""

from dataclasses import dataclass

from ..arrays import Array


@dataclass(frozen=True)
class Stabiliser:
    """The identity, for Gaussian noise. All values are float32 stacks.

    They are ``(image - centre) / unit``, where `unit` is the effective noise
    level at the intensity `centre`. A transform has slope 1 there, so that a
    model's parameters keep the image's units.

    Attributes
    ----------
    variance, slope
        Before the transform, a pixel's variance is ``variance + slope · value``.
    """

    variance: float = 1.0
    slope: float = 0.0

    #: Pixels around a result that `inverse` reads.
    reach = 0

    def forward(self, values: Array) -> Array:
        """Return the values with their noise made even."""
        return values

    def inverse(self, estimate: Array, values: Array) -> Array:
        """Return the expected values for a denoised transform of `values`."""
        return estimate
