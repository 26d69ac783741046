"""The measured PSF that a widget is set to, and its copies on the images' grids."""

import math
from collections.abc import Sequence
from typing import Any

from napari.layers import Image

from ...api.batch.psfs import VoxelSize, on_grid, z_step_warnings
from ...deconvolution.measured import MeasuredPSF
from ...deconvolution.psf import PSF
from ..layers.pixels import pixels_of
from ..layers.psfs import bead_voxel_size

# A PSF of up to this many voxels is prepared too quickly for the viewer to stall.
_QUICK_VOXELS = 2**17


class BeadImages:
    """An image of beads, or one for each channel. Any thread may prepare them.

    Parameters
    ----------
    images
        Each a `MeasuredPSF`, or the pixels of a layer.
    voxel_size
        That of the layer.
    """

    def __init__(
        self, images: Sequence[Any], voxel_size: VoxelSize | None = None
    ) -> None:
        self._images = images
        self._voxel_size = voxel_size
        self._prepared: dict[VoxelSize | None, tuple[list[PSF], list[str]]] = {}

    @classmethod
    def of(cls, layer: Image, earlier: "BeadImages | None") -> "BeadImages":
        """Return those of a layer: the earlier ones, if the layer is still as then."""
        pixels = pixels_of(layer)
        size = bead_voxel_size(layer)
        if earlier and earlier._images[0] is pixels and earlier._voxel_size == size:
            return earlier
        return cls([pixels], size)

    def would_stall(self, size: VoxelSize | None) -> bool:
        """Whether `on_grid` would take long enough for the user to notice."""
        voxels = sum(math.prod(image.shape) for image in self._images)
        return size not in self._prepared and voxels > _QUICK_VOXELS

    def on_grid(self, size: VoxelSize | None) -> tuple[list[PSF], list[str]]:
        """Return the PSFs for an image's voxel size, and warnings about that."""
        if size not in self._prepared:
            psfs = [
                it
                if isinstance(it, MeasuredPSF)
                else MeasuredPSF.of(it, self._voxel_size)
                for it in self._images
            ]
            self._prepared[size] = on_grid(psfs, size), z_step_warnings(psfs, size)
        return self._prepared[size]
