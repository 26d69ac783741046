"""The forward operator of deconvolution: the blur from an object to its image."""

import numpy as np

from ..numerics.array_types import Array, Region

# The object reaches as far beyond the image as this share of a PSF's light does,
_IN_MARGIN = 0.99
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
        from scipy import fft  # Slow to import.

        self.shape = []
        self.margins = []
        for length, side, extent in zip(
            shape, kernel.shape, extents(kernel, _IN_MARGIN), strict=True
        ):
            least = max(length + 2 * min(extent, _WIDEST_MARGIN), side)
            padded = fft.next_fast_len(least, real=True) if side > 1 else length
            before = (padded - length) // 2
            self.shape.append(padded)
            self.margins.append((before, padded - length - before))
        self.window: Region = tuple(
            slice(before, before + length)
            for (before, _), length in zip(self.margins, shape, strict=True)
        )

        is_volume = len(kernel) > 1
        self._axes = (0, 1, 2) if is_volume else (1, 2)
        planes = self.shape[0] if is_volume else 1
        on_grid = np.zeros([planes, *self.shape[1:]], np.float32)
        on_grid[tuple(map(slice, kernel.shape))] = kernel
        middle = np.array(kernel.shape) // 2
        at_origin = np.roll(on_grid, -middle, axis=(0, 1, 2))
        self._transfer = fft.rfftn(at_origin, axes=self._axes)

    def _filtered(self, stack: Array, transfer: Array) -> Array:
        from scipy import fft

        spectrum = fft.rfftn(stack, axes=self._axes)
        spectrum *= transfer
        shape = [self.shape[axis] for axis in self._axes]
        return fft.irfftn(spectrum, shape, self._axes, overwrite_x=True)

    def forward(self, stack: Array) -> Array:
        """Return the image of an object."""
        return self._filtered(stack, self._transfer)[self.window]

    def adjoint(self, image: Array) -> Array:
        """Spread an image back over the object."""
        return self._filtered(np.pad(image, self.margins), self._transfer.conj())

    def extended(self, image: Array) -> Array:
        """Return an array of the image's shape in the object's, by its border."""
        return np.pad(image, self.margins, "edge")
