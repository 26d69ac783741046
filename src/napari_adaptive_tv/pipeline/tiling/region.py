"""Denoising a region of an image, tile by tile."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics.array_types import Array, Region
from ...numerics.regions import overlap, shape_of, shifted, split
from ...solving import Trace, merge
from ..control import Control
from ..image.source import Source
from ..memory import affordable_threads
from ..planning.group import Group
from ..planning.plan import Plan
from .coupled import denoise_group
from .sizes import tile_sides
from .tile import denoise_tile

# Each tile of a coupled movie prepares its neighbours anew, so it should not be short.
_TIME_POINTS_PER_TILE = 12


class Outputs(NamedTuple):
    """The three arrays of a region, and the course of its solve, if there was one."""

    denoised: Any
    residual: Any
    edges: Any
    trace: Trace | Any


class _Tile(NamedTuple):
    """A region that is solved alone, at one strength."""

    region: Region
    group: Group | None
    strength: float


def _tiles(plan: Plan, region: Region) -> tuple[list[_Tile], int]:
    """Return the tiles of a region, and the most pixels that one holds in memory."""
    geometry, largest = plan.geometry, 1
    tiles: list[_Tile] = []
    shape, whole = geometry.stack_shape(region), geometry.stack_shape(geometry.whole)
    groups = {number: group for group in plan.groups for number in group.numbers}
    for number, channel in enumerate(plan.channels):
        group, strength = groups.get(number), plan.settings.strength_of(number)
        part = overlap(region, geometry.channel_region(number))
        alike = (tile.group is group and tile.strength == strength for tile in tiles)
        if part is None or (group and any(alike)):
            continue
        own = plan.at(strength)
        halo = own.group_halo(group, read=True) if group else own.stack_halo(channel)
        sides = tile_sides(shape, halo, bool(group and group.radius))
        if plan.settings.solver == "published":
            sides[0] = 1
        size = math.prod(
            min(s + 2 * h, n) for s, h, n in zip(sides, halo, whole, strict=True)
        )
        longest = list(geometry.per_axis(sides, 1))
        if group:
            mixed = plan.mixed_axes(group)
            part = tuple(
                region[a] if a in mixed else span for a, span in enumerate(part)
            )
            for axis in mixed:
                longest[axis] = geometry.shape[axis]
            if group.radius:
                longest[geometry.time_axis or 0] = _TIME_POINTS_PER_TILE
            # A time point that waits takes about an eighth of what a solve does.
            size += size * len(group.members) * (2 * group.radius + 2) // 8
        tiles += [_Tile(tile, group, strength) for tile in split(part, longest)]
        largest = max(largest, size)
    return tiles, largest


def denoise_region(
    plan: Plan, source: Source, region: Region, control: Control
) -> Outputs:
    """Denoise a region, given as one slice with start and stop per axis.

    The source has to cover the region and `plan.halo` around it.
    """
    shape = shape_of(region)
    origin = tuple(span.start for span in region)
    arrays = [np.empty(shape, dtype) for dtype in (plan.dtype, plan.dtype, np.float32)]
    tiles, largest = _tiles(plan, region)
    share = (1 - control.fraction) / len(tiles)

    def outputs_of(part: Region) -> list[Array]:
        return [plan.geometry.as_stack(a[shifted(part, origin)]) for a in arrays]

    def work(item: _Tile) -> Trace:
        (tile, group, strength), reached = item, 0.0

        def report(fraction: float) -> None:
            nonlocal reached
            control.fraction += share * max(fraction - reached, 0)
            reached = max(reached, fraction)

        if group:
            trace = denoise_group(
                plan, group, strength, source, tile, outputs_of, control, report
            )
        else:
            own = plan.at(strength)
            trace = denoise_tile(own, source, tile, outputs_of(tile), control, report)
        report(1.0)
        return trace

    threads = affordable_threads(largest, math.prod(shape))
    denoised, residual, edges = arrays
    return Outputs(denoised, residual, edges, merge(control.map(work, tiles, threads)))
