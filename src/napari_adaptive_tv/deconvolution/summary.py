"""What a PSF is like, for a user to look at before a run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..numerics.array_types import Array
from .measured import MeasuredPSF
from .optics import Optics, warnings_of_optics
from .widths import described, half_maximum_widths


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
        return described(self.widths, self.beads, voxel_size)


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
        warnings = warnings_of_optics(psf) if kernel.ndim == 3 else ()
        return PSFSummary(kernel, half_maximum_widths(kernel), None, warnings)
    measured = psf if isinstance(psf, MeasuredPSF) else MeasuredPSF.of(psf)
    found = measured.distilled()
    widths = half_maximum_widths(found.kernel)
    return PSFSummary(found.kernel, widths, found.beads, found.warnings)
