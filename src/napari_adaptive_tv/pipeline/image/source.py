"""Reading stacks from an image and the arrays that go with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...numerics.array_types import Array, Mask, Region, Sliceable
from ...numerics.regions import origin_of, shifted, within
from ...records.settings import MISSING_IMAGE
from ...validation import check_image
from ..control import Control
from .geometry import Geometry


class Block(NamedTuple):
    """Stacks (Z, Y, X) as they were read. They may be views, and are never changed.

    Attributes
    ----------
    valid
        None if there is no mask, except in a sample.
    corner
        The Y and X of the first pixel in the whole image.
    region
        Where in the image it was read.
    sigma
        The σ of the noise in each pixel, where coupling has made it vary.
    plane
        The number of the first plane among those of its channel.
    """

    pixels: Array
    valid: Mask | Any
    guide: Array | None
    corner: tuple[int, ...] = (0, 0)
    region: Region = ()
    sigma: Array | None = None
    plane: int = 0

    def values(self) -> Array:
        """Return the valid pixels of a sample's stack."""
        return self.pixels.ravel() if self.valid.all() else self.pixels[self.valid]

    def copy(self) -> "Block":
        """Return a sample's block that keeps no larger array in memory."""
        guide = None if self.guide is None else self.guide.copy()
        pixels = self.pixels.copy()
        return self._replace(pixels=pixels, valid=self.valid.copy(), guide=guide)

    def part(self, box: Region) -> "Block":
        """Return the stacks inside a box."""
        along_z, along_y, along_x = box
        return Block(
            pixels=self.pixels[box],
            valid=within(self.valid, box),
            guide=within(self.guide, box),
            corner=(self.corner[0] + along_y.start, self.corner[1] + along_x.start),
            sigma=within(self.sigma, box),
            plane=self.plane + along_z.start,
        )


def is_lazy(array: Any) -> bool:
    """Whether an array is read on demand, as dask and zarr arrays are."""
    return not isinstance(array, np.ndarray)


def chunk_sides(array: Sliceable) -> tuple[int, ...]:
    """Return the sides of the pieces in which an array is read: 1 if of any size."""
    sides = getattr(array, "chunksize", None) or getattr(array, "chunks", None)
    return tuple(sides or (1,) * len(array.shape))


def as_dask(array: Any, chunks: Sequence[int] | None = None) -> Any:
    """Return any array as a dask array, with `chunks` if it has none of its own."""
    import dask.array as da  # Slow to import.

    if isinstance(array, da.Array):
        return array
    # Without `name=False`, dask would hash all the pixels.
    if chunks is None:
        return da.from_array(array, name=False)
    sides = chunk_sides(array)
    return da.from_array(
        array,
        chunks=sides if math.prod(sides) > 1 else tuple(chunks),
        name=False,
        # Into a getter of its own, dask would fuse indices that are no slices.
        getitem=fetch,
        meta=np.empty((0,) * len(sides), array.dtype),
    )


def fetch(array: Sliceable, region: Region) -> Array:
    """Read a region of any array."""
    piece = array[region]
    # np.asarray would drop the mask of a masked dask array.
    return np.asanyarray(piece.compute() if hasattr(piece, "compute") else piece)


@dataclass(frozen=True)
class Source:
    """An image with its mask and guide, or the piece of them from `origin` on."""

    image: Sliceable
    mask: Sliceable | None = None
    guide: Sliceable | None = None
    origin: tuple[int, ...] | None = None

    @classmethod
    def checked(cls, image: Any, mask: Any = None, guide: Any = None) -> "Source":
        """Return the source for a user's arguments, or refuse them."""
        image = check_image(image)
        if guide is MISSING_IMAGE:
            raise ValueError(
                "These settings were made with a guide image, which is not stored "
                "in them. Give the guide again."
            )
        if guide is not None and guide.shape != image.shape:
            raise ValueError(
                f"guide must have the image's shape {image.shape}, not {guide.shape}."
            )
        return cls(image, None if mask is None else _check_mask(mask, image), guide)

    @property
    def arrays(self) -> tuple[Any, Any, Any]:
        """The image, the mask and the guide."""
        return self.image, self.mask, self.guide

    def in_memory(self, window: Region, control: Control) -> "Source":
        """Read a window, each chunk once and not once for every tile."""

        def checked(chunk: Array) -> Array:
            control.check()
            return chunk

        def read(array: Any) -> Any:
            if array is None or not is_lazy(array):
                return within(array, window)
            piece = as_dask(array)[window]
            return piece.map_blocks(checked, meta=piece._meta).compute()

        image, mask, guide = map(read, self.arrays)
        return Source(image, mask, guide, origin_of(window))

    def piece(self, window: Region) -> "Source":
        """Read a window that is small enough for one request."""
        image = fetch(self.image, window)
        mask = None if self.mask is None else fetch(self.mask, window)
        guide = None if self.guide is None else fetch(self.guide, window)
        return Source(image, mask, guide, origin_of(window))

    def read(self, geometry: Geometry, region: Region) -> Block:
        """Return the stacks in a region of the whole image."""
        corner = origin_of(geometry.stack_region(region)[1:])
        at_hand = shifted(region, self.origin) if self.origin else region
        pixels = fetch(self.image, at_hand)
        valid = guide = None
        if np.ma.is_masked(pixels):
            valid = ~np.ma.getmaskarray(pixels)
        if self.mask is not None:
            given = np.asarray(fetch(self.mask, at_hand), bool)
            valid = given if valid is None else valid & given
        if self.guide is not None:
            guide = geometry.as_stack(np.asarray(fetch(self.guide, at_hand)))
        return Block(
            geometry.as_stack(np.asarray(pixels)),
            None if valid is None else geometry.as_stack(valid),
            guide,
            corner,
            region,
            plane=geometry.plane_of(region),
        )


def _check_mask(mask: Any, image: Sliceable) -> Sliceable:
    if not hasattr(mask, "chunks") or hasattr(mask, "dims"):
        mask = np.asarray(mask)
    if mask.dtype.kind not in "biu":
        raise TypeError(
            f"mask must be boolean, True where pixels are valid, not {mask.dtype}."
        )
    if mask.shape == image.shape:
        return mask
    from_the_end = zip(reversed(mask.shape), reversed(image.shape), strict=False)
    sides_fit = all(side in (1, length) for side, length in from_the_end)
    if not (0 < mask.ndim <= len(image.shape) and sides_fit):
        raise ValueError(
            f"mask must have the image's shape {image.shape}, or one that "
            f"broadcasts to it, not {mask.shape}."
        )
    return np.broadcast_to(mask, image.shape)


def no_valid_pixels() -> ValueError:
    """Return the error for an image with nothing to denoise."""
    return ValueError("image has no valid pixels: all are NaN, infinite or masked.")
