"""Differences on a stack of planes (Z, Y, X), with mirrored borders.

Results list the axes as x, y and, in 3D only, z.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .array_types import Array, Scales
from .simd import LANES, Cells, Vector, least, span, splat, traced


def coupled_axes(scales: Scales) -> list[int]:
    """Return the axes along which pixels are neighbours, x first."""
    return [2, 1, 0] if scales[0] else [2, 1]


def _moved(stack: Array, axis: int) -> Array:
    return stack.swapaxes(0, axis)


def forward_differences(stack: Array, scales: Scales) -> list[Array]:
    """Return the gradient that the energies use, zero across the far border."""
    slopes, cells = [], stack.ravel()
    for axis in coupled_axes(scales):
        slope = np.empty(stack.shape, stack.dtype)
        stride = math.prod(stack.shape[axis + 1 :])
        # As one long row, which is twice as quick.
        np.subtract(cells[stride:], cells[:-stride], out=slope.ravel()[:-stride])
        _moved(slope, axis)[-1] = 0
        if scales[axis] != 1:
            slope *= scales[axis]
        slopes.append(slope)
    return slopes


def divergence(field: Sequence[Array], scales: Scales) -> Array:
    """Return minus the adjoint of `forward_differences`."""
    total = np.zeros_like(field[0])
    for part, axis in zip(field, coupled_axes(scales), strict=True):
        flux = _moved(part, axis)[:-1] * scales[axis]
        _moved(total, axis)[:-1] += flux
        _moved(total, axis)[1:] -= flux
    return total


def _of_squared_gradient(finish: Callable[[Vector], Vector]) -> Callable[..., Array]:
    """Compile a function of ``|∇u|²``, which then takes a stack and its scales."""

    @traced
    @functools.wraps(finish)
    def loop(stack: Cells, scales: Cells, result: Cells) -> None:
        planes, rows, columns = stack.shape
        last, factors = columns - LANES, [scales[axis] for axis in range(3)]
        for z in span(0, planes):
            behind = least(planes - 1 - z, 1) * rows * columns
            for y in span(0, rows):
                start = (z * rows + y) * columns
                below = least(rows - 1 - y, 1) * columns
                # The last pixel has no step along X, so its vector goes first.
                for first, stop, right in ((last, last + 1, 0), (0, columns - 1, 1)):
                    for column in span(first, stop, LANES):
                        cell = start + least(column, last - right)
                        here, total = stack.load(cell), splat(0)
                        for axis, step in enumerate((behind, below, right)):
                            slope = (stack.load(cell + step) - here) * factors[axis]
                            total += slope * slope
                        result.store(cell, finish(total))

    @functools.wraps(finish)
    def apply(stack: Array, scales: Any) -> Array:
        if (columns := stack.shape[2]) <= LANES:
            wide = np.pad(stack, ((0, 0), (0, 0), (0, LANES)), "edge")
            return apply(wide, scales)[..., :columns].copy()
        result = np.empty(stack.shape, np.float32)
        loop(np.ascontiguousarray(stack, np.float32), np.float32(scales), result)
        return result

    return apply


@_of_squared_gradient
def squared_gradient(square: Vector) -> Vector:
    """Return ``|∇u|²`` by forward differences, in float32."""
    return square


@_of_squared_gradient
def _saturated(square: Vector) -> Vector:
    return square / (square + 1)


def steepness(stack: Array, scales: Scales, half: float) -> Array:
    """Return ``|∇u|² / (half² + |∇u|²)``, in one pass."""
    return _saturated(stack, np.divide(scales, half))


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
