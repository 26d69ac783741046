"""Finding the pixels that hold no measurement, and standing in for them."""

from collections.abc import Sequence

import numpy as np

from ...numerics.array_types import Array, Mask
from ...numerics.jit import kernel

#: Side of the smallest patch of equal pixels that noise cannot explain.
PATCH = 5


def _throughout(mask: Mask, length: int, axis: int) -> Mask:
    """Return where a run of true values of some length starts."""
    mask, covered = mask.swapaxes(0, axis), 1
    while covered < length:
        step = min(covered, length - covered)
        mask, covered = mask[step:] & mask[:-step], covered + step
    return mask.swapaxes(0, axis)


def constant_patches(stack: Array) -> Mask:
    """Mark every pixel that lies in a square patch of equal pixels."""
    rows = stack.shape[1]
    height, width = min(PATCH, rows), PATCH if rows > 1 else PATCH**2
    flat = _throughout(stack[..., 1:] == stack[..., :-1], width - 1, 2)
    corners = _throughout(flat, height, 1)
    if rows > 1 and corners.any():
        down = (stack[:, 1:] == stack[:, :-1])[..., : corners.shape[2]]
        corners = corners & _throughout(down, height - 1, 1)
    if not corners.any():
        return np.zeros(stack.shape, bool)
    clear = ~np.pad(corners, ((0, 0), (height - 1,) * 2, (width - 1,) * 2))
    return ~_throughout(_throughout(clear, height, 1), width, 2)


def is_padding(crops: Sequence[tuple[Array, Mask]], value: float) -> bool:
    """Whether the constant patches of one value were put there, and are not data.

    Around a patch without photons, or a clipped one, that value stays common.
    Padding ends abruptly. `crops` pairs stacks with their constant patches.
    """
    from scipy import ndimage  # Slow to import, and rarely needed.

    around = alike = 0
    for stack, patches in crops:
        same = stack == value
        rim = ndimage.maximum_filter(patches & same, (1, PATCH, PATCH)) & ~patches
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
