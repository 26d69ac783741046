"""Planning the low-rank method for a channel, and how far it suits the sample."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...coupling.time_courses import noise_edges
from ...noise import Noise
from ...noise.spectrum import coloured
from ...numerics.array_types import Array, Region
from ..chain.channel import ChannelPlan
from ..chain.low_rank import LowRank
from ..chain.stages import CHAIN
from ..control import Control
from ..image.geometry import Geometry
from ..image.source import Source

# In pixels: a patch's side in a plane. A smaller one finds fainter cells, and a larger
# one needs fewer time courses for each pixel. Chosen on benchmarks/kinetics.py,
_PLANAR_SIDE = 20
# like its side in a volume.
_VOLUME_SIDE = 16
# A window of time has at most this many frames, as the cost of its eigenvalues grows.
_LONGEST_WINDOW = 416
# To bound the memory, large frames get a window of about this many pixels,
_WINDOW_PIXELS = 24_000_000
# but at least this many frames.
_SHORTEST_WINDOW = 96
# Consecutive windows share at least this many frames, over which one fades to the next.
_SHARED_FRAMES = 16
# The patches of simulated noise whose largest eigenvalues are averaged.
_NOISE_DRAWS = 3
# The patches of the sample whose components are counted.
_SAMPLED_PATCHES = 6

# The rest were chosen on still, drifting, deforming and flashing scenes of 16 and 48
# frames. Once a model has run, the error falls with this power of the frames per map.
_EXPONENT_OF_MAPS = -0.45
# Averaged frames count less, because they blur brief changes.
_EXPONENT_OF_AVERAGES = -0.35
# Each time course lets in one pixel's noise, and marks about as much that was missed.
_PRICE_OF_COURSES = 2.0
# From one ratio of the errors to the other, this method gives way to single frames,
_GIVES_WAY_TO_ONE_FRAME = 0.95, 1.15
# and to averaging. It is preferred to that, as it keeps the kinetics.
_GIVES_WAY_TO_AVERAGING = 1.5, 1.8


class Candidate(NamedTuple):
    """The method for a channel, and the mean number of components in a patch."""

    channel: ChannelPlan
    borrowing: LowRank
    rank: float

    def share(self, risk: float, frames_averaged: float) -> float:
        """Return how much, from 0 to 1, of the result this method is to give.

        `risk` is the error of a frame that is denoised alone, over the variance of the
        noise, and `frames_averaged` what aligned averaging makes a pixel worth.
        """
        # The errors are relative to that risk.
        of_maps = (self.borrowing.length / self.rank) ** _EXPONENT_OF_MAPS
        noise_of_courses = self.rank / math.prod(self.borrowing.sides)
        error = of_maps + _PRICE_OF_COURSES * noise_of_courses / risk
        error_of_averaging = frames_averaged**_EXPONENT_OF_AVERAGES

        beats_one_frame = np.interp(error, _GIVES_WAY_TO_ONE_FRAME, (1, 0))
        ratio = error / error_of_averaging
        beats_averaging = np.interp(ratio, _GIVES_WAY_TO_AVERAGING, (1, 0))
        return float(min(beats_one_frame, beats_averaging))


def _window_length(time_points: int, pixels: int) -> int:
    """Return the length of the fewest equal windows that cover a movie."""
    longest = min(max(_WINDOW_PIXELS // pixels, _SHORTEST_WINDOW), _LONGEST_WINDOW)
    if time_points <= longest:
        return time_points
    to_cover = time_points - _SHARED_FRAMES
    count = math.ceil(to_cover / (longest - _SHARED_FRAMES))
    return math.ceil(to_cover / count) + _SHARED_FRAMES


def time_windows(time_points: int, length: int) -> tuple[slice, ...]:
    """Return windows of a length that start at equal steps; the last ends the movie."""
    last = time_points - length
    starts = [*range(0, last, max(length - _SHARED_FRAMES, 1)), last]
    return tuple(slice(start, start + length) for start in starts)


def _simulated(noise: Noise, length: int, sides: tuple[int, ...]) -> Array:
    """Return a few patches (draws, T, Z, Y, X) of a noise, with variance 1."""
    random = np.random.default_rng(0)
    white = random.standard_normal((_NOISE_DRAWS, length, *sides), np.float32)
    # Along Z, the noise of one frame must not go on into the next.
    if noise.correlation_z:
        stacks = [coloured(noise, stack) for stack in white.reshape(-1, *sides)]
    else:
        stacks = [coloured(noise, white.reshape(-1, *sides[1:]))]
    return np.reshape(stacks, white.shape)


def _sampled_windows(
    geometry: Geometry, regions: Sequence[Region], method: LowRank
) -> Iterator[Region]:
    """Yield patches with their window of time, from all over a sample's regions."""
    time_axis = geometry.time_axis or 0
    sides = dict(zip(geometry.stack, method.sides, strict=True))
    sides[time_axis] = method.length
    for number in range(_SAMPLED_PATCHES):
        window = list(regions[number * len(regions) // _SAMPLED_PATCHES])
        for axis, side in sides.items():
            if axis is None:
                continue
            # Multiples of irrational numbers spread evenly, and differ between axes.
            along = (0.5 + number * math.sqrt(2 + axis**2 + 0.3)) % 1
            span = window[axis]
            start = int(span.start + along * max(span.stop - span.start - side, 0))
            start = min(start, geometry.shape[axis] - side)
            window[axis] = slice(start, start + side)
        yield tuple(window)


def candidate_for(
    source: Source,
    geometry: Geometry,
    channel: ChannelPlan,
    regions: Sequence[Region],
    control: Control,
) -> Candidate:
    """Return the method for a channel, given the regions of its sample."""
    planes, rows, columns = geometry.stack_shape(geometry.whole)
    is_volume = geometry.scales[0] > 0
    shape = (planes if is_volume else 1, rows, columns)
    side = _VOLUME_SIDE if is_volume else _PLANAR_SIDE
    sides = tuple(min(side, length) for length in shape)
    length = _window_length(geometry.time_points, math.prod(shape))
    stabiliser = channel.stabiliser.untransformed()
    channel = replace(channel, stabiliser=stabiliser, quiet_part=None)
    noise = _simulated(channel.noise, length, sides)
    method = LowRank(shape, sides, length, stabiliser, noise_edges(noise))

    def rank_in(window: Region) -> float:
        at_hand = source.piece(window)
        blocks = [at_hand.read(geometry, it) for it in geometry.stacks_in(window)]
        return method.rank_of(
            [CHAIN.prepared(channel, it).stabilised() for it in blocks]
        )

    windows = list(_sampled_windows(geometry, regions, method))
    rank = float(np.mean(control.map(rank_in, windows)))
    noise_left = rank / length + rank / math.prod(sides)
    return Candidate(channel, replace(method, frames=max(1 / noise_left, 1.0)), rank)
