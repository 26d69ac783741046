"""Checks on arguments, with errors that name the argument and the remedy."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_number(
    name: str,
    value: Any,
    *,
    low: float = 0.0,
    high: float = math.inf,
    allow_low: bool = False,
) -> float:
    """Return a finite number above `low` and at most `high` as a float."""
    if isinstance(value, bool) or not isinstance(value, float | Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    number = float(value)
    above = number >= low if allow_low else number > low
    if not (math.isfinite(number) and above and number <= high):
        wanted = "a finite number"
        if low > -math.inf:
            wanted += f" {'of at least' if allow_low else 'above'} {low:g}"
        if high < math.inf:
            wanted += f" and at most {high:g}"
        raise ValueError(f"{name} must be {wanted}, not {number:g}.")
    return number


def check_count(name: str, value: Any) -> int:
    """Return a whole number of at least 1 as an int."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < 1:
        raise ValueError(f"{name} must be at least 1, not {value}.")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    """Return the one of the choices that equals the value."""
    if isinstance(value, str | Real) and not isinstance(value, bool):
        for choice in choices:
            if choice == value:
                return choice
    listed = ", ".join(map(repr, choices))
    raise ValueError(f"{name} must be one of {listed}, not {value!r}.")


def check_keys(what: str, record: Any, known: Collection[str]) -> None:
    """Refuse a stored record that is no mapping or has a key that is not known."""
    if not isinstance(record, dict):
        raise ValueError(f"{what} must be a mapping of names to values: {record!r}.")
    for key in record:
        if key not in known:
            listed = ", ".join(known)
            raise ValueError(f"Unknown key {key!r} in {what}; known are: {listed}.")


def some_of(names: Sequence[str], most: int) -> str:
    """List the first few names for a message."""
    return ", ".join([*names[:most], "..."] if len(names) > most else names)


def check_image(image: Any, name: str = "image") -> Any:
    """Return an image as an array, without reading or copying its pixels."""
    if hasattr(image, "dims") and hasattr(image, "data"):  # xarray
        image = image.data
    typed = hasattr(image, "shape") and isinstance(getattr(image, "dtype", 0), np.dtype)
    if not typed or isinstance(image, np.matrix):
        image = np.asarray(image)
    remedies = {
        "b": "is boolean: a mask has no noise to remove. Pass the intensity image",
        "c": "is complex: denoise its magnitude, or its two parts one by one",
    }
    if image.dtype.kind not in "iuf":
        fallback = f"must be an array of real numbers, not of type {image.dtype}"
        raise TypeError(f"{name} {remedies.get(image.dtype.kind, fallback)}.")
    if not image.shape:
        raise ValueError(f"{name} is a single number; it needs at least one axis.")
    if any(map(math.isnan, image.shape)):
        raise ValueError(
            f"{name} has an unknown shape: call its compute_chunk_sizes()."
        )
    if 0 in image.shape:
        raise ValueError(f"{name} is empty: its shape is {tuple(image.shape)}.")
    return image
