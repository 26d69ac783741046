"""Running the chain on one tile."""

from collections.abc import Callable
from typing import NamedTuple

from ...numerics.array_types import Array, Region
from ...numerics.regions import overlap, shifted
from ...solving import Trace, merge
from ..chain.channel import ChannelPlan
from ..chain.group import Group
from ..chain.series import Series
from ..chain.stack import Stack
from ..chain.work import Work
from ..control import Control, Progress
from ..image.geometry import Geometry
from ..image.source import Source
from ..planning.plan import Plan

#: Returns where to write each output, as stacks by name, for a region of one channel.
OutputsOf = Callable[[Region], dict[str, Array]]


class Tile(NamedTuple):
    """A region that is solved alone, for those of a group's channels at one strength.

    Components mix the channels, so a group is solved once for each of its strengths.
    """

    region: Region
    group: Group
    strength: float


def _box(geometry: Geometry, inner: Region, outer: Region) -> Region:
    """Return where a region lies in the stack (Z, Y, X) of a larger one."""
    origin = tuple(span.start for span in outer)
    return geometry.stack_region(shifted(inner, origin))


def _leave_unchanged(pixels: Array, outputs: dict[str, Array]) -> None:
    for name, output in outputs.items():
        output[...] = pixels if name == "denoised" else 0


def _is_void(stack: Stack, core: Region) -> bool:
    return stack.invalid is not None and bool(stack.invalid[core].all())


class TileRun:
    """The run of the chain on a tile, which is done when it is called."""

    def __init__(
        self, plan: Plan, source: Source, tile: Tile, outputs_of: OutputsOf
    ) -> None:
        self._plan = plan
        self._source = source
        self._tile = tile
        self._outputs_of = outputs_of
        self._options = plan.options(tile.strength)
        halos = plan.halos(tile.group, tile.strength)
        self._solved = plan.window(tile.region, halos.solved)
        self._read = plan.window(tile.region, halos.read)

    def __call__(self, control: Control, report: Progress) -> Trace:
        """Fill the tile's outputs, and return the course of its solves."""
        group = self._tile.group
        geometry = self._plan.geometry
        if not group.has_model:
            block = self._source.read(geometry, self._tile.region)
            _leave_unchanged(block.pixels, self._outputs_of(self._tile.region))
            return Trace()

        series = list(map(self._series, group.numbers, group.channels))
        times = self._times()
        traces = []
        for done, time in enumerate(times):

            def advance(fraction: float, done: int = done) -> None:
                report((done + fraction) / len(times))

            traces += self._run_at(time, series, control, advance)
        return merge(traces)

    def _times(self) -> range:
        """Return the time points to solve in turn. Unless they borrow, all are one."""
        if not self._tile.group.window.frames:
            return range(1)
        span = self._tile.region[self._plan.geometry.time_axis or 0]
        return range(span.start, span.stop)

    def _at(self, region: Region, time: int) -> Region:
        if not self._tile.group.window.frames:
            return region
        return self._plan.geometry.at_time(region, time)

    def _series(self, number: int, channel: ChannelPlan) -> Series:
        geometry = self._plan.geometry
        window = geometry.in_channel(self._read, number)

        def prepare(time: int) -> Stack:
            block = self._source.read(geometry, self._at(window, time))
            return self._plan.chain.prepared(channel, block)

        return Series(prepare, geometry.time_points, self._tile.group.window.frames)

    def _outputs(self, number: int, region: Region) -> dict[str, Array]:
        """Return where a channel's outputs go, or nothing if they are not wanted."""
        wanted = overlap(region, self._plan.geometry.channel_region(number))
        if not wanted or self._plan.settings.strength_of(number) != self._tile.strength:
            return {}
        return self._outputs_of(wanted)

    def _run_at(
        self, time: int, series: list[Series], control: Control, report: Progress
    ) -> list[Trace]:
        plan = self._plan
        group = self._tile.group
        region = self._at(self._tile.region, time)
        solved = self._at(self._solved, time)
        read = self._at(self._read, time)

        stacks = [movie.stack(time) for movie in series]
        for number, stack in zip(group.numbers, stacks, strict=True):
            stack.outputs = self._outputs(number, region)
        core_as_read = _box(plan.geometry, region, read)
        if all(_is_void(stack, core_as_read) for stack in stacks):
            for stack in stacks:
                _leave_unchanged(stack.block.pixels[core_as_read], stack.outputs)
            return []

        work = Work(
            plan.chain,
            group,
            stacks,
            self._options,
            control,
            core=_box(plan.geometry, region, solved),
            solved=_box(plan.geometry, solved, read),
            series=series,
            time=time,
            wanted=[output.name for output in plan.outputs],
            report=report,
        )
        plan.chain.finish(work)
        return work.traces
