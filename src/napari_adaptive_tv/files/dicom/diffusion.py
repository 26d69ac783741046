"""The diffusion gradients that DICOM's standard tags state."""

import contextlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...numerics.array_types import Array
from ...validation import some_of
from ..gradients import Gradients
from .frames import DicomFrame
from .private import GE_DIRECTION_COUNT, PHILIPS_B_VALUE, SIEMENS_B_VALUE, UIH_B_VALUE

# Any of these is above zero in a diffusion series.
_PRIVATE_SIGNS = (GE_DIRECTION_COUNT, PHILIPS_B_VALUE, SIEMENS_B_VALUE, UIH_B_VALUE)
# In s/mm². Scanners state small b-values for volumes that have no direction.
_UNWEIGHTED = 50
# By how much the slices of one volume may differ in b-value, as a share of it.
_B_VALUE_TOLERANCE = 0.01
# The same for each component of the direction: about half a degree.
_DIRECTION_TOLERANCE = 0.01
_NONE_WRITTEN = "There are no .bval and .bvec files for this diffusion series"


def _encoding(frame: DicomFrame) -> list[float]:
    """Return a frame's b-value and direction in the patient, with 0 for the unstated.

    Some makers state neither for an unweighted volume.
    """
    holder: Any = next(iter(frame.header.get("MRDiffusionSequence") or ()), {})
    b_value = frame.get("DiffusionBValue", holder.get("DiffusionBValue"))
    sequence = "DiffusionGradientDirectionSequence"
    items = frame.get(sequence, holder.get(sequence))
    direction = (items[0] if items else frame).get("DiffusionGradientOrientation")
    isotropic = frame.get("DiffusionDirectionality") == "ISOTROPIC"
    if np.size(direction) != 3 or isotropic or not b_value:
        direction = (0, 0, 0)
    return [float(b_value or 0), *map(float, direction)]


def _encodings(grid: Array) -> Array:
    """Return the b-value and the direction of each frame, along a new last axis."""
    return np.reshape([_encoding(frame) for frame in grid.flat], (*grid.shape, 4))


def _volumes_agree(encodings: Array) -> bool:
    """Whether all frames of each volume, along the first axis, have one gradient."""
    by_volume = encodings.reshape(len(encodings), -1, 4)
    spread = np.ptp(by_volume, axis=1)
    allowed = _B_VALUE_TOLERANCE * by_volume[..., 0].max(axis=1)
    same_b_value = (spread[:, 0] <= allowed).all()
    return bool(same_b_value and (spread[:, 1:] <= _DIRECTION_TOLERANCE).all())


def regrouped(grid: Array) -> Array | None:
    """Return frames (T, Z, C) sorted by gradient, if their order mixes gradients.

    That happens where nothing but arbitrary instance numbers tells the order.
    """
    encodings = _encodings(grid)
    if _volumes_agree(encodings):
        return None
    keys = np.moveaxis(encodings, -1, 0)[::-1]  # The last key, b, counts most.
    by_gradient = np.take_along_axis(grid, np.lexsort(keys, axis=0), axis=0)
    return by_gradient if _volumes_agree(_encodings(by_gradient)) else None


def _is_diffusion(frames: Iterable[DicomFrame]) -> bool:
    """Whether a maker's own marks tell of diffusion weighting."""
    for frame in frames:
        if "DIFFUSION" in frame.kind:
            return True
        for tag in _PRIVATE_SIGNS:
            with contextlib.suppress(TypeError, ValueError):
                if float(frame.private(tag)) > 0:
                    return True
    return False


def gradients_of(grid: Array, axes: Array) -> Gradients | None:
    """Return the gradients of frames (T, Z, C), or None if it is no diffusion series.

    The rows of `axes` are the patient's directions along the image's X, Y and Z.
    """
    if grid.flat[0].get("Modality", "MR") != "MR":
        return None
    encodings = _encodings(grid)
    if not encodings.any() and not _is_diffusion(grid[:, 0, 0]):
        return None
    if not _volumes_agree(encodings):
        cause = "the slices of a volume state different gradients"
        return Gradients(notice=f"{_NONE_WRITTEN}: {cause}.")
    b_values = encodings[:, 0, 0, 0]
    directions = encodings[:, 0, 0, 1:]
    if not directions.any() or not grid.flat[0].get("ImageOrientationPatient"):
        if len(grid) == 1:  # A map, a trace image or an unweighted volume.
            return None
        return Gradients(
            notice=f"{_NONE_WRITTEN}: DICOM's standard tags do not give its gradients. "
            "Convert it with dcm2niix and denoise the NIfTI, or write DICOM."
        )
    notice = None
    undirected = np.flatnonzero((b_values > _UNWEIGHTED) & ~directions.any(axis=1))
    if undirected.size:
        notice = (
            "Some volumes have a b-value but no direction, as trace images do. Leave "
            "them out of a fit. Counted from 0, they are: "
            + some_of([str(volume) for volume in undirected], 5)
        )
    return Gradients(b_values, directions @ axes.T, notice)
