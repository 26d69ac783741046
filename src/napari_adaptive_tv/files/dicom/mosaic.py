"""Mosaics, in which Siemens and UIH store the slices of a volume side by side."""

import math
from typing import Any, NamedTuple

from ...numerics.array_types import Region
from ..libraries import need, quietly
from .private import UIH_SLICES

#: The words by which Siemens and UIH mark a mosaic in Image Type.
MOSAIC_WORDS = frozenset({"MOSAIC", "VFRAME"})


class Tile(NamedTuple):
    """A slice's part of the frame, and the attributes that are its own, by keyword."""

    region: Region
    attributes: Any


def _region(number: int, per_row: int, height: int, width: int) -> Region:
    row, column = divmod(number, per_row)
    down = slice(row * height, (row + 1) * height)
    across = slice(column * width, (column + 1) * width)
    return down, across


def _siemens_tiles(header: Any) -> list[Tile]:
    with quietly():  # It warns of being experimental.
        wrappers = need("nibabel.nicom.dicomwrappers", "Reading a Siemens mosaic")
        mosaic = wrappers.wrapper_from_data(header)
    if not mosaic.is_mosaic:
        return []
    height, width, count = mosaic.image_shape
    affine = mosaic.affine
    tiles = []
    for number in range(count):
        region = _region(number, mosaic.mosaic_size, height, width)
        position = affine[:3] @ (0, 0, number, 1)
        tiles.append(Tile(region, {"ImagePositionPatient": position.tolist()}))
    return tiles


def _uih_tiles(header: Any) -> list[Tile]:
    slices = UIH_SLICES.value_in(header)
    if not slices or not all(item.get("ImagePositionPatient") for item in slices):
        return []
    # Unlike Siemens' grid, this one has no empty row.
    per_row = math.ceil(math.sqrt(len(slices)))
    height, spare_rows = divmod(header.Rows, math.ceil(len(slices) / per_row))
    width, spare_columns = divmod(header.Columns, per_row)
    if spare_rows or spare_columns:
        raise ValueError(
            f"A mosaic of {header.Rows}×{header.Columns} pixels cannot hold the "
            f"{len(slices)} slices that it states."
        )
    return [
        Tile(_region(number, per_row, height, width), item)
        for number, item in enumerate(slices)
    ]


def tiles_of(header: Any) -> list[Tile]:
    """Return the slices of a mosaic, or none if its private header was removed."""
    is_uih = "VFRAME" in header.get("ImageType", ())
    return _uih_tiles(header) if is_uih else _siemens_tiles(header)
