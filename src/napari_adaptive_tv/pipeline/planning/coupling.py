"""Deciding, on the sample, what may be borrowed from frames and from channels."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...coupling.colours import Basis, find_basis
from ...coupling.frames import shared_noise
from ...models import Model
from ...noise import GaussianNoise
from ...noise.stabilise import Stabiliser
from ...numerics.array_types import Region
from ...numerics.regions import shape_of
from ..chain.aligned_frames import AlignedFrames
from ..chain.channel import ChannelPlan
from ..chain.group import Borrowing, Group
from ..chain.mixed_channels import MixedChannels, stacked
from ..chain.series import Series
from ..chain.stack import Stack
from ..chain.stages import CHAIN
from ..control import Control
from ..image.geometry import Geometry
from ..image.source import Block, Source
from .low_rank import Candidate, candidate_for, time_windows
from .strength.tuning import by_fixed_rule, judge_for, normal_scales, tuned

# Time points to either side, for planes. Each pair costs a third of a solve, and
# beyond these a still scene gains under 0.3 dB from another.
_RADIUS_PLANAR = 7
# The same for volumes.
_RADIUS_VOLUME = 4
# An average that is worth fewer frames than this gains less than its errors cost.
_LEAST_FRAMES = 1.6
# Fine detail that stands still passes for shared noise. Between these shares of the
# variance, it comes to be taken for that.
_SHARED_BY_DETAIL = 0.25, 0.4
# Frames that share all of their noise would divide by zero.
_MOST_SHARED = 0.95
# The pixels of each channel that the decisions rest on.
_SAMPLE_PIXELS = 300_000
# A narrower plane has no room for the blurs that find motion and lone features.
_LEAST_SIDE = 16
# The share of the error that mixing has to save: twice the uncertainty of a risk.
_LEAST_SAVING = 0.1
# A risk counts as at least this share of the noise's variance, as a noise level that
# is a little off shifts it by as much.
_LEAST_RISK = 0.08
# From one number of volumes per map to the other, little noise is left in the result,
_FRAMES_PER_MAP = 10, 30
# and the maps are smoothed less, by these factors. That spares a faint activation.
_EASING_OF_VOLUME_MAPS = 1.0, 0.6
# From one length of a movie to the other, it comes to have eigenvalues enough.
_LONG_ENOUGH = 8, 13
# The pixels on which aligned averaging is tried, to compare it with low rank.
_PIXELS_TO_COMPARE = 30_000
# The risk of a sample that is too small to estimate it on.
_USUAL_RISK = 0.3
# The maps of time courses get the model's fixed rule, as chosen on
# benchmarks/kinetics.py: at this strength in a plane, where more flattens small peaks,
_STRENGTH_FOR_PLANAR_MAPS = 0.9
# at this one in a volume, where less leaves noise that raises the anisotropy,
_STRENGTH_FOR_VOLUME_MAPS = 1.2
# and at this softness.
_SOFTNESS_FOR_MAPS = 0.5


class _Place(NamedTuple):
    """A window of the sample, and its time point if frames are coupled."""

    window: Region
    time: int = 0


class _Member(NamedTuple):
    """A channel's stabilised blocks at each place, averaged in time if it is asked.

    `shared` and `frames` are as in `AlignedFrames`.
    """

    number: int
    channel: ChannelPlan
    blocks: list[Block]
    shared: float = 0.0
    frames: float = 1.0


class _Tuned(NamedTuple):
    """A part with its model, and its mean squared error if that could be estimated."""

    part: ChannelPlan
    error: float | None


def _places(
    geometry: Geometry, regions: Sequence[Region], in_time: bool, pixels: int
) -> list[_Place]:
    """Return places that are spread evenly over the regions of a sample."""
    places = [_Place(region) for region in regions]
    if in_time:
        axis = geometry.time_axis or 0
        places = [
            _Place(geometry.at_time(region, time), time)
            for region in regions
            for time in range(region[axis].start, region[axis].stop)
        ]
    count = max(pixels // math.prod(shape_of(places[0].window)), 1)
    picks = (np.arange(count) + 0.5) * len(places) / count
    return [places[index] for index in np.unique(picks.astype(int))]


def _untuned_part(
    blocks: Sequence[Block], like: ChannelPlan, sigma: float, geometry: Geometry
) -> ChannelPlan:
    """Return the plan for stabilised blocks, with the noise spectrum of a channel.

    `sigma` is that of their noise in the channel's noise levels, unless they have maps.
    """
    maps = [block.sigma[block.valid] for block in blocks if block.sigma is not None]
    sigma = float(np.median(np.concatenate([*maps, [sigma]])))
    stabiliser = Stabiliser(like.stabiliser.variance)
    noise = GaussianNoise(
        sigma * stabiliser.variance**0.5,
        correlation=like.noise.correlation,
        correlation_z=like.noise.correlation_z,
        spectrum=like.noise.spectrum,
        grain=like.noise.grain,
    )
    scales = normal_scales(geometry.scales)
    return ChannelPlan(noise, unit=sigma, scales=scales, stabiliser=stabiliser)


def _shared_share(movies: Sequence[Series], places: Sequence[_Place]) -> float:
    """Return the share of a channel's noise that is the same in every frame."""
    shares = []
    for movie, place in zip(movies, places, strict=True):
        neighbour = place.time - 1 if place.time else 1
        pair = movie.time_point(place.time), movie.time_point(neighbour)
        shares.append(shared_noise(*pair))
    shared = float(np.median(shares))
    shared *= float(np.interp(shared, _SHARED_BY_DETAIL, (0, 1)))
    return min(shared, _MOST_SHARED)


