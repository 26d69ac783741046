"""A quick estimate of the level of white noise."""

from collections.abc import Sequence

import numpy as np

from ..numerics.array_types import Array
from .kinds import BLOCK

#: For a normal distribution: σ over the median size.
MAD_TO_SIGMA = 1.4826
#: Fewer details than this say nothing about the noise.
LEAST_DETAILS = 8


def finest_details(stack: Array) -> Array:
    """Return a stack's finite diagonal Haar details, which keep white noise's σ."""
    if stack.shape[1] > 1:
        stack = (stack[:, :-1:2] - stack[:, 1::2]) * 0.5**0.5
    if stack.shape[2] > 1:
        stack = (stack[..., :-1:2] - stack[..., 1::2]) * 0.5**0.5
    return stack[np.isfinite(stack)]


def repeats(plane: Array, axis: int) -> int:
    """Return how often each row or column stands, if a plane was enlarged so."""
    changes = np.any(np.abs(np.diff(plane, axis=axis)) > 0, axis=1 - axis)
    # Blank areas are one long run, and count for no more than any other.
    runs = np.diff(np.flatnonzero(changes))
    return int(np.quantile(runs, 0.2)) if len(runs) > 2 * BLOCK else 1


def white_level(crops: Sequence[Array]) -> float:
    """Return σ from the median of the finest details; invalid pixels are NaN."""
    sizes = np.abs(np.concatenate([finest_details(crop) for crop in crops]))
    # Exact zeros come from padding and clipping. If nearly all are, so is the noise.
    moving = sizes[sizes > 0]
    if len(moving) <= 0.1 * len(sizes):
        return 0.0
    middle = len(moving) // 2
    return MAD_TO_SIGMA * float(np.partition(moving, middle)[middle])
