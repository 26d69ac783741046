"""The voxel sizes and channels that makers put into TIFF tags of their own."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..image import Channel, ImageFile, calibrated
from ..notices import notify
from ..units import METRES, ratio, unit_name

# DigitalMicrograph's tags for the unit and for the step along each axis.
_GATAN_UNITS = {"X": 65003, "Y": 65004, "Z": 65005}
_GATAN_STEPS = {"X": 65009, "Y": 65010, "Z": 65011}
# In µm. STK has no sign for a step downwards, which therefore reads as a huge one.
_LONGEST_Z_STEP = 1000

#: A size and its unit, by the letter of the axis.
Sizes = dict[str, tuple[Any, Any]]


def _metaseries(tiff: Any) -> Sizes:
    plane = (tiff.metaseries_metadata or {}).get("PlaneInfo", {})
    if not plane.get("spatial-calibration-state"):
        return {}
    unit = plane["spatial-calibration-units"]
    return {
        "X": (plane["spatial-calibration-x"], unit),
        "Y": (plane["spatial-calibration-y"], unit),
    }


def _stk(tiff: Any) -> Sizes:
    notes = tiff.stk_metadata or {}
    sizes: Sizes = {}
    if notes.get("SpatialCalibration"):
        sizes["X"] = (notes.get("XCalibration"), notes.get("CalibrationUnits"))
        sizes["Y"] = (notes.get("YCalibration"), notes.get("CalibrationUnits"))
    if notes.get("NumberPlanes", 1) > 1:
        step = np.median(notes["ZDistance"])
        sizes["Z"] = (step if step < _LONGEST_Z_STEP else None, "µm")
        if (times := notes.get("DatetimeCreated")) is not None:
            sizes["T"] = (np.diff(times).mean() / np.timedelta64(1, "s"), "s")
    return sizes


def _lsm(tiff: Any) -> Sizes:
    notes = tiff.lsm_metadata
    if not notes:
        return {}
    factor = ratio("meter", "micrometer")
    sizes: Sizes = {a: (notes[f"VoxelSize{a}"] * factor, "µm") for a in "XYZ"}
    stamps = notes.get("TimeStamps", ())
    measured = 1 < len(stamps) == notes["DimensionTime"]
    interval = np.diff(stamps).mean() if measured else notes.get("TimeIntervall")
    return sizes | {"T": (interval, "s")}


def _gatan(tiff: Any) -> Sizes:
    tags = tiff.pages.first.tags
    sizes: Sizes = {}
    for letter in "XYZ":
        step = tags.valueof(_GATAN_STEPS[letter])
        unit = tags.valueof(_GATAN_UNITS[letter])
        # Other makers use these numbers too, for values of other types.
        if not isinstance(step, float) or not isinstance(unit, str):
            continue
        if letter != "Z" or unit_name(unit) in METRES:  # Or it is time, or energy.
            sizes[letter] = (step, unit)
    return sizes


def _fei(tiff: Any) -> Sizes:
    scan = (tiff.fei_metadata or {}).get("Scan")
    if not scan:
        return {}
    factor = ratio("meter", "nanometer")
    return {
        "X": (float(scan["PixelWidth"]) * factor, "nm"),
        "Y": (float(scan["PixelHeight"]) * factor, "nm"),
    }


def _zeiss_sem(tiff: Any) -> Sizes:
    stated = (tiff.sem_metadata or {}).get("ap_image_pixel_size")
    if not stated:
        return {}
    _label, size, unit = stated
    return {"X": (size, unit), "Y": (size, unit)}


_MAKERS: tuple[Callable[[Any], Sizes], ...] = (
    _metaseries,
    _stk,
    _lsm,
    _gatan,
    _fei,
    _zeiss_sem,
)


def with_sizes(image: ImageFile, sizes: Sizes) -> ImageFile:
    """Return an image with a maker's sizes in the place of the resolution tags'."""
    stated = {
        letter: axis
        for letter, axis in calibrated(**sizes).items()
        if letter in image.axes and axis.unit
    }
    if not stated:
        return image
    # Without a unit, a step of 1 would be compared with the maker's steps.
    tagged = {letter: axis for letter, axis in image.calibration.items() if axis.unit}
    # The output is of ImageJ's kind, as the resolution tags hold only X and Y.
    header = dataclasses.replace(image.header, imagej={})
    return dataclasses.replace(image, calibration=tagged | stated, header=header)


def _lsm_channels(notes: dict[str, Any]) -> Iterator[Channel]:
    shown = notes.get("ChannelColors", {})
    names = shown.get("ColorNames", ())
    for name, colour in zip(names, shown.get("Colors", ()), strict=False):
        yield Channel(name or None, tuple(colour[:3]))


def with_makers_notes(image: ImageFile, tiff: Any) -> ImageFile:
    """Return an image with what the maker of its microscope says."""
    for sizes_of in _MAKERS:
        try:
            image = with_sizes(image, sizes_of(tiff))
        except (KeyError, TypeError, ValueError, SyntaxError):
            notify("Its maker's description is malformed, so no size is taken from it.")
    if tiff.is_lsm:
        return image.with_channels(_lsm_channels(tiff.lsm_metadata or {}))
    return image
