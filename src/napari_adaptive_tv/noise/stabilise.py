"""Transforms after which noise is the same at every intensity, and back."""

import math
from dataclasses import dataclass

import numpy as np

from ..energy import Weight
from ..numerics.array_types import PLANAR, Array, Scales
from ..numerics.blur import gaussian
from ..numerics.coarse import CoarseGrid
from ..numerics.pointwise import pointwise
from ..numerics.simd import Vector, maximum, sqrt
from . import rice
from .kinds import Noise, PoissonGaussianNoise, RicianNoise
from .spectrum import effective_level

# Width in pixels of the blur, applied twice, that restores the local mean.
# It puts back a little noise too, so in a volume it takes in four times the pixels.
_FLUX_WINDOW, _FLUX_WINDOW_3D = 9.0, 4.5
# The exact inverse of a magnitude is vertical at the noise floor. This is the gentlest
# slope that leaves a signal of 1σ its mean, and a corner as wide as the error of σ.
_STEEPEST, _CORNER = 3.4, 0.025
# Where noise is stronger than usual, dim tissue looks just like air, and would vanish.
_MOST_LEVEL = 1.15
# In pixels: the bias in the dark is that of the mean around. Wider gains only 0.02 dB.
_BIAS_WINDOW = 2.5
# In σ: a few times the scatter that denoising leaves in the background.
_STANDS_OUT = 0.15
# The mean magnitude without any signal, in σ.
_NOISE_FLOOR = math.sqrt(math.pi / 2)
# In pixels: the window in which thin, dim tissue is fitted to what was removed.
_TISSUE_WINDOW = 2.0
# The standard errors that such a fit has to exceed; fewer let specks into the air.
_SIGNIFICANT = 2.5
# Smoothing leaves at least a third of any tissue that can be seen.
_MOST_GROWTH = 2.0
_DARK = 3 / 8
# The least `Anscombe.darkest`. The square of a smaller one is lost in float32.
_LEAST_ROOT = 2e-3


def _flux_window(scales: Scales) -> tuple[float, Scales]:
    depth = min(scales[0], 1.0)
    width = _FLUX_WINDOW_3D / depth ** (1 / 3) if depth else _FLUX_WINDOW
    return min(width, _FLUX_WINDOW), (depth, 1.0, 1.0)


@pointwise
def _anscombe(values: Vector, slope: Vector, dark: Vector) -> Vector:
    lit = maximum(values, (dark * dark - 1) / slope)
    root = sqrt(maximum(1 + slope * lit, 0))
    return 2 * lit / (root + 1) + (values - lit) * (1 / dark)


@pointwise
def _relative_variance(values: Vector, slope: Vector, dark: Vector) -> Vector:
    return maximum(1 + slope * values, dark * dark)


@pointwise
def _unbiased(
    estimate: Vector, slope: Vector, dark: Vector, variance: Vector, zero: Vector
) -> Vector:
    lit = maximum(estimate, 2 * (dark - 1) / slope)
    nearness = zero / (1 + slope * 0.5 * lit)
    bias = 0.25 + nearness * (0.25 + nearness * (nearness * (5 / 12) - 11 / 12))
    return lit + slope * (lit * lit * 0.25 + variance * bias) + (estimate - lit) * dark


