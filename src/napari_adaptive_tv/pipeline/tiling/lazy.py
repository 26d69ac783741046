"""Denoising as a dask graph, in blocks of a few tiles."""

import dataclasses
import functools
import math
import operator
import uuid
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np

from ...numerics.array_types import Array, Region, Sliceable
from ...numerics.regions import block_spans, grown
from ...records.report import raise_warnings
from ...records.settings import MISSING_IMAGE
from ..control import Control
from ..image.source import Source, chunk_sides
from ..planning.plan import Plan
from .region import Outputs, denoise_region
from .sizes import MOVING_SIDES, PLANAR_SIDES, VOLUME_SIDES

# Above this many pixels, blocks are twice as wide, which keeps the graph small.
_MANY_PIXELS = 2**25


def block_sides(plan: Plan, image: Sliceable) -> tuple[int, ...]:
    """Return the sides of the blocks, each of which is one task."""
    geometry = plan.geometry
    parts = [part for group in plan.groups for part in group.parts]
    volume = any(channel.scales[0] for channel in (*plan.channels, *parts))
    z, y, x = VOLUME_SIDES if volume else PLANAR_SIDES
    if volume and any(group.radius for group in plan.groups):
        z, y, x = MOVING_SIDES
    elif math.prod(geometry.shape) > _MANY_PIXELS:
        y, x = 2 * y, 2 * x
    if not volume and geometry.stack[0] is not None:
        # Small planes that are read together are solved together.
        area = math.prod(geometry.stack_shape(geometry.whole)[1:])
        z = min(max(y * x // area, 1), chunk_sides(image)[geometry.stack[0]])
    sides, usual = [], geometry.per_axis((z, y, x), 1)
    along = zip(usual, plan.halo, geometry.shape, geometry.axes, strict=True)
    for side, halo, length, letter in along:
        # A block of volumes cannot afford to be long in time.
        wanted = (1 if letter == "T" and geometry.scales[0] else 4) * halo
        wide = side * max(math.ceil(wanted / side), 1)
        sides.append(length if letter == "S" else min(wide, length))
    return tuple(sides)


def portable(plan: Plan) -> Plan:
    """Return a plan without the guide's pixels, which reach a task by its source."""

    def stripped(owner: Any) -> Any:
        if owner.model is None or owner.model.guide_image is None:
            return owner
        return dataclasses.replace(owner, model=owner.model.with_guide(MISSING_IMAGE))

    channels = tuple(map(stripped, plan.channels))
    groups = tuple(
        dataclasses.replace(group, parts=tuple(map(stripped, group.parts)))
        for group in plan.groups
    )
    settings = stripped(plan.settings)
    return dataclasses.replace(
        plan, settings=settings, channels=channels, groups=groups
    )


def window_of(plan: Plan, block: Region) -> Region:
    """Return the region that is read to solve a block."""
    return grown(block, plan.halo, plan.geometry.shape)


def solve_block(
    plan: Plan, block: Region, pieces: Sequence[Any], control: Control
) -> Outputs:
    """Solve a block, given its window of the image, the mask and the guide."""
    image, mask, guide = pieces
    origin = tuple(span.start for span in window_of(plan, block))
    return denoise_region(plan, Source(image, mask, guide, origin), block, control)


def _lengths(spans: list[list[slice]]) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(span.stop - span.start for span in row) for row in spans)


def _region(spans: list[list[slice]], block_id: Sequence[int]) -> Region:
    return tuple(map(operator.getitem, spans, block_id))


def _unique(prefix: str) -> str:
    # Left to itself, dask would name a task by hashing the arrays that it holds.
    return f"{prefix}-{uuid.uuid4().hex}"


def _windows(array: Any, spans: list[list[slice]]) -> Any:
    """Return a dask array whose blocks are overlapping windows of an array."""
    if array is None:
        return None
    if not isinstance(array, da.Array):
        # Reading each window anew means that no chunk waits in memory.
        def read(block_id: Sequence[int]) -> Array:
            return np.asanyarray(array[_region(spans, block_id)])

        meta = np.empty((0,) * len(spans), array.dtype)
        name = _unique("read")
        return da.map_blocks(read, chunks=_lengths(spans), meta=meta, name=name)
    # Unlike dask's overlap, this reads no more than the window, however wide.
    for axis, row in enumerate(spans):
        parts = [array[(slice(None),) * axis + (span,)] for span in row]
        array = da.concatenate(parts, axis)
    return array.rechunk(_lengths(spans), method="tasks")


def _solve(
    plan: Plan, spans: list[list[slice]], *pieces: Any, block_id: Sequence[int] = ()
) -> list[Array]:
    *arrays, trace = solve_block(plan, _region(spans, block_id), pieces, Control(1))
    # The plan's own warnings were raised when it was made.
    raise_warnings(dataclasses.replace(plan.report(trace), warnings=()))
    return arrays


def lazily(plan: Plan, source: Source, _control: Control) -> Outputs:
    """Return dask arrays that are solved in overlapping blocks."""
    shape = plan.geometry.shape
    spans = block_spans(shape, block_sides(plan, source.image))
    windows = [
        [grown((span,), [halo], [length])[0] for span in row]
        for row, halo, length in zip(spans, plan.halo, shape, strict=True)
    ]
    solved = da.map_blocks(
        functools.partial(_solve, portable(plan), spans),
        *(_windows(a, windows) for a in source.arrays),
        chunks=_lengths(spans),
        meta=np.empty((0,) * len(shape), object),
        name=_unique("denoise"),
    )
    denoised, residual, edges = (
        solved.map_blocks(operator.getitem, index, meta=solved._meta.astype(dtype))
        for index, dtype in enumerate((plan.dtype, plan.dtype, np.float32))
    )
    return Outputs(denoised, residual, edges, None)
