"""Averaging a frame with its neighbours, wherever they show the same thing.

Each neighbour is warped onto the frame by its optical flow. Where the two then differ
by more than their noise, the neighbour loses weight. The mean is weighted by that
agreement and by one over the noise variance, and comes with the noise that is left.
"""

import copy
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..noise import Noise
from ..noise.spectrum import blurred_variance
from ..numerics.array_types import PLANAR, Array, Mask
from ..numerics.blur import gaussian
from ..numerics.jit import kernel
from .depth import depth_shifts, shifted_in_depth
from .motion import CELL, WARP_MARGIN, halved, optical_flow, pyramid, warp


class _Scale(NamedTuple):
    """The blur of a difference, and that of the window in which its power is taken."""

    blur: float
    window: float


# The next three are blurs in pixels of half the resolution.
# A difference that is this smooth is a change of brightness, which is undone.
_SHADING = 5.0
# What is left is tested for spots, and for wider changes.
_SCALES = _Scale(blur=0.5, window=1.0), _Scale(blur=1.2, window=1.6)
# The region whose mean agreement tells whether two frames are related at all.
_REGION = 8.0
# The rest were chosen on still, deforming and flashing scenes.
# The power, over the noise's own, that chance reaches in a tenth of the windows.
_POWER_THRESHOLD = 2.0
# The excess over it at which a neighbour counts half.
_HALF_WEIGHT_AT = 1.2
# A region that agrees less than this only hides its other differences in the noise.
_UNRELATED = 0.4
# One that agrees more than this counts in full.
_RELATED = 0.65
# In cells: the blur that leaves of a flow what whole objects do.
_RIGID = 4.0


class TimePoint:
    """A stack in noise levels, widened to whole cells of the image's own grid.

    Parameters
    ----------
    stack, level, invalid
        Arrays (Z, Y, X): the values, the factor on their noise, and their holes.
    corner
        The Y and X of the first pixel in the image.

    Attributes
    ----------
    own : Region
        Where the original stack lies in the widened arrays.
    variance, precision : ndarray
        That of each pixel, and one over it, or zero where there is no measurement.
    stack, margined : ndarray
        The values, and the same with the margin that `warp` needs.
    pyramid : Pyramid
        What is matched to find motion.
    """

    def __init__(
        self,
        stack: Array,
        level: Array | None,
        invalid: Mask | None,
        corner: tuple[int, ...],
    ) -> None:
        padding = [(0, 0)]
        own = [slice(None)]
        for start, length in zip(corner, stack.shape[1:], strict=True):
            before = start % CELL
            after = -(start + length) % CELL
            padding.append((before, after))
            own.append(slice(before, before + length))
        self.own = tuple(own)

        precision = np.ones_like(stack) if level is None else level**-2
        measured = precision if invalid is None else precision * ~invalid
        self.precision = np.pad(measured, padding)
        if level is None:
            # Many time points wait in memory at once, and this takes none.
            self.variance = np.broadcast_to(np.float32(1), self.precision.shape)
        else:
            self.variance = np.pad(1 / precision, padding, "symmetric")
        self._hold(np.pad(stack, padding, "symmetric"))

    def _hold(self, stack: Array) -> None:
        margin = (WARP_MARGIN, WARP_MARGIN)
        inside = slice(WARP_MARGIN, -WARP_MARGIN)
        self.pyramid = pyramid(stack)
        self.margined = np.pad(stack, ((0, 0), margin, margin), "symmetric")
        self.stack = self.margined[:, inside, inside]

    def flows_from(self, here: "TimePoint") -> Array:
        """Return the `optical_flow` of each plane, as (Z, 2, rows, columns)."""
        planes = range(len(self.stack))
        return np.array([optical_flow(here.pyramid, self.pyramid, z) for z in planes])

    def refocused(self, here: "TimePoint", flows: Array) -> "TimePoint":
        """Return this time point with its planes where `here` has them."""
        aligned = np.empty_like(self.precision)
        unused = np.empty_like(self.precision[0])
        for z, flow in enumerate(flows):
            # The full flow would take up part of a shift along Z, where a wall slants.
            rigid = gaussian(flow, _RIGID, PLANAR)
            warp(self.margined[z], self.precision[z], rigid, aligned[z], unused)
        shifts = depth_shifts(here.pyramid.half, pyramid(aligned).half)
        if not shifts.any():
            return self
        moved = copy.copy(self)
        moved.variance = shifted_in_depth(self.variance, shifts)
        moved.precision = shifted_in_depth(self.precision, shifts, outside=0)
        moved._hold(shifted_in_depth(self.stack, shifts))
        return moved


