"""The white of a whole deconvolution, as far as a preview of a part can tell it."""

from typing import Any, NamedTuple

import numpy as np

from ...numerics.array_types import Array, Region
from ..layers.contrast import peak

# This percentile of the raw pixels stands for their background.
_BACKGROUND_PERCENTILE = 1


class ExpectedWhite(NamedTuple):
    """An estimate, and the raw peak of the part from which it was made."""

    white: float
    raw_peak: float

    @classmethod
    def of(cls, image: Any, region: Region, deconvolved: Array) -> "ExpectedWhite":
        """Take the image's brightest objects to gain as much as the region's did."""
        raw = np.asarray(image[region])
        raw_peak = peak(raw)
        deconvolved_peak = peak(deconvolved)
        finite = raw[np.isfinite(raw)]
        background = np.percentile(finite, _BACKGROUND_PERCENTILE) if finite.size else 0
        gain = 1.0
        if background < raw_peak < deconvolved_peak:
            gain = float((deconvolved_peak - background) / (raw_peak - background))
        brighter_elsewhere = max(peak(image) - raw_peak, 0)
        return cls(deconvolved_peak + gain * brighter_elsewhere, raw_peak)

    def or_better(self, other: "ExpectedWhite | None") -> "ExpectedWhite":
        """Return the estimate from the brighter part, which had less to guess."""
        return other if other and other.raw_peak >= self.raw_peak else self
