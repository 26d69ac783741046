"""How much memory a run needs, and whether there is that much."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil

_WORKING_BYTES = 500 * 2**20
# Of the model with the most fields, `structure` in 3D, with its temporaries.
_BYTES_PER_TILE_PIXEL = 120
# Asking the system takes longer than denoising a small image.
_ALWAYS_FITS = 2**27


@functools.cache
def reuse_freed_memory() -> None:
    """Spare small images the page faults that can double their time.

    glibc returns freed memory to the system unless it has seen a larger block freed.
    """
    np.empty(2**24, np.uint8)


def available_bytes() -> int:
    """Return the free memory, or the limit of the container if that is less."""
    available = psutil.virtual_memory().available
    try:
        return min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # No such file, or "max".
        return available


def check_memory(
    shape: Sequence[int], dtype: Any, remedy: str, runs: float = 1
) -> None:
    """Refuse a job that cannot fit: the three outputs of some runs, and the work."""
    widest = 4 if np.can_cast(dtype, np.float32) else 8
    needed = runs * math.prod(shape) * (2 * widest + 4) + _WORKING_BYTES
    if needed >= _WORKING_BYTES + _ALWAYS_FITS and needed > (free := available_bytes()):
        raise MemoryError(
            f"An image of shape {tuple(shape)} needs {needed / 1e9:,.1f} GB to "
            f"denoise, and {free / 1e9:,.1f} GB are free. {remedy}"
        )


def affordable_threads(tile_pixels: int, image_pixels: int) -> int:
    """Return how many tiles fit in the working memory and two image copies."""
    budget = _WORKING_BYTES + 2 * 4 * image_pixels
    return max(budget // (tile_pixels * _BYTES_PER_TILE_PIXEL), 2)
