"""Deciding, on the sample, what may be borrowed from frames and from channels."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...coupling.colours import find_basis
from ...coupling.frames import shared_noise
from ...models import Model
from ...noise import GaussianNoise
from ...noise.blocks import FINE, cut
from ...noise.level_map import block_ratios
from ...noise.stabilise import Stabiliser
from ...numerics.array_types import Array, Region
from ...numerics.regions import shape_of
from ..control import Control
from ..image.geometry import Geometry
from ..image.source import Block, Source
from .channel import ChannelPlan, Prepared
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


def _sets(
    geometry: Geometry, channels: Sequence[ChannelPlan], letters: str
) -> list[tuple[int, ...]]:
    """Return the channels with noise that differ only along the coupled axes."""
    apart = [a for a in geometry.channel_axes if geometry.axes[a] not in letters]
    sets: dict[tuple[int, ...], list[int]] = {}
    for number, channel in enumerate(channels):
        if channel.model:
            region = geometry.channel_region(number)
            sets.setdefault(tuple(region[a].start for a in apart), []).append(number)
    return [tuple(members) for members in sets.values()]


def _places(
    geometry: Geometry, regions: Sequence[Region], in_time: bool
) -> list[tuple[Region, int]]:
    """Return windows and time points, spread over a sample."""
    places = [(region, 0) for region in regions]
    if in_time:
        spans = ((region, region[geometry.time_axis or 0]) for region in regions)
        places = [
            (geometry.at_time(r, t), t)
            for r, s in spans
            for t in range(s.start, s.stop)
        ]
    count = max(_SAMPLE_PIXELS // math.prod(shape_of(places[0][0])), 1)
    picks = (np.arange(count) + 0.5) * len(places) / count
    return [places[index] for index in np.unique(picks.astype(int))]


def _stabilised_level(channel: ChannelPlan, sample: Sequence[Prepared]) -> float:
    """Measure the noise after the transform. Texture can only add, so 1 is the most."""
    if not channel.stabiliser.slope or channel.noise.grain != (1, 1):
        return 1.0
    even, ratios = _left_over(channel, 1.0), [[1.0]]
    for frame, _, invalid, *_ in sample:
        _, ratio, _ = block_ratios(frame.pixels, even, 0, 1)
        fine = ratio[..., FINE].mean(axis=-1)
        if frame.level is not None:
            fine /= cut(frame.level).mean(axis=-1) ** 2
        ratios.append(
            fine.ravel() if invalid is None else fine[~cut(invalid).any(axis=-1)]
        )
    return float(np.clip(np.concatenate(ratios).mean(), 0.1, 1)) ** 0.5


def _left_over(channel: ChannelPlan, level: float) -> GaussianNoise:
    """Return a channel's noise after the transform, at a level."""
    fields = ("correlation", "correlation_z", "spectrum", "grain")
    sigma = level * channel.stabiliser.variance**0.5
    return GaussianNoise(sigma, **{n: getattr(channel.noise, n) for n in fields})


def _part(
    blocks: Sequence[Block], like: ChannelPlan, level: float, geometry: Geometry
) -> ChannelPlan:
    """Return the channel, not yet tuned, for stabilised blocks at this noise level."""
    if sigmas := [b.sigma[b.valid] for b in blocks if b.sigma is not None]:
        level = float(np.median(np.concatenate([*sigmas, [level]])))
    scales, stabiliser = (
        normal_scales(geometry.scales),
        Stabiliser(like.stabiliser.variance),
    )
    return ChannelPlan(_left_over(like, level), None, 0.0, level, scales, stabiliser)


