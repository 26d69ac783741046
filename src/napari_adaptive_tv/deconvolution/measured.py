"""A point spread function that is given as an image, such as that of a bead."""

import base64
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..numerics.array_types import Array
from ..validation import check_image

# The rim of a smaller array is part of the PSF, and no background.
_LEAST_SIDE = 9


@dataclass(frozen=True)
class MeasuredPSF:
    """An array that can be compared and stored, and its voxel size in µm if known."""

    shape: tuple[int, ...]
    values: str = field(repr=False)
    voxel_size: tuple[float | None, ...] | None = None

    @classmethod
    def of(
        cls, psf: Any, voxel_size: tuple[float | None, ...] | None = None
    ) -> "MeasuredPSF":
        """Return an array's PSF, or refuse it."""
        array = np.asarray(check_image(psf, "psf"), float)
        if not np.isfinite(array).all():
            raise ValueError("psf is not finite: it has NaN or infinite values.")
        if array.max() <= 0:
            raise ValueError("psf is empty: it has no value above zero.")
        packed = zlib.compress((array / array.max()).astype("<f4").tobytes(), 1)
        return cls(array.shape, base64.b64encode(packed).decode(), voxel_size)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        try:
            packed = zlib.decompress(base64.b64decode(self.values))
            return (
                np.frombuffer(packed, "<f4").reshape(self.shape).astype(dtype or "f4")
            )
        except (zlib.error, ValueError) as error:
            raise ValueError(f"The stored psf is damaged: {error}.") from error

    def resampled(self, voxel_size: tuple[float, ...]) -> "MeasuredPSF":
        """Return the PSF on another grid, if its own is known and differs."""
        stated = self.voxel_size or ()
        if len(stated) != len(voxel_size):
            return self
        own = [size or other for size, other in zip(stated, voxel_size, strict=True)]
        if np.allclose(own, voxel_size, rtol=0.01):
            return self
        from skimage import transform

        psf = cleaned(np.asarray(self))
        middle = np.array(psf.shape) // 2
        steps = np.divide(voxel_size, own)
        shape = 2 * (middle / steps).astype(int) + 1
        grid = (np.indices(shape).T - shape // 2) * steps + middle
        # Coarser voxels gather the light of several of the measured ones.
        psf = _blurred(psf, np.sqrt(np.maximum(steps**2 - 1, 0) / 12))
        return MeasuredPSF.of(transform.warp(psf, grid.T, order=3), voxel_size)


def _blurred(psf: Array, widths: Any) -> Array:
    from scipy import ndimage

    return ndimage.gaussian_filter(psf, widths)


def _without_background(psf: Array) -> Array:
    """Take off the level of the darkest plane's rim, and the noise on it."""
    if psf.ndim < 2 or min(psf.shape[-2:]) < _LEAST_SIDE:
        return psf
    outside = np.ones(psf.shape[-2:], bool)
    outside[1:-1, 1:-1] = False
    rims = psf[..., outside].reshape(-1, outside.sum())
    means = rims.mean(axis=1)
    darkest_rim = rims[means.argmin()]
    noise = np.sqrt(np.median(np.diff(darkest_rim) ** 2)) + 1e-30
    above = psf - np.median(rims[means <= means.min() + noise / 2])
    # Clipped noise would add up to more light than the bead has.
    above *= np.clip(3 * _blurred(above, 1) / noise - 2, 0, 1)
    return above if above.max() > 0 else psf


def cleaned(psf: Array) -> Array:
    """Return a PSF without background, with odd sides, centred, and with a sum of 1."""
    from scipy import ndimage

    psf = np.maximum(_without_background(psf.astype(float)), 0)
    smooth = _blurred(psf, 0.7)
    cores, _ = ndimage.label(smooth > smooth.max() / 2)
    core = (smooth - smooth.max() / 2) * (cores == cores.flat[smooth.argmax()])
    centre = np.round(ndimage.center_of_mass(core), 1)
    nearest = np.rint(centre).astype(int)
    if (centre != nearest).any():
        psf = np.maximum(ndimage.shift(psf, nearest - centre, mode="grid-constant"), 0)
    excess = 2 * nearest + 1 - psf.shape
    psf = np.pad(psf, np.maximum([-excess, excess], 0).T)
    return psf / psf.sum()
