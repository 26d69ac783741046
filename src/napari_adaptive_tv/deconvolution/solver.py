"""Deconvolution by FISTA (Beck and Teboulle 2009), under `Structure`'s penalty.

It lowers ``-log p(image | PSF * object) + penalty(object)`` for a fixed number of
iterations, and so comes near the minimiser. Each iteration takes

1. a gradient step on the likelihood, from an extrapolated point;
2. a proximal step on the penalty, which is a few steps of the fast solver;
3. Nesterov's extrapolation, along the change since the last iteration.

The unknown is the object after the stabilising transform. That evens out the steps as
Richardson-Lucy's factors do, and lets one weight serve dark and bright parts. The
object reaches beyond the image, where it has no data.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..models import Model
from ..models.base import Frame
from ..numerics.array_types import Array, Scales
from ..numerics.blur import gaussian
from ..numerics.pointwise import pointwise
from ..numerics.simd import Vector, maximum
from ..solvers.fast import DEFAULT_TOL, FastSolver
from ..solving import Checkpoint, Solution, Solving, Trace
from .convolution import Convolution, extents
from .floor import Floor
from .likelihood import Likelihood

# The next three were chosen on benchmarks/deconvolution.py.
# The iterations at the default tolerance, if the PSF's norm and the contrast are 1.
_ITERATIONS = 13.5
# They grow by this power of the norm as the PSF spreads,
_SHARPNESS_EXPONENT = -0.39
# and by this power of the contrast, as less noise hides fewer details,
_CONTRAST_EXPONENT = 0.21
# within this range of contrasts.
_CONTRASTS = (0.3, 10.0)
# The fast solver's steps for one proximal step, each of which goes on from the last,
_INNER_STEPS = (4, 2)
# at these contrasts. The penalty of a noisy image is heavier, and takes more.
_CONTRASTS_OF_INNER_STEPS = (0.5, 1.5)
# How often the penalty reads the directions of edges anew, as these get sharper.
_STEERINGS = 2
# A tile's halo is at least the distance that holds this share of a PSF's light.
_IN_HALO = 0.96
# A voxel's sensitivity is the share of its light that lands in the image, and its step
# is one over that. Far outside the image, it counts as at least this.
_LEAST_SENSITIVITY = 0.1
# In pixels: the first estimate is the image after this blur.
_START_BLUR = 0.7
# In pixels: the blur under which the floor looks for small dark objects.
_FLOOR_BLUR = 1.5
# Nesterov's momentum after n iterations is n over n plus this.
_MOMENTUM_LAG = 3
# In pixels: the blur, applied twice, within which light is conserved.
_LIGHT_WINDOW = 5.0


@pointwise
def _ascended(point: Vector, gradient: Vector, sizes: Vector, slope: Vector) -> Vector:
    """Follow a gradient with respect to the intensity. `slope` is the variance's."""
    intensity_per_point = 1 + 0.5 * slope * point
    return point + intensity_per_point * gradient * sizes


@pointwise
def _extrapolated(new: Vector, old: Vector, floor: Vector, momentum: Vector) -> Vector:
    return maximum(new + momentum * (new - old), floor)


class _DataTerm:
    """The likelihood of one image, with all arrays in the object's shape."""

    def __init__(
        self, values: Array, blur: Convolution, likelihood: Likelihood
    ) -> None:
        self._blur = blur
        self._likelihood = likelihood
        self._values = blur.padded(values)
        self._is_seen = blur.padded(np.ones_like(values))
        sensitivity = blur.spread_back(self._is_seen)
        self._step_sizes = 1 / np.maximum(sensitivity, _LEAST_SENSITIVITY)

    def gradient_step(self, point: Array) -> Array:
        likelihood = self._likelihood
        expected = self._blur.blurred(likelihood.intensity(point))
        score = likelihood.score(self._values, expected, self._is_seen)
        del expected
        gradient = self._blur.spread_back(score)
        return _ascended(point, gradient, self._step_sizes, likelihood.slope)


