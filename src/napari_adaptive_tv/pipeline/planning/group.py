"""Channels that borrow from each other or from their neighbouring frames."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...coupling import colours
from ...coupling.frames import Moment, merged
from ...numerics.array_types import Array, Mask, Region
from ..image.geometry import Geometry
from ..image.source import Block, Source
from .channel import ChannelPlan, Prepared


class Member(NamedTuple):
    """What was measured of a coupled channel.

    Attributes
    ----------
    shared
        The share of its noise that is the same in every frame.
    frames
        How many frames a pixel is worth once they are averaged.
    """

    number: int
    shared: float = 0.0
    frames: float = 1.0


@dataclass(frozen=True)
class Group:
    """What the model runs on in place of some channels.

    Attributes
    ----------
    parts
        One for each member: its stabilised values, or a component of `basis`.
    radius
        How many time points to either side are drawn on.
    """

    members: tuple[Member, ...]
    parts: tuple[ChannelPlan, ...] = ()
    basis: colours.Basis | None = None
    radius: int = 0

    @property
    def numbers(self) -> list[int]:
        """The numbers of its channels."""
        return [member.number for member in self.members]


class Series:
    """A window of one channel at any time point. Those near the last stay in memory."""

    def __init__(
        self,
        source: Source,
        geometry: Geometry,
        channel: ChannelPlan,
        window: Region,
        radius: int,
    ) -> None:
        self._channel, self._radius = channel, radius
        self._times = range(geometry.time_points)

        @functools.lru_cache(maxsize=2)
        def read(time: int) -> tuple[Block, Prepared]:
            region = geometry.at_time(window, time) if radius else window
            block = source.read(geometry, region)
            return block, channel.prepare(block)

        @functools.lru_cache(maxsize=2 * radius + 2)
        def moment(time: int) -> Moment:
            block, (frame, _, invalid, *_) = read(time)
            return Moment(frame.pixels, frame.level, invalid, block.corner)

        self.read, self.moment = read, moment

    def stabilised(self, time: int, member: Member) -> Block:
        """Return a time point in noise levels, averaged with its neighbours."""
        block, (frame, _, invalid, *_) = self.read(time)
        stack, level = frame.pixels, frame.level
        if self._radius:
            near = self._times[max(time - self._radius, 0) : time + self._radius + 1]
            others = [self.moment(other) for other in near if other != time]
            here, noise = self.moment(time), self._channel.noise
            stack, level = merged(
                here, others, noise, member.shared, frame.scales[0] > 0
            )
        valid = np.ones(stack.shape, bool) if invalid is None else ~invalid
        return Block(stack, valid, frame.guide, block.corner, sigma=level)


def stacked(blocks: Sequence[Block]) -> tuple[Array, Mask]:
    """Return the pixels of several channels' blocks, and where all are valid."""
    return np.array([b.pixels for b in blocks]), np.all([b.valid for b in blocks], 0)


def components(
    basis: colours.Basis, blocks: Sequence[Block]
) -> tuple[list[Block], Array]:
    """Return the components of stabilised blocks, and what was set aside of each."""
    channels, valid = stacked(blocks)
    lone = basis.lone_features(channels)
    stacks = colours.mix(basis.rows, channels - lone)
    guides = sigmas = [None] * len(blocks)
    if blocks[0].guide is not None:
        guides = list(colours.mix(basis.rows, np.array([b.guide for b in blocks])))
    if any(block.sigma is not None for block in blocks):
        levels = np.broadcast_arrays(
            *(1 if b.sigma is None else b.sigma for b in blocks)
        )
        shares = np.square(basis.rows * basis.levels[:, None])
        sigmas = list(np.sqrt(colours.mix(shares, np.square(levels, dtype=np.float32))))
    parts = zip(stacks, guides, sigmas, strict=True)
    return [Block(s, valid, g, blocks[0].corner, sigma=e) for s, g, e in parts], lone
