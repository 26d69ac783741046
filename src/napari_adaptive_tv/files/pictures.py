"""PNG and JPEG. Their results are TIFF, unless a PNG keeps its integers."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from ..numerics.array_types import Sliceable
from .image import Calibration, ImageFile, calibrated
from .libraries import need, quietly
from .limits import check_claim
from .output import Output, Write
from .pieces import whole
from .printers import is_for_printing
from .tiff.header import ORIENTATION_TAG, TiffHeader
from .units import ratio

_HEADER = struct.Struct(">8s8xIIBB")
_SIGNATURE, _END = b"\x89PNG\r\n\x1a\n", b"IEND\xaeB`\x82"
_GREY, _PALETTE = 0, 3


def png_writer(output: Output) -> Write:
    """Write a picture of 8 or 16 bits."""
    like, dtype = output.like, output.dtype
    if dtype.char not in "BH" or like.axes not in ("YX", "YXS"):
        raise ValueError(
            f"PNG holds one picture of 8 or 16 bits, not {like.axes} of {dtype}. "
            "Use TIFF."
        )

    def write(path: Path, data: Sliceable) -> None:
        if dtype.itemsize > 1 and like.axes.endswith("S"):
            path.write_bytes(_codecs().png_encode(whole(data)))
            return
        axes = [like.along(letter) for letter in "XY"]
        dpi = [1 / abs(axis.size * ratio(axis.unit, "inch")) for axis in axes]
        options = {"dpi": dpi} if all(axis.unit for axis in axes) else {}
        _imageio().imwrite(path, whole(data), extension=".png", **options)

    return write


def _imageio() -> Any:
    return need("imageio.v3", "PNG and JPEG")


def _codecs() -> Any:
    # imageio would drop the low byte of each sample.
    return need("imagecodecs", "PNG with 16-bit colour")


def read_png(path: Path) -> ImageFile:
    """Read a PNG file."""
    content = path.read_bytes()
    if not content.startswith(_SIGNATURE) or _END not in content[_HEADER.size :]:
        raise ValueError("The file is truncated or damaged, or is no PNG.")
    _, width, height, bits, colour = _HEADER.unpack_from(content)
    check_claim((height, width), f"u{max(bits // 8, 1)}", len(content))
    with quietly():  # Pillow warns of a large size, which is checked just above.
        notes = _imageio().immeta(content, index=0, plugin="pillow")
        if bits == 16 and colour != _GREY:
            data = _codecs().png_decode(content)
        else:
            mode = "RGBA" if colour == _PALETTE and "transparency" in notes else None
            data = _imageio().imread(content, plugin="pillow", mode=mode)
    if data.ndim > (2 if colour == _GREY else 3):
        raise ValueError("Animated PNG is not read. Save the frames as a TIFF stack.")
    return ImageFile(
        data=data,
        axes="YXS"[: data.ndim],
        calibration=_calibration(notes),
        format="png",
        header=TiffHeader(),
    )


def _calibration(notes: dict[str, Any]) -> dict[str, Calibration]:
    dpi = zip("XY", notes.get("dpi", ()), strict=False)
    sizes = calibrated(**{a: (1 / float(dots), "inch") for a, dots in dpi if dots})
    return {} if is_for_printing(sizes.get("X")) else sizes


def read_jpeg(path: Path) -> ImageFile:
    """Read a JPEG file as it is stored; its orientation is passed on as a tag."""
    pillow = need("PIL.Image", "JPEG")
    try:
        picture = pillow.open(path, formats=["JPEG"])
    except pillow.UnidentifiedImageError:
        raise ValueError("The file is no JPEG of 8 bits.") from None
    with picture:
        data = np.array(picture if picture.mode == "L" else picture.convert("RGB"))
        return ImageFile(
            data=data,
            axes="YXS"[: data.ndim],
            calibration=_calibration(picture.info),
            header=TiffHeader(orientation=picture.getexif().get(ORIENTATION_TAG, 1)),
        )
