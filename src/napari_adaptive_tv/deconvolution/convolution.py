"""The forward operator of deconvolution: the blur from an object to its image."""

import numpy as np

from ..numerics.array_types import Array, Region
from .filters import fast_length, filter_for

# The object reaches as far beyond the image as this share of a PSF's light does,
_IN_MARGIN = 0.94
# but by at most this many voxels.
_WIDEST_MARGIN = 16


def extents(kernel: Array, share: float) -> list[int]:
    """Return how far from its middle a share of a PSF's light lies, along Z, Y, X."""
    tails = [(1 - share) / 2, (1 + share) / 2]
    distances = []
    for other_axes in ((1, 2), (0, 2), (0, 1)):
        light_up_to = np.cumsum(kernel.sum(axis=other_axes))
        middle = len(light_up_to) // 2
        ends = np.searchsorted(light_up_to, tails)
        distances.append(int(np.abs(ends - middle).max()))
    return distances


class Convolution:
    """A blur and its adjoint, by FFT. Light also comes from outside the image.

    Parameters
    ----------
    kernel
        The PSF (Z, Y, X), with odd sides and a sum of 1. One plane blurs each plane.
    shape
        That of the image.

    Attributes
    ----------
    shape : list of int
        That of the object.
    window : Region
        Where the image lies in it.
    margins : list of (int, int)
        What the object has before and after that, along each axis.
    """

    def __init__(self, kernel: Array, shape: tuple[int, ...]) -> None:
        self.shape = []
        self.margins = []
        for axis, extent in enumerate(extents(kernel, _IN_MARGIN)):
            length = shape[axis]
            margin = min(extent, _WIDEST_MARGIN)
            # The penalty steers on a grid half as fine. Tiles share that grid only if
            # each starts at an even index.
            before = margin + margin % 2
            padded = fast_length(kernel, axis, before + length + margin)
            spare = padded - (before + length + margin)
            before += 2 * (spare // 4)
            self.shape.append(padded)
            self.margins.append((before, padded - length - before))
        self.window: Region = tuple(
            slice(before, before + length)
            for (before, _), length in zip(self.margins, shape, strict=True)
        )

        self._filter = filter_for(kernel, self.shape)

    def forward(self, stack: Array) -> Array:
        """Return the image of an object."""
        return self.blurred(stack)[self.window]

    def adjoint(self, image: Array) -> Array:
        """Spread an image back over the object."""
        return self.spread_back(self.padded(image))

    def blurred(self, stack: Array) -> Array:
        """Return `forward` in the object's shape, which spares a copy."""
        return self._filter(stack, is_adjoint=False)

    def spread_back(self, padded: Array) -> Array:
        """Return `adjoint` of an image that is `padded` already."""
        return self._filter(padded, is_adjoint=True)

    def padded(self, image: Array) -> Array:
        """Return an array of the image's shape in the object's, with zeros around."""
        return np.pad(image, self.margins)

    def extended(self, image: Array) -> Array:
        """Return an array of the image's shape in the object's, by its border."""
        return np.pad(image, self.margins, "edge")
