"""Averaging a frame with its neighbours, wherever they show the same thing."""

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
from .motion import CELL, Features, features, halved, motion, warp

# Blurs in pixels of half resolution. The first is of what counts as a change of
# brightness. Then, for spots and for wider changes: the blur of the difference, and the
# window in which its power is taken.
_SHADING, _SCALES = 5.0, ((0.5, 1.0), (1.2, 1.6))
# In units of the noise's own: the power that chance reaches in a tenth of the windows,
# and the excess over it at which a neighbour counts half. They were chosen on still,
# deforming and flashing scenes.
_CHANCE, _HALF_TRUST = 2.0, 1.25
# Where most of a region disagrees, the rest only hides its differences in the noise.
_REGION, _UNRELATED, _RELATED = 8.0, 0.4, 0.65
# In cells: the blur that leaves of a flow what whole objects do.
_RIGID = 4.0


class Moment:
    """One time point: a stack in noise levels, widened to whole cells of the image.

    `level` is that of its noise, and `corner` its Y and X in the image.
    """

    def __init__(
        self,
        stack: Array,
        level: Array | None,
        invalid: Mask | None,
        corner: tuple[int, ...],
    ) -> None:
        before = [start % CELL for start in corner]
        ends = [b + n for b, n in zip(before, stack.shape[1:], strict=True)]
        widths = [(0, 0), *((b, -e % CELL) for b, e in zip(before, ends, strict=True))]
        self.own = (slice(None), *map(slice, before, ends))
        trust = np.ones_like(stack) if level is None else level**-2
        #: One over the variance of each pixel, and zero where it holds no measurement.
        self.trust = np.pad(trust if invalid is None else trust * ~invalid, widths)
        # Many moments wait in memory at once, and most have one level throughout.
        self.variance = np.broadcast_to(np.float32(1), self.trust.shape)
        if level is not None:
            self.variance = np.pad(1 / trust, widths, "symmetric")
        self._hold(np.pad(stack, widths, "symmetric"))

    def _hold(self, stack: Array) -> None:
        self.features: Features = features(stack)
        self.margined = np.pad(stack, ((0, 0), (2, 2), (2, 2)), "symmetric")
        self.stack = self.margined[:, 2:-2, 2:-2]

    def refocused(self, here: "Moment", flows: Array) -> "Moment":
        """Return this time point with its planes where `here` has them."""
        moved, unused = np.empty_like(self.trust), np.empty_like(self.trust[0])
        # A small flow would take up part of a shift along Z, wherever a wall slants.
        for z, flow in enumerate(flows):
            rigid = gaussian(flow, _RIGID, PLANAR)
            warp(self.margined[z], self.trust[z], rigid, moved[z], unused)
        shifts = depth_shifts(here.features.half, features(moved).half)
        if not shifts.any():
            return self
        other = copy.copy(self)
        other.variance = shifted_in_depth(self.variance, shifts)
        other.trust = shifted_in_depth(self.trust, shifts, outside=0)
        other._hold(shifted_in_depth(self.stack, shifts))
        return other

    def flows_from(self, here: "Moment") -> Array:
        """Return the `motion` of each plane."""
        planes = range(len(self.stack))
        return np.array([motion(here.features, self.features, z) for z in planes])


class Merged(NamedTuple):
    """A stack in noise levels, and the level of the noise that is left in it."""

    stack: Array
    level: Array


@kernel
def _add(
    difference: Array, trust: Array, shading: Array, agreement: Array, sums: Array
) -> None:
    """Add a neighbour to the sums of weighted differences, weights and variances."""
    for y in range(difference.shape[0]):
        shade, agrees = shading[y // 2], agreement[y // 2]
        for x in range(difference.shape[1]):
            share = agrees[x // 2]
            weight = share * trust[y, x]
            sums[0, y, x] += weight * (difference[y, x] - shade[x // 2])
            sums[1, y, x] += weight
            sums[2, y, x] += weight * share


def _agreement(difference: Array, variance: Array, noise: Noise) -> tuple[Array, Array]:
    """Return how far two planes agree, from 0 to 1, and the shading between them.

    The arguments and the results are at half the resolution.
    """
    shading = gaussian(difference, _SHADING, PLANAR)
    detail, doubt = difference - shading, np.ones_like(difference)
    for blur, window in _SCALES:
        power = np.square(gaussian(detail, blur, PLANAR))
        # Halving is a blur of variance 1/3 itself.
        power /= variance * blurred_variance(noise, (4 * blur**2 + 1 / 3) ** 0.5)
        excess = np.maximum(gaussian(power, window, PLANAR) - _CHANCE, 0)
        doubt *= 1 + np.square(np.minimum(excess / _HALF_TRUST, 1e3))
    agreement = 1 / doubt
    around = gaussian(agreement, _REGION, PLANAR)
    agreement *= np.clip((around - _UNRELATED) / (_RELATED - _UNRELATED), 0, 1)
    return agreement, shading


def merged(
    here: Moment, others: Iterable[Moment], noise: Noise, shared: float, volume: bool
) -> Merged:
    """Average a time point with others, in its own position and at its own brightness.

    `noise` gives the spectrum, and `shared` the share of its variance that is the same
    in every frame. The planes of a `volume` may have drifted along Z.
    """
    sums = np.zeros((len(here.stack), 3, *here.stack.shape[1:]), np.float32)
    sums[:, 1] = sums[:, 2] = 1 / here.variance
    moved, trust = np.empty((2, 1, *here.stack.shape[1:]), np.float32)
    own_variance = halved(here.variance)
    for other in others:
        flows = other.flows_from(here)
        if volume and (refocused := other.refocused(here, flows)) is not other:
            other, flows = refocused, refocused.flows_from(here)
        variances = (own_variance + halved(other.variance)) * (1 - shared)
        for z, flow in enumerate(flows):
            warp(other.margined[z], other.trust[z], flow, moved[0], trust[0])
            moved -= here.stack[z]
            moved *= trust > 0
            agreement, shading = _agreement(halved(moved), variances[z], noise)
            _add(moved[0], trust[0], shading[0], agreement[0], sums[z])
    change, weight, variance = sums.swapaxes(0, 1)
    left = shared * here.variance + (1 - shared) * variance / weight**2
    return Merged((here.stack + change / weight)[here.own], np.sqrt(left)[here.own])


def shared_noise(here: Moment, following: Moment) -> float:
    """Return the share of the noise that two frames have in common.

    Fixed patterns, running averages and repeated frames do not average out.
    """
    details = [np.diff(np.diff(m.stack, 2, 1), 2, 2) for m in (here, following)]
    both = (here.trust * following.trust > 0)[:, 1:-1, 1:-1]
    if not both.any():
        return 0.0
    apart, together = (
        np.median(np.abs(details[0] + s * details[1])[both]) ** 2 for s in (-1, 1)
    )
    return float((together - apart) / max(together + apart, 1e-20))