def _frames_worth(averages: Sequence[Block], singles: Sequence[Block]) -> float:
    """Return how many frames a typical pixel of the averages is worth."""
    noise_left = [np.ones(1)]
    for average, single in zip(averages, singles, strict=True):
        assert average.sigma is not None
        ratio = average.sigma if single.sigma is None else average.sigma / single.sigma
        noise_left.append(ratio[average.valid])
    return float(np.median(np.concatenate(noise_left))) ** -2


def _in_time(members: Sequence[_Member], radius: int) -> tuple[Borrowing, ...]:
    """Return the borrowing along time for some channels, if there is any."""
    if not radius:
        return ()
    aligned = AlignedFrames(
        radius,
        follows_focus=any(member.channel.is_volume for member in members),
        shared=tuple(member.shared for member in members),
        frames=tuple(member.frames for member in members),
    )
    return (aligned,)


def _saves_error(mixed: Sequence[_Tuned], apart: Sequence[_Tuned]) -> bool:
    """Whether the components have clearly less error than the channels."""
    if any(found.error is None for found in (*mixed, *apart)):
        return False
    error_mixed = sum(found.error or 0.0 for found in mixed)
    error_apart = sum(found.error or 0.0 for found in apart)
    variance = sum(float(found.part.noise.variance(0)) for found in apart)
    saving = (error_apart - error_mixed) / max(error_apart, _LEAST_RISK * variance)
    return saving > _LEAST_SAVING