@dataclass(frozen=True)
class Stabiliser:
    """The identity, for Gaussian noise. All values are float32 stacks.

    A `level` is the factor, in each pixel, on the noise that is stated here.
    Values are ``(image - centre) / unit``, where `unit` is the effective noise
    level at the intensity `centre`. A transform has slope 1 there, so that a
    model's parameters keep the image's units.

    Attributes
    ----------
    variance, slope
        Before the transform, a pixel's variance is ``variance · (1 + slope · value)``.
    """

    variance: float = 1.0
    slope: float = 0.0

    def reach(self, scales: Scales) -> int:
        """Return the halo, within a plane, that `inverse` needs."""
        return 0

    def relative_variance(self, values: Array) -> Array:
        """Return the variance of pixels with these means, over that at the centre."""
        return np.ones_like(values)

    def forward(self, values: Array) -> Array:
        """Return the values with their noise made even."""
        return values

    def unbiased(self, estimate: Array) -> Array:
        """Return the mean value that has `estimate` as its mean transform."""
        return estimate

    def inverse(
        self, estimate: Array, values: Array, level: Weight, scales: Scales
    ) -> Array:
        """Return the signal that the denoised transform of `values` stands for."""
        return estimate

    def local_noise(self, values: Array, level: Weight) -> tuple[Weight, Weight]:
        """Return each pixel's variance, and the transform's slope as noise meets it."""
        return self.variance * level**2, 1.0


@dataclass(frozen=True)
class Anscombe(Stabiliser):
    """The generalised Anscombe transform, ``2√(photons + 3/8)``, shifted and scaled.

    `photons` counts the variance of the read noise as photons too.

    Attributes
    ----------
    darkest
        ``√(1 + slope · value)`` in the darkest areas. Only noise reaches below,
        so the transform goes on as a line, where a root would make it outliers.
    """

    darkest: float = 1.0

    def reach(self, scales: Scales) -> int:
        return math.ceil((1.3 if scales[0] else 2) * _flux_window(scales)[0])

    @property
    def _root_at_zero(self) -> float:
        """``√(1 + slope · value)`` without any photons."""
        return math.sqrt(_DARK * self.variance) * self.slope

    def relative_variance(self, values: Array) -> Array:
        return _relative_variance(values, self.slope, self.darkest)

    def forward(self, values: Array) -> Array:
        return _anscombe(values, self.slope, self.darkest)

    def inverse(
        self, estimate: Array, values: Array, level: Weight, scales: Scales
    ) -> Array:
        """Return the mean of `values` that their denoised transform stands for.

        The unbiased inverse assumes a perfect estimate and a perfect noise model,
        so what is still missing from the local mean is put back.
        """
        result = self.unbiased(estimate)
        # Errors grow with the variance, so bright pixels take their own back, and
        # do not spill it on dark neighbours. This keeps the total.
        variance = self.relative_variance(result)
        grid = CoarseGrid(result.shape, *_flux_window(scales))
        owed = grid.shares(values) - grid.shares(result)
        owed /= grid.blurred(grid.shares(variance))
        variance *= grid.refined(grid.blurred(owed))
        return np.add(result, variance, out=result)

    def unbiased(self, estimate: Array) -> Array:
        """Apply the closed form of the exact inverse of Mäkitalo and Foi (2011)."""
        numbers = self.slope, self.darkest, self.variance, self._root_at_zero
        return _unbiased(estimate, *numbers)

    def local_noise(self, values: Array, level: Weight) -> tuple[Array, Array]:
        # Stein's identity holds for counts with the slope over the last photon.
        photon = self.variance * self.slope
        square = np.maximum(1 + self.slope * values - self._root_at_zero**2, 0)
        lit = np.maximum(1 + self.slope * values, self.darkest**2)
        before = np.maximum(lit - self.slope * photon, self.darkest**2)
        return self.variance * level**2 * square, 2 / (np.sqrt(lit) + np.sqrt(before))


