"""Finding hits: the specks and tracks that gamma and cosmic rays leave on a detector.

A hit has not passed the optics, so it can be sharper than anything that has. Its peak
is a pixel that stands far above the median around it, and whose neighbours to both
sides have fallen most of the way back. From there it spreads to the adjoining pixels
that are raised too. Dark hits are the bright ones of the negated image.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.array_types import Array, Mask
from ...numerics.jit import kernel
from ...numerics.regions import window_indices, windows

# The median and the spread are those of a window that reaches this far, as a hit may.
_RADIUS = 3
#: How far away a pixel can have a say in whether another is part of a hit.
REACH = 2 * _RADIUS
# A peak's neighbours over its height. A Gaussian spot of width s has exp(-1 / 2s²)
# wherever it is centred, so these are widths of 0.76 and of 0.62 pixels.
_OPTICAL_FLANK = 0.42
_SHARP_FLANK = 0.27
# The height, in σ, from which a peak begins to count as a hit. Where hits are common,
# a faint peak is likely one of them too.
_HEIGHT_IF_RARE = 20.0
_HEIGHT_IF_COMMON = 3.5
# At this many times that height, it is one for certain.
_CERTAIN = 1.5
# The clear hits per pixel at which they are rare, and at which they are common.
_RARE = 3e-5
_COMMON = 1.2e-4
# From one height to the other, in σ, an adjoining pixel comes to be part of the hit.
_RAISED = (1.0, 2.5)
_QUARTILES_TO_SIGMA = 1.349
#: The factors on an image that show its bright hits, and its dark ones, as peaks.
SIGNS = (1, -1)


class Peaks(NamedTuple):
    """Sharp peaks, with an entry for each in every array.

    Attributes
    ----------
    places
        Their indices along Z, Y and X.
    above
        The windows (n, 7, 7) around them, less their medians.
    scatter
        The σ of the noise, or of the scene around if that is more.
    certainty
        From 0 to 1: how clearly each is a hit.
    """

    places: tuple[Array, ...]
    above: Array
    scatter: Array
    certainty: Array

    @property
    def heights(self) -> Array:
        """How far each stands above its median."""
        return self.above[:, _RADIUS, _RADIUS]


@kernel
def _steep_maxima(stack: Array, least_drop: float) -> Mask:
    """Mark the highest of 3×3 pixels where one beside it lies far below."""
    planes, rows, columns = stack.shape
    marked = np.zeros(stack.shape, np.bool_)
    for z in range(planes):
        for y in range(rows):
            above = stack[z, max(y - 1, 0)]
            row = stack[z, y]
            below = stack[z, min(y + 1, rows - 1)]
            for x in range(columns):
                left = max(x - 1, 0)
                right = min(x + 1, columns - 1)
                if row[x] - min(above[x], below[x], row[left], row[right]) > least_drop:
                    beside = max(above[x], below[x], row[left], row[right])
                    corner = max(above[left], above[right], below[left], below[right])
                    marked[z, y, x] = row[x] >= max(beside, corner)
    return marked


def _flanks(above: Array, prevalence: float) -> Array:
    """Return the geometric mean of the neighbours to either side of each peak.

    A track is steep along one axis only, and so is a fine line in the scene. The
    steeper axis therefore counts only as far as hits are common.
    """
    lit = np.maximum(above, 0)
    along_y = np.sqrt(lit[:, _RADIUS - 1, _RADIUS] * lit[:, _RADIUS + 1, _RADIUS])
    along_x = np.sqrt(lit[:, _RADIUS, _RADIUS - 1] * lit[:, _RADIUS, _RADIUS + 1])
    steeper = np.minimum(along_y, along_x)
    gentler = np.maximum(along_y, along_x)
    return prevalence * steeper + (1 - prevalence) * gentler


def sharp_peaks(
    stack: Array, invalid: Mask | None, variance: float, slope: float, prevalence: float
) -> Peaks:
    """Return the peaks of a stack (Z, Y, X) that may be hits.

    `prevalence` is from 0, where hits are rare, to 1, where they are common.
    The noise variance is ``variance · (1 + slope · value)``.
    """
    height = float(np.interp(prevalence, (0, 1), (_HEIGHT_IF_RARE, _HEIGHT_IF_COMMON)))
    least_drop = (1 - _OPTICAL_FLANK) * height * variance**0.5
    maxima = _steep_maxima(np.ascontiguousarray(stack), least_drop)
    places = np.unravel_index(np.flatnonzero(maxima), stack.shape)
    around = windows(stack, places, _RADIUS)
    count = (2 * _RADIUS + 1) ** 2
    ordered = np.sort(around.reshape(-1, count))
    median = ordered[:, count // 2]
    spread = (ordered[:, 3 * count // 4] - ordered[:, count // 4]) / _QUARTILES_TO_SIGMA

    def sigma(value: Array) -> Array:
        return np.sqrt(variance * np.maximum(1 + slope * value, 1))

    above = around - median[:, None, None]
    peak = np.maximum(above[:, _RADIUS, _RADIUS], 1e-9)
    # A peak brings photon noise of its own.
    in_sigmas = peak / np.maximum(sigma(median + peak / 2), spread)
    certainty = np.interp(in_sigmas, (height, _CERTAIN * height), (0, 1))
    # Noise must not make an optical spot look sharp.
    flank = (_flanks(above, prevalence) + sigma(median) / 2) / peak
    certainty *= np.interp(flank, (_SHARP_FLANK, _OPTICAL_FLANK), (1, 0))
    if invalid is not None:
        certainty *= windows(invalid, places, _RADIUS).mean(axis=(1, 2)) < 0.1
    found = certainty > 0
    scatter = np.maximum(sigma(median), spread)
    places = tuple(index[found] for index in places)
    return Peaks(places, above[found], scatter[found], certainty[found])


def prevalence_of(clear_hits: float, pixels: int) -> float:
    """Return how common hits are, from the number that a prevalence of 0 finds."""
    # One or two say nothing of how common they are.
    rate = (clear_hits - 2) / pixels
    return float(np.interp(rate, (_RARE, _COMMON), (0, 1)))


def excess_of(peaks: Peaks, shape: tuple[int, ...]) -> Array:
    """Return, as a stack of some shape, what the hits at these peaks have added."""
    from scipy import ndimage  # Slow to import, and rarely needed.

    raised = np.interp(peaks.above / peaks.scatter[:, None, None], _RAISED, (0, 1))
    share = np.zeros(peaks.above.shape)
    share[:, _RADIUS, _RADIUS] = 1
    for _ in range(_RADIUS):
        share = np.minimum(ndimage.maximum_filter(share, (1, 3, 3)), raised)
    added = peaks.certainty[:, None, None] * share * np.maximum(peaks.above, 0)
    excess = np.zeros(shape, np.float32)
    np.maximum.at(excess, window_indices(shape, peaks.places, _RADIUS), added)
    return excess
