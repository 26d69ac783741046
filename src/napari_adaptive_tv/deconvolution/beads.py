"""Finding the beads in a photograph, and telling which are fit to be averaged."""

import itertools
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array, Region
from ..numerics.regions import origin_of
from .exact import noise_in
from .widths import half_maximum_widths

# A hot pixel is this many σ above the background,
_HOT_SIGMAS = 6.0
# and this many times as high as its neighbours in a plane. A PSF that is so sharp is
# at most 1.1 pixels wide.
_HOT_CONTRAST = 10.0
# A pixel that is hot in every plane needs only this contrast in the darkest.
_HOT_COLUMN_CONTRAST = 3.0
# In voxels: the blur that makes a bead's peak stand clear of the noise.
_SMOOTHING = 1.0
# A spot is this many σ of the smoothed noise high,
_LEAST_SIGMAS = 8.0
# and has this share of the brightest one's height.
_LEAST_HEIGHT = 0.05
# A peak is a side lobe of a brighter spot, if its share of that one's height is below
# this over their distance in widths. Strong spherical aberration comes close to it.
_SIDE_LOBES = 0.7
# More peaks than this add time, and nothing to the average.
_MOST_PEAKS = 2000
# The widths are the median over this many of the brightest spots,
_SPOTS_FOR_WIDTHS = 25
# each of which is looked at up to this many voxels away.
_WIDTH_WINDOW = 32
#: In half-maximum widths: a bead this close to another spot is clumped.
ISOLATION = 3.5
# In half-maximum widths: a bead this close to the border is cut off.
_CLEARANCE = 1.0


class Spots(NamedTuple):
    """The bright spots of a photograph, from the brightest.

    Attributes
    ----------
    places : ndarray (spot, axis)
        The voxel of each peak.
    widths : ndarray (axis,)
        A typical spot's full widths at half maximum, in voxels.
    faults : list of str or None
        Why each is no good bead: "saturated", "clumped" or "cut off".
    """

    places: Array
    widths: Array
    faults: list[str | None]


def box_around(place: Array, reach: Array | int) -> Region:
    """Return the voxels within a reach of a place, as far as an array has them."""
    starts = np.maximum(place - reach, 0)
    return tuple(map(slice, starts, place + reach + 1))


def above_background(photograph: Array) -> Array:
    """Return a photograph less the median of each plane, which is a first guess."""
    return photograph - np.median(photograph, axis=(-2, -1), keepdims=True)


def _neighbours(array: Array, places: tuple[Array, ...]) -> Array:
    """Return the values (8, place) around places within their planes."""
    *planes, y, x = places
    values = []
    for step_y, step_x in itertools.product((-1, 0, 1), repeat=2):
        if step_y or step_x:
            rows = _mirrored(y + step_y, array.shape[-2])
            columns = _mirrored(x + step_x, array.shape[-1])
            values.append(array[(*planes, rows, columns)])
    return np.array(values)


def _mirrored(indices: Array, length: int) -> Array:
    return length - 1 - np.abs(length - 1 - np.abs(indices))


def _hot_places(light: Array, noise: float, contrast: float) -> tuple[Array, ...]:
    places = np.nonzero(light > _HOT_SIGMAS * noise)
    # Noise alone lifts the highest of eight neighbours by about 1.5σ, seldom by 3σ.
    around = _neighbours(light, places).max(axis=0) - 3 * noise
    is_hot = light[places] > contrast * np.maximum(around, 0)
    return tuple(indices[is_hot] for indices in places)


def without_hot_pixels(photograph: Array) -> Array:
    """Replace the pixels that are too sharp to have passed the optics."""
    light = above_background(photograph)
    noise = noise_in(photograph)
    is_hot = np.zeros(photograph.shape, bool)
    is_hot[_hot_places(light, noise, _HOT_CONTRAST)] = True
    if photograph.ndim == 3 and len(photograph) > 2:
        darkest = above_background(light.min(axis=0))
        rows, columns = _hot_places(darkest, noise, _HOT_COLUMN_CONTRAST)
        is_hot[:, rows, columns] = True
    if light[~is_hot].max(initial=0) <= _HOT_SIGMAS * noise:
        return photograph  # There is nothing else, so the PSF itself is that sharp.
    places = np.nonzero(is_hot)
    mended = photograph.copy()
    mended[places] = np.median(_neighbours(photograph, places), axis=0)
    return mended


