"""What a stage is, what it works on, and how a list of them is run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...numerics.array_types import Array, Region
from ...solving import Trace
from ..control import Control, Progress
from ..image.source import Block
from .channel import ChannelPlan
from .group import Group
from .reach import Reach
from .series import Series
from .stack import Stack

#: The first stage that can need other frames or channels than its own.
COUPLE = "couple"


class SolveOptions(NamedTuple):
    """How the model is run.

    Attributes
    ----------
    strength, tol, max_steps
        As in `Settings`, with one strength for all channels.
    published
        Whether the paper's own scheme takes the place of the fast solver.
    is_trial, steps
        As in `FastSolver`.
    """

    strength: float = 1.0
    tol: float | None = None
    max_steps: int | None = None
    published: bool = False
    is_trial: bool = False
    steps: int | None = None


@dataclass(eq=False)
class Work:
    """A window of a group's channels, which a stage changes in place.

    The window that was read holds the one that is solved, and that holds the core,
    which is wanted. Only coupling reads more than is solved.

    Attributes
    ----------
    stacks
        One for each channel. Between "couple" and "uncouple" they are the group's
        parts: the averages or components that the model runs on in their place.
    core
        Its box within the solved window.
    solved
        Its box within the window that was read.
    series, time
        The movie of each channel, and where in it the stacks are.
    wanted
        The names of the outputs that are to be made.
    report
        Is told how far the solve is, from 0 to 1.
    members, core_of_members, undo
        While the parts are solved: the channels' stacks and core, and the ways back.
    traces
        The course of each solve.
    """

    chain: "Chain"
    group: Group
    stacks: list[Stack]
    options: SolveOptions = field(default_factory=SolveOptions)
    control: Control = field(default_factory=lambda: Control(1))
    core: Region | None = None
    solved: Region = ()
    series: Sequence[Series] = ()
    time: int = 0
    wanted: Sequence[str] = ()
    report: Progress = lambda _fraction: None
    members: list[Stack] = field(default_factory=list)
    core_of_members: Region | None = None
    undo: list[Callable[[list[Array]], list[Array]]] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)


def _pointwise(_group: Group, _options: SolveOptions) -> Reach:
    return Reach()


class Stage(NamedTuple):
    """A step from pixels towards a result, and how far it reads for a group."""

    name: str
    run: Callable[[Work], None]
    reach: Callable[[Group, SolveOptions], Reach] = _pointwise


class Halos(NamedTuple):
    """How far around itself a tile is solved, and how far it is read."""

    solved: Reach
    read: Reach


class Chain(NamedTuple):
    """Stages in their order.

    They run in two halves. Those before "couple" need no other frame or channel, so
    one frame's outcome serves all that borrow from it, and one sample all trials.
    """

    stages: tuple[Stage, ...]

    def _index(self, name: str) -> int:
        return [stage.name for stage in self.stages].index(name)

    def without(self, *names: str) -> "Chain":
        """Return the chain with some stages skipped."""
        skipped = [self.stages[self._index(name)] for name in names]
        return Chain(tuple(stage for stage in self.stages if stage not in skipped))

    def with_stage(self, stage: Stage, before: str) -> "Chain":
        """Return the chain with one more stage."""
        index = self._index(before)
        return Chain((*self.stages[:index], stage, *self.stages[index:]))

    def prepared(self, channel: ChannelPlan, block: Block) -> Stack:
        """Run the stages before "couple" on a block."""
        stack = Stack(channel, block)
        work = Work(self, Group.alone(channel), [stack])
        for stage in self.stages[: self._index(COUPLE)]:
            stage.run(work)
        return stack

    def finish(self, work: Work) -> None:
        """Run the stages from "couple" on, on stacks that are prepared."""
        for stage in self.stages[self._index(COUPLE) :]:
            stage.run(work)

    def halos(self, group: Group, options: SolveOptions) -> Halos:
        """Return how far around itself a tile of a group is solved, and is read.

        What a stage reads from afar has little weight, so the widest reach will do.
        Only that of coupling comes on top, since all that is solved has to be coupled.
        """
        if not group.has_model:
            return Halos(Reach(), Reach())
        reaches = {stage.name: stage.reach(group, options) for stage in self.stages}
        of_coupling = reaches.pop(COUPLE)
        solved = Reach.widest(reaches.values())
        return Halos(solved, read=solved.plus(of_coupling))
