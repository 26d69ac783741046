"""Finding the damage that tifffile only logs, before it returns what is left."""

import math
import struct
from typing import Any

import numpy as np

from ..libraries import damaged, need
from ..limits import check_claim

# The tags that place or explain the pixels: BitsPerSample, the description, strips,
# resolution, the colour map, tiles, SubIFDs, SampleFormat, JPEGTables and ImageJ's.
_VITAL = {258, 270, 273, 279, 282, 283, 320, 324, 325, 330, 339, 347, 50838, 50839}
_SUB_IFDS = 330
_PLANNED = ("Channels", "Slices", "Positions", "Frames")
_SCANIMAGE_BYTES = 2**31


def _read(tiff: Any, offset: int, length: int) -> bytes:
    if offset + length > tiff.filehandle.size:
        raise damaged("the tags of a plane lie past its end")
    tiff.filehandle.seek(offset)
    return tiff.filehandle.read(length)


def _directory(tiff: Any, offset: int, sizes: dict[int, int]) -> tuple[int, list[int]]:
    """Return where the next directory lies, and those of the coarser levels."""
    form, levels = tiff.tiff, []
    (count,) = struct.unpack(form.tagnoformat, _read(tiff, offset, form.tagnosize))
    length = count * form.tagsize
    table = _read(tiff, offset + form.tagnosize, length + form.offsetsize)
    tags = struct.iter_unpack(form.tagheaderformat, table[:length])
    for code, kind, n, value in tags:
        size = n * sizes.get(kind, 0)
        if code in _VITAL and size > len(value):
            value = _read(tiff, struct.unpack(form.offsetformat, value)[0], size)
        if code == _SUB_IFDS and size:
            levels = np.frombuffer(value, f"{tiff.byteorder}u{sizes[kind]}", n).tolist()
    return struct.unpack(form.offsetformat, table[length:])[0], levels


def has_overflowed(tiff: Any) -> bool:
    """Whether an old ScanImage wrote more than the file's offsets can point to."""
    too_long = not tiff.is_bigtiff and tiff.filehandle.size > _SCANIMAGE_BYTES
    return bool(tiff.is_scanimage and too_long)


def check_directories(tiff: Any) -> None:
    """Refuse a file whose directories, or their vital tags, point past its end."""
    if has_overflowed(tiff):
        return  # tifffile does without its directories.
    form = tiff.tiff
    formats = need("tifffile", "Reading TIFF").TIFF.DATA_FORMATS
    sizes = {kind: struct.calcsize(layout) for kind, layout in formats.items()}
    start = _read(tiff, form.offsetsize, form.offsetsize)
    (offset,), seen = struct.unpack(form.offsetformat, start), set()
    while offset:
        if offset in seen:
            raise damaged("its planes point to each other in a circle")
        seen.add(offset)
        offset, levels = _directory(tiff, offset, sizes)
        for level in filter(None, levels):
            _directory(tiff, level, sizes)


def _fits_description(tiff: Any, series: Any) -> bool:
    """Whether tifffile found what the file describes, and did not make do with less."""
    if series.kind == "mmstack":
        summary = tiff.micromanager_metadata["Summary"]
        return len(series) >= math.prod(int(summary.get(key, 1)) for key in _PLANNED)
    return series.kind != "generic" or not (tiff.is_imagej or tiff.is_shaped)


def _is_whole(page: Any) -> bool:
    if page is None:
        return False
    ends = [*map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))]
    layout = page.keyframe
    enough = layout.is_contiguous or len(ends) >= math.prod(layout.chunked)
    return enough and 0 < max(ends, default=0) <= page.parent.filehandle.size


def check_planes(tiff: Any, series: Any) -> None:
    """Refuse a series whose files lack some of its pixels."""
    if not _fits_description(tiff, series):
        raise damaged("its planes are not those that it describes")
    if series.dataoffset is not None:
        stored = series.keyframe.parent.filehandle.size - series.dataoffset
        check_claim(series.shape, series.dtype, stored, packed=False)
        return
    check_claim(series.shape, series.dtype)
    try:
        pages = list(series)
    except IndexError:
        raise damaged("planes are missing") from None
    files = {page.parent.filehandle for page in pages if page is not None}
    check_claim(series.shape, series.dtype, sum(file.size for file in files))
    too_few = len(pages) * series.keyframe.size < series.size
    if too_few or not all(map(_is_whole, pages)):
        raise damaged("planes are missing")
