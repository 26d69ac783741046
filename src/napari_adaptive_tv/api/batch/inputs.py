"""Finding the images that the arguments mean, and a name for each."""

import dataclasses
import glob
import os
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

from ...files import StoredImage, list_images, split_name
from ...files.resumable.workspace import digest
from ...validation import some_of
from .notices import Notice, Tally

_MOST_LISTED = 20


@dataclasses.dataclass(frozen=True)
class Input:
    """One image.

    Attributes
    ----------
    label
        For messages.
    name
        With which the names of its outputs begin.
    """

    image: StoredImage
    label: str
    name: str

    @classmethod
    def of(cls, image: StoredImage, argument: Path) -> "Input":
        """Return the input for an image that was found through an argument."""
        folder = argument if argument.is_dir() else argument.parent
        label = os.path.normpath(folder / os.path.relpath(image.path, folder))
        stem = split_name(image.path)[0]
        if not image.name:
            return cls(image, label, stem)
        part = re.sub(r"[^\w.+-]+", "_", image.name).strip("_.")
        return cls(image, f"{label} [{image.name}]", f"{stem}_{part or image.number}")

    def is_called(self, word: str) -> bool:
        """Whether a word is this image's name or number."""
        return word.strip() in (self.image.name or None, str(self.image.number))


def _expanded(pattern: Path) -> list[Path]:
    """Expand wildcards, as the shell of Windows does not. Names that exist are none."""
    matches = [Path()]
    for part in pattern.parts:
        matches = [match for folder in matches for match in _children(folder, part)]
    return matches or [pattern]


def _children(folder: Path, part: str) -> list[Path]:
    if os.path.lexists(folder / part):
        return [folder / part]
    wild = glob.glob(part, root_dir=folder)  # noqa: PTH207 - it leaves out hidden files
    return [folder / name for name in sorted(wild)]


def _distinct(inputs: list[Input]) -> list[Input]:
    """Add to each name what tells it from its namesakes."""

    def ending(item: Input, group: list[Input]) -> str:
        return item.name + split_name(item.image.path)[1].replace(".", "_")

    def folders(item: Input, group: list[Input]) -> str:
        rows = [other.image.path.parent.parts for other in group]
        shared = len(os.path.commonprefix(rows))  # noqa: RUF071 - of parts, not of text
        return "_".join([*item.image.path.parent.parts[max(shared, 1) :], item.name])

    def fingerprint(item: Input, group: list[Input]) -> str:
        return f"{item.name}_{digest([item.image.path, item.image.name])[:8]}"

    for rename in (folders, ending, fingerprint):
        namesakes = defaultdict(list)
        for item in inputs:
            namesakes[item.name.casefold()].append(item)
        inputs = [
            dataclasses.replace(item, name=rename(item, group))
            if (group := namesakes[item.name.casefold()])[1:]
            else item
            for item in inputs
        ]
    return inputs


def _picked(inputs: list[Input], series: Sequence[str]) -> list[Input]:
    for word in series:
        if inputs and not any(item.is_called(word) for item in inputs):
            known = (f"{it.image.number} {it.image.name}".strip() for it in inputs)
            listed = some_of([*dict.fromkeys(known)], _MOST_LISTED)
            raise ValueError(f"series {word} is none of the images: {listed}")
    return [item for item in inputs if not series or any(map(item.is_called, series))]


def find_inputs(
    patterns: Sequence[Path],
    tally: Tally,
    series: Sequence[str] = (),
    earlier_outputs: Collection[Path] = (),
) -> list[Input]:
    """Return each image once. Earlier outputs count only if nothing else is named."""
    paths = [match for pattern in patterns for match in _expanded(pattern)]
    fresh = [path for path in paths if path.resolve() not in earlier_outputs]
    if fresh and (count := len(paths) - len(fresh)):
        first = next(path for path in paths if path not in fresh)
        others = f", as are {count - 1} more" * (count > 1)
        tally.add(Notice(str(first), "warning", f"Left out as an output{others}."))
    paths = fresh or paths
    found: dict[StoredImage, Input] = {}
    in_sets: set[Path] = set()
    for path in (path for path in paths if path.absolute() not in in_sets):
        with tally.attempt(str(path)):
            images = list_images(path, leave_out=earlier_outputs)
            found |= {image: Input.of(image, path) for image in images}
            if path.is_file():  # Listing a set anew for each member would be slow.
                in_sets.update(file for image in images for file in image.files)
    # Names are settled first, so that they do not depend on which are picked.
    return _picked(_distinct(list(found.values())), series)
