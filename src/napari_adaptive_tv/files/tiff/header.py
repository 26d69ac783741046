"""What a TIFF output copies from its input."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...numerics.array_types import Array

ORIENTATION_TAG = 274
#: Turns DICOM's left, back and head into right, front and head, and back.
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])


@dataclass(frozen=True)
class TiffHeader:
    """The tags and descriptions of a file.

    Attributes
    ----------
    imagej
        ImageJ's metadata, as tifffile gives it.
    ome
        The OME-XML, and the number of the image that it describes plane by plane.
    samples
        tifffile's arguments for a pixel of several samples.
    palette
        The colour map, if it only tints intensities.
    orientation
        The tag that says which way is up.
    """

    imagej: dict[str, Any] | None = None
    ome: tuple[str, int] | None = None
    samples: dict[str, Any] = field(default_factory=dict)
    palette: Array | None = None
    orientation: int = 1


def affine_text(affine: Array) -> str:
    """Return an affine for a description: 3×4 by rows, in DICOM's directions."""
    return " ".join(f"{value + 0:.10g}" for value in (LPS_TO_RAS @ affine)[:3].flat)


def affine_from(text: object) -> Array | None:
    """Return the affine that `affine_text` wrote, if the text is one."""
    try:
        rows = np.array(str(text).split(), float).reshape(3, 4)
    except ValueError:
        return None
    return LPS_TO_RAS @ np.vstack([rows, (0, 0, 0, 1)])