class _Planner:
    """Plans the group of one set of channels."""

    def __init__(
        self,
        source: Source,
        geometry: Geometry,
        channels: Sequence[ChannelPlan],
        model: Model,
        control: Control,
    ) -> None:
        self._source, self._geometry, self._channels = source, geometry, channels
        self._model, self._control = model, control

    def _sample(
        self, number: int, places: list[tuple[Region, int]], radius: int
    ) -> tuple[Member, list[Block]]:
        """Measure a channel, and return its stabilised blocks."""
        geometry, channel = self._geometry, self._channels[number]
        windows = ((geometry.in_channel(place, number), time) for place, time in places)
        series = [
            (Series(self._source, geometry, channel, w, radius), t) for w, t in windows
        ]
        own = [one.read(time)[1] for one, time in series]
        member = Member(number, _stabilised_level(channel, own))
        if radius:
            pairs = ((s.moment(t), s.moment(t - 1 if t else 1)) for s, t in series)
            shared = float(np.median([shared_noise(*pair) for pair in pairs]))
            shared *= float(np.interp(shared, _CHANCE_SHARED, (0, 1)))
            member = member._replace(shared=min(shared, _MOST_SHARED))
        blocks = self._control.map(lambda s: s[0].stabilised(s[1], member), series)
        left = [
            alone.frame.local(block.sigma.copy())[block.valid]
            for block, alone in zip(blocks, own, strict=True)
            if block.sigma is not None and radius
        ]
        frames = float(np.median(np.concatenate([*left, [1.0]]))) ** -2
        return member._replace(frames=frames), blocks

    def _tuned(
        self,
        samples: Sequence[Sequence[Block]],
        likes: Sequence[ChannelPlan],
        levels: Any,
    ) -> tuple[tuple[ChannelPlan, ...], Array]:
        """Return the parts for some samples, and their summed error and noise."""
        parts, sums = [], np.zeros(2)
        for blocks, like, level in zip(samples, likes, levels, strict=True):
            part = _part(blocks, like, float(level), self._geometry)
            part, verdict = tuned(list(blocks), part, self._model, self._control)
            parts.append(part)
            sums += part.noise.variance(0) * np.array(
                [verdict.risk if verdict else np.nan, 1]
            )
        return tuple(parts), sums

    def groups(
        self, numbers: tuple[int, ...], regions: Sequence[Region], radius: int
    ) -> Iterator[Group]:
        """Yield one group in a basis, or one for each channel that has neighbours."""
        places = _places(self._geometry, regions, bool(radius))
        members, samples = zip(
            *(self._sample(n, places, radius) for n in numbers), strict=True
        )
        if radius and max(member.frames for member in members) < _LEAST_FRAMES:
            yield from self.groups(numbers, regions, 0) if len(numbers) > 1 else ()
            return
        likes, crops = (
            [self._channels[n] for n in numbers],
            list(zip(*samples, strict=True)),
        )
        basis = find_basis([stacked(crop) for crop in crops]) if numbers[1:] else None
        if not (basis or radius):
            return
        apart, (error_apart, noise) = self._tuned(samples, likes, [1] * len(numbers))
        if basis:
            mixed = list(
                zip(*(components(basis, crop)[0] for crop in crops), strict=True)
            )
            heaviest = [likes[index] for index in np.abs(basis.rows).argmax(axis=1)]
            parts, (error, _) = self._tuned(mixed, heaviest, basis.levels)
            # A noise level that is a little off shifts both errors alike.
            if error_apart - error > _LEAST_GAIN * max(
                error_apart, _LEAST_RISK * noise
            ):
                yield Group(members, parts, basis, radius)
                return
        for member, part in zip(members, apart, strict=True):
            if member.frames >= _LEAST_FRAMES:
                yield Group((member,), (part,), None, radius)


def plan_groups(
    source: Source,
    geometry: Geometry,
    channels: Sequence[ChannelPlan],
    regions: Sequence[Sequence[Region]],
    letters: str,
    model: Model,
    control: Control,
) -> tuple[Group, ...]:
    """Return the groups that gain by coupling. `regions` are each channel's sample."""
    radius = _RADIUS_VOLUME if geometry.scales[0] else _RADIUS_PLANAR
    radius = min(radius, geometry.time_points - 1) if "T" in letters else 0
    if min(geometry.stack_shape(geometry.whole)[1:]) < _LEAST_SIDE:
        return ()
    planner = _Planner(source, geometry, channels, model, control)
    return tuple(
        group
        for members in _sets(geometry, channels, letters)
        if radius or len(members) > 1
        for group in planner.groups(members, regions[members[0]], radius)
    )
