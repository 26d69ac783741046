"""The variance of a sum of pixels over each region of a stack (Z, Y, X).

Regions are numbered from 1 without gaps, and 0 is no region. Each function returns an
array by that number.
"""

import numpy as np

from ..noise.covariance import autocorrelation
from ..noise.kinds import Noise
from ..numerics.array_types import Array
from ..numerics.jit import kernel

# A pair of pixels that is less correlated adds less than the error of that estimate.
_NEGLIGIBLE = 0.001


@kernel
def _add_covariances(
    regions: Array, sigma: Array, lags: Array, weights: Array, totals: Array
) -> None:
    """Add weight · σ · σ for each pair of pixels in one region that is a lag apart."""
    planes, rows, columns = regions.shape
    partners = np.empty(columns, np.float32)
    for z in range(planes):
        for y in range(rows):
            if not regions[z, y].any():
                continue
            partners[:] = 0
            for lag in range(len(lags)):
                other_z = z + lags[lag, 0]
                other_y = y + lags[lag, 1]
                if not (0 <= other_z < planes and 0 <= other_y < rows):
                    continue
                step = lags[lag, 2]
                first = max(-step, 0)
                last = max(columns - max(step, 0), first)
                own = regions[z, y, first:last]
                theirs = regions[other_z, other_y, first + step : last + step]
                their_sigma = sigma[other_z, other_y, first + step : last + step]
                sums = partners[first:last]
                weight = weights[lag]
                for x in range(last - first):
                    sums[x] += weight * their_sigma[x] * np.float32(own[x] == theirs[x])
            for x in range(columns):
                totals[regions[z, y, x]] += sigma[z, y, x] * partners[x]


def _lags(noise: Noise) -> tuple[Array, Array]:
    """Return the lags (n, 3) to one side, and their weights, which count both sides."""
    correlation = autocorrelation(noise)
    by_lag = correlation.along_z[:, None, None] * correlation.in_plane
    lags = np.indices(by_lag.shape).reshape(3, -1).T - correlation.reach
    middle = len(lags) // 2
    weights = 2 * by_lag.ravel()[middle:]
    weights[0] = 1
    matters = np.abs(weights) > 2 * _NEGLIGIBLE
    return lags[middle:][matters], weights[matters].astype(np.float32)


def variance_of_sums(regions: Array, count: int, sigma: Array, noise: Noise) -> Array:
    """Return Σ σᵢ σⱼ ρ(i - j) over all pairs of pixels in each of `count` regions.

    `sigma` is each pixel's standard deviation, and ρ the correlation of the noise.
    """
    totals = np.zeros(count + 1)
    regions = np.ascontiguousarray(regions, np.int32)
    sigma = np.ascontiguousarray(sigma, np.float32)
    _add_covariances(regions, sigma, *_lags(noise), totals)
    return np.maximum(totals, 0)


def _squared_counts(numbers: Array, lines: Array, count: int) -> Array:
    """Return the sum, over lines, of the squared number of a region's pixels in one."""
    line_count = int(lines.max(initial=0)) + 1
    pairs, pixels = np.unique(numbers * line_count + lines, return_counts=True)
    return np.bincount(pairs // line_count, pixels.astype(float) ** 2, count + 1)


def variance_of_stripes(regions: Array, count: int, noise: Noise) -> Array:
    """Return what the offsets of rows and columns add, in the image's units squared.

    Those of rows are taken to be new in each plane, and those of columns to stay.
    """
    totals = np.zeros(count + 1)
    if not (noise.row_sigma or noise.column_sigma):
        return totals
    z, y, x = np.nonzero(regions)
    numbers = regions[z, y, x].astype(np.int64)
    rows = z * regions.shape[1] + y
    totals += noise.row_sigma**2 * _squared_counts(numbers, rows, count)
    totals += noise.column_sigma**2 * _squared_counts(numbers, x, count)
    return totals
