"""The PSF for an image: from a file, or from optics that are typed or stated.

The command, the widgets and `denoise_layer` share this, and what it warns of.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...deconvolution.measured import MeasuredPSF
from ...deconvolution.optics import Optics, OpticsNotes
from ...deconvolution.psf import PSF, check_psf, each_of, for_voxels
from ...files import ImageFile, read_image
from ...files.pieces import whole
from ...numerics.array_types import Array

#: Stands for the PSF that follows from the optics that a file states.
FROM_OPTICS = "optics"
#: The fields of the optics that can have a value for each channel.
PER_CHANNEL = ("wavelength", "excitation", "pinhole")
#: The kinds of microscope that have a pinhole.
WITH_PINHOLE = ("confocal", "spinning-disk")
#: A voxel size in µm, with None for a Z step that was never stated.
VoxelSize = tuple[float | None, ...]


def bead_stacks(path: str | Path) -> tuple[ImageFile, str, Array]:
    """Return a PSF's file, its axes, and its pixels with the channels first."""
    image = read_image(path)
    count = len(image.axes)
    axes = "ZYX"[-count:] if image.guessed and count < 4 else image.axes
    stacks = whole(image.data)
    stacks = np.moveaxis(stacks, axes.index("C"), 0) if "C" in axes else stacks[None]
    return image, axes, stacks


def read_psf(path: str | Path) -> list[MeasuredPSF]:
    """Return the PSF in a file, or that of each of its channels."""
    image, axes, stacks = bead_stacks(path)
    return [MeasuredPSF.of(stack, image.stated_micrometres(axes)) for stack in stacks]


def typed_optics(typed: Mapping[str, Any]) -> tuple[OpticsNotes, ...]:
    """Return the notes for all channels, or for each.

    `typed` has the fields of `OpticsNotes`, and a list for those of `PER_CHANNEL`.
    """
    lists = {name: typed[name] or [None] for name in PER_CHANNEL}
    longest = max(lists, key=lambda name: len(lists[name]))
    count = len(lists[longest])
    for name, values in lists.items():
        if len(values) not in (1, count):
            raise ValueError(
                f"{name} has {len(values)} values, and {longest} has {count}. Give one "
                "for all channels, or one for each."
            )
    notes = []
    for channel in range(count):
        own = {name: values[channel % len(values)] for name, values in lists.items()}
        notes.append(OpticsNotes(**{**typed, **own}))
    return tuple(notes)


def is_kind_unknown(typed: OpticsNotes, stated: Sequence[OpticsNotes | None]) -> bool:
    """Whether a channel's kind of microscope would have to be guessed."""
    kinds = [notes and notes.kind for notes in stated]
    return typed.kind is None and not (kinds and all(kinds))


def kind_warning(remedy: str) -> str:
    """Return the warning for a guessed microscope."""
    return (
        "The file names no kind of microscope whose PSF can be computed, so it is "
        f"taken to be widefield. If it is not, the result is wrong: {remedy}."
    )


def unused_optics(typed: OpticsNotes, used: Sequence[Optics]) -> list[str]:
    """Return a warning for each typed value that the microscope has no use for."""
    kinds = {optics.kind for optics in used}
    unused = []
    if typed.pinhole is not None and kinds.isdisjoint(WITH_PINHOLE):
        unused.append("pinhole")
    if typed.sheet_thickness is not None and "light-sheet" not in kinds:
        unused.append("sheet thickness")
    microscope = " or ".join(sorted(kinds))
    return [f"A {microscope} microscope has no {it}, so it is unused." for it in unused]


def on_grid(psf: Any, size: VoxelSize | None, insist: bool = False) -> Any:
    """Return the setting `psf` for an image, as `for_voxels` does.

    Raises
    ------
    ValueError
        If optics need the image's Z step, and it is not stated.
    """
    if psf is None or not size:
        return psf
    if all(size):
        return for_voxels(psf, tuple(filter(None, size)), insist)
    return [_without_z_step(it, size, insist) for it in each_of(check_psf(psf))]


def _without_z_step(psf: PSF, size: VoxelSize, insist: bool) -> PSF:
    """Return a PSF for an image of which only the size of a pixel is known."""
    if isinstance(psf, Optics):
        if psf.voxel_size is None:
            raise ValueError(
                "The PSF needs the Z step, which the image does not state. Give the "
                "voxel size in µm, as Z, Y and X."
            )
        if not insist or len(psf.voxel_size) != len(size):
            return psf
        pairs = zip(size, psf.voxel_size, strict=True)
        return replace(psf, voxel_size=[image or optics for image, optics in pairs])
    own = psf.voxel_size or ()
    if len(own) != len(size):
        return psf
    # Any step will do, if it is the PSF's own: its planes then stay as they are.
    steps = [image or bead or 1.0 for image, bead in zip(size, own, strict=True)]
    resampled = psf.resampled(tuple(steps))
    if resampled is psf:
        return psf
    known = tuple(image or bead for image, bead in zip(size, own, strict=True))
    return replace(resampled, voxel_size=known)


def z_step_warnings(psf: Any, size: VoxelSize | None) -> list[str]:
    """Return a warning if a measured PSF and its image cannot be matched along Z."""
    if psf is None or not size:
        return []
    for each in each_of(check_psf(psf)):
        own = each.voxel_size if isinstance(each, MeasuredPSF) else None
        if own and len(own) == len(size) and None in (*own, *size):
            lacking = "PSF" if None in own else "image"
            return [
                f"The {lacking} states no Z step, so the planes of the PSF and of the "
                "image are taken to be equally far apart."
            ]
    return []
