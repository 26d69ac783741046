"""Which reader a file needs."""

import os
from collections.abc import Callable
from pathlib import Path

from .dicom import is_dicom, read_dicom
from .image import ImageFile
from .libraries import damage_explained
from .mrc import read_mrc
from .nifti import read_nifti
from .ome_zarr import is_zarr, read_ome_zarr
from .png import read_png
from .tiff import read_tiff

Reader = Callable[[Path], ImageFile]

_ENDINGS: dict[Reader, str] = {
    read_tiff: ".ome.tif .ome.tiff .ome.btf .tif .tiff .btf .tf8",
    read_ome_zarr: ".ome.zarr .zarr",
    read_nifti: ".nii.gz .nii",
    read_mrc: ".mrc.gz .map.gz .mrc .mrcs .map .rec .st .ali",
    read_png: ".png",
    read_dicom: ".dcm .dicom .ima",
}
_READERS = {end: read for read, ends in _ENDINGS.items() for end in ends.split()}


def split_name(path: Path) -> tuple[str, str]:
    """Return a file's stem and, in lower case, the ending that tells its format."""
    ending = next((end for end in _READERS if path.name.lower().endswith(end)), "")
    return path.name[: len(path.name) - len(ending)], ending


def reader_for(path: Path) -> Reader | None:
    """Return the reader of a file or Zarr folder, if there is one."""
    ending = split_name(path)[1]
    if path.is_dir():
        return read_ome_zarr if ending.endswith(".zarr") or is_zarr(path) else None
    return _READERS.get(ending) or (read_dicom if is_dicom(path) else None)


def read_image(path: str | os.PathLike[str]) -> ImageFile:
    """Open an image file, an OME-Zarr folder, or a folder with one DICOM series.

    Raises
    ------
    ValueError
        If the format is unknown, or the file is cut short or claims an absurd size.
    ImportError
        If the format's library is missing.
    """
    path = Path(path).absolute()
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    reader = reader_for(path) or (read_dicom if path.is_dir() else None)
    if reader is None:
        raise ValueError(
            f"The format of {path.name} is not known. Use TIFF, OME-Zarr, NIfTI, "
            "MRC, PNG or DICOM."
        )
    with damage_explained():
        return reader(path)
