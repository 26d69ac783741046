"""The width of a spot, as numbers and in words."""

from collections.abc import Sequence

import numpy as np

from ..numerics.array_types import Array

# A profile is interpolated at this many points in each voxel.
_POINTS_PER_VOXEL = 50


def half_maximum_widths(
    spot: Array, peak: tuple[int, ...] | None = None
) -> tuple[float, ...]:
    """Return the full width at half maximum along each axis, in voxels.

    They are those of the lines through `peak`, which by default is the highest voxel.
    """
    if peak is None:
        peak = tuple(map(int, np.unravel_index(spot.argmax(), spot.shape)))
    widths = []
    for axis in range(spot.ndim):
        profile = np.moveaxis(spot, axis, -1)[peak[:axis] + peak[axis + 1 :]]
        widths.append(_width(profile, peak[axis]))
    return tuple(widths)


def _width(profile: Array, peak: int) -> float:
    from scipy import interpolate  # Slow to import.

    places = np.arange(-1, len(profile) + 1)
    spline = interpolate.CubicSpline(places, np.pad(profile, 1))
    steps = np.arange(-_POINTS_PER_VOXEL, len(profile) * _POINTS_PER_VOXEL + 1)
    fine = steps / _POINTS_PER_VOXEL
    heights = spline(fine)
    half = heights[np.abs(fine - peak) <= 0.5].max() / 2
    below = fine[heights <= half]
    start = below[below < peak].max(initial=-1)
    stop = below[below > peak].min(initial=len(profile))
    return float(stop - start - 1 / _POINTS_PER_VOXEL)


def described(
    widths: Sequence[float],
    beads: int | None,
    voxel_size: Sequence[float | None] | None,
) -> str:
    """Return widths in voxels as a line of text, in nm if each size in µm is known."""
    sizes = [size for size in (() if voxel_size is None else voxel_size) if size]
    if len(sizes) == len(widths):
        nanometres = 1000 * np.multiply(widths, sizes)
        text = " × ".join(f"{width:.0f}" for width in nanometres) + " nm"
    else:
        text = " × ".join(f"{width:.1f}" for width in widths) + " voxels"
    text += " wide at half maximum"
    if beads is not None:
        text += f", from {beads} bead{'s' * (beads != 1)}"
    return text
