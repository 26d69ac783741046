"""Checking that a result is that of an image, and finding the pixels it skipped."""

from typing import Any

import numpy as np

from ..numerics.array_types import Array, Mask
from ..records.report import Report, Result

# In steps of the result's floating-point type: what rounding can explain.
_ROUNDING_STEPS = 4


def check_result(image: Any, result: Any) -> Report:
    """Return the report of a result, or refuse one of another type or shape."""
    if not isinstance(result, Result):
        raise TypeError(
            "result must be what denoise returned, with its report, not a "
            f"{type(result).__name__}."
        )
    for shape in (result.report.shape, result.denoised.shape):
        if tuple(shape) != tuple(image.shape):
            raise ValueError(
                f"result is of an image of shape {tuple(shape)}, but image has the "
                f"shape {tuple(image.shape)}. Give the image that was denoised."
            )
    return result.report


def is_sum(pixels: Array, denoised: Array, residual: Array) -> bool:
    """Whether pixels are the sum of a result and its residual, but for rounding."""
    pixels = np.ma.getdata(pixels)
    with np.errstate(invalid="ignore", over="ignore"):
        mismatch = np.abs(pixels - denoised - residual)
        size = np.abs(denoised) + np.abs(residual)
        differs = mismatch > _ROUNDING_STEPS * np.finfo(residual.dtype).eps * size
    return not np.any(differs | (np.isfinite(pixels) != np.isfinite(denoised)))


def check_same_image(pixels: Array, denoised: Array, residual: Array) -> None:
    """Refuse pixels from which a result was not made."""
    if not is_sum(pixels, denoised, residual):
        raise ValueError(
            "result was not made from this image, or one of them was changed since: "
            "image is not result.denoised + result.residual. Give the raw image that "
            "was denoised."
        )


def skipped_pixels(residual: Array, edges: Array) -> Mask:
    """Return the pixels that a run left as they were, such as those of its mask."""
    return (residual == 0) & (edges == 0)
