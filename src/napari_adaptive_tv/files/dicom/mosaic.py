"""Siemens mosaics, which store the slices of a volume side by side in one frame."""

import warnings
from typing import Any

from ...numerics.array_types import Array, Region
from ..libraries import need


def tiles_of(header: Any) -> list[tuple[Region, Array]]:
    """Return where each slice lies in the frame, and its position in the patient."""
    with warnings.catch_warnings(action="ignore"):  # Of being experimental.
        wrappers = need("nibabel.nicom.dicomwrappers", "Reading a Siemens mosaic")
        mosaic = wrappers.wrapper_from_data(header)
    if not mosaic.is_mosaic:  # Its private header has been removed.
        return []
    (rows, columns, count), affine = mosaic.image_shape, mosaic.affine
    tiles: list[tuple[Region, Array]] = []
    for number in range(count):
        row, column = divmod(number, mosaic.mosaic_size)
        down = slice(row * rows, (row + 1) * rows)
        across = slice(column * columns, (column + 1) * columns)
        tiles.append(((down, across), affine[:3] @ (0, 0, number, 1)))
    return tiles
