"""Denoising a region of an image, tile by tile."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...numerics.array_types import Array, Region
from ...numerics.regions import origin_of, overlap, shape_of, shifted, split
from ...solving import Trace, merge
from ..chain.group import Group
from ..control import Control
from ..image.source import Source
from ..memory import affordable_threads
from ..planning.plan import Plan
from .sizes import sides_for_window, tile_sides
from .tile import Tile, TileRun

# Each tile of a coupled movie prepares its neighbours anew, so it should not be short.
_TIME_POINTS_PER_TILE = 12
# The memory of a time point that waits its turn, over that of one being solved.
_WAITING_SHARE = 1 / 8
# The same for one in a window of time.
_WINDOW_SHARE = 1 / 4
# A lazy block takes as many windows of time as have this many pixels.
_BLOCK_PIXELS = 12_000_000


class Solved(NamedTuple):
    """The outputs of a region by name, and the course of its solve if there was one."""

    arrays: dict[str, Any]
    trace: Trace | None


def _wanted_of(plan: Plan, group: Group, region: Region) -> Iterator[Tile]:
    """Yield a group's share of a region, once for each strength that it has there."""
    geometry = plan.geometry
    mixed_axes = plan.mixed_axes(group)
    strengths = set()
    for number in group.numbers:
        own = overlap(region, geometry.channel_region(number))
        strength = plan.settings.strength_of(number)
        if own is None or strength in strengths:
            continue
        strengths.add(strength)
        spans = [region[a] if a in mixed_axes else span for a, span in enumerate(own)]
        yield Tile(tuple(spans), group, strength)


def block_sides_for_windows(plan: Plan) -> tuple[int, ...]:
    """Return the sides of a lazy movie's blocks, if it is solved in windows of time."""
    geometry = plan.geometry
    windows = next(group.time_windows for group in plan.groups if group.time_windows)
    length = windows[0].stop
    shape = geometry.stack_shape(geometry.whole)
    in_space = sides_for_window(shape, length, geometry.scales[0] > 0)
    # Blocks of about equal size, none of which is a sliver.
    equal = [
        math.ceil(n / math.ceil(n / s)) for n, s in zip(shape, in_space, strict=True)
    ]
    sides = list(geometry.per_axis(equal, 1))
    # A block starts with a window, and has to solve the one before that again.
    own_windows = max(_BLOCK_PIXELS // (length * math.prod(equal)), 1)
    later = windows[own_windows:]
    sides[geometry.time_axis or 0] = later[0].start if later else geometry.time_points
    for axis in geometry.channel_axes:
        if plan.halo[axis] or geometry.axes[axis] == "S":
            sides[axis] = geometry.shape[axis]
    return tuple(sides)


def _cut_for_windows(plan: Plan, share: Tile) -> tuple[list[Tile], int]:
    """Return tiles that are small in space and whole in time, and one's pixels."""
    geometry = plan.geometry
    halo = plan.halos(share.group, share.strength).read
    frames = halo.frames + 1
    is_volume = geometry.scales[0] > 0
    sides = sides_for_window(geometry.stack_shape(share.region), frames, is_volume)
    longest = list(geometry.per_axis(sides, 1))
    longest[geometry.time_axis or 0] = geometry.time_points
    tiles = [share._replace(region=part) for part in split(share.region, longest)]
    with_halo = np.add(sides, np.multiply(2, halo.in_space))
    return tiles, int(frames * with_halo.prod() * _WINDOW_SHARE)


def _cut(plan: Plan, share: Tile, region: Region) -> tuple[list[Tile], int]:
    """Return the tiles of a group's share, and the pixels that one holds in memory."""
    geometry = plan.geometry
    group = share.group
    if group.time_windows:
        return _cut_for_windows(plan, share)
    halo = plan.halos(group, share.strength).read
    sides = tile_sides(geometry.stack_shape(region), halo.in_space, halo.frames > 0)
    if plan.settings.solver == "published":
        sides[0] = 1

    longest = list(geometry.per_axis(sides, 1))
    for axis in plan.mixed_axes(group):
        longest[axis] = geometry.shape[axis]
    if halo.frames:
        longest[geometry.time_axis or 0] = _TIME_POINTS_PER_TILE
    tiles = [share._replace(region=part) for part in split(share.region, longest)]

    with_halo = np.add(sides, np.multiply(2, halo.in_space))
    pixels = int(np.minimum(with_halo, geometry.stack_shape(geometry.whole)).prod())
    if group.borrowings:
        waiting = len(group.numbers) * (2 * halo.frames + 2)
        pixels += int(pixels * waiting * _WAITING_SHARE)
    return tiles, pixels


def denoise_region(
    plan: Plan, source: Source, region: Region, control: Control
) -> Solved:
    """Denoise a region, given as one slice with start and stop per axis.

    The source has to cover the region and `plan.halo` around it.
    """
    tiles: list[Tile] = []
    most_pixels = 1
    for group in plan.groups:
        for wanted in _wanted_of(plan, group, region):
            its_tiles, pixels = _cut(plan, wanted, region)
            tiles += its_tiles
            most_pixels = max(most_pixels, pixels)

    shape = shape_of(region)
    origin = origin_of(region)
    arrays = {name: np.empty(shape, dtype) for name, dtype in plan.dtypes.items()}

    def outputs_of(part: Region) -> dict[str, Array]:
        box = shifted(part, origin)
        return {name: plan.geometry.as_stack(it[box]) for name, it in arrays.items()}

    share_of_progress = (1 - control.fraction) / len(tiles)

    def solve(tile: Tile) -> Trace:
        reached = 0.0

        def report(fraction: float) -> None:
            nonlocal reached
            control.fraction += share_of_progress * max(fraction - reached, 0)
            reached = max(reached, fraction)

        trace = TileRun(plan, source, tile, outputs_of)(control, report)
        report(1.0)
        return trace

    threads = affordable_threads(most_pixels, math.prod(shape))
    # A result that is mixed into another has to wait for it.
    traces = control.map(solve, [it for it in tiles if it.group.weight == 1], threads)
    traces += control.map(solve, [it for it in tiles if it.group.weight < 1], threads)
    return Solved(arrays, merge(traces))
