"""NIfTI-1 and -2, with the axes in nibabel's order: X, Y, Z, T."""

import dataclasses
import functools
import gzip
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..numerics.array_types import Sliceable
from ..pipeline.control import Control
from .image import Channel, ImageFile, calibrated
from .libraries import need
from .limits import check_claim
from .notices import notify
from .output import Output, Write
from .pieces import Converted, Transposed, slab_bytes
from .sidecars import read_bids_fields, read_gradients
from .staging import gunzipped
from .stored import StoredImage
from .units import METRES, SECONDS, ratio

_AXES = "XYZTCCC"
_LONGEST_IN_NIFTI_1 = 2**15 - 1
_LENGTH_BITS, _TIME_BITS = 0x07, 0x38


@dataclasses.dataclass(frozen=True)
class NiftiHeader:
    """What an output copies. That of a pair of files is one file."""

    ending: str
    fields: Any


def _library() -> Any:
    return need("nibabel", "NIfTI")


def _is_packed(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def list_nifti(path: Path) -> list[StoredImage]:
    """List the image of a file, or of the pair that it belongs to."""
    files: tuple[Path, ...] = (path,)
    if not path.name.lower().removesuffix(".gz").endswith(".nii"):
        pair = _library().Nifti1Pair.filespec_to_file_map(path)
        files = tuple(Path(pair[part].filename) for part in ("header", "image"))
        for file in files:
            if not file.exists():
                raise ValueError(
                    f"{path.name} is half of a pair: {file.name} is missing."
                )
    return [StoredImage(files[0], files, functools.partial(_read, files[0], files[-1]))]


def _pixels(proxy: Any) -> Sliceable:
    rescaled = (proxy.slope, proxy.inter) != (1, 0)
    dtype = np.result_type(proxy.dtype, np.float32) if rescaled else proxy.dtype
    return Converted(proxy, dtype.newbyteorder("="))


def _unpacked(path: Path, proxy: Any, scratch: Path, control: Control) -> Sliceable:
    """Unpack a compressed file, which can only be read from its start."""
    layout = (proxy.shape, proxy.dtype, proxy.offset, proxy.slope, proxy.inter)
    return _pixels(type(proxy)(gunzipped(path, scratch, control), layout, mmap=False))


def _units(header: Any) -> list[str | None]:
    """Return the units of X, Y, Z and T. Analyze, NIfTI's forerunner, has none."""
    code = int(header["xyzt_units"]) if "xyzt_units" in header else 0
    names = _library().nifti1.unit_codes.label
    return [names.get(code & bits) for bits in [_LENGTH_BITS] * 3 + [_TIME_BITS]]


def _read(path: Path, pixel_file: Path) -> ImageFile:
    nibabel, packed = _library(), _is_packed(pixel_file)
    image = nibabel.load(path, mmap=False)
    if not isinstance(image, nibabel.AnalyzeImage):
        raise ValueError(
            "The file is CIFTI: values on a surface, and no grid of pixels."
        )
    header, proxy = image.header, image.dataobj
    if proxy.dtype.kind not in "iuf":
        raise ValueError(f"Only NIfTI of real numbers is read, not of {proxy.dtype}.")
    stored = pixel_file.stat().st_size - (0 if packed else proxy.offset)
    check_claim(proxy.shape, proxy.dtype, stored, packed=packed)
    sizes = zip(map(abs, header.get_zooms()), _units(header), strict=False)
    window = float(header["cal_min"]), float(header["cal_max"])
    two = isinstance(header, nibabel.Nifti2Header)
    fields = (nibabel.Nifti2Header if two else nibabel.Nifti1Header).from_header(header)
    fields["magic"] = fields.single_magic
    if not isinstance(header, nibabel.Nifti1Header):
        fields.set_sform(image.affine, "aligned")
    volumes = proxy.shape[3] if len(proxy.shape) > 3 else 1
    opened = ImageFile(
        data=_pixels(proxy),
        axes=_AXES[: len(proxy.shape)],
        calibration=calibrated(**dict(zip("XYZT", sizes, strict=False))),
        affine=image.affine,
        format="nifti",
        header=NiftiHeader(".nii.gz" if packed else ".nii", fields),
        rescale=(float(proxy.slope), float(proxy.inter)),
        integers=(proxy.dtype,),
        unpack=functools.partial(_unpacked, pixel_file, proxy) if packed else None,
        gradients=read_gradients(path, volumes, image.affine),
        sidecar=read_bids_fields(path),
    )
    shown = Channel(window=window if window[0] < window[1] else None)
    return opened.with_channels([shown] * opened.channel_count)


def _new_header(like: ImageFile, shape: Sequence[int]) -> Any:
    """Describe an image of another format, in the nearest units that NIfTI has."""
    nibabel, own = _library(), like.along("X").unit
    small = max(shape) <= _LONGEST_IN_NIFTI_1
    header = nibabel.Nifti1Header() if small else nibabel.Nifti2Header()
    header.set_data_shape(shape)
    unit, length = own, "unknown"
    if own in METRES:
        fine = METRES[own] < METRES["millimeter"]
        unit, length = ("micrometer", "micron") if fine else ("millimeter", "mm")
    affine = np.eye(4)
    if like.affine is not None:
        affine[:3] = like.affine[:3] * ratio(own, unit)
    else:
        for row, axis in enumerate(map(like.along, "XYZ")):
            factor = ratio(axis.unit, unit)
            affine[row, [row, 3]] = axis.size * factor, axis.origin * factor
    header.set_sform(affine, "scanner")
    header.set_qform(affine, "scanner")
    longest = abs(affine[:3, :3]).max()
    if not np.allclose(header.get_qform(), affine, atol=1e-3 * longest):
        header["qform_code"] = 0  # It cannot hold the shear of a tilted gantry.
        notify(
            "The volume is sheared, as by a tilted gantry, and some programs refuse "
            "a sheared NIfTI. If the input is DICOM, write DICOM for them."
        )
    time = like.along("T")
    header["pixdim"][4] = abs(time.size) * ratio(time.unit, "second")
    header.set_xyzt_units(length, "sec" if time.unit in SECONDS else "unknown")
    if window := like.channels and like.channels[0].window:
        header["cal_min"], header["cal_max"] = window
    return header


def nifti_writer(output: Output) -> Write:
    """Write under a copy of the input's header, or else under a new one."""
    like = output.like
    order: list[int | None] = list(range(len(like.axes)))
    if kept := output.header(NiftiHeader):
        header = kept.fields.copy()
    else:
        order, others = output.order("XYZT")
        order += others
        while len(order) > 3 and order[-1] is None:
            order.pop()
        if len(order) > len(_AXES):
            raise ValueError(f"NIfTI cannot hold the axes {like.axes}. Use OME-TIFF.")
        header = _new_header(like, Transposed(like.data, tuple(order)).shape)
    header.set_data_dtype(np.float32 if output.dtype == np.float16 else output.dtype)
    header.set_data_offset(0)  # nibabel then puts it after the extensions.
    header.set_slope_inter(*((1, 0) if output.dtype.kind == "f" else like.rescale))
    if not output.intensities:
        header["cal_min"] = header["cal_max"] = 0

    def write(path: Path, data: Sliceable) -> None:
        x_fastest = Transposed(data, tuple(reversed(order)))
        packed = output.ending.endswith(".gz")
        with gzip.open(path, "wb", 1) if packed else path.open("wb") as file:
            header.write_to(file)
            file.write(bytes(header.get_data_offset() - file.tell()))
            file.writelines(slab_bytes(x_fastest, header.get_data_dtype()))

    return write
