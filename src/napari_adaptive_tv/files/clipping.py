"""What is lost when a result is rounded to an integer type, and how to avoid it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numerics.array_types import Array
from .image import Rounding, holds
from .notices import notify

# Every format and most programs read these, unlike integers of 32 bits.
_WIDER_INTEGERS = (np.dtype(np.uint16), np.dtype(np.int16))


class Clipping(NamedTuple):
    """Some pixels against the range of an integer type, in stored values.

    Attributes
    ----------
    pixels, clipped
        How many there are, and how many lie beyond the range.
    lowest, highest
        Their extremes, rounded.
    intensity, lost
        The sum of their magnitudes, and of what lies beyond the range.
    """

    pixels: int = 0
    clipped: int = 0
    lowest: float = 0.0
    highest: float = 0.0
    intensity: float = 0.0
    lost: float = 0.0

    @classmethod
    def of(cls, values: Array, rounding: Rounding) -> "Clipping":
        """Measure what a rounding does to some values."""
        limits = np.iinfo(rounding.dtype)
        stored = np.rint((np.asarray(values, float) - rounding.shift) / rounding.slope)
        stored = stored[np.isfinite(stored)]
        beyond = stored[(stored < limits.min) | (stored > limits.max)]
        excess = beyond - np.clip(beyond, limits.min, limits.max)
        return cls(
            pixels=stored.size,
            clipped=beyond.size,
            lowest=float(stored.min(initial=0)),
            highest=float(stored.max(initial=0)),
            intensity=float(np.abs(stored).sum()),
            lost=float(np.abs(excess).sum()),
        )

    @classmethod
    def total(cls, parts: Sequence["Clipping"]) -> "Clipping":
        """Return the clipping of an image from that of its parts."""
        return cls(
            pixels=sum(part.pixels for part in parts),
            clipped=sum(part.clipped for part in parts),
            lowest=min((part.lowest for part in parts), default=0.0),
            highest=max((part.highest for part in parts), default=0.0),
            intensity=sum(part.intensity for part in parts),
            lost=sum(part.lost for part in parts),
        )

    def excess(self, dtype: np.dtype[Any]) -> str:
        """Say how far the values go beyond a type."""
        limits = np.iinfo(dtype)
        extremes = (self.lowest, self.highest)
        beyond = [f"{it:.0f}" for it in extremes if not holds(dtype, it, it)]
        return (
            f"The result reaches {' and '.join(beyond)}, and {dtype.name} holds "
            f"{limits.min} to {limits.max}"
        )


def _percent(share: float) -> str:
    digits = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
    return f"{digits}%"


def notify_clipped(clipping: Clipping, dtype: np.dtype[Any]) -> None:
    """Say how much of a result was clipped to a type, if any was."""
    if clipping.clipped:
        notify(
            f"{clipping.excess(dtype)}: {_percent(clipping.clipped / clipping.pixels)} "
            f"of the pixels are clipped, which loses "
            f"{_percent(clipping.lost / clipping.intensity)} of the summed intensity. "
            "Floats would keep them."
        )


def widened(
    clipping: Clipping, dtype: np.dtype[Any], can_write: Callable[[Any], bool]
) -> np.dtype[Any] | None:
    """Return the narrowest type that clips nothing, and say that it is taken.

    It is None if `dtype` clips nothing itself, or if the format has no such type.
    """
    if not clipping.clipped:
        return None
    integers = [
        wider
        for wider in _WIDER_INTEGERS
        if wider.itemsize > dtype.itemsize
        and holds(wider, clipping.lowest, clipping.highest)
    ]
    for wider in filter(can_write, [*integers, np.dtype(np.float32)]):
        name = "floats" if wider.kind == "f" else wider.name
        notify(f"{clipping.excess(dtype)}, so it is saved as {name}.")
        return wider
    return None
