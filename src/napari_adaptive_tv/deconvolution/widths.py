"""The width of a spot."""

import numpy as np

from ..numerics.array_types import Array

# A profile is interpolated at this many points in each voxel.
_POINTS_PER_VOXEL = 50


def half_maximum_widths(spot: Array) -> tuple[float, ...]:
    """Return the full width at half maximum, in voxels, of each line through the peak."""
    peak = np.unravel_index(spot.argmax(), spot.shape)
    widths = []
    for axis in range(spot.ndim):
        line = (*peak[:axis], slice(None), *peak[axis + 1 :])
        widths.append(_width(spot[line]))
    return tuple(widths)


def _width(profile: Array) -> float:
    from scipy import interpolate  # Slow to import.

    padded = np.pad(profile, 1)
    places = np.arange((len(padded) - 1) * _POINTS_PER_VOXEL) / _POINTS_PER_VOXEL
    fine = interpolate.CubicSpline(np.arange(len(padded)), padded)(places)
    return np.count_nonzero(fine > fine.max() / 2) / _POINTS_PER_VOXEL
