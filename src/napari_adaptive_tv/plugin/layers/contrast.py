"""The contrast of layers whose range is not that of their source."""

import math
from typing import Any

import numpy as np
from napari.layers import Image

from ...numerics.regions import grown, thinned
from ...pipeline.image.source import is_lazy

_CONTRAST_SAMPLE = 2**18
# A deconvolved image has its light in few pixels, so more are looked at,
_PEAK_SAMPLE = 2**22
# and this percentile of them is white.
_PEAK_PERCENTILE = 99.99


def _sample(data: Any, count: int) -> Any:
    """Return up to `count` pixels of an array, or of a list of levels."""
    array = data[0] if isinstance(data, list) else data
    if is_lazy(array):
        reaches = [2] * array.ndim
        for axis in np.argsort(array.shape)[-2:]:
            reaches[axis] = math.isqrt(_CONTRAST_SAMPLE) // 2
        middle = tuple(slice(length // 2, length // 2) for length in array.shape)
        array = np.asarray(array[grown(middle, reaches, array.shape)])
    return thinned(array.ravel(), count)


def peak(data: Any) -> float:
    """Return a value that only the very brightest pixels exceed."""
    sample = _sample(data, _PEAK_SAMPLE)
    finite = sample[np.isfinite(sample)]
    return float(np.percentile(finite, _PEAK_PERCENTILE)) if finite.size else 1.0


def contrast_limit(data: Any) -> float:
    """Return a size that few pixels exceed."""
    sample = np.abs(_sample(data, _CONTRAST_SAMPLE))
    return float(np.percentile(sample[sample > 0], 99.5)) if sample.any() else 1.0


def limits_up_to(white: float, source: Image) -> list[float]:
    """Return the contrast limits of a deconvolution, which outshines its source."""
    black = source.contrast_limits[0]
    return [black, white] if black < white else list(source.contrast_limits)
