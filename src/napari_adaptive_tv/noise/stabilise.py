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

# In pixels: the blur, applied twice, that restores the local mean of counts.
_FLUX_WINDOW = 9.0
# It puts back a little noise too, so in a volume it takes in four times the pixels.
_FLUX_WINDOW_3D = 4.5
# The photons that Anscombe (1948) adds under the root.
_ANSCOMBE_OFFSET = 3 / 8
# The least `Anscombe.darkest`. The square of a smaller one is lost in float32.
_LEAST_ROOT = 2e-3

# The exact inverse of a mean magnitude is vertical at the noise floor. This is the
# gentlest slope that leaves a signal of 1σ its mean.
_STEEPEST = 3.4
# In σ: the corner at the floor is rounded by as much as σ is in error.
_CORNER = 0.025
# Where noise is stronger than usual, dim tissue looks just like background, and would
# vanish. So the correction follows the noise level only up to this.
_MOST_LEVEL = 1.15
# In pixels: the bias in the dark is that of the mean around. Wider gains only 0.02 dB.
_BIAS_WINDOW = 2.5
# In σ: a few times the scatter that denoising leaves in the background.
_STANDS_OUT = 0.15
# In pixels: the window in which thin, dim tissue is fitted to what was removed.
_TISSUE_WINDOW = 2.0
# The standard errors that such a fit has to exceed; fewer let specks into the dark.
_SIGNIFICANT = 2.5
# Smoothing leaves at least a third of any tissue that can be seen.
_MOST_GROWTH = 2.0


def _flux_window(scales: Scales) -> tuple[float, Scales]:
    """Return the width of the blur that restores the local mean, and its scales."""
    depth = min(scales[0], 1.0)
    width = _FLUX_WINDOW_3D / depth ** (1 / 3) if depth else _FLUX_WINDOW
    return min(width, _FLUX_WINDOW), (depth, 1.0, 1.0)


def _bell(distance: Array) -> Array:
    """Return a weight that falls from 1 as a Gaussian, for distances from 0 on."""
    return np.exp(-0.5 * np.square(np.clip(distance, 0, 8)))


@pointwise
def _anscombe(values: Vector, slope: Vector, dark: Vector) -> Vector:
    """Return ``2(√(1 + slope · value) - 1) / slope``, and a line below the dark."""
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
    """Return the algebraic inverse of `_anscombe`, plus the bias of the root."""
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
        """Return the halo, within a plane, that `debiased` needs."""
        return 0

    def relative_variance(self, values: Array) -> Array:
        """Return the variance of pixels with these means, over that at the centre."""
        return np.ones_like(values)

    def untransformed(self) -> "Stabiliser":
        """Return one that knows the same noise, and leaves the values as they are."""
        return self

    def forward(self, values: Array) -> Array:
        """Return the values with their noise made even."""
        return values

    def inverse(self, estimate: Array) -> Array:
        """Return the mean value that has `estimate` as its mean transform."""
        return estimate

    def debiased(
        self, estimate: Array, values: Array, level: Weight, scales: Scales
    ) -> Array:
        """Return the signal, from the `inverse` of an estimate of some values.

        The estimate may be changed in place.
        """
        return estimate

    def local_noise(self, values: Array, level: Weight) -> tuple[Weight, Weight]:
        """Return each pixel's variance, and the transform's slope as noise meets it."""
        return self.variance * level**2, 1.0


@dataclass(frozen=True)
class Counts(Stabiliser):
    """Photon counts that are left as they are, for a method that weighs them itself.

    Attributes
    ----------
    zero
        ``1 + slope · value`` without any photons.
    """

    zero: float = 0.0

    def local_noise(self, values: Array, level: Weight) -> tuple[Array, float]:
        relative_variance = np.maximum(1 - self.zero + self.slope * values, 0)
        return self.variance * level**2 * relative_variance, 1.0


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
        return math.sqrt(_ANSCOMBE_OFFSET * self.variance) * self.slope

    def relative_variance(self, values: Array) -> Array:
        return _relative_variance(values, self.slope, self.darkest)

    def untransformed(self) -> Stabiliser:
        return Counts(self.variance, self.slope, zero=self._root_at_zero**2)

    def forward(self, values: Array) -> Array:
        return _anscombe(values, self.slope, self.darkest)

    def inverse(self, estimate: Array) -> Array:
        """Apply the closed form of the exact inverse of Mäkitalo and Foi (2011)."""
        return _unbiased(
            estimate, self.slope, self.darkest, self.variance, self._root_at_zero
        )

    def debiased(
        self, estimate: Array, values: Array, level: Weight, scales: Scales
    ) -> Array:
        """Put back what is missing from the local mean of the values.

        The exact inverse assumes a perfect estimate and a perfect noise model.
        """
        # Errors grow with the variance, so bright pixels take their own back, and
        # do not spill it on dark neighbours. This keeps the total.
        variance = self.relative_variance(estimate)
        grid = CoarseGrid(estimate.shape, *_flux_window(scales))
        missing = grid.shares(values) - grid.shares(estimate)
        missing /= grid.blurred(grid.shares(variance))
        variance *= grid.refined(grid.blurred(missing))
        return np.add(estimate, variance, out=estimate)

    def local_noise(self, values: Array, level: Weight) -> tuple[Array, Array]:
        # Stein's identity holds for counts with the slope over the last photon.
        one_photon = self.variance * self.slope
        brightness = 1 + self.slope * values
        lit = np.maximum(brightness, self.darkest**2)
        one_fewer = np.maximum(lit - self.slope * one_photon, self.darkest**2)
        slope_of_transform = 2 / (np.sqrt(lit) + np.sqrt(one_fewer))
        relative_variance = np.maximum(brightness - self._root_at_zero**2, 0)
        return self.variance * level**2 * relative_variance, slope_of_transform