@dataclass(frozen=True)
class CouplingPlanner:
    """Finds the groups that gain by coupling, once the channels are planned."""

    source: Source
    geometry: Geometry
    channels: Sequence[ChannelPlan]
    model: Model
    control: Control

    def groups(
        self, regions: Sequence[Sequence[Region]], letters: str
    ) -> tuple[Group, ...]:
        """Return a group for every channel, coupled along some axes where that gains.

        `regions` are those of each channel's sample.
        """
        coupled = self._coupled(regions, letters)
        groups = self._completed(coupled, range(len(self.channels)))
        return tuple(sorted(groups, key=lambda group: (-group.weight, group.numbers)))

    def _coupled(
        self, regions: Sequence[Sequence[Region]], letters: str
    ) -> Iterator[Group]:
        geometry = self.geometry
        if geometry.stack[1] is None:  # A line has no patches and no motion.
            return
        radius = 0
        if "T" in letters:
            radius = _RADIUS_VOLUME if geometry.scales[0] else _RADIUS_PLANAR
            radius = min(radius, geometry.time_points - 1)
        for numbers in self._mixable_sets(letters):
            in_low_rank, share = self._low_rank_groups(numbers, regions, radius)
            yield from in_low_rank
            if share < 1:
                others = []
                if self._has_room:
                    others = self._groups_of(numbers, regions[numbers[0]], radius)
                for group in self._completed(others, numbers):
                    yield replace(group, weight=1 - share)

    @property
    def _has_room(self) -> bool:
        _, rows, columns = self.geometry.stack_shape(self.geometry.whole)
        return min(rows, columns) >= _LEAST_SIDE

    def _completed(
        self, groups: Iterable[Group], numbers: Iterable[int]
    ) -> list[Group]:
        """Return some groups, and one for each other channel among some numbers."""
        groups = list(groups)
        grouped = {number for group in groups for number in group.numbers}
        alone = [Group.alone(self.channels[n], n) for n in numbers if n not in grouped]
        return groups + alone

    def _candidate(self, number: int, regions: Sequence[Region]) -> Candidate:
        channel = self.channels[number]
        return candidate_for(self.source, self.geometry, channel, regions, self.control)

    def _share_of_low_rank(
        self, number: int, candidate: Candidate, regions: Sequence[Region], radius: int
    ) -> float:
        """Return how much, from 0 to 1, of a channel's result is to be low rank's."""
        # Nothing else is even tried where it could not do well enough at its best.
        if candidate.share(_LEAST_RISK, frames_averaged=2 * radius + 1) == 1:
            return 1.0
        if not self._has_room:
            return candidate.share(_USUAL_RISK, frames_averaged=1)
        places = _places(self.geometry, regions, True, _PIXELS_TO_COMPARE)
        averaged = self._member(number, places, radius)
        singles = [self._series(number, it, radius).stack(it.time) for it in places]
        blocks = [stack.stabilised() for stack in singles]
        part, error = self._tuned(blocks, averaged.channel, 1.0)
        risk = _USUAL_RISK if error is None else error / float(part.noise.variance(0))
        return candidate.share(max(risk, _LEAST_RISK), averaged.frames)

    def _low_rank_groups(
        self, numbers: Sequence[int], regions: Sequence[Sequence[Region]], radius: int
    ) -> tuple[list[Group], float]:
        """Return a group for each of some channels, and their share of the result."""
        is_long = float(np.interp(self.geometry.time_points, _LONG_ENOUGH, (0, 1)))
        if not (radius and is_long):
            return [], 0.0
        candidates = {
            number: self._candidate(number, regions[number]) for number in numbers
        }
        shares = [
            self._share_of_low_rank(number, candidate, regions[number], radius)
            for number, candidate in candidates.items()
        ]
        share = is_long * float(np.mean(shares))
        if not share:
            return [], 0.0
        groups = [self._in_time_windows(n, it, share) for n, it in candidates.items()]
        return groups, share

    def _in_time_windows(
        self, number: int, candidate: Candidate, share: float
    ) -> Group:
        channel = candidate.channel
        borrowing = candidate.borrowing
        untuned = _untuned_part([], channel, 1.0, self.geometry)
        untuned = replace(untuned, scales=channel.scales)
        strength = _STRENGTH_FOR_PLANAR_MAPS
        if channel.is_volume:
            easing = np.interp(
                borrowing.frames, _FRAMES_PER_MAP, _EASING_OF_VOLUME_MAPS
            )
            strength = _STRENGTH_FOR_VOLUME_MAPS * float(easing)
        part = by_fixed_rule(
            untuned, self.model, strength, _SOFTNESS_FOR_MAPS, self.control
        )
        windows = time_windows(self.geometry.time_points, borrowing.length)
        borrowings = (replace(borrowing, share=share),)
        return Group((number,), (channel,), (part,), borrowings, windows)

    def _mixable_sets(self, letters: str) -> list[list[int]]:
        """Return the sets of channels that differ only along the lettered axes."""
        geometry = self.geometry
        kept_apart = [
            a for a in geometry.channel_axes if geometry.axes[a] not in letters
        ]
        sets = defaultdict(list)
        for number, channel in enumerate(self.channels):
            if channel.model:
                region = geometry.channel_region(number)
                sets[tuple(region[axis].start for axis in kept_apart)].append(number)
        return list(sets.values())

    def _series(self, number: int, place: _Place, radius: int) -> Series:
        geometry = self.geometry
        window = geometry.in_channel(place.window, number)

        def prepare(time: int) -> Stack:
            region = geometry.at_time(window, time) if radius else window
            block = self.source.read(geometry, region)
            return CHAIN.prepared(self.channels[number], block)

        return Series(prepare, geometry.time_points, radius)

    def _member(self, number: int, places: list[_Place], radius: int) -> _Member:
        """Read a channel at some places, and average it with its neighbours in time."""
        channel = self.channels[number]
        movies = [self._series(number, place, radius) for place in places]
        singles = [
            movie.stack(place.time).stabilised()
            for movie, place in zip(movies, places, strict=True)
        ]
        if not radius:
            return _Member(number, channel, singles)

        shared = _shared_share(movies, places)
        aligned = AlignedFrames(radius, channel.is_volume, (shared,))

        def averaged(index: int) -> Block:
            time = places[index].time
            coupled = aligned.couple([singles[index]], [movies[index]], time, ())
            return coupled.blocks[0]

        averages = self.control.map(averaged, range(len(places)))
        return _Member(
            number, channel, averages, shared, _frames_worth(averages, singles)
        )

    def _tuned(self, blocks: list[Block], like: ChannelPlan, sigma: float) -> _Tuned:
        untuned = _untuned_part(blocks, like, sigma, self.geometry)
        part, verdict = tuned(blocks, untuned, self.model, self.control)
        assert part.model
        judge = judge_for(part.model)
        if verdict is None and judge is not part.model:
            _, verdict = tuned(blocks, untuned, judge, self.control)
        error = verdict.risk * float(part.noise.variance(0)) if verdict else None
        return _Tuned(part, error)

    def _components(
        self, members: Sequence[_Member], mixing: MixedChannels
    ) -> list[_Tuned]:
        """Tune each component, with the noise spectrum of its heaviest channel."""
        at_each_place = zip(*(member.blocks for member in members), strict=True)
        components = [mixing.components(blocks)[0] for blocks in at_each_place]
        found = []
        for index, weights in enumerate(mixing.basis.rows):
            heaviest = members[np.abs(weights).argmax()]
            blocks = [at_place[index] for at_place in components]
            sigma = float(mixing.basis.sigmas[index])
            found.append(self._tuned(blocks, heaviest.channel, sigma))
        return found

    def _groups_of(
        self, numbers: Sequence[int], regions: Sequence[Region], radius: int
    ) -> list[Group]:
        """Return one group in a basis, or one for each channel that has neighbours."""
        if not radius and len(numbers) == 1:
            return []
        places = _places(self.geometry, regions, radius > 0, _SAMPLE_PIXELS)
        members = [self._member(number, places, radius) for number in numbers]
        if radius and max(member.frames for member in members) < _LEAST_FRAMES:
            return self._groups_of(numbers, regions, radius=0)
        basis = _basis_of(members)
        if not radius and basis is None:
            return []

        apart = [self._tuned(member.blocks, member.channel, 1.0) for member in members]
        if basis:
            mixing = MixedChannels(basis, tuple(numbers), len(self.channels))
            mixed = self._components(members, mixing)
            if _saves_error(mixed, apart):
                channels = tuple(member.channel for member in members)
                parts = tuple(found.part for found in mixed)
                borrowings = (*_in_time(members, radius), mixing)
                return [Group(tuple(numbers), channels, parts, borrowings)]
        return [
            Group((it.number,), (it.channel,), (found.part,), _in_time([it], radius))
            for it, found in zip(members, apart, strict=True)
            if it.frames >= _LEAST_FRAMES
        ]


def _basis_of(members: Sequence[_Member]) -> Basis | None:
    if len(members) == 1:
        return None
    at_each_place = zip(*(member.blocks for member in members), strict=True)
    return find_basis([stacked(blocks) for blocks in at_each_place])
