"""Running the chain on one tile."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...numerics.array_types import Array, Region
from ...numerics.overlaps import touching
from ...numerics.regions import origin_of, overlap, shifted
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
    origin = origin_of(outer)
    return geometry.stack_region(shifted(inner, origin))


def _leave_unchanged(pixels: Array, outputs: dict[str, Array]) -> None:
    for name, output in outputs.items():
        output[...] = pixels if name == "denoised" else 0


def _is_void(stack: Stack, core: Region) -> bool:
    return stack.invalid is not None and bool(stack.invalid[core].all())


def _mix_into(outputs: dict[str, Array], new: dict[str, Array], weight: Array) -> None:
    """Move outputs towards new ones, by weights (Z, 1, 1) from 0 to 1."""
    for name, output in outputs.items():
        # Where the weight is 1, the outputs have not been written yet.
        np.copyto(output, new[name], where=weight == 1)
        is_mixed = np.isfinite(new[name]) & (weight < 1)
        with np.errstate(invalid="ignore", over="ignore"):
            np.add(output, weight * (new[name] - output), out=output, where=is_mixed)


class _Step(NamedTuple):
    """Time points that are solved at once, and where those solved before them end."""

    times: slice | None = None
    done_until: int = 0


class TileRun:
    """The run of the chain on a tile, which is done when it is called."""

    def __init__(
        self, plan: Plan, source: Source, tile: Tile, outputs_of: OutputsOf
    ) -> None:
        self._plan = plan
        self._geometry = plan.geometry
        self._time_axis = plan.geometry.time_axis or 0
        self._source = source
        self._tile = tile
        self._group = tile.group
        self._outputs_of = outputs_of
        halos = plan.halos(tile.group, tile.strength)
        self._solved = plan.window(tile.region, halos.solved)
        self._read = plan.window(tile.region, halos.read)

    def __call__(self, control: Control, report: Progress) -> Trace:
        """Fill the tile's outputs, and return the course of its solves."""
        if not self._group.has_model:
            block = self._source.read(self._geometry, self._tile.region)
            _leave_unchanged(block.pixels, self._outputs_of(self._tile.region))
            return Trace()

        series = list(map(self._series, self._group.numbers, self._group.channels))
        steps = self._steps()
        traces = []
        for done, step in enumerate(steps):

            def advance(fraction: float, done: int = done) -> None:
                report((done + fraction) / len(steps))

            traces += self._run(step, series, control, advance)
        return merge(traces)

    def _steps(self) -> list[_Step]:
        """Return what to solve in turn. Without borrowing along time, all is one."""
        if not self._group.window.frames:
            return [_Step()]
        span = self._tile.region[self._time_axis]
        if not self._group.time_windows:
            return [_Step(slice(t, t + 1)) for t in range(span.start, span.stop)]
        windows = list(self._group.time_windows)
        ends = [0, *(window.stop for window in windows)]
        return [_Step(it, ends[windows.index(it)]) for it in touching(windows, span)]

    def _during(self, region: Region, times: slice | None) -> Region:
        if times is None:
            return region
        return (*region[: self._time_axis], times, *region[self._time_axis + 1 :])

    def _prepared(self, channel: ChannelPlan, region: Region) -> Stack:
        block = self._source.read(self._geometry, region)
        return self._plan.chain.prepared(channel, block)

    def _series(self, number: int, channel: ChannelPlan) -> Series:
        window = self._geometry.in_channel(self._read, number)
        radius = self._group.window.frames

        def prepare(time: int) -> Stack:
            region = self._geometry.at_time(window, time) if radius else window
            return self._prepared(channel, region)

        return Series(prepare, self._geometry.time_points, radius)

    def _stacks(self, step: _Step, series: list[Series]) -> list[Stack]:
        """Return one stack for each channel, or those of a window of time."""
        if not self._group.time_windows:
            return [
                movie.stack(step.times.start if step.times else 0) for movie in series
            ]
        window = self._geometry.stacks_in(self._during(self._read, step.times))
        return [self._prepared(self._group.channels[0], region) for region in window]

    def _weight(self, step: _Step, region: Region) -> Array:
        """Return how far the planes (Z, 1, 1) of a region replace earlier results."""
        weight = np.full(1, self._group.weight, np.float32)
        if step.times and step.done_until > step.times.start:
            span = region[self._time_axis]
            times = np.arange(span.start, span.stop)
            fade = (step.times.start - 1, step.done_until)
            weight = np.interp(times, fade, (0, 1)).astype(np.float32)
        return weight[:, None, None]

    def _own_part(self, stack: Stack, region: Region) -> Region | None:
        """Return what is wanted of a stack within a region, if anything."""
        number = self._geometry.channel_of(stack.block.region)
        if self._plan.settings.strength_of(number) != self._tile.strength:
            return None
        return overlap(region, stack.block.region)

    def _run(
        self, step: _Step, series: list[Series], control: Control, report: Progress
    ) -> list[Trace]:
        solved = self._during(self._solved, step.times)
        read = self._during(self._read, step.times)
        region = overlap(self._tile.region, solved)
        assert region
        stacks = self._stacks(step, series)

        to_mix = []
        for stack in stacks:
            own = self._own_part(stack, region)
            if own is None:
                continue
            stack.outputs = outputs = self._outputs_of(own)
            weight = self._weight(step, own)
            if weight.min() < 1:
                stack.outputs = {
                    name: np.empty_like(it) for name, it in outputs.items()
                }
                to_mix.append((outputs, stack.outputs, weight))

        work = Work(
            self._plan.chain,
            self._group,
            stacks,
            self._plan.options(self._tile.strength),
            control,
            core=_box(self._geometry, region, solved),
            solved=_box(self._geometry, solved, read),
            series=series,
            time=step.times.start if step.times else 0,
            wanted=[output.name for output in self._plan.outputs],
            report=report,
        )
        core_as_read = _box(self._geometry, region, read)
        if all(_is_void(stack, core_as_read) for stack in stacks):
            for stack in stacks:
                _leave_unchanged(stack.block.pixels[core_as_read], stack.outputs)
        else:
            self._plan.chain.finish(work)
        for outputs, new, weight in to_mix:
            _mix_into(outputs, new, weight)
        return work.traces
