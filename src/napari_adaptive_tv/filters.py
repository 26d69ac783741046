"""Smoothing and differences on a stack of planes (Z, Y, X), with mirrored borders.

Results list the axes as x, y and, in 3D only, z.
"""

import functools
import math

import numpy as np

from .arrays import Array, Scales
from .jit import inlined, kernel

# Weights further out than this many widths are below the accuracy of any solve.
_TRUNCATE = 3.5


def coupled_axes(scales: Scales) -> list[int]:
    """Return the axes along which pixels are neighbours, x first."""
    return [2, 1, 0] if scales[0] else [2, 1]


@inlined
def _mirror(index: int, length: int) -> int:
    index %= 2 * length
    return index if index < length else 2 * length - 1 - index


@inlined
def _add_pair(out: Array, weight: float, before: Array, after: Array) -> None:
    for x in range(len(out)):
        out[x] += weight * (before[x] + after[x])


@kernel
def _blur(
    source: Array, along_z: Array, along_y: Array, along_x: Array, result: Array
) -> None:
    """Apply three symmetric filters, each given from its centre outward."""
    planes, rows, columns = source.shape
    reach = len(along_x) - 1
    padded = np.empty(columns + 2 * reach, np.float32)
    row = padded[reach : reach + columns]
    mixed = np.empty((rows if len(along_z) > 1 else 0, columns), np.float32)
    for z in range(planes):
        plane = mixed if len(mixed) else source[z]
        for y in range(len(mixed)):
            mixed[y] = 0
            for k in range(len(along_z)):
                before, after = _mirror(z - k, planes), _mirror(z + k, planes)
                _add_pair(mixed[y], along_z[k], source[before, y], source[after, y])
        for y in range(rows):
            row[:] = 0
            for k in range(len(along_y)):
                before, after = _mirror(y - k, rows), _mirror(y + k, rows)
                _add_pair(row, along_y[k], plane[before], plane[after])
            for k in range(reach):
                padded[reach - 1 - k] = row[_mirror(-1 - k, columns)]
                padded[reach + columns + k] = row[_mirror(columns + k, columns)]
            out = result[z, y]
            out[:] = 0
            for k in range(reach + 1):
                _add_pair(out, along_x[k], padded[reach - k :], padded[reach + k :])


@functools.lru_cache(maxsize=64)
def _half_gaussian(width: float) -> Array:
    distances = np.arange(math.floor(_TRUNCATE * width + 0.5) + 1)
    weights = np.exp(-0.5 * (distances / max(width, 1e-3)) ** 2)
    weights[0] /= 2  # The centre is added as a pair with itself.
    return (weights / (2 * weights.sum())).astype(np.float32)


def gaussian(
    stack: Array, width: float, scales: Scales, out: Array | None = None
) -> Array:
    """Blur with a Gaussian whose width is in pixels of the finest axis.

    SciPy's filter computes the same in float64, at the cost of a whole solve.
    """
    halves = (_half_gaussian(width * scale) for scale in scales)
    out = np.empty(stack.shape, np.float32) if out is None else out
    _blur(np.ascontiguousarray(stack, np.float32), *halves, out)
    return out


def _moved(stack: Array, axis: int) -> Array:
    return stack.swapaxes(0, axis)


def forward_differences(stack: Array, scales: Scales) -> list[Array]:
    """Return the gradient that the energies use, zero across the far border."""
    slopes = []
    for axis in coupled_axes(scales):
        slope = np.empty(stack.shape, stack.dtype)
        source, target = _moved(stack, axis), _moved(slope, axis)
        np.subtract(source[1:], source[:-1], out=target[:-1])
        target[-1] = 0
        if scales[axis] != 1:
            slope *= scales[axis]
        slopes.append(slope)
    return slopes


def squared_gradient(stack: Array, scales: Scales) -> Array:
    """Return ``|∇u|²`` by forward differences."""
    total, *others = (
        np.square(slope, out=slope) for slope in forward_differences(stack, scales)
    )
    for square in others:
        total += square
    return total


def _central(slope: Array, axis: int, ahead: float, behind: float) -> Array:
    """Combine each forward difference with the one before it."""
    result = slope * ahead
    _moved(result, axis)[1:] += _moved(slope, axis)[:-1] * behind
    return result


def directional_curvatures(stack: Array, scales: Scales) -> tuple[Array, Array]:
    """Return the second derivatives along the gradient and across it.

    In 3D the second is the mean over the tangent plane. Where the gradient
    vanishes and has no direction, both are the mean over all directions.
    """
    axes = coupled_axes(scales)
    forward = list(zip(forward_differences(stack, scales), axes, strict=True))
    slopes = [_central(slope, axis, 0.5, 0.5) for slope, axis in forward]
    bends = [_central(d, axis, scales[axis], -scales[axis]) for d, axis in forward]
    laplacian = sum(bends[1:], bends[0])
    dimensions = 2 + min(scales[0], 1) ** 2
    tiny = 1e-12
    along, length = laplacian * (tiny / dimensions), np.full_like(laplacian, tiny)
    for number, (slope, bend) in enumerate(zip(slopes, bends, strict=True)):
        square = slope * slope
        length += square
        along += square * bend
        if number:
            earlier = forward_differences(slope, scales)[:number]
            for other, change, axis in zip(slopes, earlier, axes, strict=False):
                along += slope * other * _central(change, axis, 1, 1)
    along /= length
    return along, (laplacian - along) / (dimensions - 1)


def difference_curvature(stack: Array, scales: Scales) -> Array:
    """Return ``D = ||u_ηη| - |u_ξξ||`` (Chen et al. 2010)."""
    along, across = directional_curvatures(stack, scales)
    return np.abs(np.abs(along) - np.abs(across))
