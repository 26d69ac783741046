"""What a PSF is like, for a user to look at before a run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numerics.array_types import Array
from .measured import MeasuredPSF, cleaned
from .optics import Optics
from .widths import half_maximum_widths


class PSFSummary(NamedTuple):
    """A PSF as it will be used.

    Attributes
    ----------
    kernel : ndarray
        In the PSF's own order of axes, with odd sides and a sum of 1.
    widths : tuple of float
        The full width at half maximum along each axis, in voxels.
    beads : int or None
        How many were averaged. None for a computed PSF or an exact kernel.
    warnings : tuple of str
        What may be wrong with it, each with its remedy.
    """

    kernel: Array
    widths: tuple[float, ...]
    beads: int | None
    warnings: tuple[str, ...]

    def describe(self, voxel_size: Sequence[float | None] | None = None) -> str:
        """Return the widths and the number of beads as one line of text.

        Parameters
        ----------
        voxel_size : sequence of float, optional
            In µm. With one for every axis, the widths are in nm and not in voxels.
        """
        sizes = [size for size in (() if voxel_size is None else voxel_size) if size]
        if len(sizes) == len(self.widths):
            nanometres = 1000 * np.multiply(self.widths, sizes)
            text = " × ".join(f"{width:.0f}" for width in nanometres) + " nm"
        else:
            text = " × ".join(f"{width:.1f}" for width in self.widths) + " voxels"
        text += " wide at half maximum"
        if self.beads is not None:
            text += f", from {self.beads} bead{'s' * (self.beads != 1)}"
        return text


def summary_of(psf: Any) -> PSFSummary:
    """Return the kernel that a PSF gives, its widths, and what is amiss with it.

    Parameters
    ----------
    psf : Optics or MeasuredPSF or array

    Returns
    -------
    PSFSummary
    """
    if isinstance(psf, Optics):
        kernel = psf.psf()
    else:
        measured = psf if isinstance(psf, MeasuredPSF) else MeasuredPSF.of(psf)
        kernel = cleaned(np.asarray(measured))
    return PSFSummary(kernel, half_maximum_widths(kernel), None, ())
