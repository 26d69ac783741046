"""Telling an exact kernel from a photograph of beads, and the little that it needs."""

import math

import numpy as np

from ..numerics.array_types import Array
from .widths import half_maximum_widths

# An array that is narrower than this has no room for a background.
_LEAST_SIDE = 9
# Differences below this share of the peak come from rounding, as to 16 bits.
_ROUNDING = 2e-5
# One pixel in 9 of white noise is above all its neighbours. Rings give fewer than this.
_LEAST_PEAKS_IN_NOISE = 0.03
# Differences of this order leave next to nothing of what has passed the optics.
_DIFFERENCE_ORDER = 4
# Noise shows in those at least this share as much as in first differences.
_LEAST_WHITENESS = 0.2
# Noise that was smoothed or rounded still shows as this share of the peak,
_FAINTEST_NOISE = 1e-4
# and sits on a camera's offset of at least this many σ.
_LEAST_OFFSET = 3.0
# The median size of numbers from a standard normal distribution.
_NORMAL_MEDIAN = 0.6745
# The noise is read from at most this many voxels along each axis.
_MOST_READ = 256
# A kernel's lobes are the parts above this share of its peak,
_LOBE_HEIGHT = 0.25
# and lie within this many half-maximum widths. Spots further apart are beads.
_WIDEST_LOBES = 5.0
# A constant background is one that this share of the voxels has, to within 1%.
_FLAT_SHARE = 0.25
# The mean cosine, around an axis, of light that gathers at its two ends,
_AT_THE_ENDS = 0.5
# of which each has at least this share of what the other has.
_LEAST_BALANCE = 0.2


def out_of_the_corners(array: Array) -> Array:
    """Return an array with its origin in the middle, if it was laid out for an FFT."""
    light = np.square(np.maximum(array - np.median(array), 0))
    wrapped = []
    for axis, length in enumerate(array.shape):
        profile = np.moveaxis(light, axis, 0).reshape(length, -1).sum(axis=1)
        cosines = np.cos(2 * np.pi * np.arange(length) / length)
        is_at_the_ends = profile @ cosines > _AT_THE_ENDS * profile.sum()
        halves = profile[1 : (length + 1) // 2].sum(), profile[length // 2 + 1 :].sum()
        if (
            length > 2
            and is_at_the_ends
            and min(halves) >= _LEAST_BALANCE * max(halves)
        ):
            wrapped.append(axis)
    # Two beads can lie at the ends of one axis by chance.
    is_wrapped = len(wrapped) >= min(array.ndim, 2)
    return np.fft.fftshift(array, wrapped) if is_wrapped else array


def noise_in(array: Array, order: int = _DIFFERENCE_ORDER) -> float:
    """Return the σ of white noise, from differences along both Y and X."""
    part = array[(slice(_MOST_READ),) * array.ndim]
    differences = np.diff(np.diff(part, order, axis=-1), order, axis=-2)
    gain = math.comb(2 * order, order)
    return float(np.median(np.abs(differences))) / (_NORMAL_MEDIAN * gain)


def has_room_for_background(array: Array) -> bool:
    """Whether an array is large enough to be a photograph."""
    return array.ndim > 1 and min(array.shape[-2:]) >= _LEAST_SIDE


def is_symmetric(array: Array) -> bool:
    """Whether an array is its own mirror image, which noise never is."""
    for axes in [*range(array.ndim), (-2, -1), None]:
        # An even side has its middle on a voxel, or between two.
        on_a_voxel = array[tuple(slice(1 - side % 2, None) for side in array.shape)]
        for part in (array, on_a_voxel):
            mirrored = np.flip(part, axes)
            is_trivial = isinstance(axes, int) and array.shape[axes] < _LEAST_SIDE
            if (
                not is_trivial
                and np.abs(part - mirrored).max() < _ROUNDING * part.max()
            ):
                return True
    return False


def is_noisy(array: Array) -> bool:
    """Whether an array has a camera's noise."""
    from scipy import ndimage  # Slow to import.

    noise = noise_in(array)
    has_offset = abs(array.min()) > _LEAST_OFFSET * noise
    if has_offset and noise > _FAINTEST_NOISE * array.max():
        return True
    if not has_offset and noise < _ROUNDING * array.max():
        return False
    part = array[(slice(_MOST_READ),) * array.ndim]
    highest = ndimage.maximum_filter(part, 3, axes=(-2, -1))
    lowest = ndimage.minimum_filter(part, 3, axes=(-2, -1))
    is_grainy = np.mean((part == highest) & (part > lowest)) > _LEAST_PEAKS_IN_NOISE
    return bool(is_grainy and noise > _LEAST_WHITENESS * noise_in(array, order=1))


def has_distant_spots(array: Array) -> bool:
    """Whether its bright parts are too far apart to be the lobes of one PSF."""
    from scipy import ndimage

    light = array - array.min()
    lobes, count = ndimage.label(
        light > _LOBE_HEIGHT * light.max(), np.ones((3,) * array.ndim)
    )
    if count < 2:
        return False
    extents = np.ptp(np.nonzero(lobes), axis=1)
    return bool((extents > _WIDEST_LOBES * np.array(half_maximum_widths(light))).any())


def _without_constant(kernel: Array) -> Array:
    """Take off a constant background. The tails of a PSF are never flat."""
    lowest = kernel.min()
    is_flat = np.mean(kernel < 1.01 * lowest) > _FLAT_SHARE
    stands_out = kernel.max() > 2 * lowest
    if is_flat and stands_out and has_room_for_background(kernel):
        return kernel - lowest
    return np.maximum(kernel, 0)


def as_exact(kernel: Array) -> Array:
    """Return a kernel with odd sides and a sum of 1.

    It is moved only along an axis that has no middle voxel, or whose middle lies
    outside of its lobes.
    """
    from scipy import ndimage

    kernel = _without_constant(kernel.astype(float))
    lobes = np.maximum(kernel - _LOBE_HEIGHT * kernel.max(), 0)
    centroid = ndimage.center_of_mass(lobes)
    centre = []
    for side, places, mean in zip(kernel.shape, lobes.nonzero(), centroid, strict=True):
        is_centred = side % 2 and places.min() <= side // 2 <= places.max()
        centre.append(side // 2 if is_centred else round(mean, 1))
    nearest = np.floor(np.add(centre, 0.5)).astype(int)
    if (nearest != centre).any():
        kernel = ndimage.shift(kernel, nearest - centre, mode="grid-constant")
        kernel = np.maximum(kernel, 0)
    excess = 2 * nearest + 1 - kernel.shape
    kernel = np.pad(kernel, np.maximum([-excess, excess], 0).T)
    return kernel / kernel.sum()
