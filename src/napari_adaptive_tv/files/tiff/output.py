"""Writing TIFF, which also takes the results that other formats cannot hold."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...numerics.array_types import Sliceable
from ..libraries import need
from ..output import Output, Write
from ..pieces import Transposed, slab_bytes
from ..stored_optics import OPTICS_ENTRY, optics_text
from ..units import ratio
from .header import ORIENTATION_TAG, TiffHeader
from .imagej import imagej_notes, lut_of
from .ome_xml import carried_xml, new_xml, ome_layout

_CLASSIC_BYTES = 2**32 - 2**25
_TAG_UNITS = {"inch": "INCH", "centimeter": "CENTIMETER"}

#: The order in which the image's axes are stored, and tifffile's arguments.
Layout = tuple[list[Any], dict[str, Any]]


def tiff_writer(output: Output) -> Write:
    """Write an uncompressed file, which any reader can map into memory.

    It is of the input's kind, and otherwise ImageJ's. What ImageJ's kind cannot hold
    becomes OME-TIFF.
    """
    tifffile, like = need("tifffile", "Writing TIFF"), output.like
    header = output.header(TiffHeader)
    big = math.prod(like.data.shape) * output.dtype.itemsize > _CLASSIC_BYTES
    if output.ending.startswith(".ome") or (header and like.format == "ome-tiff"):
        order, options = _ome(output)
    elif header and header.imagej is None:
        # Only ImageJ's kind has a lookup table for floats.
        tinted = like.channels and output.dtype.kind == "f"
        order, options = (tinted and _imagej(output, big)) or _plain(output, header)
    else:
        order, options = _imagej(output, big) or _ome(output)
    if header and header.orientation != 1:
        options["extratags"] = [(ORIENTATION_TAG, "H", 1, header.orientation, False)]

    def write(path: Path, data: Sliceable) -> None:
        stored = Transposed(data, tuple(order))
        tifffile.imwrite(
            path,
            slab_bytes(stored, output.dtype),
            shape=stored.shape,
            dtype=output.dtype,
            **({"bigtiff": big} | options),
        )

    return write


def _samples(output: Output, header: TiffHeader | None = None) -> dict[str, Any]:
    """Say what a pixel holds: as the input did, or else by the last axis, S."""
    like = output.like
    grey = "miniswhite" if like.inverted and output.intensities else "minisblack"
    if header and header.samples:
        return {"photometric": grey} | header.samples
    if "S" not in like.axes:
        return {"photometric": grey}
    count = like.data.shape[like.axes.index("S")]
    return {
        "photometric": "rgb" if count > 2 else grey,
        "planarconfig": "contig",
        "extrasamples": ["unassalpha"] if count in (2, 4) else None,
    }


def _resolution(output: Output, unit: str | None) -> tuple[float, ...] | None:
    if not output.like.calibration.keys() >= {"X", "Y"}:
        return None
    axes = map(output.like.along, "XY")
    return tuple(1 / abs(axis.size * ratio(axis.unit, unit)) for axis in axes)


def _plain_notes(output: Output) -> dict[str, str]:
    like = output.like
    notes = {"axes": like.axes}
    if like.processing:
        notes["processing"] = like.processing.text
    if optics := optics_text(like):
        notes[OPTICS_ENTRY] = optics
    return notes


def _plain(output: Output, header: TiffHeader) -> Layout:
    like, unit = output.like, output.like.along("X").unit
    if unit in ("millimeter", "micrometer"):  # Which few readers know.
        unit = "centimeter"
    options = _samples(output, header) | {
        "ome": False,
        "resolution": _resolution(output, unit),
        "resolutionunit": _TAG_UNITS.get(unit or "", "NONE"),
        "metadata": _plain_notes(output),
    }
    if "S" in like.axes[:-1] and not header.samples:  # The user named that axis so.
        options |= {"photometric": "minisblack", "planarconfig": None}
        options["extrasamples"] = None
    palette = header.palette if output.intensities else None
    if palette is not None and palette.shape[1] == 256**output.dtype.itemsize:
        options |= {"photometric": "palette", "colormap": palette}
    return list(range(len(like.axes))), options


def _imagej(output: Output, big: bool) -> Layout | None:
    like, header = output.like, output.header(TiffHeader)
    placed, others = output.order("TZCYXS")
    colour = placed[-1] is not None
    if others or output.dtype.char not in ("B" if colour else "BHhf"):
        return None
    if colour and like.data.shape[like.axes.index("S")] not in (3, 4):
        return None
    stored = dict(zip("TZCYXS", placed, strict=True))
    stored = {a: axis for a, axis in stored.items() if axis is not None or a in "YX"}
    own = bool(header and header.imagej)
    if not own and like.along("Z").unit and "X" not in like.calibration:
        return None  # ImageJ would take each pixel to be one such unit wide.
    sizes = _resolution(output, None if own else like.along("X").unit)
    options = _samples(output) | {
        "imagej": True,
        "resolution": sizes,
        "metadata": imagej_notes(output) | {"axes": "".join(stored)},
        # Past 4 GB, ImageJ expects a classic file with a single directory.
        "bigtiff": False,
        "truncate": big,
    }
    shown = like.channels[0] if len(like.channels) == 1 else None
    if shown and shown.colour and output.intensities and not colour:
        options["colormap"] = lut_of(shown).astype(np.uint16) << 8
        if output.dtype.char == "B":
            options["photometric"] = "palette"
    return list(stored.values()), options


def _ome(output: Output) -> Layout:
    like, header = output.like, output.header(TiffHeader)
    order: list[Any] = list(range(len(like.axes)))
    if header and header.ome and (xml := carried_xml(*header.ome, output)):
        options = _samples(output, header)
    else:
        order, axes = ome_layout(output)
        xml = new_xml(output, axes, Transposed(like.data, tuple(order)).shape)
        options = _samples(output)
    options |= {"description": xml.encode(), "metadata": None, "ome": False}
    return order, options
