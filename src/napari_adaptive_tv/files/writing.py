"""Writing an array like an image, in that image's format or another."""

import contextlib
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..numerics.array_types import Sliceable
from ..pipeline.control import Control
from ..validation import check_choice
from .clipping import Clipping, notify_clipped, widened
from .dicom.image import DicomHeader
from .dicom.output import check_replaceable, dicom_writer
from .image import ImageFile, Rounding
from .lazy_inputs import watched
from .mrc import mrc_writer
from .nifti import nifti_writer
from .notices import collected_notices, notify
from .ome_zarr.pyramid import zarr_writer
from .output import Output, Write
from .pictures import png_writer
from .pieces import Converted
from .resumable.workspace import Workspace, refuse_existing, remove
from .tiff.output import tiff_writer


class _Format(NamedTuple):
    endings: str  # The usual one first.
    #: Refuses what the format cannot hold, before there are any pixels.
    writer: Callable[[Output], Write]


_FORMATS = {
    "ome-tiff": _Format(".ome.tif .ome.tiff", tiff_writer),
    "tiff": _Format(".tif .tiff", tiff_writer),
    "ome-zarr": _Format(".ome.zarr .zarr", zarr_writer),
    "nifti": _Format(".nii.gz .nii", nifti_writer),
    "mrc": _Format(".mrc .mrcs .map .rec .st .ali", mrc_writer),
    "png": _Format(".png", png_writer),
    "dicom": _Format(".dcm", dicom_writer),
}
#: The formats that can be chosen for any result, each with its endings.
OUTPUT_FORMATS = {
    name: tuple(each.endings.split())
    for name, each in _FORMATS.items()
    if name not in ("png", "dicom")
}
#: Those, and DICOM, which only an image that came from DICOM can be written in.
FORMAT_CHOICES = (*OUTPUT_FORMATS, "dicom")


def output_ending(
    like: ImageFile, format: str | None = None, *, keep_dtype: bool = False
) -> str:
    """Return the ending of a result, such as ".ome.tif".

    Parameters
    ----------
    like : ImageFile
        The image that the result was made from.
    format : str, optional
        One of `OUTPUT_FORMATS`, or "dicom", in which a series is a folder and has no
        ending. By default the image's own, or the nearest; for DICOM that is TIFF.
    keep_dtype : bool, optional
        As for `write_image`.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_adaptive_tv import files
    >>> like = files.describe_array(np.zeros((5, 8, 8)), "ZYX", scale=(2, 1, 1))
    >>> files.output_ending(like, "ome-zarr")
    '.ome.zarr'
    """
    if format is not None:
        check_choice("format", format, FORMAT_CHOICES)
    header = like.header
    if format == "dicom" and isinstance(header, DicomHeader) and len(header.files) > 1:
        return ""
    format = format or like.format
    if format == "png" and not (keep_dtype and like.integer_type):
        format = "tiff"
    own = getattr(header, "ending", None) if format == like.format else None
    return own or _FORMATS[format].endings.split()[0]


def _format_of(name: str, chosen: str | None = None) -> tuple[str, str]:
    """Return the format and the ending of a file's name. DICOM needs no ending."""
    if chosen == "dicom":
        return chosen, ""
    for format, (endings, _) in _FORMATS.items():
        for ending in filter(name.lower().endswith, endings.split()):
            if chosen not in (None, format):
                raise ValueError(f"{name} has the ending of {format}, not of {chosen}.")
            return format, ending
    usual = ", ".join(endings[0] for endings in OUTPUT_FORMATS.values())
    raise ValueError(f"{name} has no ending that can be written. Use one of {usual}.")


def kept_type(
    like: ImageFile, name: str, format: str | None = None
) -> np.dtype[Any] | None:
    """Return the integer type that a file of some name can keep, or warn of none."""
    format = _format_of(name, format)[0]
    if format == "dicom":  # Its writer rounds each frame by the frame's own rescale.
        return None
    # Only the image's own header says how its integers are rescaled.
    own = format == like.format and like.header is not None
    dtype = like.integer_type if own or like.rescale == (1, 0) else None
    stored = (like.data.dtype,) if like.integers is None else like.integers
    if dtype is None and not (stored and stored[0].kind == "f"):
        notify("It has no integer type to keep, so the result is saved as floats.")
    return dtype


