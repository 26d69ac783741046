"""Borrowing along time, by averaging aligned frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...coupling import depth, motion
from ...coupling.frames import averaged
from ...numerics.array_types import Region
from ...records.report import ChannelReport
from ..image.source import Block
from .group import Coupled
from .reach import Reach
from .series import Series


@dataclass(frozen=True)
class AlignedFrames:
    """A `Borrowing` that averages each time point with those around it.

    Attributes
    ----------
    radius
        How many time points to either side are drawn on.
    follows_focus
        Whether the planes are those of a volume, and may drift along Z.
    shared
        For each channel, the share of its noise that is the same in every frame.
    frames
        For each channel, how many frames a typical pixel is worth afterwards.
    """

    radius: int
    follows_focus: bool
    shared: tuple[float, ...]
    frames: tuple[float, ...] = ()

    @property
    def window(self) -> Reach:
        along_z = depth.REACH if self.follows_focus else 0
        return Reach(along_z, motion.REACH, motion.REACH, self.radius)

    def couple(
        self, blocks: list[Block], series: Sequence[Series], time: int, box: Region
    ) -> Coupled:
        members = zip(blocks, series, self.shared, strict=True)
        averages = [
            self._averaged(block, movie, time, shared)
            for block, movie, shared in members
        ]
        return Coupled(averages, undo=list)

    def _averaged(self, block: Block, movie: Series, time: int, shared: float) -> Block:
        channel = movie.stack(time).channel
        here = movie.time_point(time)
        first = max(time - self.radius, 0)
        last = min(time + self.radius, movie.length - 1)
        others = [movie.time_point(t) for t in range(first, last + 1) if t != time]
        average = averaged(here, others, channel.noise, shared, channel.is_volume)
        return block._replace(pixels=average.stack, sigma=average.level)

    def noted_in(self, report: ChannelReport, member: int) -> ChannelReport:
        return replace(report, frames=self.frames[member])
