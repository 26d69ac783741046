"""How much memory a run needs, and whether there is that much."""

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


def available_bytes() -> int:
    """Return the free memory, or the limit of the container if that is less."""
    available = psutil.virtual_memory().available
    try:
        return min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # No such file, or "max".
        return available


def needed_bytes(shape: Sequence[int], dtype: Any) -> int:
    """Return the memory for the three outputs of an image, and for the work."""
    widest = 4 if np.can_cast(dtype, np.float32) else 8
    return math.prod(shape) * (2 * widest + 4) + _WORKING_BYTES


def fits_in_memory(shape: Sequence[int], dtype: Any) -> bool:
    """Whether an image can be denoised into arrays in memory."""
    needed = needed_bytes(shape, dtype)
    return needed < _WORKING_BYTES + _ALWAYS_FITS or needed <= available_bytes()


def check_memory(shape: Sequence[int], dtype: Any) -> None:
    """Refuse a job in memory that cannot fit."""
    if not fits_in_memory(shape, dtype):
        raise MemoryError(
            f"An image of shape {tuple(shape)} needs "
            f"{needed_bytes(shape, dtype) / 1e9:,.1f} GB of memory to denoise, and "
            f"{available_bytes() / 1e9:,.1f} GB are free. Pass it as a dask or zarr "
            "array to solve it in tiles, or use denoise_to_zarr."
        )


def affordable_threads(tile_pixels: int, image_pixels: int) -> int:
    """Return how many tiles fit in the working memory and two image copies."""
    budget = _WORKING_BYTES + 2 * 4 * image_pixels
    return max(budget // (tile_pixels * _BYTES_PER_TILE_PIXEL), 2)
