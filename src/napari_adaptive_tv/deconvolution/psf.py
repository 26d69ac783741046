"""The setting `psf`: checking it, storing it, and putting it on an image's grid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..axes import SPATIAL, smoothed_axes
from ..numerics.array_types import Array
from ..validation import check_keys
from .measured import MeasuredPSF, cleaned
from .optics import Optics, OpticsNotes

PSF = Optics | MeasuredPSF
#: How far a PSF is used along each axis of a plane, and of a volume.
_FURTHEST = {1: (128,), 2: (128, 128), 3: (32, 48, 48)}


def check_psf(psf: Any) -> PSF | tuple[PSF, ...]:
    """Return one PSF for all channels, or one for each."""
    listed = isinstance(psf, list | tuple) and len(psf) > 0
    listed = listed and all(isinstance(it, PSF) or np.ndim(it) > 1 for it in psf)
    each = [
        it if isinstance(it, PSF) else MeasuredPSF.of(it)
        for it in (psf if listed else [psf])
    ]
    return tuple(each) if each[1:] else each[0]


def each_of(psf: PSF | tuple[PSF, ...]) -> tuple[PSF, ...]:
    """Return the entries of the setting."""
    return psf if isinstance(psf, tuple) else (psf,)


def psf_to_dict(psf: PSF) -> dict[str, Any]:
    """Return a PSF in a form that JSON can hold."""
    return {k: list(v) if isinstance(v, tuple) else v for k, v in vars(psf).items()}


def psf_from_dict(record: Any) -> PSF:
    """Return the PSF that `psf_to_dict` recorded."""
    measured = isinstance(record, dict) and "values" in record
    kind: Any = MeasuredPSF if measured else Optics
    check_keys("psf", record, kind.__dataclass_fields__)
    if record.get("kind") == "confocal":  # Up to 0.2.0 the pinhole was always closed.
        record = {"pinhole": 0.0} | record
    psf = kind(**{k: tuple(v) if isinstance(v, list) else v for k, v in record.items()})
    if measured:  # Refuse values that were edited into nonsense.
        MeasuredPSF.of(np.asarray(psf))
    return psf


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
    return [
        it.resampled(size)
        if isinstance(it, MeasuredPSF)
        else replace(it, voxel_size=size if insist else it.voxel_size or size)
        for it in each_of(check_psf(psf))
    ]


def kernel_for(psf: PSF, shape: Sequence[int], axes: str) -> Array:
    """Return a PSF as a stack (Z, Y, X) for an image, or refuse its dimensions."""
    smoothed = smoothed_axes(axes)
    order = np.argsort([SPATIAL.index(axes[axis]) for axis in smoothed])
    if isinstance(psf, Optics):
        sizes = (psf.voxel_size or ())[-len(order) :]
        if len(sizes) == len(order):
            psf = replace(psf, voxel_size=np.take(sizes, order))
        array = psf.psf()
    else:
        array = np.asarray(psf)
        array = array.squeeze() if array.ndim > len(order) else array
        array = cleaned(array.transpose(order)) if array.ndim == len(order) else array
    if array.ndim != len(order):
        raise ValueError(
            f"psf has {array.ndim} dimensions, but the image has {len(order)} "
            f"(axes {axes}). To deconvolve a stack plane by plane, call its Z axis T."
        )
    box = tuple(
        slice(max(n // 2 - reach, 0), n // 2 + reach + 1)
        if shape[smoothed[a]] > 1
        else n // 2
        for n, reach, a in zip(array.shape, _FURTHEST[array.ndim], order, strict=True)
    )
    return np.array(array[box] / array[box].sum(), np.float32, ndmin=3)