@dataclass(frozen=True, eq=False)
class Deconvolution:
    """What a channel is deconvolved with.

    Attributes
    ----------
    kernel
        The PSF, as a stack (Z, Y, X).
    floor
        The object stays above it.
    contrast
        The image's RMS slope, in noise levels per pixel.
    """

    kernel: Array
    likelihood: Likelihood
    floor: Floor
    contrast: float = 1.0

    @property
    def sharpness(self) -> float:
        """The PSF's norm: 1 for a point, and less the more noise it averages."""
        return float(np.linalg.norm(self.kernel))

    @property
    def reach(self) -> list[int]:
        """How far the PSF carries light into a tile, along Z, Y and X."""
        return extents(self.kernel, _IN_HALO)

    @property
    def _inner_steps(self) -> int:
        return round(np.interp(self.contrast, _CONTRASTS_OF_INNER_STEPS, _INNER_STEPS))

    def _needed_iterations(self, tol: float) -> float:
        if not tol:
            return math.inf
        usual = _ITERATIONS * self.sharpness**_SHARPNESS_EXPONENT
        usual *= float(np.clip(self.contrast, *_CONTRASTS)) ** _CONTRAST_EXPONENT
        # FISTA's error falls with the square of the iterations.
        return usual * math.sqrt(max(DEFAULT_TOL / tol, 1))

    def solve(
        self, model: Model, frame: Frame, values: Array, solver: FastSolver
    ) -> Solving:
        """Return the object and its image, both in the units of `values`.

        `values` (Z, Y, X) is the image in noise levels, and `frame` its transform.
        """
        needed = self._needed_iterations(solver.tol)
        iterations = math.ceil(min(needed, solver.max_steps))
        steering_interval = math.ceil(iterations / _STEERINGS)
        blur = Convolution(self.kernel, values.shape)
        data_term = _DataTerm(values, blur, self.likelihood)
        floor = self._floor_under(values, blur, frame.scales)
        level = None if frame.level is None else blur.extended(frame.level)

        estimate = self._start(frame, blur, floor)
        point = estimate
        proximal_step: Callable[[Array], Array] | None = None
        for done in range(iterations):
            if done % steering_interval == 0:
                proximal_step = None  # Frees its memory before the next is made.
                steering = replace(frame, pixels=estimate, level=level)
                proximal_step = solver.proximal(
                    estimate, model.problem(steering), self._inner_steps
                )
                del steering
            assert proximal_step

            new = proximal_step(data_term.gradient_step(point))
            new = np.maximum(new, floor)
            point = _extrapolated(new, estimate, floor, done / (done + _MOMENTUM_LAG))
            if done == iterations - 1:
                change = float(np.square(new - estimate)[blur.window].sum(dtype=float))
            estimate = new
            yield done / iterations
        del proximal_step, data_term, point

        found = self.likelihood.intensity(estimate)
        found = self._with_local_flux(found, values, blur, frame.scales)
        found = np.maximum(found, self.likelihood.intensity(floor))
        # None stands for a fixed schedule that ran to its end.
        converged = None if iterations >= needed else False
        return Solution(
            found[blur.window],
            edges=lambda _: frame.contours(estimate[blur.window]),
            trace=Trace([Checkpoint(iterations, change)], values.size, converged),
            blurred=blur.forward(found),
        )

    def _floor_under(self, values: Array, blur: Convolution, scales: Scales) -> Array:
        """Return the floor in the object's shape, after the transform."""
        floor = self.floor.under(gaussian(values, _FLOOR_BLUR, scales))
        return blur.extended(self.likelihood.stabilised(floor))

    def _start(self, frame: Frame, blur: Convolution, floor: Array) -> Array:
        smooth = gaussian(frame.pixels, _START_BLUR, frame.scales)
        return np.maximum(blur.extended(smooth), floor)

    def _with_local_flux(
        self, found: Array, values: Array, blur: Convolution, scales: Scales
    ) -> Array:
        """Give back what the penalty took from the local mean, most where bright."""

        def local_mean(stack: Array) -> Array:
            return gaussian(stack, _LIGHT_WINDOW, scales)

        expected = blur.forward(found)
        variance = self.likelihood.variance(expected)
        per_variance = local_mean(local_mean(values - expected) / local_mean(variance))
        variance_of_object = np.maximum(1 + self.likelihood.slope * found, 0)
        return found + blur.extended(per_variance) * variance_of_object