@dataclass(frozen=True)
class Magnitude(Stabiliser):
    """Rician noise, whose variance needs no transform but whose mean is too high.

    Attributes
    ----------
    zero
        The value of an intensity of zero.
    """

    zero: float = 0.0

    def reach(self, scales: Scales) -> int:
        return math.ceil(2 * (_BIAS_WINDOW + _TISSUE_WINDOW))

    def _in_sigmas(self, values: Array, level: Weight) -> Array:
        return (values - self.zero) / (math.sqrt(self.variance) * level)

    def _lost_tissue(self, magnitude: Array, removed: Array, scales: Scales) -> Array:
        """Return what smoothing took from thin, dim tissue. All stacks are in σ.

        Near the noise floor a small loss of magnitude is a large one of signal. The
        tissue's trace in the result is fitted to what was removed, by least squares in
        a window, and the fit is kept as far as the noise cannot explain it.
        """
        above_floor = np.clip(magnitude - _NOISE_FLOOR, 0, 8)
        trace = above_floor * np.exp(-0.5 * np.square(above_floor))
        widths = (min(scales[0], 1.0), 1.0, 1.0)
        energy = gaussian(np.square(trace), _TISSUE_WINDOW, widths) + 1e-6
        fit = gaussian(trace * removed, _TISSUE_WINDOW, widths)
        side = 2 * math.sqrt(math.pi) * _TISSUE_WINDOW
        averaged_pixels = side**2 * max(side * widths[0], 1)
        threshold = _SIGNIFICANT**2 * energy / (self.variance * averaged_pixels)
        kept = 1 - threshold / np.maximum(np.square(np.maximum(fit, 0)), threshold)
        return trace * np.minimum(kept * fit / energy, _MOST_GROWTH)

    def inverse(
        self, estimate: Array, values: Array, level: Weight, scales: Scales
    ) -> Array:
        """Return the signal whose mean magnitude is the estimate."""
        means, _ = rice.mean_and_variance()
        level = np.minimum(level, _MOST_LEVEL)
        magnitude = np.maximum(self._in_sigmas(estimate, level), 0)
        removed = self._in_sigmas(values, level) - magnitude
        magnitude += self._lost_tissue(magnitude, removed, scales)
        dim = np.exp(-0.5 * np.square(np.clip(magnitude - means[0], 0, 8)))
        around = gaussian(dim * magnitude, _BIAS_WINDOW, PLANAR)
        around /= gaussian(dim, _BIAS_WINDOW, PLANAR)
        # What stands out from its surroundings is tissue, and has a bias of its own.
        brighter = np.maximum(magnitude - around, 0) / _STANDS_OUT
        alike = dim * np.exp(-0.5 * np.square(np.minimum(brighter, 8)))
        usual = magnitude + alike * (around - magnitude)
        above = _CORNER * np.logaddexp(0, np.maximum(usual - means[0], 0) / _CORNER)
        share = np.interp(means[0] + above, means, rice.SIGNALS / means)
        # As a factor, it takes nothing down to zero, and dim tissue keeps its pattern.
        share = np.minimum(share, _STEEPEST * above / (means[0] + above))
        signal = (magnitude * share).astype(np.float32)
        return signal * (math.sqrt(self.variance) * level) + self.zero

    def local_noise(self, values: Array, level: Weight) -> tuple[Array, float]:
        magnitude = self._in_sigmas(gaussian(values, 1.5, PLANAR), level)
        share = np.interp(magnitude, *rice.mean_and_variance())
        return (self.variance * level**2 * share).astype(np.float32), 1.0


def stabiliser_for(
    noise: Noise, typical: float, darkest: float
) -> tuple[Stabiliser, float, float]:
    """Return a noise's stabiliser, with the centre and unit that it expects.

    `typical` is the image's median, and `darkest` the mean of its darkest areas.
    """
    level = effective_level(noise)
    if isinstance(noise, PoissonGaussianNoise):
        centre = max(typical, noise.offset - noise.read_noise**2 / noise.gain)
        photons = noise.variance([centre, min(darkest, centre)]) / noise.gain**2
        root, dark = np.sqrt(photons + _DARK).tolist()
        anscombe = Anscombe(level**-2, level / root, max(dark / root, _LEAST_ROOT))
        return anscombe, centre, noise.gain * root * level
    if isinstance(noise, RicianNoise):
        unit = noise.sigma * level
        return Magnitude(level**-2, zero=-typical / unit), typical, unit
    # A `curve` is a matter for the level map.
    sigma = getattr(noise, "sigma", None) or math.sqrt(noise.variance(typical))
    return Stabiliser(level**-2), typical, sigma * level
