"""Channels that are solved together, and how they borrow along an axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ...numerics.array_types import Array, Region
from ...records.report import ChannelReport
from ..image.source import Block
from .channel import ChannelPlan
from .reach import Reach
from .series import Series


class Coupled(NamedTuple):
    """Blocks that have borrowed, and the way back from their estimates."""

    blocks: list[Block]
    undo: Callable[[list[Array]], list[Array]]


class Borrowing(Protocol):
    """A way to draw on other frames or channels before the model runs."""

    @property
    def window(self) -> Reach:
        """How far it reads around what it returns."""

    def couple(
        self, blocks: list[Block], series: Sequence[Series], time: int, box: Region
    ) -> Coupled:
        """Return what to denoise in place of some stabilised blocks.

        There is a block, and the series that it is a time point of, for each channel.
        `undo` gets the estimates of what is returned, and gives those of the `box`
        within the blocks. What the last borrowing returns is cut to that box, unless
        it is the maps of a window of time.
        """

    def noted_in(self, report: ChannelReport, member: int) -> ChannelReport:
        """Return the report of one of the channels, with what it has borrowed."""


@dataclass(frozen=True, eq=False)
class Group:
    """Channels that are solved together. Most groups have one, and borrow nothing.

    Attributes
    ----------
    numbers, channels
        Those of its members.
    borrowings
        In the order in which they are applied.
    parts
        What the model runs on, one for each member: the plan for a block that the
        borrowings return, or without any the member itself.
    time_windows
        The overlapping spans of time that are solved at once, if there are such. The
        group then has one member, and its one part serves all the maps of a window.
    weight
        Under 1, an earlier group has the same channels, and this one's result is mixed
        into that.
    """

    numbers: tuple[int, ...]
    channels: tuple[ChannelPlan, ...]
    parts: tuple[ChannelPlan, ...]
    borrowings: tuple[Borrowing, ...] = ()
    time_windows: tuple[slice, ...] = ()
    weight: float = 1.0

    @classmethod
    def alone(cls, channel: ChannelPlan, number: int = 0) -> "Group":
        """Return the group of a channel that borrows nothing."""
        return cls((number,), (channel,), (channel,))

    @property
    def window(self) -> Reach:
        """How far its borrowings read around what is solved."""
        return Reach.widest(borrowing.window for borrowing in self.borrowings)

    @property
    def has_model(self) -> bool:
        """Whether there is anything to solve."""
        return self.parts[0].model is not None