@dataclass(frozen=True)
class Draft:
    """A result that is to be written, at first to a path in a workspace.

    Attributes
    ----------
    like, intensities, format
        As for `write_image`.
    name
        That of the finished file, whose ending tells the format.
    integers
        The type to round to, or None to keep the result's own.
    widen
        Whether a type that would clip gives way to a wider one.
    """

    like: ImageFile
    name: str
    intensities: bool = True
    format: str | None = None
    integers: np.dtype[Any] | None = None
    widen: bool = False

    def writer(self, dtype: Any) -> Write:
        """Return what writes pixels of a type, or refuse what the file cannot hold."""
        format, ending = _format_of(self.name, self.format)
        native = np.dtype(dtype).newbyteorder("=")
        output = Output(self.like, ending, native, self.intensities)
        write = _FORMATS[format].writer(output)
        if self.intensities and self.like.loss and format != "dicom":
            notify(self.like.loss)
        if self.intensities and self.like.inverted and format in ("nifti", "mrc"):
            notify(
                "Its low values are meant to be white, which this format cannot say. "
                "Viewers will show it as a negative."
            )
        return write

    def stored_type(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        """Return the type in which a result of some type is written."""
        if self.integers:
            return self.integers
        if dtype.kind != "f" and self.like.rescale != (1, 0):
            # Integers would pass for stored values, and be rescaled once more.
            return np.result_type(dtype, np.float32)
        return dtype.newbyteorder("=")

    def write(self, path: Path, data: Sliceable, control: Control) -> None:
        """Write a result to a path, and say what is clipped or widened."""
        dtype = self.stored_type(np.dtype(data.dtype))
        write = self.writer(dtype)
        parts: list[Clipping] = []

        def convert(pixels: Any) -> Any:
            control.check()
            if self.integers is None:
                return pixels
            rounding = Rounding(self.integers, *self.like.rescale)
            parts.append(Clipping.of(pixels, rounding))
            return rounding(pixels)

        remove(path)  # What a killed run, or a narrower type, has left there.
        write(path, Converted(data, dtype, convert))
        if wider := self.instead(Clipping.total(parts)):
            wider.write(path, data, control)

    def instead(self, clipping: Clipping) -> "Draft | None":
        """Return the wider draft to write in place of one that has clipped.

        Without one, a notice says how much was clipped.
        """
        if self.integers is None:
            return None
        if self.widen and (wider := widened(clipping, self.integers, self._can_hold)):
            return replace(self, integers=None if wider.kind == "f" else wider)
        notify_clipped(clipping, self.integers)
        return None

    def _can_hold(self, dtype: Any) -> bool:
        with collected_notices(), contextlib.suppress(ValueError):
            return bool(self.writer(dtype))
        return False


def publish_image(
    path: Path,
    data: Any,
    draft: Draft,
    overwrite: bool,
    control: Control,
    texts: Mapping[Path, str] | None = None,
    stale: Collection[Path] = (),
) -> None:
    """Write an image and some text files beside it, which all appear or none does.

    The caller has made sure that `texts` may replace what lies at their paths, and
    that the `stale` files may be removed.
    """
    with collected_notices():  # The writing itself gives them.
        draft.writer(draft.stored_type(np.dtype(data.dtype)))  # Refuses early.
    workspace = Workspace(path)
    with workspace.opened():
        if not overwrite:
            refuse_existing([path], "Choose another name, or pass overwrite=True.")
        if _format_of(path.name, draft.format)[0] == "dicom":
            check_replaceable(path, draft.like)
        workspace.resume(None)
        new = workspace.temporary / "image"
        with watched(data) as (pixels,):
            draft.write(new, pixels, control)
        control.check()
        workspace.move_out({new: path} | workspace.drafted(texts or {}), stale)


def write_image(
    path: str | os.PathLike[str],
    data: Any,
    like: ImageFile,
    *,
    format: str | None = None,
    keep_dtype: bool = False,
    intensities: bool = True,
    overwrite: bool = False,
    control: Control | None = None,
) -> Path:
    """Write an array with the axes, geometry and channels of an image.

    The file appears only when it is whole, and a failure leaves an older one as it was.

    Parameters
    ----------
    path : path-like
        Its ending chooses the format: see `OUTPUT_FORMATS` and `output_ending`.
    data : array
        NumPy, dask or zarr, of the shape of ``like.data``. It is read piece by piece,
        and its axes are put in the order that the format needs.
    like : ImageFile
        From `read_image`, `StoredImage.read` or `describe_array`.
    format : str, optional
        Needed only for "dicom" at a path that does not end in ".dcm". DICOM is a new
        series, derived from that of `like`: see `can_write_dicom`. It is one file if
        `like` came from one, and else a folder.
    keep_dtype : bool, optional
        Whether to round and clip to the image's integer type. It warns if it has none,
        and with the share of the pixels that are clipped.
    intensities : bool, optional
        False for a residual or edges, which the image's contrast does not suit.
    overwrite : bool, optional
        Whether to replace what lies at `path`.
    control : Control, optional
        By which another thread can stop the writing.

    Returns
    -------
    Path

    Raises
    ------
    ValueError
        If the ending is unknown, or its format cannot hold the image.
    FileExistsError
        If `path` exists and `overwrite` is not set.
    OSError
        If a file that `data` is read from is moved, deleted or changed meanwhile.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_adaptive_tv import files
    >>> like = files.describe_array(np.zeros((5, 8, 8)), "ZYX", scale=(2, 1, 1))
    >>> files.write_image("stack.nii", like.data, like, overwrite=True).name
    'stack.nii'
    """
    path = Path(path).absolute()
    if tuple(data.shape) != tuple(like.data.shape):
        raise ValueError(
            f"data must have the image's shape {like.data.shape}, not {data.shape}."
        )
    integers = kept_type(like, path.name, format) if keep_dtype else None
    draft = Draft(like, path.name, intensities, format, integers)
    publish_image(path, data, draft, overwrite, control or Control())
    return path
