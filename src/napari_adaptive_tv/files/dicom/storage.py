"""From the values of a result to the integers that DICOM stores."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate

from ...numerics.array_types import Array
from .frames import DicomFrame, library

# The modalities whose images may have 16 bits, with a sign or without.
_ANY_SIGN = ("CT", "MR", "PT", "NM")


class Storage(NamedTuple):
    """An integer type, and how many of its bits are used."""

    dtype: np.dtype[Any]
    bits: int

    @property
    def limits(self) -> tuple[int, int]:
        """The lowest and the highest value."""
        low = -(2 ** (self.bits - 1)) if self.dtype.kind == "i" else 0
        return low, low + 2**self.bits - 1


def unscaled(frame: DicomFrame, values: Any) -> Array:
    """Undo a frame's rescale, without rounding."""
    slope, shift = frame.rescale
    return (np.asarray(values, float) - shift) / slope


def storage_for(first: DicomFrame, planes: Iterable[Array]) -> Storage:
    """Return the source's storage, or a wider one if unscaled planes overflow it."""
    ends = np.ravel([(plane.min(), plane.max()) for plane in planes])
    if not np.isfinite(ends).all():
        raise ValueError("DICOM cannot hold values that are NaN or infinite.")
    ends = np.rint([*ends, *unscaled(first, [*first.padding.values()])])
    dtype, full = first.stored_type, 8 * first.stored_type.itemsize
    choices = [Storage(dtype, full if first.table else first.get("BitsStored", full))]
    if first.get("Modality") in _ANY_SIGN and full == 16:
        choices += [Storage(dtype, 16), Storage(np.dtype("i2"), 16)]
    return min(choices, key=lambda it: np.abs(ends - ends.clip(*it.limits)).max())


def with_padding(frame: DicomFrame, plane: Array, original: Array) -> Array:
    """Return an unscaled plane with padding just where the original has it."""
    ends = np.rint(unscaled(frame, [*frame.padding.values()]))
    low, high = ends.min(), ends.max()
    before, after = np.rint(unscaled(frame, original)), np.rint(plane)
    beside = np.where(before < low, low - 1, high + 1)
    plane = np.where((low <= after) & (after <= high), beside, plane)
    return np.where((low <= before) & (before <= high), before, plane)


def refitted(dataset: Any, pixels: Array, storage: Storage) -> Array:
    """Raise the slope of a PET slice, which fills its integers, if they overflow."""
    factor = pixels.max() / storage.limits[1]
    if factor <= 1 or dataset.get("Modality") != "PT" or "RescaleSlope" not in dataset:
        return pixels
    slope = float(dataset.RescaleSlope)
    dataset.RescaleSlope = library().valuerep.DS(slope * factor, auto_format=True)
    growth = float(dataset.RescaleSlope) / slope
    # These map the stored values too, and viewers take their SUV from them.
    for mapping in dataset.get("RealWorldValueMappingSequence") or ():
        _stretch(mapping, growth)
    return pixels / growth


def _stretch(mapping: Any, growth: float) -> None:
    """Fit a real-world value map to stored values that were divided by `growth`."""
    if "RealWorldValueLUTData" in mapping:
        table = np.atleast_1d(mapping.RealWorldValueLUTData)
        stored = mapping.RealWorldValueFirstValueMapped + np.arange(len(table))
        line = interpolate.make_interp_spline(stored, table, k=1)
        mapping.RealWorldValueLUTData = line(stored * growth).tolist()
    elif mapping.get("RealWorldValueSlope") is not None:
        mapping.RealWorldValueSlope *= growth


def store(dataset: Any, first: DicomFrame, pixels: Array, storage: Storage) -> None:
    """Put integers into a dataset, under a new instance UID."""
    colours = "RGB" if len(first.shape) > 2 else first.get("PhotometricInterpretation")
    single = len(pixels) == 1 and "NumberOfFrames" not in dataset
    dataset.set_pixel_data(pixels[0] if single else pixels, colours, storage.bits)
    signed = storage.dtype.kind == "i"
    padding = {k: round(float(unscaled(first, v))) for k, v in first.padding.items()}
    for element in dataset.iterall():  # What names a stored value needs their sign.
        either = element.keyword.startswith(("PixelPadding", "RealWorldValue"))
        if either and element.VR in ("US", "SS", "US or SS") and element.VM == 1:
            value = padding.get(element.keyword, element.value)
            element.VR = "SS" if signed else "US"
            element.value = min(value, np.iinfo("i2" if signed else "u2").max)