def _peaks(smooth: Array, noise: float) -> Array:
    """Return the places (peak, axis) of the high local maxima, from the highest."""
    from scipy import ndimage  # Slow to import.

    least = min(max(_LEAST_SIGMAS * noise, _LEAST_HEIGHT * smooth.max()), smooth.max())
    is_peak = (smooth >= least) & (smooth == ndimage.maximum_filter(smooth, 3))
    order = np.argsort(-smooth[is_peak], kind="stable")
    return np.argwhere(is_peak)[order[:_MOST_PEAKS]]


def _prominences(smooth: Array, places: Array, widths: Array) -> Array:
    """Return how far peaks rise above their surroundings, which a glow does not."""
    reach = np.ceil(ISOLATION * widths).astype(int)
    around = [np.quantile(smooth[box_around(it, reach)], 0.25) for it in places]
    return smooth[tuple(places.T)] - around


def _widths_at(smooth: Array, place: Array) -> Array:
    """Return a spot's widths without the smoothing, and at least one voxel."""
    box = box_around(place, _WIDTH_WINDOW)
    peak = tuple(place - origin_of(box))
    widths = np.array(half_maximum_widths(smooth[box], peak))
    of_smoothing = 2.355 * _SMOOTHING
    return np.sqrt(np.maximum(widths**2 - of_smoothing**2, 1))


def _distances(places: Array, widths: Array) -> Array:
    """Return the distances (spot, spot) in half-maximum widths."""
    scaled = places / widths
    return np.linalg.norm(scaled[:, None] - scaled, axis=-1)


def _without_side_lobes(places: Array, heights: Array, widths: Array) -> Array:
    distances = _distances(places, widths)
    is_faint = heights[:, None] * distances < _SIDE_LOBES * heights
    # Each is held against the brighter ones, which come before it.
    return places[~np.tril(is_faint, -1).any(axis=1)]


def spots_in(photograph: Array) -> Spots:
    """Find the spots of a photograph (Y, X) or (Z, Y, X) that has no hot pixels."""
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(above_background(photograph), _SMOOTHING)
    # The planes of a glow are noisier than the others.
    planes = photograph.reshape(-1, *photograph.shape[-2:])
    noise = max(noise_in(plane, order=1) for plane in planes)
    noise /= (2 * np.sqrt(np.pi) * _SMOOTHING) ** (photograph.ndim / 2)
    peaks = _peaks(smooth, noise)

    widths = _widths_at(smooth, peaks[0])
    heights = _prominences(smooth, peaks, widths)
    least = max(_LEAST_SIGMAS * noise, _LEAST_HEIGHT * heights.max())
    is_spot = heights >= min(least, heights.max())
    peaks = peaks[is_spot]
    heights = heights[is_spot]
    # The brightest may be an aggregate, so the widths are measured once more.
    brightest = _without_side_lobes(peaks, heights, widths)[:_SPOTS_FOR_WIDTHS]
    widths = np.median([_widths_at(smooth, place) for place in brightest], axis=0)
    places = _without_side_lobes(peaks, heights, widths)
    return Spots(places, widths, _faults(photograph, places, widths))


def _faults(photograph: Array, places: Array, widths: Array) -> list[str | None]:
    distances = _distances(places, widths)
    np.fill_diagonal(distances, np.inf)
    to_border = np.minimum(places, np.array(photograph.shape) - 1 - places)
    core = np.ceil(widths).astype(int)
    highest = photograph.max()
    faults: list[str | None] = []
    for place, others, room in zip(places, distances, to_border, strict=True):
        # Two or three voxels can share the highest value by chance.
        if np.sum(photograph[box_around(place, core)] == highest) > photograph.ndim:
            faults.append("saturated")
        elif others.min() < ISOLATION:
            faults.append("clumped")
        elif (room < _CLEARANCE * widths).any():
            faults.append("cut off")
        else:
            faults.append(None)
    return faults
