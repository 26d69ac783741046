"""The images of a batch, and a name for each."""

import dataclasses
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ...files import StoredImage, split_name
from ...files.resumable.workspace import digest
from ...validation import some_of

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
    subfolder
        Where it lies below the folder that was named, and its outputs below theirs.
    """

    image: StoredImage
    label: str
    name: str
    subfolder: Path = Path()

    @classmethod
    def of(cls, image: StoredImage, argument: Path, subfolder: Path) -> "Input":
        """Return the input for an image that was found through an argument."""
        folder = argument if argument.is_dir() else argument.parent
        label = os.path.normpath(folder / os.path.relpath(image.path, folder))
        stem = split_name(image.path)[0]
        if not image.name:
            return cls(image, label, stem, subfolder)
        part = re.sub(r"[^\w.+-]+", "_", image.name).strip("_.")
        name = f"{stem}_{part or image.number}"
        return cls(image, f"{label} [{image.name}]", name, subfolder)

    @property
    def place(self) -> str:
        """Where its outputs lie, as a disk that ignores case sees it."""
        return (self.subfolder / self.name).as_posix().casefold()

    def is_called(self, word: str) -> bool:
        """Whether a word is this image's name or number."""
        return word.strip() in (self.image.name or None, str(self.image.number))


def _with_folders(group: list[Input]) -> list[str]:
    rows = [item.image.path.parent.parts for item in group]
    shared = len(os.path.commonprefix(rows))  # noqa: RUF071 - of parts, not of text
    return [
        "_".join([*row[max(shared, 1) :], item.name])
        for item, row in zip(group, rows, strict=True)
    ]


def _with_endings(group: list[Input]) -> list[str]:
    return [it.name + split_name(it.image.path)[1].replace(".", "_") for it in group]


def _with_fingerprints(group: list[Input]) -> list[str]:
    return [f"{it.name}_{digest([it.image.path, it.image.name])[:8]}" for it in group]


def distinct(inputs: list[Input]) -> list[Input]:
    """Add to each name what tells it from its namesakes."""
    inputs = list(inputs)
    for rename in (_with_folders, _with_endings, _with_fingerprints):
        namesakes = defaultdict(list)
        for index, item in enumerate(inputs):
            namesakes[item.place].append(index)
        for indices in (it for it in namesakes.values() if len(it) > 1):
            names = rename([inputs[index] for index in indices])
            for index, name in zip(indices, names, strict=True):
                inputs[index] = dataclasses.replace(inputs[index], name=name)
    return inputs


def picked(inputs: list[Input], series: Sequence[str]) -> list[Input]:
    """Return the inputs with some names or numbers, or all if none is given."""
    for word in series:
        if inputs and not any(item.is_called(word) for item in inputs):
            known = (f"{it.image.number} {it.image.name}".strip() for it in inputs)
            listed = some_of([*dict.fromkeys(known)], _MOST_LISTED)
            raise ValueError(f"series {word} is none of the images: {listed}")
    return [item for item in inputs if not series or any(map(item.is_called, series))]
