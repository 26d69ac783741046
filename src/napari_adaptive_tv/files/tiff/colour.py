"""What the samples of a TIFF mean: grey, inks, luma and chroma, or palette entries."""

import dataclasses
import functools
from typing import Any

import numpy as np

from ...numerics.array_types import Array
from ..image import Channel, ImageFile, Rounding

_WHITE_IS_ZERO, RGB, _PALETTE, CMYK, YCBCR = 0, 2, 3, 5, 6
_LAB = (8, 9, 10)
_ALPHA = 2
# The decoders of these return red, green and blue.
_JPEG = (6, 7, 33007, 34892)
_LUMA_TAG, _REFERENCE_TAG, _LUMA = 529, 532, (0.299, 0.587, 0.114)


def with_colours(image: ImageFile, page: Any, *, any_palette: bool) -> ImageFile:
    """Return an image whose values are intensities, and note how they were stored.

    With `any_palette`, a colour map is known to be a lookup table for display.
    """
    photometric = page.photometric
    if photometric in _LAB:
        raise ValueError("The colours are L*a*b*. Convert the image to RGB.")
    if photometric == _PALETTE and not any_palette and not _is_ramp(image, page):
        return _looked_up(image, page.colormap)
    header = image.header
    if page.colormap is not None and page.samplesperpixel == 1:
        header = dataclasses.replace(header, palette=page.colormap)
        if page.colormap.shape == (3, 256) and np.ptp(page.colormap, axis=0).any():
            shown = channel_of(_as_bytes(page.colormap))
            image = image.with_channels([shown] * image.channel_count)
    if photometric == YCBCR:
        if page.compression not in _JPEG or page.planarconfig != 1:
            image = _from_ycbcr(image, page)
        photometric = RGB
    if page.samplesperpixel > 1:
        samples = {
            "planarconfig": int(page.planarconfig),
            # Some programs give alpha a number of their own, such as 999.
            "extrasamples": tuple(min(int(n), _ALPHA) for n in page.extrasamples)
            or None,
        }
        if photometric in (RGB, CMYK):
            samples["photometric"] = int(photometric)
        header = dataclasses.replace(header, samples=samples)
    inverted = photometric in (_WHITE_IS_ZERO, CMYK)
    return dataclasses.replace(image, header=header, inverted=inverted)


def channel_of(lut: Array) -> Channel:
    """Return the channel that is shown through a lookup table of bytes."""
    return Channel(colour=tuple(lut[:, -1].tolist()), lut=lut)


def _as_bytes(colormap: Array) -> Array:
    # Some programs fill the 16-bit entries with bytes.
    return (colormap >> 8 if colormap.max() > 255 else colormap).astype(np.uint8)


def _is_ramp(image: ImageFile, page: Any) -> bool:
    """Whether the entries in use only get brighter, and so merely tint intensities."""
    if isinstance(image.data, np.ndarray):
        low, high = int(image.data.min()), int(image.data.max())
    else:  # Unread, so the black entries at the end are taken for the unused ones.
        low, high = 0, np.flatnonzero(page.colormap.any(axis=0)).max(initial=0)
    return not (np.diff(page.colormap[:, low : high + 1].astype(int)) < 0).any()


def _entries(table: Array, indices: Array) -> Array:
    return table[indices.astype(np.intp)]


def _looked_up(image: ImageFile, colormap: Array) -> ImageFile:
    """Replace indices by their greys or colours."""
    grey = not np.ptp(colormap, axis=0).any()
    table = _as_bytes(colormap)[0] if grey else _as_bytes(colormap).T
    pixels, look_up = image.as_array(), functools.partial(_entries, table)
    if isinstance(pixels, np.ndarray):
        data = look_up(pixels)
    else:
        added = {"new_axis": pixels.ndim, "chunks": (*pixels.chunks, (3,))}
        data = pixels.map_blocks(look_up, dtype=table.dtype, **({} if grey else added))
    return dataclasses.replace(image, data=data, axes=image.axes + "S" * (not grey))


def _fractions(page: Any, tag: int, default: Any) -> Array:
    pairs = page.tags.valueof(tag)
    return np.array(default if pairs is None else np.divide(pairs[::2], pairs[1::2]))


def _from_ycbcr(image: ImageFile, page: Any) -> ImageFile:
    """Convert to red, green and blue, by section 21 of TIFF 6.0."""
    dtype, axis = np.dtype(image.data.dtype), image.axes.find("S")
    if dtype.kind != "u" or axis < 0 or image.data.shape[axis] != 3:
        raise ValueError("YCbCr is read only as three samples of unsigned integers.")
    top = np.iinfo(dtype).max
    usual = (0, top, top // 2 + 1, top, top // 2 + 1, top)
    black, white = _fractions(page, _REFERENCE_TAG, usual).reshape(3, 2).T
    red, green, blue = _fractions(page, _LUMA_TAG, _LUMA)
    to_red, to_blue = np.array([1, 0, 2 - 2 * red]), np.array([1, 2 - 2 * blue, 0])
    to_green = ((1, 0, 0) - red * to_red - blue * to_blue) / green
    ranges = np.divide((top, top // 2, top // 2), white - black)
    matrix = np.array([to_red, to_green, to_blue]) * ranges
    convert = functools.partial(_mixed, axis, black, matrix)
    if isinstance(image.data, np.ndarray):
        return dataclasses.replace(image, data=convert(image.data))
    pixels = image.as_array().rechunk({axis: -1})
    return dataclasses.replace(image, data=pixels.map_blocks(convert, dtype=dtype))


def _mixed(axis: int, black: Array, matrix: Array, pixels: Array) -> Array:
    colours = (np.moveaxis(pixels, axis, -1) - black) @ matrix.T
    return np.moveaxis(Rounding(pixels.dtype)(colours), -1, axis)
