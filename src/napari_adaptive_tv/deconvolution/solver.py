"""Finding the object whose blurred image fits the data, under the default's penalty.

The unknown is the object after the stabilising transform. That evens out the steps as
Richardson-Lucy's factors do, and lets one weight serve dark and bright parts. Each step
follows the likelihood's gradient, and the fast solver then applies the penalty (Beck
and Teboulle 2009). The object reaches beyond the image, where it has no data.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..models import Model
from ..models.base import Frame
from ..noise.stabilise import Anscombe, Stabiliser
from ..numerics.array_types import Array, Region
from ..numerics.blur import gaussian
from ..numerics.pointwise import pointwise
from ..numerics.simd import Vector, maximum
from ..solvers.fast import DEFAULT_TOL, FastSolver
from ..solving import Checkpoint, Solution, Solving, Trace

# The steps for a PSF whose norm is 1, and how they grow as it spreads.
_STEPS, _STEP_GROWTH = 20, -0.3
_INNER_STEPS, _STEERINGS = 4, 3
# The share of a PSF's light that lies within a halo, and within the object's margin.
_IN_HALO, _IN_MARGIN, _WIDEST_MARGIN = 0.96, 0.99, 16
# Far outside the image, steps are no longer than for a voxel that is seen this much.
_LEAST_SEEN = 0.1
# In pixels: the blur of the start, and the area over which light is conserved.
_START_BLUR, _LIGHT_WINDOW = 1.5, 5.0


@pointwise
def _intensity(even: Vector, slope: Vector) -> Vector:
    return even + 0.25 * slope * even * even


@pointwise
def _misfit(values: Vector, blurred: Vector, slope: Vector, least: Vector) -> Vector:
    return (values - blurred) / maximum(1 + slope * blurred, least)


@pointwise
def _pulled(even: Vector, pull: Vector, steps: Vector, slope: Vector) -> Vector:
    return even + (1 + 0.5 * slope * even) * pull * steps


@pointwise
def _ahead(new: Vector, old: Vector, momentum: Vector, floor: Vector) -> Vector:
    return maximum(new + momentum * (new - old), floor)


def extents(kernel: Array, share: float) -> list[int]:
    """Return how far from its middle a share of a PSF's light lies, along each axis."""
    others = ((1, 2), (0, 2), (0, 1))
    sums = (np.cumsum(kernel.sum(axis=axes)) for axes in others)
    tails = [(1 - share) / 2, (1 + share) / 2]
    return [int(np.abs(np.searchsorted(s, tails) - len(s) // 2).max()) for s in sums]


class Convolution:
    """A blur and its adjoint, on a grid that holds an image in its `window`."""

    def __init__(self, kernel: Array, shape: tuple[int, ...]) -> None:
        from scipy import fft

        margins = np.minimum(extents(kernel, _IN_MARGIN), _WIDEST_MARGIN)
        self.shape = [
            fft.next_fast_len(max(n + 2 * margin, side), real=True) if side > 1 else n
            for n, margin, side in zip(shape, margins, kernel.shape, strict=True)
        ]
        spare = np.subtract(self.shape, shape)
        self.margins = np.transpose([spare // 2, spare - spare // 2])
        self.window: Region = tuple(map(slice, spare // 2, spare // 2 + shape))
        self._fft, self._axes = fft, (0, 1, 2) if len(kernel) > 1 else (1, 2)
        planes = self.shape[0] if len(kernel) > 1 else 1
        grown = np.zeros([planes, *self.shape[1:]], np.float32)
        grown[tuple(map(slice, kernel.shape))] = kernel
        centred = np.roll(grown, -(np.array(kernel.shape) // 2), (0, 1, 2))
        self._transfer = fft.rfftn(centred, axes=self._axes)

    def _filtered(self, stack: Array, transfer: Array) -> Array:
        spectrum = self._fft.rfftn(stack, axes=self._axes)
        spectrum *= transfer
        shape = [self.shape[axis] for axis in self._axes]
        return self._fft.irfftn(spectrum, shape, self._axes, overwrite_x=True)

    def forward(self, stack: Array) -> Array:
        """Return the image of an object."""
        return self._filtered(stack, self._transfer)[self.window]

    def adjoint(self, image: Array) -> Array:
        """Spread an image back over the object."""
        return self._filtered(np.pad(image, self.margins), self._transfer.conj())


@dataclass(frozen=True, eq=False)
class Deconvolution:
    """What a channel is deconvolved with.

    Attributes
    ----------
    kernel
        The PSF, as a stack.
    slope, least_variance
        A pixel's variance is ``1 + slope · value``, or this if that is more.
    floor
        The value of no light, after the transform.
    """

    kernel: Array
    slope: float
    least_variance: float
    floor: float

    @classmethod
    def of(cls, kernel: Array, stabiliser: Stabiliser, dark: float) -> "Deconvolution":
        """Return that for a channel's transform, and its value without light."""
        slope = stabiliser.slope
        least = stabiliser.darkest**2 if isinstance(stabiliser, Anscombe) else 1.0
        # The transform as it is above the dark, where the object stays.
        floor = 2 * dark / (1 + math.sqrt(max(1 + slope * dark, 0)))
        return cls(kernel, slope, least, max(floor, -2 / (slope + 1e-30)))

    @property
    def sharpness(self) -> float:
        """The PSF's norm: 1 for a point, and less the more noise it averages."""
        return float(np.linalg.norm(self.kernel))

    @property
    def reach(self) -> list[int]:
        """How much further than denoising a tile reads, along Z, Y and X."""
        return extents(self.kernel, _IN_HALO)

    def solve(
        self, model: Model, frame: Frame, values: Array, solver: FastSolver
    ) -> Solving:
        """Return the object and its image, in the units of the frame's `values`."""
        wanted = _STEPS * self.sharpness**_STEP_GROWTH
        wanted *= max(DEFAULT_TOL / solver.tol, 1) ** 0.5 if solver.tol else math.inf
        count = math.ceil(min(wanted, solver.max_steps))
        blur = Convolution(self.kernel, values.shape)
        steps = 1 / np.maximum(blur.adjoint(np.ones_like(values)), _LEAST_SEEN)
        start = gaussian(frame.pixels, _START_BLUR, frame.scales)
        even = ahead = np.pad(np.maximum(start, self.floor), blur.margins, "edge")
        del start
        if (level := frame.level) is not None:
            level = np.pad(level, blur.margins, "edge")
        for done in range(count):
            # The directions of edges are read anew as these get sharper.
            if done % math.ceil(count / _STEERINGS) == 0:
                penalised: Any = None  # Frees its memory first.
                energy = model.problem(replace(frame, pixels=even, level=level))
                penalised = solver.proximal(even, energy, _INNER_STEPS)
                del energy
            new = penalised(self._descended(ahead, values, blur, steps))
            new = np.maximum(new, self.floor)
            ahead = _ahead(new, even, done / (done + 3), self.floor)
            if done == count - 1:
                change = np.square(new - even)[blur.window].sum(dtype=float)
            even = new
            yield done / count
        del penalised
        found = self._with_its_light(_intensity(even, self.slope), values, blur, frame)
        converged = None if count >= wanted else False
        trace = Trace([Checkpoint(count, float(change))], values.size, converged)
        edges, blurred = even[blur.window], blur.forward(found)
        return Solution(
            found[blur.window], lambda _: frame.contours(edges), trace, blurred
        )

    def _descended(
        self, even: Array, values: Array, blur: Convolution, steps: Array
    ) -> Array:
        """Follow the likelihood's gradient."""
        blurred = blur.forward(_intensity(even, self.slope))
        pull = blur.adjoint(_misfit(values, blurred, self.slope, self.least_variance))
        return _pulled(even, pull, steps, self.slope)

    def _with_its_light(
        self, found: Array, values: Array, blur: Convolution, frame: Frame
    ) -> Array:
        """Give back what the penalty took from the local mean, most where bright."""
        blurred, window = blur.forward(found), (_LIGHT_WINDOW, frame.scales)
        variance = np.maximum(1 + self.slope * blurred, self.least_variance)
        owed = gaussian(values - blurred, *window) / gaussian(variance, *window)
        owed = np.pad(gaussian(owed, *window), blur.margins, "edge")
        return found + owed * np.maximum(1 + self.slope * found, 0)
