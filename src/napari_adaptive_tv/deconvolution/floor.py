"""The least that an object can be, which keeps a moat from around bright spots."""

from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array

# Darkest areas are blocks of 8×8 pixels. A PSF's core is what stays this many voxels
# from its middle, and so within such a block.
_CORE_REACH = 4
# Blur may have filled the darkest areas by this share of the image's contrast, over the
# core's share of the light. Chosen on benchmarks/deconvolution.py.
_FILLED_SHARE = 0.7
# In σ: by how much a given darkest area may be too high through its noise.
_NOISE_ALLOWANCE = 0.5
# A small dark object is up to this many times as deep as its dip in the smoothed image.
_DEPTH_PER_DIP = 8.0


class Floor(NamedTuple):
    """A lower bound on the object. All values are intensities in noise levels.

    Only differences between intensities enter it, so it moves with the image.

    Attributes
    ----------
    no_light
        The camera's offset, or minus infinity if the noise does not tell it.
    darkest
        The image's darkest areas.
    usual
        The bound wherever the image is not darker than those.
    """

    no_light: float
    darkest: float
    usual: float

    @classmethod
    def of(
        cls, kernel: Array, no_light: float, darkest: float, bright: float, sigma: float
    ) -> "Floor":
        """Return the floor of an image whose darkest areas have a noise of `sigma`."""
        core = tuple(
            slice(max(side // 2 - _CORE_REACH, 0), side // 2 + _CORE_REACH + 1)
            for side in kernel.shape
        )
        core_share = max(float(kernel[core].sum()), 0.01)
        filled = _FILLED_SHARE * max(bright - darkest, 0) / core_share
        usual = darkest - filled - _NOISE_ALLOWANCE * sigma
        return cls(min(no_light, darkest), darkest, usual)

    def under(self, smooth: Array) -> Array:
        """Return the bound in each voxel, given the image with little noise."""
        dip = np.maximum(self.darkest - smooth, 0)
        return np.maximum(self.usual - _DEPTH_PER_DIP * dip, self.no_light)