class Average(NamedTuple):
    """A stack in noise levels, and the σ of the noise that is left in each pixel."""

    stack: Array
    level: Array


@kernel
def _accumulate(
    difference: Array, precision: Array, shading: Array, agreement: Array, sums: Array
) -> None:
    """Add a plane to `sums` (3, Y, X) of weighted differences, weights and variances.

    `shading` and `agreement` have half the resolution.
    """
    for y in range(difference.shape[0]):
        shading_row = shading[y // 2]
        agreement_row = agreement[y // 2]
        for x in range(difference.shape[1]):
            share = agreement_row[x // 2]
            weight = share * precision[y, x]
            sums[0, y, x] += weight * (difference[y, x] - shading_row[x // 2])
            sums[1, y, x] += weight
            sums[2, y, x] += weight * share


def _agreement(detail: Array, variance: Array, noise: Noise) -> Array:
    """Return how far two planes agree, from 0 to 1, at half the resolution.

    `detail` is their difference without its shading, and `variance` its noise's.
    """
    disagreement = np.ones_like(detail)
    for blur, window in _SCALES:
        # In full pixels. Halving is a blur of variance 1/3 itself.
        whole_blur = (4 * blur**2 + 1 / 3) ** 0.5
        power = np.square(gaussian(detail, blur, PLANAR))
        power /= variance * blurred_variance(noise, whole_blur)
        excess = np.maximum(gaussian(power, window, PLANAR) - _POWER_THRESHOLD, 0)
        disagreement *= 1 + np.square(np.minimum(excess / _HALF_WEIGHT_AT, 1e3))
    agreement = 1 / disagreement
    in_region = gaussian(agreement, _REGION, PLANAR)
    agreement *= np.clip((in_region - _UNRELATED) / (_RELATED - _UNRELATED), 0, 1)
    return agreement


def averaged(
    here: TimePoint,
    others: Iterable[TimePoint],
    noise: Noise,
    shared: float,
    volume: bool,
) -> Average:
    """Average a time point with others, in its own position and at its own brightness.

    `noise` gives the spectrum, and `shared` the share of its variance that is the same
    in every frame. The planes of a `volume` may have drifted along Z.
    """
    planes, rows, columns = here.stack.shape
    sums = np.zeros((planes, 3, rows, columns), np.float32)
    differences, weights, variances = sums.swapaxes(0, 1)
    # The time point itself agrees in full, and differs by nothing.
    weights[...] = variances[...] = 1 / here.variance
    own_variance = halved(here.variance)

    difference = np.empty((rows, columns), np.float32)
    precision = np.empty_like(difference)
    for other in others:
        flows = other.flows_from(here)
        refocused = other.refocused(here, flows) if volume else other
        if refocused is not other:
            other = refocused
            flows = other.flows_from(here)
        of_difference = (own_variance + halved(other.variance)) * (1 - shared)
        for z, flow in enumerate(flows):
            warp(other.margined[z], other.precision[z], flow, difference, precision)
            difference -= here.stack[z]
            difference *= precision > 0
            coarse = halved(difference[None])
            shading = gaussian(coarse, _SHADING, PLANAR)
            agreement = _agreement(coarse - shading, of_difference[z], noise)
            _accumulate(difference, precision, shading[0], agreement[0], sums[z])

    mean = here.stack + differences / weights
    variance = shared * here.variance + (1 - shared) * variances / weights**2
    return Average(mean[here.own], np.sqrt(variance)[here.own])


def _finest(stack: Array) -> Array:
    return np.diff(np.diff(stack, n=2, axis=1), n=2, axis=2)


def shared_noise(here: TimePoint, following: TimePoint) -> float:
    """Return the share of the noise that two frames have in common.

    Fixed patterns, running averages and repeated frames do not average out. This is the
    correlation of the finest detail, from robust variances of its sum and difference.
    """
    in_both = (here.precision * following.precision > 0)[:, 1:-1, 1:-1]
    if not in_both.any():
        return 0.0
    first = _finest(here.stack)[in_both]
    second = _finest(following.stack)[in_both]
    of_sum = np.median(np.abs(first + second)) ** 2
    of_difference = np.median(np.abs(first - second)) ** 2
    return float((of_sum - of_difference) / max(of_sum + of_difference, 1e-20))
