"""Measuring noise directly, where there is nothing else."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics.array_types import Array
from .kinds import BLOCK
from .spectrum import block_spectrum, correlation_fields
from .variance_function import believed

# A block and a half: fewer pixels leave no pairs at the longest lag.
_LEAST_SIDE = 12


def _without_shading(plane: Array) -> Array:
    """Take the best-fitting tilted plane off the valid pixels."""
    valid = np.isfinite(plane)
    design = np.stack([np.ones(plane.shape), *np.indices(plane.shape)], axis=-1)
    return plane - design @ np.linalg.lstsq(design[valid], plane[valid])[0]


def _correlation(stacks: Sequence[Array], axis: int, lag: int) -> float:
    """Return the correlation at a lag, less what three standard errors explain."""
    turned = [np.moveaxis(stack, axis, 0) for stack in stacks]
    pairs = np.hstack([[t[lag:].ravel(), t[:-lag].ravel()] for t in turned])
    here, there = pairs[:, np.isfinite(pairs).all(axis=0)]
    value = float(2 * (here @ there) / (here @ here + there @ there + 1e-300))
    return value * believed(abs(value), 3 / (len(here) + 1) ** 0.5)


def measure_flat(
    crops: Sequence[Array], volume: bool
) -> tuple[float, float, dict[str, Any]]:
    """Return mean, variance and correlation fields; invalid pixels are NaN."""
    if min(crops[0].shape[1:]) < _LEAST_SIDE:
        raise ValueError(
            f"The area is too small to measure the noise in: it needs {_LEAST_SIDE} "
            "pixels along each side, and is better with 50."
        )
    stacks = [np.array([_without_shading(plane) for plane in crop]) for crop in crops]
    mean = float(np.nanmean(np.concatenate([crop.ravel() for crop in crops])))
    variance = float(np.nanvar(np.concatenate([stack.ravel() for stack in stacks])))
    lagged = [[_correlation(stacks, a, lag) for lag in range(1, BLOCK)] for a in (1, 2)]
    along_y, along_x = (block_spectrum(np.array(row)).clip(0.01) for row in lagged)
    fields = correlation_fields(np.outer(along_y, along_x))
    fields["correlation_z"] = min(max(_correlation(stacks, 0, 1), 0), 0.99) * volume
    return mean, variance if variance > (1e-12 * mean) ** 2 else 0.0, fields
