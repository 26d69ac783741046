"""Deciding, on the sample, what may be borrowed from frames and from channels."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...coupling.colours import find_basis
from ...coupling.frames import shared_noise
from ...models import Model
from ...noise import GaussianNoise
from ...noise.stabilise import Stabiliser
from ...numerics.array_types import Region
from ...numerics.regions import shape_of
from ..control import Control
from ..image.geometry import Geometry
from ..image.source import Block, Source
from .channel import ChannelPlan
from .group import Group, Member, Series, components, stacked
from .strength.tuning import normal_scales, tuned

# Time points to either side. Each pair costs a third of a solve, and beyond these a
# still scene gains under 0.3 dB from another.
_RADIUS_PLANAR, _RADIUS_VOLUME = 7, 4
# Neighbours that are worth less than this gain less than their errors cost.
_LEAST_FRAMES = 1.6
# Fine detail that stands still passes for about this much shared noise.
_CHANCE_SHARED, _MOST_SHARED = (0.25, 0.4), 0.95
_SAMPLE_PIXELS, _LEAST_SIDE = 300_000, 16
# The risk of a channel is known to about 5%.
_LEAST_GAIN, _LEAST_RISK = 0.1, 0.08


def _places(
    geometry: Geometry, regions: Sequence[Region], in_time: bool
) -> list[tuple[Region, int]]:
    """Return windows and time points, spread over a sample."""
    places = [(region, 0) for region in regions]
    if in_time:
        times, axis = range(geometry.time_points), geometry.time_axis or 0
        places = [(geometry.at_time(r, t), t) for r in regions for t in times[r[axis]]]
    count = max(_SAMPLE_PIXELS // math.prod(shape_of(places[0][0])), 1)
    picks = (np.arange(count) + 0.5) * len(places) / count
    return [places[index] for index in np.unique(picks.astype(int))]


def _part(
    blocks: Sequence[Block], like: ChannelPlan, level: float, geometry: Geometry
) -> ChannelPlan:
    """Return the channel, not yet tuned, for stabilised blocks at this noise level."""
    sigmas = [b.sigma[b.valid] for b in blocks if b.sigma is not None]
    level = float(np.median(np.concatenate([*sigmas, [level]])))
    scales = normal_scales(geometry.scales)
    stabiliser = Stabiliser(like.stabiliser.variance)
    fields = ("correlation", "correlation_z", "spectrum", "grain")
    shape = {name: getattr(like.noise, name) for name in fields}
    noise = GaussianNoise(level * stabiliser.variance**0.5, **shape)
    return ChannelPlan(noise, None, 0.0, level, scales, stabiliser)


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
    ) -> Iterator[Group]:
        """Yield the groups along some axes. `regions` are each channel's sample."""
        geometry, sets = self.geometry, defaultdict(list)
        if min(geometry.stack_shape(geometry.whole)[1:]) < _LEAST_SIDE:
            return
        radius = _RADIUS_VOLUME if geometry.scales[0] else _RADIUS_PLANAR
        radius = min(radius, geometry.time_points - 1) if "T" in letters else 0
        apart = [a for a in geometry.channel_axes if geometry.axes[a] not in letters]
        for number in (n for n, channel in enumerate(self.channels) if channel.model):
            region = geometry.channel_region(number)
            sets[tuple(region[axis].start for axis in apart)].append(number)
        for numbers in sets.values():
            yield from self._groups_of(numbers, regions[numbers[0]], radius)

    def _sample(
        self, number: int, places: list[tuple[Region, int]], radius: int
    ) -> tuple[Member, list[Block]]:
        """Measure a channel, and return its stabilised blocks."""
        geometry, channel = self.geometry, self.channels[number]
        windows = ((geometry.in_channel(place, number), time) for place, time in places)
        series = [
            (Series(self.source, geometry, channel, w, radius), t) for w, t in windows
        ]
        own = [one.read(time)[1] for one, time in series]
        member = Member(number)
        if radius:
            pairs = ((s.moment(t), s.moment(t - 1 if t else 1)) for s, t in series)
            shared = float(np.median([shared_noise(*pair) for pair in pairs]))
            shared *= float(np.interp(shared, _CHANCE_SHARED, (0, 1)))
            member = Member(number, min(shared, _MOST_SHARED))
        blocks = self.control.map(lambda s: s[0].stabilised(s[1], member), series)
        left = [
            alone.frame.local(block.sigma.copy())[block.valid]
            for block, alone in zip(blocks, own, strict=True)
            if block.sigma is not None and radius
        ]
        frames = float(np.median(np.concatenate([*left, [1.0]]))) ** -2
        return member._replace(frames=frames), blocks

    def _tuned(
        self, samples: Iterable[Any], likes: Sequence[ChannelPlan], levels: Any
    ) -> tuple[tuple[ChannelPlan, ...], float]:
        """Return the parts for some samples, and their summed error."""
        parts, error = [], 0.0
        for blocks, like, level in zip(samples, likes, levels, strict=True):
            part = _part(blocks, like, float(level), self.geometry)
            part, verdict = tuned(list(blocks), part, self.model, self.control)
            parts.append(part)
            risk = verdict.risk if verdict else math.nan
            error += risk * float(part.noise.variance(0))
        return tuple(parts), error

    def _groups_of(
        self, numbers: Sequence[int], regions: Sequence[Region], radius: int
    ) -> list[Group]:
        """Return one group in a basis, or one for each channel that has neighbours."""
        if not (radius or numbers[1:]):
            return []
        places = _places(self.geometry, regions, bool(radius))
        measured = [self._sample(number, places, radius) for number in numbers]
        members, samples = zip(*measured, strict=True)
        if radius and max(member.frames for member in members) < _LEAST_FRAMES:
            return self._groups_of(numbers, regions, 0)
        likes = [self.channels[number] for number in numbers]
        crops = list(zip(*samples, strict=True))
        basis = find_basis([stacked(crop) for crop in crops]) if numbers[1:] else None
        if not (basis or radius):
            return []
        apart, error_apart = self._tuned(samples, likes, [1] * len(numbers))
        if basis:
            mixed = zip(*(components(basis, crop)[0] for crop in crops), strict=True)
            heaviest = [likes[index] for index in np.abs(basis.rows).argmax(axis=1)]
            parts, error = self._tuned(mixed, heaviest, basis.levels)
            # A noise level that is a little off shifts both errors alike.
            least = _LEAST_RISK * sum(float(part.noise.variance(0)) for part in apart)
            if error_apart - error > _LEAST_GAIN * max(error_apart, least):
                return [Group(members, parts, basis, radius)]
        return [
            Group((member,), (part,), None, radius)
            for member, part in zip(members, apart, strict=True)
            if member.frames >= _LEAST_FRAMES
        ]
