"""What each axis of an image means, in tifffile's letters."""

from collections.abc import Sequence
from typing import Any

SPATIAL = "ZYX"
CHANNELS = "CS"

_LABELS = {
    "T": ("t", "time", "frame", "frames", "timepoint"),
    "C": ("c", "ch", "channel", "channels"),
    "S": ("s", "rgb", "rgba", "sample", "samples", "color", "colour"),
    "Z": ("z", "depth", "slice", "slices", "plane", "planes"),
    "Y": ("y", "row", "rows"),
    "X": ("x", "col", "column", "columns"),
}
_LETTERS = {label: letter for letter, labels in _LABELS.items() for label in labels}
# napari reads a short last axis as colour only if the picture is larger than this.
_SMALLEST_PICTURE = 30
_MOST_CHANNELS = 4


def letter_named(label: Any) -> str | None:
    """Return the letter that an axis's name stands for, if it is recognised."""
    return _LETTERS.get(str(label).strip().lower())


def guess_axes(
    shape: Sequence[int], *, rgb: bool | None = None, labels: Sequence[Any] = ()
) -> str:
    """Name the axes of an image.

    Parameters
    ----------
    shape
        The image's shape.
    rgb
        Whether the last axis holds colours, if known.
    labels
        Names of the leading axes, such as a layer's. Those that are recognised
        come before any guess.

    Returns
    -------
    str
        One letter per axis. The last two are YX, unless a colour axis (S) follows
        them. Other axes of length 4 or less are C; of the rest the last is Z and
        earlier ones are T. Axes of length 1 take no part in this.
    """
    letters: list[str | None] = [None] * len(shape)
    for axis, label in enumerate(labels[: len(shape)]):
        letter = letter_named(label)
        if letter in ("T", "C") or letter not in letters:
            letters[axis] = letter
    if rgb:
        letters = [None if letter == "S" else letter for letter in letters[:-1]] + ["S"]
    free = [axis for axis, letter in enumerate(letters) if letter is None]
    long = [axis for axis in free if shape[axis] > 1]
    if rgb is None and not any(letters) and _ends_in_colour([shape[a] for a in long]):
        letters[long.pop()] = "S"
    missing = [letter for letter in "XY" if letter not in letters]
    candidates = long if len(long) >= len(missing) else free
    for letter, axis in zip(missing, reversed(candidates), strict=False):
        letters[axis] = letter
    for axis in reversed(free):
        if letters[axis] is None:
            stack = "T" if "Z" in letters else "Z"
            letters[axis] = "C" if shape[axis] <= _MOST_CHANNELS else stack
    return "".join(letter or "" for letter in letters)


def _ends_in_colour(shape: Sequence[int]) -> bool:
    """Whether the last axis is RGB, RGBA, or grey with alpha."""
    return len(shape) > 2 and shape[-1] <= 4 and min(shape[-3:-1]) > _SMALLEST_PICTURE


def check_axes(axes: Any) -> str:
    """Return axis letters in upper case, or raise."""
    if not isinstance(axes, str):
        raise TypeError(f'axes must be a string such as "ZYX", not {axes!r}.')
    letters = axes.upper()
    # tifffile's other letters name series of images, which are kept apart like T.
    known = "TCSZYXQIAPRHELVM"
    if not letters or any(letter not in known for letter in letters):
        raise ValueError(f"axes must consist of T, C, S, Z, Y and X, not {axes!r}.")
    if any(letters.count(letter) > 1 for letter in "SZYX"):
        raise ValueError(f"axes may name S, Z, Y and X once each, not {axes!r}.")
    if not any(letter in SPATIAL for letter in letters):
        raise ValueError(f"axes needs X, Y or Z to smooth along, not just {axes!r}.")
    return letters


def smoothed_axes(axes: str) -> list[int]:
    """Return the positions of the axes that `spacing` describes."""
    return [axis for axis, letter in enumerate(axes) if letter in SPATIAL]


def one_plane(axes: str, shape: Sequence[int]) -> list[int]:
    """Return the shape of a single picture, with its colours."""
    return [n if letter in "YXS" else 1 for letter, n in zip(axes, shape, strict=True)]


def series_axes(axes: str) -> list[int]:
    """Return the positions of time, and of the axes that are kept apart like it."""
    return [a for a, letter in enumerate(axes) if letter not in SPATIAL + CHANNELS]
