"""Reading one image of an opened TIFF file: plain, ImageJ or OME."""

import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np

from ...axes import guess_axes
from ...numerics.array_types import Sliceable
from ..image import ImageFile, calibrated
from ..libraries import need
from ..limits import is_large
from ..pieces import RawArray
from ..printers import is_for_printing
from ..processing import Processing
from ..staging import staged
from ..stored_optics import OPTICS_ENTRY, with_stored_optics
from .colour import CMYK, RGB, YCBCR, with_colours
from .damage import check_planes, has_overflowed
from .header import ORIENTATION_TAG, TiffHeader
from .imagej import with_imagej_notes
from .makers import with_makers_notes
from .ome_xml import with_ome_notes
from .scanimage import with_last_frame, with_scan_axes

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_UNNAMED, _KEPT_APART = "QI", "APRHLVM"


def _axes(tiff: Any, series: Any) -> tuple[str, bool]:
    """Return the letters of the axes, and whether some had to be guessed."""
    page, letters = series.keyframe, series.axes.replace("E", "C")
    colour = page.photometric in (RGB, YCBCR) or any(page.extrasamples)
    # tifffile used to save any stack of 3 or 4 planes as planar RGB.
    stack = series.kind == "shaped" and "axes" not in tiff.shaped_metadata[0]
    if not colour or page.photometric == CMYK or (stack and letters[-1] != "S"):
        letters = letters.replace("S", "C")
    apart = _KEPT_APART + "Q" * (series.kind == "ome")
    unnamed = set(_UNNAMED) - set(apart)
    labels = [a if a in {*"TCSZYX", *unnamed} else "T" for a in letters]
    guess = guess_axes(series.shape, rgb=letters.endswith("S"), labels=labels)
    axes = (a if a in apart else g for a, g in zip(letters, guess, strict=True))
    return "".join(axes), not unnamed.isdisjoint(letters)


def _pixels(series: Any) -> Sliceable:
    file = series.keyframe.parent
    if not is_large(series.shape):
        return series.asarray()
    if series.dataoffset is not None:
        dtype = series.dtype.newbyteorder(file.byteorder)
        path = Path(file.filehandle.path)
        return RawArray(path, series.shape, dtype, series.dataoffset)
    zarr = need("zarr", "Reading a large compressed TIFF")
    return zarr.open_array(series.aszarr(level=0), mode="r")


def _pixel_sizes(page: Any) -> dict[str, float | None]:
    tags = {a: page.tags.valueof(f"{a}Resolution", (0, 0)) for a in "XY"}
    return {a: tag[1] / tag[0] if tag[0] else None for a, tag in tags.items()}


def _without_print_size(image: ImageFile) -> ImageFile:
    """Drop a printer's resolution, which ImageJ also passes on as a size in inches."""
    if not is_for_printing(image.calibration.get("X")):
        return image
    header = image.header
    if header.imagej:
        notes = {key: value for key, value in header.imagej.items() if key != "unit"}
        header = dataclasses.replace(header, imagej=notes)
    time = {a: axis for a, axis in image.calibration.items() if a == "T"}
    return dataclasses.replace(image, calibration=time, header=header)


def _with_own_notes(image: ImageFile, notes: dict[str, Any]) -> ImageFile:
    """Return an image with what this package has written into a plain TIFF."""
    processing = Processing.found_in(notes.get("processing"))
    image = dataclasses.replace(image, processing=processing)
    return with_stored_optics(image, notes.get(OPTICS_ENTRY))


def read_series(tiff: Any, index: int) -> ImageFile:
    """Open one of a file's series."""
    series = tiff.series[index]
    if has_overflowed(tiff):
        series = with_last_frame(series)
    page = series.keyframe
    if series.dtype is None or page.dtype is None:
        raise ValueError(f"Samples of {page.bitspersample} bits cannot be read.")
    if series.kind == "lsm" and "Y" not in series.axes:
        raise ValueError("It is a line scan, and only LSM with planes is read.")
    check_planes(tiff, series)
    if page.compression not in need("tifffile", "TIFF").TIFF.DECOMPRESSORS:
        need("imagecodecs", "Reading this compressed TIFF")
    axes, guessed = _axes(tiff, series)
    unit = _RESOLUTION_UNITS.get(page.tags.valueof("ResolutionUnit", 2))
    sizes, stored = _pixel_sizes(page), _pixels(series)
    image = ImageFile(
        data=stored,
        axes=axes,
        guessed=guessed,
        calibration=calibrated(**{a: (size, unit) for a, size in sizes.items()}),
        name=series.name or None,
        header=TiffHeader(orientation=int(page.tags.valueof(ORIENTATION_TAG, 1))),
    )
    intensities = tiff.is_imagej or tiff.is_lsm or tiff.is_stk
    image = with_colours(image, page, any_palette=intensities)
    if tiff.is_ome:
        whole = series.kind == "ome" and image.data.shape == series.shape
        count = len(tiff.series) if series.kind == "ome" else None
        image = with_ome_notes(image, tiff.ome_metadata, index, count, carry=whole)
    elif tiff.is_imagej:
        image = _without_print_size(with_imagej_notes(image, tiff.imagej_metadata))
    elif page.is_scanimage and series.axes == "IYX":
        image = with_scan_axes(_without_print_size(image), page)
    else:
        image = with_makers_notes(_without_print_size(image), tiff)
        if series.kind == "shaped":
            image = _with_own_notes(image, tiff.shaped_metadata[index])
    if isinstance(stored, np.ndarray | RawArray):
        return image
    return dataclasses.replace(image, unpack=functools.partial(staged, image.data))
