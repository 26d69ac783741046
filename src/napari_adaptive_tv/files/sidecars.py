"""Reading what lies beside a NIfTI file: ``.bval``, ``.bvec`` and BIDS' ``.json``."""

import dataclasses
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..numerics.array_types import Array
from ..records.report import Report
from ..records.storage import FILES_KEY, SIDECAR_KEY
from .gradients import Gradients, fsl_signs
from .notices import notify

_NIFTI_ENDING = re.compile(r"\.(nii|hdr|img)(\.gz)?$", re.IGNORECASE)
_B_VALUE_ENDINGS = (".bval", ".bvals")
_DIRECTION_ENDINGS = (".bvec", ".bvecs")
_BIDS_ENDINGS = (".json",)
# The sidecar of one of our own outputs holds the report of that run as well.
_REPORT_KEYS = {
    "format_version",
    "stopped_by",
    FILES_KEY,
    SIDECAR_KEY,
    *(field.name for field in dataclasses.fields(Report)),
}


def _beside(image: Path, endings: tuple[str, ...]) -> Path | None:
    stem = _NIFTI_ENDING.sub("", image.name)
    candidates = (image.with_name(stem + ending) for ending in endings)
    return next(filter(Path.is_file, candidates), None)


def sidecars_of(image: Path) -> list[Path]:
    """Return the files that are read with an image. Only NIfTI has any."""
    if not _NIFTI_ENDING.search(image.name):
        return []
    kinds = (_B_VALUE_ENDINGS, _DIRECTION_ENDINGS, _BIDS_ENDINGS)
    return [path for endings in kinds if (path := _beside(image, endings))]


def _table(path: Path, volumes: int, columns: int) -> Array:
    """Return a text file's numbers with a row for each volume. FSL has a column."""
    try:
        lines = path.read_text("utf-8-sig").replace(",", " ").splitlines()
        table = np.array([line.split() for line in lines if line.strip()], float)
    except ValueError:
        raise ValueError(f"{path.name} is no table of numbers") from None
    if table.shape == (columns, volumes):
        return table.T
    if table.shape == (volumes, columns):
        return table
    raise ValueError(
        f"{path.name} does not hold {columns}×{volumes} numbers for the image's "
        f"{volumes} volumes"
    )


def read_gradients(image: Path, volumes: int, affine: Array) -> Gradients | None:
    """Return the gradients beside a NIfTI file, or None if it has no such files."""
    b_value_file = _beside(image, _B_VALUE_ENDINGS)
    direction_file = _beside(image, _DIRECTION_ENDINGS)
    if not (b_value_file or direction_file):
        return None
    b_values = None
    directions = None
    try:
        if b_value_file:
            b_values = _table(b_value_file, volumes, 1)[:, 0]
        if direction_file:
            directions = _table(direction_file, volumes, 3) * fsl_signs(affine)
    except (ValueError, OSError) as error:
        return Gradients(notice=f"There are no .bval and .bvec files for it: {error}.")
    return Gradients(b_values, directions)


def read_bids_fields(image: Path) -> dict[str, Any]:
    """Return the fields of the sidecar beside a NIfTI file, less a report of ours."""
    path = _beside(image, _BIDS_ENDINGS)
    if path is None:
        return {}
    try:
        fields = json.loads(path.read_bytes())
        if not isinstance(fields, dict):
            raise ValueError("it holds no named fields")
    except (ValueError, OSError, RecursionError) as error:
        notify(f"Its sidecar {path.name} cannot be read, and is left behind: {error}")
        return {}
    if "format_version" in fields and "settings" in fields:
        return {key: value for key, value in fields.items() if key not in _REPORT_KEYS}
    return fields
