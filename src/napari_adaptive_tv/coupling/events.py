"""Keeping a change that no time course explains, such as a cell that fires once.

Such an event has too little energy, over a whole movie, to stand above the noise's
eigenvalues. But in its own frame it stands above the noise.
"""

import numpy as np

from ..numerics.array_types import PLANAR, Array
from ..numerics.blur import gaussian

# In pixels: the blurs after which a small and a wide event stand out most.
_BLURS = (1.0, 2.5)
# From one z-score to the other, a place comes to be an event. Few photons reach 5 about
# once in a million pixels.
_SIGNIFICANT = 5.5, 7.0
# An event is kept this much further than it is significant, as a factor on its blur.
_WIDENING = 12.0
# In pixels: the area over which the scatter of the blurred residual is averaged.
_SCATTER_WINDOW = 3.0
# For a normal distribution: σ over the mean size.
_SIGMA_PER_MEAN_SIZE = 1.2533


def event_shares(residual: Array) -> Array | None:
    """Return the share, from 0 to 1, of each pixel's residual that belongs to an event.

    `residual` (T, Z, Y, X) is in units of each pixel's σ. None stands for no event.
    """
    planes = residual.reshape(-1, *residual.shape[2:])
    shares = None
    for blur in _BLURS:
        size = np.abs(gaussian(planes, blur, PLANAR)).reshape(residual.shape)
        # The residual's own scatter holds for any correlation, and at the borders.
        own_scatter = size.mean(axis=0)
        around = gaussian(own_scatter, _SCATTER_WINDOW, PLANAR)
        scatter = _SIGMA_PER_MEAN_SIZE * np.maximum(around, own_scatter) + 1e-12
        z_scores = np.divide(size, scatter, out=size).reshape(planes.shape)

        doubtful, certain = _SIGNIFICANT
        eventful = np.flatnonzero(z_scores.max(axis=(1, 2)) > doubtful)
        if not eventful.size:
            continue
        if shares is None:
            shares = np.zeros_like(planes)
        certainty = np.clip((z_scores[eventful] - doubtful) / (certain - doubtful), 0, 1)
        widened = np.minimum(_WIDENING * gaussian(certainty, 1.5 * blur, PLANAR), 1)
        shares[eventful] = np.maximum(shares[eventful], widened)
    return None if shares is None else shares.reshape(residual.shape)
