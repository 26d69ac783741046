"""Describing an image without its pixels, a part of it, and its coarser levels."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import SPATIAL, smoothed_axes
from ..numerics.array_types import Region
from ..numerics.regions import shape_of
from .dicom.image import DicomHeader
from .image import Calibration, ImageFile
from .libraries import need
from .limits import is_large
from .ome_zarr.reading import ORDER_KEY, ZarrHeader, read_levels
from .stored import StoredImage
from .tiff.header import TiffHeader
from .tiff.imagej import with_calibration
from .units import ratio

# The fields of a BIDS sidecar that can list a value for each volume.
_PER_VOLUME = (
    "DecayCorrectionFactor",
    "FrameDuration",
    "FrameReferenceTime",
    "FrameTimesStart",
    "LabelingDuration",
    "PostLabelingDelay",
    "VolumeTiming",
)
_BIDS_AXES = {"i": "X", "j": "Y", "k": "Z"}


def blank(shape: Sequence[int], dtype: Any) -> Any:
    """Return an array that has a shape and a type, and takes no memory."""
    return np.broadcast_to(np.zeros((), dtype), shape)


def hollow(image: ImageFile, shape: Sequence[int] | None = None) -> ImageFile:
    """Return an image that holds no pixels in memory, perhaps of another shape."""
    if shape is None and not isinstance(image.data, np.ndarray):
        return image
    data, kept = blank(shape or image.data.shape, image.data.dtype), image.integer_type
    integers = () if kept is None else (kept,)
    return replace(image, data=data, integers=integers, unpack=None)


def cropped(image: ImageFile, region: Region) -> ImageFile:
    """Describe a region of an image that has all its channels, in its place."""
    if shape_of(region) == tuple(image.data.shape):
        return image
    starts = {a: span.start for a, span in zip(image.axes, region, strict=True)}
    calibration = {
        letter: replace(axis, origin=axis.origin + starts.get(letter, 0) * axis.size)
        for letter, axis in image.calibration.items()
    }
    affine = None if image.affine is None else np.array(image.affine, float)
    if affine is not None:
        affine[:, 3] = affine @ [*(starts.get(letter, 0) for letter in "XYZ"), 1]
    spans = dict(zip(image.axes, region, strict=True))
    gradients = image.gradients
    if gradients and "T" in spans:
        gradients = gradients.of_volumes(spans["T"])
    return replace(
        hollow(image, shape_of(region)),
        calibration=calibration,
        affine=affine,
        header=None,
        gradients=gradients,
        sidecar=_cropped_sidecar(image.sidecar, spans),
    )


def _cropped_sidecar(fields: dict[str, Any], spans: dict[str, slice]) -> dict[str, Any]:
    """Keep the entries of the slices and volumes that are left."""
    kept = dict(fields)
    if "T" in spans:
        for name in _PER_VOLUME:
            if isinstance(fields.get(name), list):
                kept[name] = fields[name][spans["T"]]
    direction = str(fields.get("SliceEncodingDirection", "k"))
    span = spans.get(_BIDS_AXES.get(direction[:1], "Z"))
    if span and isinstance(fields.get("SliceTiming"), list):
        step = -1 if direction.endswith("-") else 1  # The last slice is listed first.
        kept["SliceTiming"] = fields["SliceTiming"][::step][span][::step]
    return kept


def with_only(image: ImageFile, channels: Sequence[int]) -> ImageFile:
    """Describe some of the channels of an image that has one C axis."""
    if list(channels) == list(range(image.channel_count)):
        return image
    shape = list(image.data.shape)
    shape[image.axes.index("C")] = len(channels)
    shown = tuple(image.channels[c] for c in channels) if image.channels else ()
    header = None
    if isinstance(image.header, DicomHeader):  # Whose last axis is that of the echoes.
        header = DicomHeader(image.header.frames[..., list(channels)])
    return replace(hollow(image, shape), channels=shown, header=header)


def with_voxel_size(image: ImageFile, axes: str, sizes: Sequence[float]) -> ImageFile:
    """Describe an image whose voxel size in µm the user has given for a run.

    One that is placed in a patient keeps its own, on which that placing rests.
    """
    calibration = dict(image.calibration)
    for axis, size in zip(smoothed_axes(axes), sizes, strict=True):
        if (letter := image.axes[axis]) in SPATIAL:
            old = image.along(letter)
            origin = old.origin * ratio(old.unit, "micrometer")
            step = math.copysign(size, old.size)
            calibration[letter] = Calibration(step, "micrometer", origin)
    if image.affine is not None or calibration == image.calibration:
        return image
    header = image.header
    if isinstance(header, TiffHeader) and header.imagej:
        notes = with_calibration(header.imagej, replace(image, calibration=calibration))
        header = replace(header, imagej=notes)
    elif not isinstance(header, TiffHeader | ZarrHeader):
        header = None  # It would come before the calibration.
    return replace(image, calibration=calibration, header=header)


def levels_of(stored: StoredImage, image: ImageFile) -> list[Any]:
    """Return an image's pixels, and if it is large the coarser levels of its file."""
    if image.format != "ome-zarr" or image.guessed or not is_large(image.data.shape):
        return [image.as_array()]
    (folder,) = stored.files
    order = need("zarr", "Reading OME-Zarr").open(folder, mode="r").attrs.get(ORDER_KEY)
    levels = read_levels(folder)
    return [it.transpose(np.argsort(order).tolist()) if order else it for it in levels]
