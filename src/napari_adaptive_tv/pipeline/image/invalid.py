"""Finding the pixels that hold no measurement, and standing in for them."""

from collections.abc import Sequence

import numpy as np

from ...numerics.array_types import Array, Mask
from ...numerics.jit import kernel

#: Side of the smallest patch of equal pixels that noise cannot explain.
PATCH = 5
#: In noise levels. Squares stay finite, and nothing smooths across such a step.
LARGEST = 1e7
# Around padding, at most this share of the pixels has its value.
_MOST_ON_THE_RIM = 0.2


def _run_starts(mask: Mask, length: int, axis: int) -> Mask:
    """Mark where a run of true values of some length starts. The axis gets shorter."""
    starts = mask.swapaxes(0, axis)
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        starts = starts[step:] & starts[:-step]
        covered += step
    return starts.swapaxes(0, axis)


def constant_patches(stack: Array) -> Mask:
    """Mark every pixel of a stack (Z, Y, X) that lies in a square of equal pixels."""
    rows = stack.shape[1]
    height = min(PATCH, rows)
    width = PATCH if rows > 1 else PATCH**2

    # An erosion finds the patches' first corners.
    equals_next = stack[..., 1:] == stack[..., :-1]
    corners = _run_starts(_run_starts(equals_next, width - 1, axis=2), height, axis=1)
    if rows > 1 and corners.any():
        equals_below = (stack[:, 1:] == stack[:, :-1])[..., : corners.shape[2]]
        corners = corners & _run_starts(equals_below, height - 1, axis=1)
    if not corners.any():
        return np.zeros(stack.shape, bool)

    # A dilation, as the erosion of the rest, gives them their size back.
    rest = ~np.pad(corners, ((0, 0), (height - 1, height - 1), (width - 1, width - 1)))
    return ~_run_starts(_run_starts(rest, height, axis=1), width, axis=2)


def share_on_the_rim(crops: Sequence[tuple[Array, Mask]], value: float) -> float:
    """Return how common a value is around its own constant patches, from 0 to 1.

    Around a patch without photons, or a clipped one, that value stays common.
    Padding ends abruptly. `crops` pairs stacks with their constant patches.
    """
    from scipy import ndimage  # Slow to import, and rarely needed.

    on_the_rim = 0
    with_the_value = 0
    for stack, patches in crops:
        has_value = stack == value
        rim = ndimage.maximum_filter(patches & has_value, (1, PATCH, PATCH)) & ~patches
        on_the_rim += int(rim.sum())
        with_the_value += int((has_value & rim).sum())
    return with_the_value / max(on_the_rim, 1)


def is_padding(crops: Sequence[tuple[Array, Mask]], value: float) -> bool:
    """Whether the constant patches of one value were put there, and are not data."""
    return share_on_the_rim(crops, value) <= _MOST_ON_THE_RIM


@kernel
def _fill_isolated(stack: Array, invalid: Mask) -> Mask:
    """Fill pixels amid valid ones with their mean, and return the holes left over."""
    planes, rows, columns = stack.shape
    holes = np.zeros(stack.shape, np.bool_)
    for z in range(planes):
        for y in range(rows):
            for x in range(columns):
                if not invalid[z, y, x]:
                    continue
                total = 0.0
                valid = 0
                neighbours = -1  # The loops also count the pixel itself.
                for j in range(max(y - 1, 0), min(y + 2, rows)):
                    for i in range(max(x - 1, 0), min(x + 2, columns)):
                        neighbours += 1
                        if not invalid[z, j, i]:
                            total += stack[z, j, i]
                            valid += 1
                if valid and 3 * valid >= 2 * neighbours:
                    stack[z, y, x] = total / valid
                else:
                    stack[z, y, x] = 0
                    holes[z, y, x] = True
    return holes


def _mirror_into(values: Array, holes: Mask) -> None:
    """Fill each hole with its mirror image about the nearest valid pixel."""
    from scipy import ndimage

    if holes.all() or not holes.any():
        return
    # These hold indices, as (axes, holes).
    nearest = ndimage.distance_transform_edt(
        holes, return_distances=False, return_indices=True
    )[:, holes]
    towards_it = nearest - np.nonzero(holes)
    last = np.array(values.shape)[:, None] - 1
    mirrored = np.clip(nearest + towards_it - np.sign(towards_it), 0, last)
    origins = np.where(holes[tuple(mirrored)], nearest, mirrored)
    values[holes] = values[tuple(origins)]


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
