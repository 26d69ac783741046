"""Finding the pixels that hold no measurement, and standing in for them."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Mask
from ..jit import kernel

#: Side of the smallest patch of equal pixels that noise cannot explain.
_PATCH = 5
# How far a hot pixel stands above its neighbours: in standard deviations of its
# own noise, and in multiples of the spread among those neighbours.
_HOT_SIGMAS, _HOT_SPREADS = 10.0, 4.0


@kernel
def constant_patches(stack: Array) -> Mask:
    """Mark every pixel that lies in a square patch of equal pixels."""
    planes, rows, columns = stack.shape
    marked = np.zeros(stack.shape, np.bool_)
    height, width = min(_PATCH, rows), _PATCH if rows > 1 else _PATCH**2
    level = np.zeros(columns, np.int32)  # Rows that a flat run has lasted.
    for z in range(planes):
        level[:] = 0
        for y in range(rows):
            row, above, run = stack[z, y], stack[z, max(y - 1, 0)], 1
            for x in range(1, columns):
                run = run + 1 if row[x] == row[x - 1] else 1
                if run < width:
                    level[x] = 0
                    continue
                level[x] = level[x] + 1 if row[x] == above[x] else 1
                if level[x] >= height:
                    for j in range(y + 1 - height, y + 1):
                        for i in range(x + 1 - width, x + 1):
                            marked[z, j, i] = True
    return marked


@kernel
def hot_pixels(stack: Array, variance: float, slope: float) -> Mask:
    """Mark single pixels far above or below all their neighbours in the plane.

    The noise variance is ``variance · (1 + slope · value)``.
    """
    planes, rows, columns = stack.shape
    marked = np.zeros(stack.shape, np.bool_)
    if rows < 2 or columns < 2:
        return marked
    least = _HOT_SIGMAS**2 * variance / 16
    for z in range(planes):
        for y in range(rows):
            up, down = abs(y - 1), rows - 1 - abs(rows - 2 - y)
            for x in range(columns):
                value, left = stack[z, y, x], abs(x - 1)
                if (value - stack[z, y, left]) ** 2 < least:
                    continue
                right = columns - 1 - abs(columns - 2 - x)
                low = high = stack[z, y, left]
                for j in (up, y, down):
                    for i in (left, x, right):
                        if j != y or i != x:
                            low = min(low, stack[z, j, i])
                            high = max(high, stack[z, j, i])
                excess = max(value - high, low - value)
                noise = variance * (1 + slope * max(value, high, 0))
                marked[z, y, x] = (
                    excess > _HOT_SPREADS * (high - low)
                    and excess**2 > _HOT_SIGMAS**2 * noise
                )
    return marked


def is_padding(crops: Sequence[tuple[Array, Mask]], value: float) -> bool:
    """Whether the constant patches of one value were put there, and are not data.

    Around a patch without photons, or a clipped one, that value stays common.
    Padding ends abruptly. `crops` pairs stacks with their constant patches.
    """
    from scipy import ndimage  # Slow to import, and rarely needed.

    around = alike = 0
    for stack, patches in crops:
        same = stack == value
        rim = ndimage.maximum_filter(patches & same, (1, _PATCH, _PATCH)) & ~patches
        around, alike = around + int(rim.sum()), alike + int((same & rim).sum())
    return alike <= 0.2 * around


@kernel
def _fill_isolated(stack: Array, invalid: Mask) -> Mask:
    """Fill pixels amid valid ones with their mean, and return those left."""
    planes, rows, columns = stack.shape
    left = np.zeros(stack.shape, np.bool_)
    for z in range(planes):
        for y in range(rows):
            for x in range(columns):
                if not invalid[z, y, x]:
                    continue
                total, count, neighbours = 0.0, 0, -1
                for j in range(max(y - 1, 0), min(y + 2, rows)):
                    for i in range(max(x - 1, 0), min(x + 2, columns)):
                        neighbours += 1
                        if not invalid[z, j, i]:
                            total, count = total + stack[z, j, i], count + 1
                if count and 3 * count >= 2 * neighbours:
                    stack[z, y, x] = total / count
                else:
                    stack[z, y, x], left[z, y, x] = 0, True
    return left


def _mirror_into(values: Array, holes: Mask) -> None:
    from scipy import ndimage

    if holes.all() or not holes.any():
        return
    nearest = ndimage.distance_transform_edt(
        holes, return_distances=False, return_indices=True
    )[:, holes]
    away = nearest - np.nonzero(holes)
    last = np.array(values.shape)[:, None] - 1
    image = np.clip(nearest + away - np.sign(away), 0, last)
    values[holes] = values[(*np.where(holes[(*image,)], nearest, image),)]


def fill(stack: Array, invalid: Mask, volume: bool) -> None:
    """Replace invalid pixels by a mirror image of the valid ones beside them.

    Their own values then cannot leak, and the edge of a hole acts as the
    border of an image does.
    """
    holes = _fill_isolated(stack, invalid)
    for plane, plane_holes in zip(stack, holes, strict=True):
        _mirror_into(plane, plane_holes)
    blank = holes.all(axis=(1, 2))
    if volume and blank.any():
        order = np.arange(len(stack))
        _mirror_into(order, blank)
        stack[blank] = stack[order[blank]]
