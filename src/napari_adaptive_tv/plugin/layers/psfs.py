"""The PSF for a layer: from another layer, or from the optics of its file."""

from collections.abc import Sequence
from typing import Any

from napari.layers import Image

from ...api.batch.psfs import (
    FROM_OPTICS,
    VoxelSize,
    is_kind_unknown,
    kind_warning,
    on_grid,
    z_step_warnings,
)
from ...deconvolution.measured import MeasuredPSF
from ...deconvolution.optics import OpticsNotes
from ...deconvolution.psf import optics_from
from .headers import file_name_of, part_of
from .pixels import pixels_of
from .reading import micrometres, unwrapped


def stated_optics_of(layer: Image | None) -> list[OpticsNotes | None]:
    """Return what a layer's file says of the optics of its channels."""
    part = layer and part_of(layer)
    notes = [channel.optics for channel in part.image.channels] if part else []
    return notes[part.channel :][:1] if part and part.channel is not None else notes


def bead_voxel_size(layer: Image) -> VoxelSize | None:
    """Return the voxel size of a layer that is used as a PSF."""
    return micrometres(layer, "ZYX"[-min(pixels_of(layer).ndim, 3) :])


def psf_names(psf: Any) -> tuple[str, ...]:
    """Return the name of the file, or else its own, for each layer in the setting."""
    entries = map(unwrapped, psf if isinstance(psf, list | tuple) else [psf])
    return tuple(file_name_of(it) for it in entries if isinstance(it, Image))


def _with_layers_read(psf: Any) -> Any:
    if isinstance(psf, list | tuple):
        return list(map(_with_layers_read, psf))
    if not isinstance(layer := unwrapped(psf), Image):
        return psf
    return MeasuredPSF.of(pixels_of(layer), bead_voxel_size(layer))


def _with_z_step(size: VoxelSize | None, spacing: Sequence[float]) -> VoxelSize | None:
    """Fill in a Z step that is not stated, from the proportions of a given spacing."""
    if not size or len(size) != len(spacing) or size[-1] is None:
        return size
    to_micrometres = size[-1] / spacing[-1]
    pairs = zip(size, spacing, strict=True)
    return tuple(stated or given * to_micrometres for stated, given in pairs)


def psf_for_layer(
    psf: Any, layer: Image, axes: str, spacing: Sequence[float] | None
) -> tuple[Any, list[str]]:
    """Return a script's argument `psf` on a layer's grid, and what to warn of."""
    if psf is None:
        return None, []
    warnings = []
    if isinstance(psf, str):
        if psf != FROM_OPTICS:
            raise ValueError(
                f'psf must be Optics, an array, a layer or "{FROM_OPTICS}", not '
                f"{psf!r}. Open a PSF's file as a layer."
            )
        stated = stated_optics_of(layer)
        psf = optics_from([OpticsNotes()], stated)
        if is_kind_unknown(OpticsNotes(), stated):
            warnings.append(kind_warning("pass Optics as the psf"))
    psf = _with_layers_read(psf)
    size = _with_z_step(micrometres(layer, axes), spacing or ())
    return on_grid(psf, size), warnings + z_step_warnings(psf, size)
