"""Which images a file or folder holds."""

import functools
import os
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from ..validation import some_of
from .dicom.frames import is_dicom
from .dicom.series import list_dicom, list_series
from .image import ImageFile
from .libraries import damage_explained
from .microscopes.czi import list_czi
from .microscopes.deltavision import read_deltavision
from .microscopes.lif import list_lif
from .microscopes.nd2 import list_nd2
from .mrc import read_mrc
from .nifti import list_nifti
from .notices import notify
from .ome_zarr.reading import is_zarr, list_zarr
from .pictures import read_jpeg, read_png
from .sidecars import sidecars_of
from .stored import StoredImage, alone
from .tiff.series import list_tiff

Reader = Callable[[Path], list[StoredImage]]

_ENDINGS: dict[Reader, str] = {
    list_tiff: (
        ".ome.tif .ome.tiff .ome.btf .companion.ome .tif .tiff .btf .tf8 .lsm .stk"
    ),
    list_zarr: ".ome.zarr .zarr",
    list_nifti: ".nii.gz .nii .hdr.gz .img.gz .hdr .img",
    functools.partial(alone, read_mrc): ".mrc.gz .map.gz .mrc .mrcs .map .rec .st .ali",
    functools.partial(alone, read_png): ".png",
    functools.partial(alone, read_jpeg): ".jpg .jpeg",
    list_dicom: ".dcm .dicom .ima",
    list_czi: ".czi",
    list_nd2: ".nd2",
    list_lif: ".lif",
    functools.partial(alone, read_deltavision): ".dv",
}
_READERS = {end: reader for reader, ends in _ENDINGS.items() for end in ends.split()}
#: The endings that are read. DICOM files and Zarr folders need none.
INPUT_ENDINGS = tuple(_READERS)


class NoImageError(ValueError):
    """A folder holds no image of its own."""


def split_name(path: Path) -> tuple[str, str]:
    """Return a file's stem and, in lower case, the ending that tells its format.

    Examples
    --------
    >>> from pathlib import Path
    >>> from napari_adaptive_tv import files
    >>> files.split_name(Path("brain.NII.gz"))
    ('brain', '.nii.gz')
    """
    ending = next((end for end in _READERS if path.name.lower().endswith(end)), "")
    return path.name[: len(path.name) - len(ending)], ending


def _reader_for(path: Path) -> Reader | None:
    ending = split_name(path)[1]
    if path.is_dir():
        return list_zarr if ending.endswith(".zarr") or is_zarr(path) else None
    # Some scanners give DICOM files the ending of NIfTI's pairs.
    unpaired = ending == ".img" and not path.with_suffix(".hdr").exists()
    if (unpaired or not ending) and is_dicom(path):
        return list_dicom
    return _READERS.get(ending)


def can_read(path: str | os.PathLike[str]) -> bool:
    """Whether a path is a file of a known format, Zarr, or a folder with DICOM.

    Examples
    --------
    >>> from napari_adaptive_tv import files
    >>> files.can_read("stack.czi")
    True
    """
    path = Path(path)
    inside = path.iterdir() if path.is_dir() else ()
    return bool(_reader_for(path)) or list_dicom in map(_reader_for, inside)


def _in_file(path: Path) -> list[StoredImage]:
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    if (reader := _reader_for(path)) is None:
        raise ValueError(
            f"The format of {path.name} is not known. Use TIFF, OME-Zarr, NIfTI, "
            "MRC, PNG, JPEG, DICOM, CZI, ND2, LIF, LSM, STK or DeltaVision. In napari, "
            "the widgets also take a layer from any reader plugin."
        )
    with damage_explained():
        return reader(path)


def _failing(error: Exception) -> ImageFile:
    raise error


def _in_files(paths: Iterable[Path]) -> list[StoredImage]:
    """List a set of files once, and a bad file as an image that cannot be read."""
    images: list[StoredImage] = []
    covered: set[Path] = set()
    for path in (path for path in paths if path not in covered):
        try:
            found = _in_file(path)
        except (ValueError, OSError, ImportError) as error:
            found = [StoredImage(path, (path,), functools.partial(_failing, error))]
        images += found
        covered.update(file for image in found for file in image.files)
    return list(dict.fromkeys(images))


def _warn_left_out(cause: str, paths: list[Path]) -> None:
    if paths:
        names = some_of([path.name for path in paths], 3)
        notify(f"Left out as {cause}: {names}")


def _in_folder(folder: Path, leave_out: Collection[Path]) -> list[StoredImage]:
    readers = {
        path: _reader_for(path)
        for path in sorted(folder.iterdir())
        if not path.name.startswith(".") and path.resolve() not in leave_out
    }
    images = _in_files(p for p in readers if readers[p] not in (None, list_dicom))
    dicoms = [p for p in readers if readers[p] is list_dicom]
    series, copies, others = list_series(folder, dicoms)
    images += series
    sidecars = {file for image in images for file in sidecars_of(image.path)}
    unknown = [
        path
        for path, reader in readers.items()
        if not reader and path.suffix != ".json" and path not in sidecars
    ]
    _warn_left_out("no known image", unknown + others)
    _warn_left_out("copies of other files", copies)
    if not images:
        raise NoImageError("The folder holds no image. Subfolders are not searched.")
    return sorted(images, key=lambda image: image.files[0])


def list_images(
    path: str | os.PathLike[str], *, leave_out: Collection[Path] = ()
) -> list[StoredImage]:
    """List the images in a file or folder, without reading their pixels.

    Parameters
    ----------
    path : path-like
        A file with one image or several, any member of a set of files, a Zarr image
        or plate, or a folder. A folder's DICOM files are grouped into series, and
        its subfolders are not searched.
    leave_out : collection of Path, optional
        Resolved paths that do not count as part of a folder.

    Returns
    -------
    list of StoredImage
        At least one. A bad file in a folder is listed, and raises when it is read.

    Raises
    ------
    ValueError
        If the format is unknown, or the file is cut short or claims an absurd size.
    ImportError
        If the format's library is missing.

    Examples
    --------
    >>> from skimage import data, io
    >>> from napari_adaptive_tv import files
    >>> io.imsave("coins.png", data.coins())
    >>> [image.path.name for image in files.list_images("coins.png")]
    ['coins.png']
    """
    path = Path(os.path.abspath(path))  # noqa: PTH100 - a link keeps its own name
    if path.is_dir() and not _reader_for(path):
        return _in_folder(path, leave_out)
    return _in_file(path)


def read_image(path: str | os.PathLike[str]) -> ImageFile:
    """Open the one image in a file, a Zarr folder, or a folder with a DICOM series.

    Raises
    ------
    ValueError
        If there are several images, or as `list_images` does.
    ImportError
        If the format's library is missing.

    Examples
    --------
    >>> from skimage import data, io
    >>> from napari_adaptive_tv import files
    >>> io.imsave("coins.png", data.coins())
    >>> files.read_image("coins.png").axes
    'YX'
    """
    images = list_images(path)
    images = [i for i in images if _reader_for(i.files[0]) is list_dicom] or images
    if images[1:]:
        names = some_of([image.name or image.path.name for image in images], 5)
        raise ValueError(
            f"{Path(path).name} holds {len(images)} separate images, where one is "
            f"needed: {names}"
        )
    return images[0].read()
