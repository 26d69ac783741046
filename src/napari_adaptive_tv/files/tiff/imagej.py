"""ImageJ's description of a TIFF: calibration, lookup tables and contrast."""

import dataclasses
import functools
import re
from typing import Any

import numpy as np

from ...numerics.array_types import Array
from ..image import Channel, ImageFile, calibrated
from ..output import Output
from ..pieces import Converted
from ..processing import Processing
from ..stored_optics import OPTICS_ENTRY, optics_text, with_stored_optics
from ..units import ratio, unit_symbol
from .colour import channel_of
from .header import TiffHeader, affine_from, affine_text

_LAYOUT = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack"}
_FUNCTION = re.compile(r"cf|c\d+|vunit|zeroclip")
_CONTRAST = {"min", "max", "Ranges"}
_DISPLAY = {*_CONTRAST, "LUTs"}
_LENGTHS = {"unit", "yunit", "zunit", "spacing", "xorigin", "yorigin", "zorigin"}
_STRAIGHT_LINE = 0


def _rescaled(slope: float, shift: float, stored: Array) -> Array:
    return stored * np.float64(slope) + shift


def with_imagej_notes(image: ImageFile, notes: dict[str, Any]) -> ImageFile:
    """Return an image with what its description says.

    A calibration function that is a straight line is applied, as ImageJ does when it
    converts to floats.
    """
    unit, data, rescale = notes.get("unit"), image.data, (1.0, 0.0)
    sizes = {a: axis.size for a, axis in image.calibration.items()}
    sizes["Z"] = abs(notes.get("spacing", 1 if unit else 0))  # 1 is left out.
    axes = {
        a: (size, notes.get(f"{a.lower()}unit", unit), -size * _origin(notes, a) + 0)
        for a, size in sizes.items()
    }
    time = (notes.get("finterval"), notes.get("tunit", "s"))
    calibration = calibrated(**axes, T=time)
    if "Z" in calibration and "spacing" not in notes:
        calibration["Z"] = dataclasses.replace(calibration["Z"], assumed=True)
    if notes.get("cf") == _STRAIGHT_LINE and notes.get("c1") and data.dtype.kind == "u":
        rescale = (float(notes["c1"]), float(notes.get("c0", 0)))
        convert = functools.partial(_rescaled, *rescale)
        data = Converted(data, np.result_type(data.dtype, np.float32), convert)
    image = dataclasses.replace(
        image,
        data=data,
        calibration=calibration,
        affine=affine_from(notes.get("affine")),
        header=dataclasses.replace(image.header, imagej=notes),
        rescale=rescale,
        processing=Processing.found_in(notes.get("Info")),
        integers=(np.dtype(image.data.dtype),),
    )
    image = image.with_channels(_channels(image, notes))
    return with_stored_optics(image, notes.get(OPTICS_ENTRY))


def _origin(notes: dict[str, Any], letter: str) -> float:
    return float(notes.get(f"{letter.lower()}origin", 0))


def _channels(image: ImageFile, notes: dict[str, Any]) -> list[Channel]:
    count = image.channel_count
    luts = np.reshape(notes.get("LUTs", ()), (-1, 3, 256))
    channels = [*map(channel_of, luts)] or [*image.channels] or [Channel()] * count
    ends = notes.get("Ranges") or [notes.get("min", 0), notes.get("max", 0)] * count
    windows = np.sort(_rescaled(*image.rescale, np.reshape(ends, (-1, 2)))).tolist()
    # Planes are labelled one by one. Labels that repeat with the channels name them.
    labels = notes.get("Labels")
    labels = labels if isinstance(labels, list) and count > 1 else []
    named = bool(labels) and labels == labels[:count] * (len(labels) // count)
    names = labels[:count] if named else [None] * count
    return [
        dataclasses.replace(it, name=name, window=(low, high) if low < high else None)
        for it, name, (low, high) in zip(channels, names, windows, strict=False)
    ]


def _new_notes(like: ImageFile) -> dict[str, Any]:
    """Describe an image of another format, with all lengths in the unit of X."""
    unit, time = like.along("X").unit, like.calibration.get("T")
    notes: dict[str, Any] = {"unit": unit_symbol(unit) or unit}
    for letter in like.calibration.keys() & set("XYZ"):
        axis = like.calibration[letter]
        notes[f"{letter.lower()}origin"] = -axis.origin / abs(axis.size) or None
        if letter == "Z" and not axis.assumed:
            notes["spacing"] = abs(axis.size) * ratio(axis.unit, unit)
    if time:
        notes["finterval"] = abs(time.size)
        if time.unit != "second":
            notes["tunit"] = unit_symbol(time.unit) or time.unit or "frame"
    if like.affine is not None:
        notes["affine"] = affine_text(like.affine)
    notes[OPTICS_ENTRY] = optics_text(like)
    channels = like.channels
    if len(channels) > 1 and any(channel.colour for channel in channels):
        notes |= {"mode": "composite", "LUTs": list(map(lut_of, channels))}
    if len(channels) > 1 and any(channel.name for channel in channels):
        lengths = zip(like.axes, like.data.shape, strict=True)
        repeats = int(np.prod([n for letter, n in lengths if letter not in "CYXS"]))
        notes["Labels"] = [channel.name or "" for channel in channels] * repeats
    return {key: value for key, value in sorted(notes.items()) if value is not None}


def with_calibration(notes: dict[str, Any], like: ImageFile) -> dict[str, Any]:
    """Return a file's own description with the voxel size of an image."""
    kept = {key: value for key, value in notes.items() if key not in _LENGTHS}
    new = {key: value for key, value in _new_notes(like).items() if key in _LENGTHS}
    return kept | new


def lut_of(channel: Channel) -> Array:
    """Return a channel's lookup table, or a ramp to its colour."""
    if channel.lut is not None:
        return channel.lut
    ramp = np.linspace(0, channel.colour or (255, 255, 255), 256, axis=1)
    return ramp.round().astype(np.uint8)


def _contrast(like: ImageFile) -> dict[str, Any]:
    windows = [channel.window for channel in like.channels if channel.window]
    if len(windows) != like.channel_count:
        return {}
    ranges = {"Ranges": tuple(np.ravel(windows).tolist())} if windows[1:] else {}
    return {"min": windows[0][0], "max": windows[0][1]} | ranges


def imagej_notes(output: Output) -> dict[str, Any]:
    """Return the metadata of an output: the input's own, or else new."""
    like, header = output.like, output.header(TiffHeader)
    # Overlays and regions stay: they mark places, and those do not move.
    notes = header.imagej if header and header.imagej else None
    applied = like.rescale != (1, 0) and output.dtype.kind == "f"
    if notes is None or applied:
        notes = (notes or _new_notes(like)) | _contrast(like)
    dropped = _LAYOUT | (set() if output.intensities else _DISPLAY)
    if like.is_deconvolved:
        dropped |= _CONTRAST
    if like.processing:  # Image > Show Info has it.
        notes = notes | {"Info": like.processing.below(notes.get("Info"))}
    if applied or not output.intensities:
        dropped |= set(filter(_FUNCTION.fullmatch, notes))
    return {
        # The description must be ASCII, with ImageJ's escapes for the rest.
        key: _escaped(value) if key.islower() and isinstance(value, str) else value
        for key, value in notes.items()
        if key not in dropped
    }


def _escaped(text: str) -> str:
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in text)
