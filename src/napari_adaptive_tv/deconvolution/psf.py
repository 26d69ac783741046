"""The setting `psf`: checking it, storing it, and putting it on an image's grid."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..axes import SPATIAL, smoothed_axes
from ..validation import check_keys
from .distilling import Distilled
from .measured import MeasuredPSF, check_values
from .optics import (
    Optics,
    OpticsNotes,
    microscope_of,
    voxel_size_of,
    warnings_of_optics,
)

PSF = Optics | MeasuredPSF
# In voxels: how far a PSF is used along each axis of a line, a plane and a volume.
_FURTHEST = {1: (128,), 2: (128, 128), 3: (32, 48, 48)}
# A volume's PSF reaches along Z by at most this share of the stack's depth. A thinner
# stack cannot tell the haze of further planes from its own light, and would take it in.
_SHARE_OF_DEPTH = 0.7
# A measured PSF has these in a record only if it is distilled, as 0.2.0 had none.
_FIELDS_OF_DISTILLED = ("is_distilled", "beads", "warnings")


def _is_list_of_psfs(psf: Any) -> bool:
    """Tell a PSF for each channel from the nested lists of one kernel."""
    if not isinstance(psf, list | tuple) or not psf:
        return False
    return all(isinstance(entry, PSF) or np.ndim(entry) > 1 for entry in psf)


def check_psf(psf: Any) -> PSF | tuple[PSF, ...]:
    """Return one PSF for all channels, or one for each."""
    entries = psf if _is_list_of_psfs(psf) else [psf]
    checked = [it if isinstance(it, PSF) else MeasuredPSF.of(it) for it in entries]
    return tuple(checked) if len(checked) > 1 else checked[0]


def each_of(psf: PSF | tuple[PSF, ...]) -> tuple[PSF, ...]:
    """Return the entries of the setting."""
    return psf if isinstance(psf, tuple) else (psf,)


def psf_to_dict(psf: PSF) -> dict[str, Any]:
    """Return a PSF in a form that JSON can hold."""
    record = {}
    for name, value in vars(psf).items():
        record[name] = list(value) if isinstance(value, tuple) else value
    if isinstance(psf, MeasuredPSF) and not psf.is_distilled:
        for name in _FIELDS_OF_DISTILLED:
            del record[name]
    return record


def psf_from_dict(record: Any) -> PSF:
    """Return the PSF that `psf_to_dict` recorded."""
    is_measured = isinstance(record, dict) and "values" in record
    known = [field.name for field in fields(MeasuredPSF if is_measured else Optics)]
    check_keys("psf", record, known)
    values: dict[str, Any] = {}
    for name, value in record.items():
        values[name] = tuple(value) if isinstance(value, list) else value
    if is_measured:
        measured = MeasuredPSF(**values)
        check_values(np.asarray(measured))  # They may have been edited into nonsense.
        return measured
    if values.get("kind") == "confocal":
        values.setdefault("pinhole", 0.0)  # Up to 0.2.0 it was always closed.
    return Optics(**values)


def optics_from(
    typed: Sequence[OpticsNotes], stated: Sequence[OpticsNotes | None]
) -> list[Optics]:
    """Return optics as typed, for all channels or each, and else as the file states."""
    stated = stated or [None]
    count = max(len(typed), len(stated))
    if {len(typed), len(stated)} - {1, count}:
        raise ValueError(f"{len(typed)} wavelengths do not fit {len(stated)} channels.")
    found = []
    for number in range(count):
        notes = typed[number % len(typed)].filled_from(stated[number % len(stated)])
        notes = notes._replace(kind=notes.kind or "widefield")
        found.append(Optics(**notes._asdict()))
    return found


def for_voxels(psf: Any, size: tuple[float, ...] | None, insist: bool = False) -> Any:
    """Return the setting for an image whose voxel size in µm may be known.

    Optics that have a size keep it, unless `insist` is set.
    """
    if psf is None or not size:
        return psf
    entries: list[PSF] = []
    for entry in each_of(check_psf(psf)):
        if isinstance(entry, MeasuredPSF):
            entries.append(entry.resampled(size))
        elif insist or entry.voxel_size is None:
            entries.append(replace(entry, voxel_size=size))
        else:
            entries.append(entry)
    return entries


def _computed(optics: Optics, letters: str) -> Distilled:
    """Return the PSF along the image's smoothed axes, in the order Z, Y, X."""
    given = voxel_size_of(optics)
    in_order = sorted(letters, key=SPATIAL.index)
    if len(given) == len(letters):
        size = dict(zip(letters, given, strict=True))
    elif len(given) == 3 and len(letters) == 2:
        size = dict(zip("ZYX", given, strict=True))
    else:
        raise _other_dimensions(len(given), letters)
    sizes = [size[letter] for letter in in_order]
    microscope = microscope_of(optics)
    if "Z" not in letters:
        return Distilled(microscope.sampled(sizes, _FURTHEST[2]))
    if len(letters) == 3:
        kernel = microscope.sampled(sizes, _FURTHEST[3])
    else:  # A plane along Z gets the section through the focus.
        along, across = _FURTHEST[2]
        volume = microscope.sampled([*sizes, sizes[1]], (along, 0, across))
        kernel = volume[:, 0]
    return Distilled(kernel, warnings=warnings_of_optics(optics))


def _measured(psf: MeasuredPSF, letters: str) -> Distilled:
    """Return the PSF along the image's smoothed axes, in the order Z, Y, X."""
    array = np.asarray(psf)
    if array.ndim > len(letters):
        array = array.squeeze()
    if array.ndim != len(letters):
        raise _other_dimensions(array.ndim, letters)
    order = np.argsort([SPATIAL.index(letter) for letter in letters])
    return psf.rearranged(array.transpose(order)).distilled()


def _other_dimensions(count: int, letters: str) -> ValueError:
    return ValueError(
        f"psf has {count} dimensions, but the image has {len(letters)} "
        f"(axes {letters}). To deconvolve a stack plane by plane, call its Z axis T."
    )


def psf_for(psf: PSF, shape: Sequence[int], axes: str) -> Distilled:
    """Return a PSF whose kernel is a stack (Z, Y, X) for an image, or refuse it."""
    smoothed = smoothed_axes(axes)
    letters = "".join(axes[axis] for axis in smoothed)
    if isinstance(psf, Optics):
        found = _computed(psf, letters)
    else:
        found = _measured(psf, letters)

    kernel = found.kernel
    in_order = sorted(smoothed, key=lambda axis: SPATIAL.index(axes[axis]))
    reaches = list(_FURTHEST[kernel.ndim])
    if kernel.ndim == 3:
        depth = shape[in_order[0]] - 1
        reaches[0] = min(reaches[0], math.ceil(_SHARE_OF_DEPTH * depth))
    box: list[slice | int] = []
    for axis, side, reach in zip(in_order, kernel.shape, reaches, strict=True):
        middle = side // 2
        within_reach = slice(max(middle - reach, 0), middle + reach + 1)
        # A stack has no place for an axis of length 1.
        box.append(within_reach if shape[axis] > 1 else middle)
    used = kernel[tuple(box)]
    return found._replace(kernel=np.array(used / used.sum(), np.float32, ndmin=3))
