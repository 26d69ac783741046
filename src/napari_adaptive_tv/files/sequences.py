"""What the names of some files say about their being one numbered sequence."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..validation import some_of
from .libraries import need
from .notices import notify

_NUMBER = re.compile(r"(\d+)")


def in_natural_order(names: Sequence[str]) -> list[str]:
    """Sort names so that z2 comes before z10."""
    return need("tifffile", "Stacking files").natural_sorted(names)


def _pattern(name: str) -> list[str]:
    """Return the parts of a name that are no numbers."""
    return _NUMBER.split(name)[::2]


def _varying(names: Sequence[str]) -> list[tuple[str, ...]] | None:
    """Return each word or number in which names differ, or None if they are unlike."""
    rows = [_NUMBER.split(name) for name in names]
    if len({len(row) for row in rows}) > 1:
        return None
    return [column for column in zip(*rows, strict=True) if len(set(column)) > 1]


def counter_of(names: Sequence[str]) -> list[int] | None:
    """Return the number of each name, if they differ in that alone."""
    varying = _varying(names)
    if varying and len(varying) == 1 and all(map(str.isdecimal, varying[0])):
        return [int(number) for number in varying[0]]
    return None


def named_alike(path: Path) -> list[Path]:
    """Return a file, and those beside it whose names differ only in numbers."""
    pattern = _pattern(path.name)
    return [other for other in path.parent.iterdir() if _pattern(other.name) == pattern]


def check_sequence(names: Sequence[str]) -> None:
    """Refuse sorted names that count two things, and say if they may be out of step."""
    listed = some_of(names, 4)
    counts = [len(set(column)) for column in _varying(names) or ()]
    if len(counts) > 1 and math.prod(counts) == len(names):
        raise ValueError(
            f"The files' names count more than one thing, such as planes and channels: "
            f"{listed}. Stack the files of one sequence at a time."
        )
    numbers = counter_of(names)
    if numbers is None:
        notify(f"The files are not simply numbered, and go in this order: {listed}")
        return
    steps = np.diff(numbers)
    if steps.min() != steps.max():
        index = int(steps.argmax() if steps.min() else steps.argmin())
        notify(
            f"The numbers go out of step from {names[index]} to {names[index + 1]}. A "
            "file may be missing; they are stacked as if evenly spaced."
        )
