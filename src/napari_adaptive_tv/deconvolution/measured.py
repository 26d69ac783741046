"""A point spread function that is given as an image: a kernel, a bead or a field."""

import base64
import functools
import zlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..numerics.array_types import Array
from ..validation import check_image
from .distilling import Distilled, distilled
from .widths import described, half_maximum_widths

# Settings hold a larger image's kernel in its place, which gives the same result.
_MOST_STORED_VOXELS = 2**18
# Voxel sizes that differ by less than this share are the same.
_SAME_SIZE = 0.01
# Sizes that differ by more than this factor are in different units.
_MOST_RESAMPLING = 10.0

VoxelSize = tuple[float | None, ...]


def _packed(array: Array) -> str:
    return base64.b64encode(zlib.compress(array.astype("<f4").tobytes(), 1)).decode()


def check_values(array: Array) -> None:
    """Refuse an array that cannot be a PSF."""
    if not np.isfinite(array).all():
        raise ValueError("psf is not finite: it has NaN or infinite values.")
    if array.max() <= 0:
        raise ValueError("psf is empty: it has no value above zero.")


@dataclass(frozen=True)
class MeasuredPSF:
    """An array that can be compared and stored.

    Attributes
    ----------
    shape, values
        The array, packed as text. `numpy.asarray` unpacks it.
    voxel_size
        In µm, if it is known. None stands for a step that was never stated.
    is_distilled
        Whether the array is the kernel already, and no longer the image that was given.
    beads, warnings
        What distilling found, if so.
    """

    shape: tuple[int, ...]
    values: str = field(repr=False)
    voxel_size: VoxelSize | None = None
    is_distilled: bool = False
    beads: int | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, psf: Any, voxel_size: VoxelSize | None = None) -> "MeasuredPSF":
        """Return an array's PSF, or refuse it."""
        array = np.asarray(check_image(psf, "psf"))
        check_values(array)
        array = np.divide(array, float(array.max()), dtype=float).astype(np.float32)
        if array.size <= _MOST_STORED_VOXELS:
            return cls(array.shape, _packed(array), voxel_size)
        if array.ndim > 3:
            array = array.squeeze()
        return cls._of_kernel(distilled(array), voxel_size)

    @classmethod
    def _of_kernel(
        cls, found: Distilled, voxel_size: VoxelSize | None
    ) -> "MeasuredPSF":
        return cls(
            found.kernel.shape,
            _packed(found.kernel),
            voxel_size,
            is_distilled=True,
            beads=found.beads,
            warnings=found.warnings,
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        try:
            raw = zlib.decompress(base64.b64decode(self.values))
            array = np.frombuffer(raw, "<f4").reshape(self.shape)
        except (zlib.error, ValueError) as error:
            raise ValueError(f"The stored psf is damaged: {error}.") from error
        return array.astype(dtype or np.float32)

    def rearranged(self, array: Array) -> "MeasuredPSF":
        """Return the PSF with its own array, squeezed or transposed."""
        return replace(self, shape=array.shape, values=_packed(array), voxel_size=None)

    def distilled(self) -> Distilled:
        """Return the kernel, the number of beads in it, and what is amiss."""
        found = _distilled(self)
        return found._replace(kernel=found.kernel.astype(np.float32))

    def describe(self) -> str:
        """Return the widths and the number of beads as one line of text."""
        found = self.distilled()
        widths = half_maximum_widths(found.kernel)
        return described(widths, found.beads, self.voxel_size)

    def resampled(self, voxel_size: tuple[float, ...]) -> "MeasuredPSF":
        """Return the PSF on another grid, along each axis whose own step is known."""
        stated = self.voxel_size or ()
        if len(stated) != len(voxel_size) or len(stated) != len(self.shape):
            return self
        own = [size or other for size, other in zip(stated, voxel_size, strict=True)]
        steps = np.divide(voxel_size, own)
        if np.allclose(steps, 1, rtol=_SAME_SIZE):
            return self
        if np.abs(np.log(steps)).max() > np.log(_MOST_RESAMPLING):
            raise ValueError(
                f"The psf's voxel size {stated} is too far from the image's "
                f"{tuple(voxel_size)} for both to be in µm. Correct one of them."
            )
        found = self.distilled()
        kernel = _in_steps_of(found.kernel, steps)
        return self._of_kernel(found._replace(kernel=kernel), tuple(voxel_size))


# A preview and a batch ask for the same few again and again.
@functools.lru_cache(maxsize=8)
def _distilled(psf: MeasuredPSF) -> Distilled:
    array = np.asarray(psf)
    if psf.is_distilled:
        return Distilled(array, psf.beads, psf.warnings)
    return distilled(array)


def _in_steps_of(kernel: Array, steps: Array) -> Array:
    """Return a kernel on a grid with the same middle, whose steps are in its voxels."""
    from scipy import ndimage  # Slow to import.

    middle = np.array(kernel.shape) // 2
    reach = (middle / steps).astype(int)
    longest = int(_MOST_STORED_VOXELS ** (1 / kernel.ndim))
    reach = np.minimum(reach, longest)
    # Coarser voxels gather the light of several of the measured ones.
    gathered = ndimage.gaussian_filter(
        kernel, np.sqrt(np.maximum(steps**2 - 1, 0) / 12)
    )
    resampled = ndimage.affine_transform(
        gathered,
        np.diag(steps),
        offset=middle - reach * steps,
        output_shape=tuple(2 * reach + 1),
        mode="grid-constant",
    )
    resampled = np.maximum(resampled, 0)
    return resampled / resampled.sum()
