"""The plan of a run: everything global, so that any region can be solved alone."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...numerics.array_types import Region
from ...numerics.regions import grown
from ...records.outputs import ERROR, USUAL_OUTPUTS, Output
from ...records.report import ChannelReport, History, Report
from ...records.settings import Settings
from ...solving import Trace
from ..chain.channel import ChannelPlan
from ..chain.group import Group
from ..chain.local_noise import reach_of_local_noise
from ..chain.pooling import reach_of_pooling
from ..chain.reach import Reach
from ..chain.stages import CHAIN
from ..chain.work import Chain, Halos, SolveOptions
from ..image.geometry import Geometry


@dataclass(frozen=True)
class Plan:
    """Small, picklable, and the same for an array in memory or on disk.

    Attributes
    ----------
    settings
        With its axes filled in.
    groups
        Each channel belongs to one.
    dtype
        Of the outputs that are in the image's units.
    outputs
        Those that are to be made.
    noise_plans
        For the standard error: how to find the noise of each channel's pixels.
    """

    settings: Settings
    geometry: Geometry
    groups: tuple[Group, ...]
    dtype: np.dtype[Any]
    outputs: tuple[Output, ...] = USUAL_OUTPUTS
    chain: Chain = CHAIN
    noise_plans: tuple[ChannelPlan, ...] = ()

    def _place_of(self, number: int) -> tuple[Group, int]:
        """Return a channel's group, and which of its members it is."""
        group = next(group for group in self.groups if number in group.numbers)
        return group, group.numbers.index(number)

    @property
    def channels(self) -> tuple[ChannelPlan, ...]:
        """The plan of each channel, in the image's order."""
        places = map(self._place_of, range(self.geometry.channel_count))
        return tuple(group.channels[member] for group, member in places)

    @property
    def dtypes(self) -> dict[str, np.dtype[Any]]:
        """The type of each output, by name."""
        return {
            output.name: np.dtype("f4") if output.values == "fraction" else self.dtype
            for output in self.outputs
        }

    def at(self, strength: float | tuple[float, ...]) -> "Plan":
        """Return the plan for another strength, which needs no new estimates."""
        if strength == self.settings.strength:  # Checking settings anew takes time.
            return self
        return replace(self, settings=replace(self.settings, strength=strength))

    def options(self, strength: float) -> SolveOptions:
        """Return how to solve the channels that have a strength."""
        return SolveOptions(
            strength,
            tol=self.settings.tol,
            max_steps=self.settings.max_num_iter,
            published=self.settings.solver == "published",
        )

    @functools.cached_property
    def _halos(self) -> dict[tuple[Group, float], Halos]:
        wanted = {
            (group, self.settings.strength_of(number))
            for group in self.groups
            for number in group.numbers
        }
        return {
            (group, strength): self.chain.halos(group, self.options(strength))
            for group, strength in wanted
        }

    def halos(self, group: Group, strength: float) -> Halos:
        """Return those of a group's tiles, at the strength of one of its channels."""
        return self._halos[group, strength]

    def window(self, tile: Region, halo: Reach) -> Region:
        """Return a tile with a halo in space.

        It grows to even indices, so that all tiles share one coarse grid.
        """
        widths = self.geometry.per_axis(halo.in_space, 0)
        spans = []
        for span, width in zip(tile, widths, strict=True):
            odd_start = (span.start - width) % 2 if width else 0
            odd_stop = (span.stop + width) % 2 if width else 0
            spans.append(slice(span.start - odd_start, span.stop + odd_stop))
        return grown(tuple(spans), widths, self.geometry.shape)

    @property
    def halo(self) -> tuple[int, ...]:
        """How far around a region its outputs read, along each axis of the image."""
        if ERROR not in self.outputs:
            return self.tile_halo
        # A pixel's error is pooled from replicates around it. Those are solved from
        # the result within a halo, which is solved from the image within another.
        of_noise = Reach.widest(map(reach_of_local_noise, self.noise_plans))
        noise_halo = self.geometry.per_axis(of_noise.in_space, 0)
        halos = zip(self.pooling_halo, self.tile_halo, noise_halo, strict=True)
        return tuple(pool + tile + max(tile, noise) for pool, tile, noise in halos)

    @property
    def pooling_halo(self) -> tuple[int, ...]:
        """How far around a pixel its error is pooled, along each axis of the image."""
        widest = Reach.widest(map(reach_of_pooling, self.noise_plans))
        return self.geometry.per_axis(widest.in_space, 0)

    @property
    def tile_halo(self) -> tuple[int, ...]:
        """How far any tile reads around itself, along each axis of the image."""
        geometry = self.geometry
        widest = Reach.widest(halos.read for halos in self._halos.values())
        # A window may grow by one more pixel, to be even.
        in_space = [width + 1 if width else 0 for width in widest.in_space]
        widths = list(geometry.per_axis(in_space, 0))
        if widest.frames:
            widths[geometry.time_axis or 0] = widest.frames
        for group in self.groups:
            for axis in self.mixed_axes(group):
                widths[axis] = geometry.shape[axis]
        return tuple(widths)

    def mixed_axes(self, group: Group) -> list[int]:
        """Return the axes along which the members of a group lie."""
        regions = [self.geometry.channel_region(number) for number in group.numbers]
        return [
            axis
            for axis in self.geometry.channel_axes
            if any(region[axis] != regions[0][axis] for region in regions)
        ]

    def _channel_report(self, number: int) -> ChannelReport:
        group, member = self._place_of(number)
        part = group.parts[member]
        strength = self.settings.strength_of(number)
        report = ChannelReport(
            noise=group.channels[member].noise,
            model=part.model.smoother(strength) if part.model else None,
            chosen_by=part.chosen_by,
            z_coupling=part.scales[0],
        )
        for borrowing in group.borrowings:
            report = borrowing.noted_in(report, member)
        return report

    def _warnings(self) -> tuple[str, ...]:
        channels = self.channels
        sentences = []
        for number, channel in enumerate(channels):
            prefix = f"Channel {number}: " if len(channels) > 1 else ""
            sentences += [prefix + sentence for sentence in channel.warnings]
        axes = self.geometry.axes
        for letter in self.settings.couple or "":
            if letter not in axes:
                sentences.append(
                    f"couple names {letter}, but the axes are {axes}, so nothing was "
                    "borrowed along it. Name the axes, or leave that letter out."
                )
        return tuple(sentences)

    def report(self, trace: Trace | None = None) -> Report:
        """Return the report, with the course of the solve if there was one."""
        numbers = range(self.geometry.channel_count)
        report = Report(
            self.settings,
            self.geometry.shape,
            channels=tuple(map(self._channel_report, numbers)),
            warnings=self._warnings(),
        )
        if trace is None:
            return report
        return replace(
            report,
            converged=trace.converged,
            iterations=trace.iterations,
            history=History.of(trace),
        )
