"""Denoising as a dask graph, in blocks of a few tiles."""

import functools
import math
import operator
import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np

from ...models import Model
from ...numerics.array_types import Array, Region, Sliceable
from ...numerics.overlaps import touching
from ...numerics.regions import block_spans, grown, origin_of
from ...records.outputs import ERROR
from ...records.report import raise_warnings
from ...records.settings import MISSING_IMAGE
from ..chain.channel import ChannelPlan
from ..control import Control
from ..image.source import Source, chunk_sides
from ..planning.plan import Plan
from .bootstrap import solve_region
from .region import Solved, block_sides_for_windows
from .sizes import HALOS_PER_SIDE, MOVING_SIDES, PLANAR_SIDES, VOLUME_SIDES

# Above this many pixels, blocks are twice as wide, which keeps the graph small.
_MANY_PIXELS = 2**25
#: For each axis, the spans into which it is cut.
Spans = list[list[slice]]


def _usual_sides(plan: Plan, image: Sliceable) -> tuple[int, int, int]:
    """Return the sides of a block along Z, Y and X, before its halo has a say."""
    geometry = plan.geometry
    is_volume = any(
        channel.is_volume
        for group in plan.groups
        for channel in (*group.channels, *group.parts)
    )
    if is_volume and any(group.window.frames for group in plan.groups):
        return MOVING_SIDES

    planes, rows, columns = VOLUME_SIDES if is_volume else PLANAR_SIDES
    if math.prod(geometry.shape) > _MANY_PIXELS:
        rows *= 2
        columns *= 2
    series_axis = geometry.stack[0]
    if not is_volume and series_axis is not None:
        # Small planes that are read together are solved together.
        area = math.prod(geometry.stack_shape(geometry.whole)[1:])
        fitting = max(rows * columns // area, 1)
        planes = min(fitting, chunk_sides(image)[series_axis])
    return planes, rows, columns


def block_sides(plan: Plan, image: Sliceable) -> tuple[int, ...]:
    """Return the sides of the blocks, each of which is one task."""
    geometry = plan.geometry
    if any(group.time_windows for group in plan.groups):
        return block_sides_for_windows(plan)
    usual = geometry.per_axis(_usual_sides(plan, image), 1)
    sides = []
    for side, halo, length, letter in zip(
        usual, plan.halo, geometry.shape, geometry.axes, strict=True
    ):
        # A block of volumes cannot afford to be long in time.
        is_costly = letter == "T" and geometry.scales[0]
        wanted = halo if is_costly else HALOS_PER_SIDE * halo
        multiple = max(math.ceil(wanted / side), 1)
        sides.append(length if letter == "S" else min(multiple * side, length))
    return tuple(sides)


def _without_guide(model: Model) -> Model:
    return model if model.guide_image is None else model.with_guide(MISSING_IMAGE)


def _portable_channel(channel: ChannelPlan) -> ChannelPlan:
    return replace(channel, model=channel.model and _without_guide(channel.model))


def portable(plan: Plan) -> Plan:
    """Return a plan without the guide's pixels, which reach a task by its source."""
    groups = tuple(
        replace(
            group,
            channels=tuple(map(_portable_channel, group.channels)),
            parts=tuple(map(_portable_channel, group.parts)),
        )
        for group in plan.groups
    )
    settings = replace(plan.settings, model=_without_guide(plan.settings.model))
    return replace(plan, settings=settings, groups=groups)


def _span_read(plan: Plan, axis: int, span: slice) -> slice:
    """Return what is read along an axis, to solve a span of it."""
    is_in_windows = all(group.time_windows for group in plan.groups)
    # The error is pooled from further windows.
    if axis == plan.geometry.time_axis and is_in_windows and ERROR not in plan.outputs:
        windows = [window for group in plan.groups for window in group.time_windows]
        solved = touching(windows, span)
        return slice(min(it.start for it in solved), max(it.stop for it in solved))
    (read,) = grown((span,), [plan.halo[axis]], [plan.geometry.shape[axis]])
    return read


def window_of(plan: Plan, block: Region) -> Region:
    """Return the region that is read to solve a block."""
    return tuple(_span_read(plan, axis, span) for axis, span in enumerate(block))


def solve_block(
    plan: Plan, block: Region, pieces: Sequence[Any], control: Control
) -> Solved:
    """Solve a block, given its window of the image, the mask and the guide."""
    image, mask, guide = pieces
    origin = origin_of(window_of(plan, block))
    return solve_region(plan, Source(image, mask, guide, origin), block, control)


def _chunks(spans: Spans) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(span.stop - span.start for span in row) for row in spans)


def _region(spans: Spans, block_id: Sequence[int]) -> Region:
    return tuple(row[index] for row, index in zip(spans, block_id, strict=True))


def _unique(prefix: str) -> str:
    # Left to itself, dask would name a task by hashing the arrays that it holds.
    return f"{prefix}-{uuid.uuid4().hex}"


def _windows(array: Any, spans: Spans) -> Any:
    """Return a dask array whose blocks are overlapping windows of an array."""
    if array is None:
        return None
    if not isinstance(array, da.Array):
        # Reading each window anew means that no chunk waits in memory.
        def read(block_id: Sequence[int]) -> Array:
            return np.asanyarray(array[_region(spans, block_id)])

        meta = np.empty((0,) * len(spans), array.dtype)
        name = _unique("read")
        return da.map_blocks(read, chunks=_chunks(spans), meta=meta, name=name)
    # Unlike dask's overlap, this reads no more than the window, however wide.
    # The last axes go first, so that windows share the pieces of a plane or frame.
    for axis, row in reversed(list(enumerate(spans))):
        earlier_axes = (slice(None),) * axis
        array = da.concatenate([array[*earlier_axes, span] for span in row], axis)
    return array.rechunk(_chunks(spans), method="tasks")


def _solve(
    plan: Plan, spans: Spans, *pieces: Any, block_id: Sequence[int] = ()
) -> dict[str, Array]:
    solved = solve_block(plan, _region(spans, block_id), pieces, Control(1))
    # The plan's own warnings were raised when it was made.
    raise_warnings(replace(plan.report(solved.trace), warnings=()))
    return solved.arrays


def lazily(plan: Plan, source: Source, _control: Control) -> Solved:
    """Return dask arrays that are solved in overlapping blocks."""
    shape = plan.geometry.shape
    spans = block_spans(shape, block_sides(plan, source.image))
    windows = [
        [_span_read(plan, axis, span) for span in row] for axis, row in enumerate(spans)
    ]
    empty = np.empty((0,) * len(shape), object)
    solved = da.map_blocks(
        functools.partial(_solve, portable(plan), spans),
        *(_windows(array, windows) for array in source.arrays),
        chunks=_chunks(spans),
        meta=empty,
        name=_unique("denoise"),
    )
    arrays = {
        name: solved.map_blocks(operator.itemgetter(name), meta=empty.astype(dtype))
        for name, dtype in plan.dtypes.items()
    }
    return Solved(arrays, None)
