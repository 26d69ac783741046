"""Keeping a change that no time course explains, such as a cell that fires once.

Such an event has too little energy, over a whole movie, to stand above the noise's
eigenvalues. But in its own frame it stands above the noise.
"""

import math

import numpy as np

from ..numerics.array_types import PLANAR, Array
from ..numerics.blur import gaussian
from ..numerics.regions import slabs

# In pixels: the blurs after which a small and a wide event stand out most.
_BLURS = (1.0, 2.5)
# From one z-score to the other, a place comes to be an event. Noise reaches the first
# about once in ten million pixels.
_SIGNIFICANT = 5.0, 6.2
# An event is kept this much further than it is significant, as a factor on its blur.
_WIDENING = 12.0
# In pixels: the area over which the scatter of the blurred residual is averaged.
_SCATTER_WINDOW = 3.0
# For a normal distribution: σ over the mean size.
_SIGMA_PER_MEAN_SIZE = 1.2533


def _scatter(size: Array) -> Array:
    """Return the σ (Z, Y, X) of a blurred residual, from its size (T, Z, Y, X).

    Its own scatter holds for any correlation of the noise, and at the borders.
    """
    # An event must not raise the bar for itself.
    own = (size.sum(axis=0) - size.max(axis=0)) / (len(size) - 1)
    around = gaussian(size.mean(axis=0), _SCATTER_WINDOW, PLANAR)
    return _SIGMA_PER_MEAN_SIZE * np.maximum(around, own) + 1e-12


def _without_skew(z_scores: Array, skew_of_pixels: Array, blur: float) -> Array:
    """Return z-scores of blurred counts as those of their roots, which are normal."""
    skew = skew_of_pixels / (2 * math.sqrt(math.pi) * blur)
    return 2 * z_scores / (1 + np.sqrt(1 + skew * z_scores))


def _shares(z_scores: Array, skew_of_pixels: Array, blur: float) -> Array:
    """Return how far, from 0 to 1, each pixel of some planes belongs to an event."""
    doubtful, certain = _SIGNIFICANT
    normal = _without_skew(z_scores, skew_of_pixels, blur)
    certainty = np.clip((normal - doubtful) / (certain - doubtful), 0, 1)
    return np.minimum(_WIDENING * gaussian(certainty, 1.5 * blur, PLANAR), 1)


def event_shares(residual: Array, sigma: Array, gain: float) -> Array | None:
    """Return the share, from 0 to 1, of each pixel's residual that belongs to an event.

    The arrays are (T, Z, Y, X). `gain` is the slope of the variance over the intensity,
    in their units. None stands for no event.
    """
    planes = (residual / sigma).reshape(-1, *residual.shape[2:])
    sigma = sigma.reshape(planes.shape)
    doubtful, _ = _SIGNIFICANT
    shares = None
    for blur in _BLURS:
        z_scores = gaussian(planes, blur, PLANAR).reshape(residual.shape)
        np.abs(z_scores, out=z_scores)
        z_scores /= _scatter(z_scores)
        z_scores = z_scores.reshape(planes.shape)

        eventful = np.flatnonzero(z_scores.max(axis=(1, 2)) > doubtful)
        if not eventful.size:
            continue
        if shares is None:
            shares = np.zeros_like(planes)
        # A few planes at a time, to spare the memory.
        for slab in slabs((eventful.size, *planes.shape[1:])):
            some = eventful[slab]
            found = _shares(z_scores[some], gain / sigma[some], blur)
            shares[some] = np.maximum(shares[some], found)
        del z_scores
    return None if shares is None else shares.reshape(residual.shape)
