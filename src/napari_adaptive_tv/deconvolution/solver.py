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
from ..noise.stabilise import Stabiliser
from ..numerics.array_types import Array, Scales
from ..numerics.blur import gaussian
from ..numerics.pointwise import pointwise
from ..numerics.simd import Vector, maximum
from ..solvers.fast import DEFAULT_TOL, FastSolver
from ..solving import Checkpoint, Solution, Solving, Trace
from .convolution import Convolution, extents
from .likelihood import Likelihood

# The iterations for a PSF whose norm is 1, at the default tolerance,
_ITERATIONS = 20
# and the power of its norm by which they grow as it spreads. Both were chosen on
# benchmarks/deconvolution.py.
_ITERATIONS_EXPONENT = -0.3
# The fast solver's steps for one proximal step. Each goes on from the last.
_INNER_STEPS = 4
# How often the penalty reads the directions of edges anew, as these get sharper.
_STEERINGS = 3
# A tile's halo grows by the distance that holds this share of a PSF's light.
_IN_HALO = 0.96
# A voxel's sensitivity is the share of its light that lands in the image, and its step
# is one over that. Far outside the image, it counts as at least this.
_LEAST_SENSITIVITY = 0.1
# In pixels: the first estimate is the image after this blur.
_START_BLUR = 1.5
# In pixels: the blur, applied twice, within which light is conserved.
_LIGHT_WINDOW = 5.0


@pointwise
def _ascended(point: Vector, gradient: Vector, sizes: Vector, slope: Vector) -> Vector:
    """Follow a gradient with respect to the intensity. `slope` is the variance's."""
    intensity_per_point = 1 + 0.5 * slope * point
    return point + intensity_per_point * gradient * sizes


@pointwise
def _extrapolated(new: Vector, old: Vector, momentum: Vector, floor: Vector) -> Vector:
    return maximum(new + momentum * (new - old), floor)


def _step_sizes(blur: Convolution, values: Array) -> Array:
    sensitivity = blur.adjoint(np.ones_like(values))
    return 1 / np.maximum(sensitivity, _LEAST_SENSITIVITY)


@dataclass(frozen=True, eq=False)
class Deconvolution:
    """What a channel is deconvolved with.

    Attributes
    ----------
    kernel
        The PSF, as a stack (Z, Y, X).
    floor
        The value of no light, after the transform. The iterations stay above it.
    """

    kernel: Array
    likelihood: Likelihood
    floor: float

    @classmethod
    def of(cls, kernel: Array, stabiliser: Stabiliser, dark: float) -> "Deconvolution":
        """Return that for a channel's transform, and its value without light."""
        likelihood = Likelihood.of(stabiliser)
        return cls(kernel, likelihood, likelihood.stabilised(dark))

    @property
    def sharpness(self) -> float:
        """The PSF's norm: 1 for a point, and less the more noise it averages."""
        return float(np.linalg.norm(self.kernel))

    @property
    def reach(self) -> list[int]:
        """How much further than denoising a tile reads, along Z, Y and X."""
        return extents(self.kernel, _IN_HALO)

    def _needed_iterations(self, tol: float) -> float:
        if not tol:
            return math.inf
        usual = _ITERATIONS * self.sharpness**_ITERATIONS_EXPONENT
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
        step_sizes = _step_sizes(blur, values)
        level = None if frame.level is None else blur.extended(frame.level)

        estimate = self._start(frame, blur)
        point = estimate
        proximal_step: Callable[[Array], Array] | None = None
        for done in range(iterations):
            if done % steering_interval == 0:
                proximal_step = None  # Frees its memory before the next is made.
                steering = replace(frame, pixels=estimate, level=level)
                proximal_step = solver.proximal(
                    estimate, model.problem(steering), _INNER_STEPS
                )
                del steering
            assert proximal_step

            new = proximal_step(self._gradient_step(point, values, blur, step_sizes))
            new = np.maximum(new, self.floor)
            point = _extrapolated(new, estimate, done / (done + 3), self.floor)
            if done == iterations - 1:
                change = float(np.square(new - estimate)[blur.window].sum(dtype=float))
            estimate = new
            yield done / iterations
        del proximal_step

        found = self.likelihood.intensity(estimate)
        found = self._with_local_flux(found, values, blur, frame.scales)
        # None stands for a fixed schedule that ran to its end.
        converged = None if iterations >= needed else False
        return Solution(
            found[blur.window],
            edges=lambda _: frame.contours(estimate[blur.window]),
            trace=Trace([Checkpoint(iterations, change)], values.size, converged),
            blurred=blur.forward(found),
        )

    def _start(self, frame: Frame, blur: Convolution) -> Array:
        smooth = gaussian(frame.pixels, _START_BLUR, frame.scales)
        return blur.extended(np.maximum(smooth, self.floor))

    def _gradient_step(
        self, point: Array, values: Array, blur: Convolution, step_sizes: Array
    ) -> Array:
        expected = blur.forward(self.likelihood.intensity(point))
        gradient = blur.adjoint(self.likelihood.score(values, expected))
        return _ascended(point, gradient, step_sizes, self.likelihood.slope)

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
