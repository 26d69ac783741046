"""The plan of a run: everything global, so that any region can be solved alone."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...coupling import colours, depth, motion
from ...models import Model
from ...numerics.array_types import PLANAR, Region
from ...numerics.regions import grown
from ...records.report import ChannelReport, History, Report
from ...records.settings import Settings
from ...solvers.fast import DEFAULT_TOL, MAX_STEPS
from ...solving import Trace
from ..image.geometry import Geometry
from .channel import ChannelPlan
from .group import Group

# Wider halos would make tiles too large for the memory that is promised.
_WIDEST_PLANAR_HALO, _WIDEST_VOLUME_HALO = 256, 32
# How a halo shrinks with a looser default, as far as benchmarks/accuracy.py allows.
_LOOSER_HALO, _LEAST_LOOSE_HALO = 0.62, 6
# Of the smoothing's own reach it keeps this share, or small objects show a seam.
_LEAST_SHARE = 0.64


@dataclasses.dataclass(frozen=True)
class Plan:
    """Small, picklable, and the same for an array in memory or on disk.

    Attributes
    ----------
    settings
        With its axes filled in.
    dtype
        Of the denoised image and the residual.
    groups
        What is solved in place of the channels that are coupled.
    with_edges
        Whether the edges are wanted. If not, they may be left at zero.
    """

    settings: Settings
    geometry: Geometry
    channels: tuple[ChannelPlan, ...]
    dtype: np.dtype[Any]
    groups: tuple[Group, ...] = ()
    with_edges: bool = True

    def at(self, strength: float | tuple[float, ...]) -> "Plan":
        """Return the plan for another strength, which needs no new estimates."""
        if strength == self.settings.strength:  # Checking settings anew takes time.
            return self
        settings = dataclasses.replace(self.settings, strength=strength)
        return dataclasses.replace(self, settings=settings)

    def for_channel(self, number: int) -> "Plan":
        """Return the plan by which a channel is solved: all of it at its strength."""
        return self.at(self.settings.strength_of(number))

    def model(self, channel: ChannelPlan) -> Model | None:
        """Return a channel's model, in a plan of one strength; see `for_channel`."""
        strength = self.settings.strength
        assert not isinstance(strength, tuple)
        return channel.model and channel.model.smoother(strength)

    def tolerance(self, channel: ChannelPlan) -> float:
        """Return the fast solver's `tol` for a channel."""
        if self.settings.tol is not None:
            return self.settings.tol
        loose = channel.scales[0] and not channel.as_given and channel.model
        return (loose and loose.volume_tol) or DEFAULT_TOL

    def stack_halo(self, channel: ChannelPlan) -> tuple[int, ...]:
        """Return how far a tile of a channel reads around itself, along Z, Y, X."""
        model, tol = self.model(channel), self.settings.tol
        if model is None:
            return (0, 0, 0)
        if self.settings.solver == "published":
            return (0, *self.geometry.stack_shape(self.geometry.whole)[1:])
        reach, widest = model.reach(channel.unit), _WIDEST_PLANAR_HALO
        if channel.scales[0]:
            # Noise averages out within a shorter distance in three dimensions.
            reach, widest = min(reach, 5 + 0.5 * reach), _WIDEST_VOLUME_HALO
        reach += model.blur_reach
        # A solve that is asked to be more exact needs to see further.
        if tol == 0:
            reach = max(reach, (self.settings.max_num_iter or MAX_STEPS) / 6)
        elif tol is not None:
            reach *= math.sqrt(max(DEFAULT_TOL / tol, 1))
        else:
            share = (DEFAULT_TOL / self.tolerance(channel)) ** _LOOSER_HALO
            smoothing = _LEAST_SHARE * model.reach(channel.unit)
            reach = max(share * reach, min(reach, _LEAST_LOOSE_HALO), smoothing)
        least = 0 if channel.as_given else model.least_reach(channel.scales)
        spread = channel.deconvolution.reach if channel.deconvolution else (0, 0, 0)
        z, y, x = (
            math.ceil(min(max(reach * scale**0.5 + more, least * scale), widest))
            for scale, more in zip(channel.scales, spread, strict=True)
        )
        return z, *map(max, (y, x), channel.reach(channel.scales))

    def group_halo(self, group: Group, read: bool) -> tuple[int, ...]:
        """Return how far a group's tile is solved around itself, or `read`."""
        halos = [self.stack_halo(part) for part in group.parts]
        halos += [(0, *self.channels[n].reach(PLANAR)) for n in group.numbers]
        z, y, x = map(max, zip(*halos, strict=True))
        if not read:
            return z, y, x
        drifts = group.radius and any(self.channels[n].scales[0] for n in group.numbers)
        more = max(motion.REACH * bool(group.radius), colours.REACH * bool(group.basis))
        return z + bool(drifts) * depth.REACH, y + more, x + more

    def window(self, tile: Region, halo: Sequence[int]) -> Region:
        """Return a tile with a halo along Z, Y, X.

        It grows to even indices, so that all tiles share a coarse grid.
        """
        widths = self.geometry.per_axis(halo, 0)
        even = tuple(
            slice(s.start - (s.start - w) % 2, s.stop + (s.stop + w) % 2) if w else s
            for s, w in zip(tile, widths, strict=True)
        )
        return grown(even, widths, self.geometry.shape)

    @property
    def halo(self) -> tuple[int, ...]:
        """How far any tile reads around itself, along each axis of the image."""
        geometry = self.geometry
        halos = [self.for_channel(n).stack_halo(c) for n, c in enumerate(self.channels)]
        halos += [
            self.for_channel(number).group_halo(group, read=True)
            for group in self.groups
            for number in group.numbers
        ]
        halos = [tuple(w + bool(w) for w in halo) for halo in halos]  # To be even.
        widths = list(geometry.per_axis([max(w) for w in zip(*halos, strict=True)], 0))
        for group in self.groups:
            if group.radius:
                widths[geometry.time_axis or 0] = group.radius
            for axis in self.mixed_axes(group):
                widths[axis] = geometry.shape[axis]
        return tuple(widths)

    def mixed_axes(self, group: Group) -> list[int]:
        """Return the axes along which the members of a group lie."""
        regions = [self.geometry.channel_region(number) for number in group.numbers]
        axes = self.geometry.channel_axes
        return [axis for axis in axes if len({r[axis].start for r in regions}) > 1]

    def _channel_report(self, number: int) -> ChannelReport:
        solved = channel = self.channels[number]
        borrowed: dict[str, Any] = {}
        for group in (group for group in self.groups if number in group.numbers):
            index = group.numbers.index(number)
            solved, borrowed["frames"] = group.parts[index], group.members[index].frames
            if group.basis:
                weights = np.zeros(len(self.channels))
                weights[group.numbers] = group.basis.rows[index]
                borrowed["component"] = tuple(weights.tolist())
        model, coupling = self.for_channel(number).model(solved), solved.scales[0]
        return ChannelReport(
            channel.noise, model, solved.chosen_by, coupling, **borrowed
        )

    def report(self, trace: Trace | None = None) -> Report:
        """Return the report, with the course of the solve if there was one."""
        channels = tuple(map(self._channel_report, range(len(self.channels))))
        warnings = tuple(
            f"Channel {number}: {sentence}" if len(channels) > 1 else sentence
            for number, channel in enumerate(self.channels)
            for sentence in channel.warnings
        )
        warnings += tuple(
            f"couple names {letter}, but the axes are {self.geometry.axes}, so nothing "
            "was borrowed along it. Name the axes, or leave that letter out."
            for letter in self.settings.couple or ""
            if letter not in self.geometry.axes
        )
        report = Report(self.settings, self.geometry.shape, channels, warnings=warnings)
        if trace is None:
            return report
        history, steps = History.of(trace), trace.iterations
        return dataclasses.replace(
            report, converged=trace.converged, iterations=steps, history=history
        )
