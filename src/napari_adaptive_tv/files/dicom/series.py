"""Which frames of some DICOM files make up each image."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..stored import StoredImage, named_apart
from .frames import DicomFrame, frames_of, is_dicom, read_dataset, read_frames
from .image import read_stack
from .layout import directions, position_of

_INDEX_CLASS = "1.2.840.10008.1.3.10"


class _Entry(NamedTuple):
    """What is kept of a frame while a folder is listed, as headers can be large."""

    path: Path
    number: int  # Among the frames of its file.
    series_number: int
    kind: frozenset[str]
    position: tuple[float, ...]
    ge_part: str | None


def _entries(frames: Sequence[DicomFrame]) -> Iterator[tuple[Any, _Entry]]:
    """Yield each frame of a file, after the key of its stack."""
    path, header, first = frames[0].path, frames[0].header, frames[0]
    positions = [tuple(position_of(frame).round(2)) for frame in frames]
    # Frames that lie nowhere, or are placed by their file, join no other file's.
    placed = first.get("ImagePositionPatient") and (first.count == 1 or first.groups)
    series = header.get("SeriesInstanceUID", path) if placed else path
    # A volume joins its repeats, and not another volume.
    whole = len(set(positions)) > 1 and "ConcatenationUID" not in header
    extent = frozenset(positions) if whole else None
    series_number = int(first.get("SeriesNumber", 0))
    for number, frame in enumerate(frames):
        pitch = np.array(frame.get("PixelSpacing", ()), float).round(3)
        plane = (frame.shape, *pitch, *directions(frame).round(2).flat)
        position = positions[number]
        entry = _Entry(path, number, series_number, frame.kind, position, frame.ge_part)
        yield (series_number, series, extent, plane), entry


def _by_kind(stack: list[_Entry]) -> Iterable[list[_Entry]]:
    """Part magnitude from phase and the like, which show the same places."""
    places = {entry.position for entry in stack}
    if len({(entry.position, entry.kind) for entry in stack}) == len(places):
        return [stack]
    kinds = defaultdict(list)
    for entry in stack:
        kinds[entry.kind].append(entry)
    return kinds.values()


def _stored(folder: Path, stack: list[_Entry], name: str) -> StoredImage:
    chosen = defaultdict(list)
    for entry in stack:
        chosen[entry.path].append(entry.number)
    files, read = tuple(chosen), functools.partial(read_stack, dict(chosen))
    path = folder if files[1:] else files[0]
    return StoredImage(path, files, read, name, stack[0].series_number)


def _whole(path: Path) -> StoredImage:
    """Return a file that could not be listed. Reading it will tell what is wrong."""
    return StoredImage(path, (path,), functools.partial(read_stack, {path: []}))


def _images(folder: Path, stacks: Iterable[list[_Entry]]) -> list[StoredImage]:
    by_path = defaultdict(list)
    for stack in stacks:
        several_parts = len({entry.ge_part for entry in stack}) > 1
        for part in _by_kind(stack):
            first = part[0]
            named = several_parts and first.ge_part
            name = f"series{first.series_number}_{first.ge_part}" if named else ""
            image = _stored(folder, part, name.lower())
            by_path[image.path].append(image)
    return [image for images in by_path.values() for image in named_apart(images)]


def _is_copy(path: Path, header: Any, seen: dict[Any, Path]) -> bool:
    """Whether a file repeats an earlier one. Some programs give many files one UID."""
    names = ("SOPInstanceUID", "InstanceNumber", "ImagePositionPatient")
    original = seen.setdefault(str([header.get(name) for name in names]), path)
    if original == path or not header.get("SOPInstanceUID"):
        return False
    pixels = (read_frames(frames_of(p, read_dataset(p))) for p in (original, path))
    return all(map(np.array_equal, *pixels))


def list_series(
    folder: Path, paths: Sequence[Path]
) -> tuple[list[StoredImage], list[Path], list[Path]]:
    """Group the DICOM files of a folder into stacks and lone images.

    Also return the copies, and the files that are neither an image nor an index.
    """
    stacks = defaultdict(list)
    seen: dict[Any, Path] = {}
    faulty, copies, others = [], [], []
    for path in paths:
        try:
            header = read_dataset(path)
            kind = header.get("SOPClassUID")
            if header.file_meta.get("MediaStorageSOPClassUID") == _INDEX_CLASS:
                continue
            # An image without rows is damaged, where a report or a plan has none.
            if "Rows" not in header and kind and "Image" not in kind.name:
                others.append(path)
            elif _is_copy(path, header, seen):
                copies.append(path)
            else:
                for key, entry in list(_entries(frames_of(path, header))):
                    stacks[key].append(entry)
        except Exception:
            faulty.append(_whole(path))
    return _images(folder, stacks.values()) + faulty, copies, others


@functools.lru_cache(maxsize=1)  # Many slices of one folder may be opened at once.
def _stacks_in(folder: Path, _modified: int) -> list[StoredImage]:
    paths = [path for path in sorted(folder.glob("[!.]*")) if is_dicom(path)]
    return [image for image in list_series(folder, paths)[0] if image.files[1:]]


def series_around(path: Path) -> list[StoredImage]:
    """List the stacks of several files that a file is part of, in its folder."""
    try:
        if not is_dicom(path):
            return []
        stacks = _stacks_in(path.parent, path.parent.stat().st_mtime_ns)
    except OSError:  # Another file may be closed to this user.
        return []
    return [image for image in stacks if path in image.files]


def list_dicom(path: Path) -> list[StoredImage]:
    """List the images of a file on its own, whatever lies beside it."""
    return list_series(path, [path])[0] or [_whole(path)]
