"""Measuring noise directly, in an area where there is nothing else."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array
from .kinds import BLOCK
from .spectrum import block_spectrum
from .variance_function import shrinkage

# A block and a half: fewer pixels leave no pairs at the longest lag.
_LEAST_SIDE = 12
# A correlation within this many standard errors of zero is taken for chance.
_STANDARD_ERRORS = 3
# Errors in the correlations must not make a power zero or negative.
_LEAST_POWER = 0.01
# A σ below this share of the mean is float64's own rounding.
_ROUNDING = 1e-12


class FlatArea(NamedTuple):
    """What a flat area shows, in the image's units. `spectrum` is as in `Noise`."""

    mean: float
    variance: float
    spectrum: Array
    correlation_z: float


def _without_shading(plane: Array) -> Array:
    """Take the best-fitting tilted plane off the valid pixels."""
    valid = np.isfinite(plane)
    design = np.stack([np.ones(plane.shape), *np.indices(plane.shape)], axis=-1)
    coefficients, *_ = np.linalg.lstsq(design[valid], plane[valid])
    return plane - design @ coefficients


def _correlation(stacks: Sequence[Array], axis: int, lag: int) -> float:
    """Return the correlation at a lag along an axis, less what chance explains."""
    turned = [np.moveaxis(stack, axis, 0) for stack in stacks]
    here = np.concatenate([stack[lag:] for stack in turned], axis=None)
    there = np.concatenate([stack[:-lag] for stack in turned], axis=None)
    both_valid = np.isfinite(here) & np.isfinite(there)
    here = here[both_valid]
    there = there[both_valid]
    correlation = float(2 * (here @ there) / (here @ here + there @ there + 1e-300))
    threshold = _STANDARD_ERRORS / (len(here) + 1) ** 0.5
    return correlation * shrinkage(abs(correlation), threshold)


def _spectrum_along(stacks: Sequence[Array], axis: int) -> Array:
    correlations = [_correlation(stacks, axis, lag) for lag in range(1, BLOCK)]
    return np.maximum(block_spectrum(np.array(correlations)), _LEAST_POWER)


def measure_flat(crops: Sequence[Array], volume: bool) -> FlatArea:
    """Measure stacks (Z, Y, X) of a flat area, whose invalid pixels are NaN."""
    if min(crops[0].shape[1:]) < _LEAST_SIDE:
        raise ValueError(
            f"The area is too small to measure the noise in: it needs {_LEAST_SIDE} "
            "pixels along each side, and is better with 50."
        )
    stacks = [np.array([_without_shading(plane) for plane in crop]) for crop in crops]
    mean = float(np.nanmean(np.concatenate(crops, axis=None)))
    variance = float(np.nanvar(np.concatenate(stacks, axis=None)))
    if not variance > (_ROUNDING * mean) ** 2:
        variance = 0.0
    spectrum = np.outer(
        _spectrum_along(stacks, axis=1), _spectrum_along(stacks, axis=2)
    )
    along_z = _correlation(stacks, axis=0, lag=1) if volume else 0.0
    return FlatArea(mean, variance, spectrum, along_z)
