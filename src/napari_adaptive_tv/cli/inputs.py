"""Finding the images that the arguments mean, and a name for each."""

import dataclasses
import glob
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ..files import read_image
from ..files.dicom import read_dicom, read_series, series_key
from ..files.formats import reader_for, split_name
from ..files.image import ImageFile
from ..files.libraries import damage_explained
from ..files.workspace import digest
from .messages import Tally


@dataclasses.dataclass(frozen=True)
class Input:
    """One image: a file, a Zarr folder, or the files of a DICOM series.

    Attributes
    ----------
    label
        For messages.
    name
        With which the names of its outputs begin.
    """

    paths: tuple[Path, ...]
    label: str
    name: str

    @classmethod
    def of(cls, path: Path) -> "Input":
        """Return the input that is one file or Zarr folder."""
        full = Path(os.path.abspath(path))  # noqa: PTH100 - a link keeps its own name
        return cls((full,), str(path), split_name(full)[0])

    def read(self) -> ImageFile:
        """Open the image."""
        if not self.paths[1:]:
            return read_image(self.paths[0])
        with damage_explained():
            return read_series(self.paths)


def _grouped(
    items: Iterable[Any], key: Callable[[Any], Hashable]
) -> dict[Any, list[Any]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _series_or_file(path: Path) -> tuple[Any, ...]:
    try:
        return series_key(path)
    except Exception:  # Its own attempt will tell what is wrong with it.
        return ("", path)


def _in_folder(folder: Path, earlier_outputs: Collection[Path]) -> list[Input]:
    paths = [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith(".") and path.resolve() not in earlier_outputs
    ]
    by_reader = _grouped(paths, reader_for)
    skipped = [p.name for p in by_reader.pop(None, []) if p.suffix.lower() != ".json"]
    if not by_reader:
        raise ValueError("The folder holds no image. Subfolders are not searched.")
    if skipped:
        names = ", ".join(skipped[:3]) + ", ..." * bool(skipped[3:])
        warnings.warn(f"Left out as no known image: {names}", stacklevel=2)
    series = _grouped(by_reader.pop(read_dicom, []), _series_or_file)
    inputs = [Input.of(path) for paths in by_reader.values() for path in paths]
    stacks = {key: files for key, files in series.items() if files[1:]}
    inputs += [Input.of(files[0]) for key, files in series.items() if key not in stacks]
    for (number, *_), files in stacks.items():
        whole = Input.of(folder)
        tag = f"_series{number}" if len(stacks) > 1 else ""
        members = tuple(Input.of(file).paths[0] for file in files)
        inputs.append(Input(members, whole.label + tag, whole.name + tag))
    return sorted(inputs, key=lambda item: item.paths[0])


def _expanded(path: Path) -> list[Path]:
    """Expand wildcards, as the shell of Windows does not."""
    matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
    return list(map(Path, matches)) or [path]


def _distinct(inputs: list[Input]) -> list[Input]:
    """Add to each name what tells it from its namesakes."""

    def ending(item: Input, group: list[Input]) -> str:
        return item.name + split_name(item.paths[0])[1].replace(".", "_")

    def folders(item: Input, group: list[Input]) -> str:
        rows = [other.paths[0].parent.parts for other in group]
        shared = len(os.path.commonprefix(rows))  # noqa: RUF071 - of parts, not of text
        return "_".join([*item.paths[0].parent.parts[max(shared, 1) :], item.name])

    def fingerprint(item: Input, group: list[Input]) -> str:
        return f"{item.name}_{digest(item.paths[0])[:8]}"

    for rename in (folders, ending, fingerprint):
        namesakes = _grouped(inputs, lambda item: item.name.casefold())
        inputs = [
            dataclasses.replace(item, name=rename(item, group))
            if (group := namesakes[item.name.casefold()])[1:]
            else item
            for item in inputs
        ]
    return inputs


def find_inputs(
    paths: Sequence[Path], tally: Tally, earlier_outputs: Collection[Path] = ()
) -> list[Input]:
    """Return each image once. A folder means the images in it, less earlier outputs."""
    found: dict[tuple[Path, ...], Input] = {}
    for path in (match for pattern in paths for match in _expanded(pattern)):
        with tally.attempt(str(path)):
            is_folder = path.is_dir() and not reader_for(path)
            items = _in_folder(path, earlier_outputs) if is_folder else [Input.of(path)]
            found |= {item.paths: item for item in items}
    return _distinct(list(found.values()))