def _evened_in_the_dark(magnitude: Array) -> Array:
    """Return a magnitude in σ, with dim pixels moved to the mean of those around.

    The correction is steep there, and would blow up what is left of the noise.
    """
    dim = _bell(magnitude - rice.NOISE_FLOOR)
    around = gaussian(dim * magnitude, _BIAS_WINDOW, PLANAR)
    around /= gaussian(dim, _BIAS_WINDOW, PLANAR)
    # What stands out from its surroundings is tissue, and has a bias of its own.
    alike = dim * _bell((magnitude - around) / _STANDS_OUT)
    return magnitude + alike * (around - magnitude)


def _share_of_signal(magnitude: Array) -> Array:
    """Return the true signal over a mean magnitude, which is in σ."""
    means, _ = rice.mean_and_variance()
    above_floor = np.maximum(magnitude - rice.NOISE_FLOOR, 0)
    above_floor = _CORNER * np.logaddexp(0, above_floor / _CORNER)
    rounded = rice.NOISE_FLOOR + above_floor
    exact = np.interp(rounded, means, rice.SIGNALS / means)
    return np.minimum(exact, _STEEPEST * above_floor / rounded)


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
        above_floor = np.clip(magnitude - rice.NOISE_FLOOR, 0, 8)
        trace = above_floor * _bell(above_floor)
        widths = (min(scales[0], 1.0), 1.0, 1.0)
        energy = gaussian(np.square(trace), _TISSUE_WINDOW, widths) + 1e-6
        fit = gaussian(trace * removed, _TISSUE_WINDOW, widths)
        side = 2 * math.sqrt(math.pi) * _TISSUE_WINDOW
        averaged_pixels = side**2 * max(side * widths[0], 1)
        threshold = _SIGNIFICANT**2 * energy / (self.variance * averaged_pixels)
        kept = 1 - threshold / np.maximum(np.square(np.maximum(fit, 0)), threshold)
        return trace * np.minimum(kept * fit / energy, _MOST_GROWTH)

    def debiased(
        self, estimate: Array, values: Array, level: Weight, scales: Scales
    ) -> Array:
        """Return the signal whose mean magnitude is the estimate."""
        level = np.minimum(level, _MOST_LEVEL)
        magnitude = np.maximum(self._in_sigmas(estimate, level), 0)
        removed = self._in_sigmas(values, level) - magnitude
        magnitude += self._lost_tissue(magnitude, removed, scales)
        # As a factor, it takes nothing down to zero, and dim tissue keeps its pattern.
        signal = magnitude * _share_of_signal(_evened_in_the_dark(magnitude))
        sigma = math.sqrt(self.variance) * level
        return signal.astype(np.float32) * sigma + self.zero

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
    variance = level**-2
    if isinstance(noise, PoissonGaussianNoise):
        without_variance = noise.offset - noise.read_noise**2 / noise.gain
        centre = max(typical, without_variance)
        photons = noise.variance([centre, min(darkest, centre)]) / noise.gain**2
        root, dark_root = np.sqrt(photons + _ANSCOMBE_OFFSET).tolist()
        darkest_root = max(dark_root / root, _LEAST_ROOT)
        anscombe = Anscombe(variance, slope=level / root, darkest=darkest_root)
        return anscombe, centre, noise.gain * root * level
    if isinstance(noise, RicianNoise):
        unit = noise.sigma * level
        return Magnitude(variance, zero=-typical / unit), typical, unit
    # A `curve` is a matter for the level map.
    sigma = getattr(noise, "sigma", None) or math.sqrt(noise.variance(typical))
    return Stabiliser(variance), typical, sigma * level
