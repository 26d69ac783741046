"""MRC maps, tomograms and image stacks."""

import functools
import gzip
import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..numerics.array_types import Array, Sliceable
from ..pipeline.control import Control
from .image import Calibration, ImageFile, calibrated
from .libraries import need, quietly
from .limits import check_claim
from .notices import notify
from .output import Output, Write
from .pieces import RawArray, Transposed, slab_bytes, slab_regions
from .staging import gunzipped
from .units import ratio

# Tilt series and particle stacks, whatever their header says.
_STACK_ENDINGS = (".mrcs", ".st", ".ali")
_VOLUME_ENDINGS = (".map", ".rec")
MRC_ENDINGS = (".mrc", *_STACK_ENDINGS, *_VOLUME_ENDINGS)
_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152


class _GzipArray(RawArray):
    """A compressed file, which is unpacked from its start for every piece."""

    def __getitem__(self, region: Any) -> Array:
        start, stop, _ = region[0].indices(self.shape[0])
        size = math.prod(self.shape[1:]) * self.dtype.itemsize
        with gzip.open(self.path) as stream:
            stream.seek(self.offset + start * size)
            values = np.frombuffer(stream.read((stop - start) * size), self.dtype)
        return values.reshape(stop - start, *self.shape[1:])[:, *region[1:]].copy()


@dataclass(frozen=True)
class MrcHeader:
    """What an output copies. It is never compressed."""

    ending: str
    main: Any
    extended: bytes


def _library() -> Any:
    return need("mrcfile", "MRC")


def _new_header(output: Output, order: Sequence[int | None]) -> MrcHeader:
    """Describe an image of another format, given its axes T, Z, Y and X."""
    mrcfile, like = _library(), output.like
    times, planes, rows, columns = Transposed(like.data, tuple(order)).shape
    stack = planes == 1
    sections = (times,) if stack else (times, planes)[times == 1 :]
    # mrcfile fills in the header of a file, for which one pixel per section will do.
    with (
        tempfile.TemporaryDirectory() as folder,
        mrcfile.new(Path(folder, "header"), np.zeros((*sections, 1, 1), "f4")) as file,
    ):
        if stack:
            file.set_image_stack()
        header = file.header.copy()
    header.nx = header.mx = columns
    header.ny = header.my = rows
    axes = [like.calibration.get(letter, Calibration(0.0)) for letter in "XYZ"]
    sizes = [abs(axis.size) * ratio(axis.unit, "angstrom") for axis in axes]
    header.cella = tuple(np.multiply(sizes, (columns, rows, header.mz)))
    header.origin = tuple(a.origin * ratio(a.unit, "angstrom") for a in axes)
    if like.affine is not None:
        notify("MRC keeps the voxel size, but no orientation.")
    return MrcHeader(output.ending, header, b"")


def mrc_writer(output: Output) -> Write:
    """Write under a copy of the input's header, or else under a new one."""
    kept, dtype = output.header(MrcHeader), output.dtype
    order: Sequence[int | None] = range(len(output.like.axes))
    if kept is None:
        order, others = output.order("TZYX")
        if others:
            raise ValueError(
                f"MRC holds the axes TZYX, not {output.like.axes}. Use OME-TIFF."
            )
        kept = _new_header(output, order)
    header = kept.main.copy()
    if dtype.kind == "f":
        dtype, header.mode = np.dtype(np.float32), 2
    elif dtype != _pixel_type(header).newbyteorder("="):
        header.mode = _library().utils.mode_from_dtype(dtype)
        dtype = _library().utils.dtype_from_mode(header.mode)

    def write(path: Path, data: Sliceable) -> None:
        header.dmin, header.dmax, header.dmean, header.rms = _statistics(data)
        stored = dtype.newbyteorder(header.mode.dtype.byteorder)
        with path.open("wb") as file:
            file.write(header.tobytes() + kept.extended)
            file.writelines(slab_bytes(Transposed(data, tuple(order)), stored))

    return write


def _statistics(data: Sliceable) -> tuple[float, ...]:
    rows = []
    for region in slab_regions(data.shape):
        slab = np.asarray(data[region], float)
        rows.append((slab.size, slab.min(), slab.max(), slab.mean(), slab.var()))
    sizes, lows, highs, means, variances = np.transpose(rows)
    mean = np.average(means, weights=sizes)
    variance = np.average(variances + (means - mean) ** 2, weights=sizes)
    return lows.min(), highs.max(), mean, math.sqrt(variance)


def _pixel_type(header: Any) -> np.dtype[Any]:
    dtype = _library().utils.data_dtype_from_header(header)
    word = header.mode.dtype
    stamp, flags = np.frombuffer(header.tobytes(), word, 2, _IMOD_STAMP_AT)
    # IMOD writes bytes without a sign, unless its first flag is set.
    unsigned = dtype == np.int8 and stamp == _IMOD_STAMP and not flags & 1
    return np.dtype(np.uint8) if unsigned else dtype


def _unpacked(path: Path, scratch: Path, control: Control) -> Sliceable:
    return read_mrc(gunzipped(path, scratch, control)).data


def _calibration(header: Any, voxel: Any) -> dict[str, Calibration]:
    """Return the step and the origin along columns, rows and sections."""
    # The cell's axes may be stored in any order.
    order = [int(header[name]) - 1 for name in ("mapc", "mapr", "maps")]
    if sorted(order) != [0, 1, 2]:
        order = [0, 1, 2]
    sizes = [voxel.item()[axis] for axis in order]
    origin = [header.origin.item()[axis] for axis in order]
    if not any(origin):  # Crystallography counts the voxels from the origin instead.
        starts = (header.nxstart, header.nystart, header.nzstart)
        origin = [int(start) * size for start, size in zip(starts, sizes, strict=True)]
    places = zip("XYZ", sizes, origin, strict=True)
    return calibrated(**{a: (size, "angstrom", at) for a, size, at in places})


def read_mrc(path: Path) -> ImageFile:
    """Open an MRC file."""
    mrcfile = _library()
    # Acquisition software often leaves out the map ID or the machine stamp.
    with quietly(), mrcfile.open(path, header_only=True, permissive=True) as file:
        header = file.header.copy()
        extended = file.extended_header
        packed = isinstance(file, mrcfile.gzipmrcfile.GzipMrcFile)
        with np.errstate(divide="ignore", invalid="ignore"):
            voxel = file.voxel_size
    shape = tuple(map(int, mrcfile.utils.data_shape_from_header(header)))
    dtype, offset = _pixel_type(header), header.nbytes + int(header.nsymbt)
    stored = path.stat().st_size - (0 if packed else offset)
    check_claim(shape, dtype, stored, packed=packed)
    data = (_GzipArray if packed else RawArray)(path, shape, dtype, offset)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    # Space group 0 means separate images, but was also left in older volumes.
    volume = suffix in _VOLUME_ENDINGS and header.mz > 1
    stack = suffix in _STACK_ENDINGS or (header.ispg == 0 and not volume)
    notes = b"" if extended is None else extended.tobytes()
    return ImageFile(
        data=data,
        axes="TYX" if stack and len(shape) == 3 else "TZYX"[-len(shape) :],
        calibration=_calibration(header, voxel),
        format="mrc",
        header=MrcHeader(suffix, header, notes),
        unpack=functools.partial(_unpacked, path) if packed else None,
    )
