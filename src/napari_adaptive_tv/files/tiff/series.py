"""Finding the images of a TIFF file, or of the set of files that it belongs to."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..image import ImageFile
from ..libraries import damaged, need
from ..limits import check_claim
from ..stored import StoredImage, named_apart
from .damage import check_directories, has_overflowed
from .image import read_series

# The photographs that slide scanners add. In grey, these names may be those of data.
_PHOTOGRAPHS = ("label", "macro", "overview")
_STK_SETTINGS_TAG = 33628


def _library() -> Any:
    return need("tifffile", "Reading TIFF")


def _is_companion(path: Path) -> bool:
    return path.suffix.lower() == ".ome"


def _beside(path: Path, name: str) -> Path:
    if not (other := path.parent / name).is_file():
        raise ValueError(f"{path.name} is part of a set whose file {name} is missing.")
    return other


def _metadata_file(path: Path) -> Path:
    """Return the file that describes the pixels in a file: mostly that one itself."""
    if _is_companion(path):
        return path
    with _library().TiffFile(path) as tiff:
        xml = tiff.ome_metadata or ""
    if "BinaryOnly" not in xml:
        return path
    pointer = ElementTree.fromstring(xml).find("{*}BinaryOnly")
    return path if pointer is None else _beside(path, pointer.attrib["MetadataFile"])


def _members(path: Path, xml: ElementTree.Element) -> list[Path]:
    """Return the other files that OME-XML names. A file may have been renamed."""
    names = {part.get("FileName"): part.text for part in xml.iterfind(".//{*}UUID")}
    own = xml.get("UUID")
    return [_beside(path, name) for name, uuid in names.items() if name and uuid != own]


def _check_description(tiff: Any, path: Path) -> None:
    """Refuse an absurd count of planes, before tifffile makes a list of them."""
    size = tiff.filehandle.size
    if tiff.is_ome:
        xml = ElementTree.fromstring(tiff.ome_metadata)
        if not tiff.is_mmstack:  # Which has an index of its own.
            size += sum(file.stat().st_size for file in _members(path, xml))
        for pixels in xml.iterfind(".//{*}Pixels"):
            shape = [int(pixels.get(f"Size{letter}", 1)) for letter in "TCZYX"]
            check_claim(shape, np.uint8, size)
    elif tiff.is_imagej:
        page, notes = tiff.pages.first, tiff.imagej_metadata
        shape = [notes.get("images", 1), page.imagelength, page.imagewidth]
        check_claim(shape, page.dtype, size, packed=page.compression != 1)
    elif tiff.is_stk:
        # tifffile leaves them as bare numbers where they point past the file's end.
        settings = tiff.pages.first.tags.valueof(_STK_SETTINGS_TAG)
        if not isinstance(settings, dict | None):
            raise damaged("its MetaMorph settings cannot be read")


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Open a TIFF file, or the set that a companion file describes."""
    tifffile, options = _library(), {}
    if _is_companion(path):
        xml = ElementTree.parse(path).getroot()
        if not (members := _members(path, xml)):
            raise ValueError(f"{path.name} names no TIFF file.")
        path, options = members[0], {"omexml": path.read_text("utf-8-sig")}
    with contextlib.ExitStack() as stack:
        tiff = stack.enter_context(tifffile.TiffFile(path, **options))
        check_directories(tiff)
        _check_description(tiff, path)
        # Planes that were appended one by one each count as an image of their own.
        if tiff.is_shaped and not tiff.is_ome and len(tiff.series) > 1:
            tiff = stack.enter_context(tifffile.TiffFile(path, is_shaped=False))
        # tifffile's shortcut for ScanImage loses the last frame, and mixes up the axes.
        elif tiff.is_scanimage and not has_overflowed(tiff):
            tiff = stack.enter_context(
                tifffile.TiffFile(path, is_scanimage=False, **options)
            )
        yield tiff


def _files(tiff: Any, series: Any) -> set[Path]:
    if not (series.is_multifile or series.keyframe.parent is not tiff):
        return {Path(tiff.filehandle.path)}
    return {Path(page.parent.filehandle.path) for page in series if page is not None}


def _is_preview(series: Any) -> bool:
    name = (series.name or "").lower().removesuffix(" image")
    photograph = name in _PHOTOGRAPHS and series.axes == "YXS"
    return series.keyframe.is_reduced or name == "thumbnail" or photograph


def list_tiff(path: Path) -> list[StoredImage]:
    """List the images of a file or its set, less thumbnails and labels."""
    path = _metadata_file(path)
    with _opened(path) as tiff:
        every = dict(enumerate(tiff.series))
        chosen = {n: s for n, s in every.items() if not _is_preview(s)} or every
        files = {number: _files(tiff, series) for number, series in chosen.items()}
    if not chosen:
        raise damaged("it holds no image")
    members = _as_listed(set.union(*files.values()), path)
    # Where each member describes the whole set, the first stands for them all.
    first = min(members)
    if path in members and first != path and _metadata_file(first) == first:
        images = list_tiff(first)
        if members == {file for image in images for file in image.files}:
            return images
    images = []
    for number, (index, series) in enumerate(chosen.items()):
        own = (path, *sorted(_as_listed(files[index], path) - {path}))
        read = functools.partial(_read, path, index)
        images.append(StoredImage(path, own, read, series.name or "", number))
    return named_apart(images)


def _as_listed(files: set[Path], path: Path) -> set[Path]:
    """Spell files as their folder is spelt in `path`; tifffile resolves links."""
    folder = path.parent.resolve()
    return {path.parent / f.name if f.parent == folder else f for f in files}


def _read(path: Path, index: int) -> ImageFile:
    with _opened(path) as tiff:
        return read_series(tiff, index)
