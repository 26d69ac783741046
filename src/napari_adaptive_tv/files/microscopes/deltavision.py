"""DeltaVision's ``.dv``, a relative of MRC that has channels and time."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...deconvolution.optics import stated_optics
from ..image import Channel, ImageFile, calibrated
from ..libraries import damaged, need
from ..limits import check_claim
from ..pieces import RawArray

# How many integers come before a section's time stamp, as the library takes for given.
_USUAL_INTEGERS = 8


def _opened(path: Path) -> Any:
    library = need("mrc", "Reading DeltaVision")
    if not library.DVFile.is_supported_file(path):
        raise ValueError("The file is truncated or damaged, or is no DeltaVision file.")
    try:
        return library.DVFile(path)
    except KeyError:
        raise ValueError("Its type of pixel cannot be read.") from None
    except (ValueError, OverflowError):  # From mapping its pixels into memory.
        raise damaged("it does not hold the pixels that its header claims") from None


def _interval(file: Any) -> float | None:
    """Return the mean seconds between time points, by the stamps of the sections."""
    count = file.sizes["T"]
    stamped = file.ext_hdr and file.hdr.n_ints == _USUAL_INTEGERS
    # The library reads the stamps in this computer's byte order.
    if count < 2 or not stamped or not file.dtype.isnative:
        return None
    per_time_point = math.prod(file.shape[file.axes.index("T") + 1 : -2])
    try:
        first = file.ext_hdr.frame(0)
        last = file.ext_hdr.frame((count - 1) * per_time_point)
    except struct.error:
        return None
    return float(last.timeStampSeconds - first.timeStampSeconds) / (count - 1)


def _channels(header: Any) -> Iterator[Channel]:
    for number in range(1, header.nc + 1):
        emission = getattr(header, f"wave{number}", 0)
        name = f"{emission} nm" if emission > 0 else None
        yield Channel(name, optics=stated_optics(None, None, None, emission))


def read_deltavision(path: Path) -> ImageFile:
    """Open a DeltaVision file."""
    with _opened(path) as file:
        header = file.hdr
        dtype = file.dtype
        check_claim(file.shape, dtype)
        if dtype.kind == "c":
            raise ValueError("Only DeltaVision files of real numbers are read.")
        if math.prod(file.shape[:-2]) != header.n_sections:
            raise damaged(
                f"its {header.n_sections} sections are no whole stacks for "
                f"{header.nc} channels and {header.nt} time points"
            )
        lengths = {a: n for a, n in file.sizes.items() if n > 1 or a in "YX"}
        data = RawArray(path, tuple(lengths.values()), dtype, file.data.offset)
        interval = _interval(file)
    return ImageFile(
        data=data,
        axes="".join(lengths),
        calibration=calibrated(
            X=(header.dx, "µm"),
            Y=(header.dy, "µm"),
            Z=(header.dz, "µm"),
            T=(interval, "s"),
        ),
        format="ome-tiff",
    ).with_channels(_channels(header))
