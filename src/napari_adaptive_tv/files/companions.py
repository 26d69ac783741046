"""The small files that belong beside a denoised image."""

from pathlib import Path

import numpy as np

from ..numerics.array_types import Array
from .gradients import fsl_signs
from .image import ImageFile
from .mrc import MRC_ENDINGS
from .notices import notify
from .reading import split_name

#: Every ending that `companion_files` can give.
COMPANION_ENDINGS = (".bval", ".bvec")


def _text(rows: Array) -> str:
    # Adding zero turns -0 into 0.
    lines = (" ".join(f"{value + 0:.10g}" for value in row) for row in rows)
    return "".join(f"{line}\n" for line in lines)


def companion_files(
    like: ImageFile, output: Path, format: str | None = None
) -> dict[Path, str]:
    """Return the files to publish beside a denoised image: ``.bval`` and ``.bvec``.

    Nothing is written. The directions are in FSL's convention for the output's own
    axes. Where a diffusion series has no gradients, or doubtful ones, a notice says so.
    A residual or edges need no companions.

    The fields of the input's BIDS sidecar are in ``like.sidecar``. They belong at the
    top of the output's JSON report, which has the sidecar's name.

    Parameters
    ----------
    like : ImageFile
        The image that the result was made from.
    output : Path
        Where the denoised image will lie.
    format : str, optional
        As for `write_image`. DICOM keeps the gradients in its own tags.

    Returns
    -------
    dict
        The text of each file by its path, which is `output` with another ending. It is
        empty for an image that is no diffusion series.
    """
    gradients = like.gradients
    stem, ending = split_name(output)
    if gradients is None or format == "dicom" or ending == ".dcm":
        return {}
    if gradients.notice:
        notify(gradients.notice)
    files = {}
    if gradients.b_values is not None:
        files[output.with_name(f"{stem}.bval")] = _text(gradients.b_values[np.newaxis])
    if gradients.directions is not None:
        affine = None if ending in MRC_ENDINGS else like.affine  # MRC keeps none.
        directions = gradients.directions * fsl_signs(affine)
        files[output.with_name(f"{stem}.bvec")] = _text(directions.T)
    return files
