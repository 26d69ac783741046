"""The matrix that makes total variation smooth along edges, not across them.

With the structure tensor ``J`` and its smallest eigenvalue μ, the weight of each
eigenvector is ``1 / √(1 + (μᵢ - μ) / threshold²)``. So ``|A g|² = gᵀ M⁻¹ g`` for
``M = I + (J - μ) / threshold²``, and the inverse of M's Cholesky factor serves
as ``A`` without any eigenvector being computed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..energy import FirstOrder
from ..numerics.array_types import Array
from ..numerics.blur import gaussian
from ..numerics.coarse import CoarseGrid, record_means
from ..numerics.differences import forward_differences
from ..numerics.jit import inlined, kernel
from ..numerics.simd import Cells, Index, Vector, traced
from .base import Frame
from .parameters import number

# A larger tensor is scaled down, or its float32 errors would make M indefinite.
_LARGEST_TRACE = 1e4


@kernel
def _factor_2d(xx: Array, yy: Array, xy: Array, sx: float, sy: float) -> None:
    """Replace ``J`` by ``A``."""
    one, limit = np.float32(1), np.float32(_LARGEST_TRACE)
    for i in range(len(xx)):
        shrink = limit / max(xx[i] + yy[i], limit)
        half, mixed = shrink * (xx[i] - yy[i]) / (one + one), shrink * xy[i]
        radius = np.sqrt(half * half + mixed * mixed)
        m00, m11 = one + sx * sx * (radius + half), sy * sy * (radius - half)
        a00, across = one / np.sqrt(m00), one / np.sqrt(m00 + m11)
        xx[i], yy[i], xy[i] = a00, across / a00, -sx * sy * mixed * a00 * across


@inlined
def _toward_least_root(root: float, trace: float, minors: float, det: float) -> float:
    """Take a step of Laguerre's method on the characteristic polynomial."""
    value = det - root * (minors - root * (trace - root))
    slope = minors - root * (2 * trace - 3 * root)
    spread = max(4 * slope * slope - 12 * value * (trace - 3 * root), 0.0)
    return root + 3 * max(value, 0.0) / (max(slope, 0.0) + np.sqrt(spread) + 1e-12)


@kernel
def _factor_3d(j: Array, sx: float, sy: float, sz: float) -> None:
    """Replace the rows xx, yy, zz, xy, xz, yz of ``J`` by those of ``A``."""
    for i in range(j.shape[1]):
        shrink = _LARGEST_TRACE / max(j[0, i] + j[1, i] + j[2, i], _LARGEST_TRACE)
        xx, yy, zz = shrink * j[0, i], shrink * j[1, i], shrink * j[2, i]
        xy, xz, yz = shrink * j[3, i], shrink * j[4, i], shrink * j[5, i]
        trace = xx + yy + zz
        minors = xx * yy + xx * zz + yy * zz - xy * xy - xz * xz - yz * yz
        det = xx * yy * zz + 2 * xy * xz * yz
        det -= xx * yz * yz + yy * xz * xz + zz * xy * xy
        least = _toward_least_root(0.0, trace, minors, det)
        least = _toward_least_root(least, trace, minors, det)
        least = min(_toward_least_root(least, trace, minors, det), xx, yy, zz)
        xx, yy, zz = sx**2 * (xx - least), sy**2 * (yy - least), sz**2 * (zz - least)
        a00 = 1 / np.sqrt(1 + xx)
        l10, l20 = sx * sy * xy * a00, sx * sz * xz * a00
        a11 = 1 / np.sqrt(max(1 + yy - l10 * l10, 1.0))
        l21 = (sy * sz * yz - l10 * l20) * a11
        a22 = 1 / np.sqrt(max(1 + zz - l20 * l20 - l21 * l21, 1.0))
        a10 = -l10 * a00 * a11
        j[0, i], j[1, i], j[2, i], j[3, i] = a00, a11, a22, a10
        j[4, i], j[5, i] = -(l20 * a00 + l21 * a10) * a22, -l21 * a11 * a22


def _pairs(axes: int) -> list[tuple[int, int]]:
    """Return the entries of a symmetric matrix: the diagonal, then the others."""
    return [(i, i) for i in range(axes)] + [
        (i, k) for k in range(axes) for i in range(k)
    ]


@traced
def _coarse_products(
    stacks: tuple[Cells, ...], depth: Index, result: Cells, gain: Vector
) -> None:
    """Take a blurred stack, and its noise level if that varies."""
    blurred, *levels = stacks
    _, rows, columns = blurred.shape

    def products(cell: Index) -> list[Vector]:
        here, factor = blurred.load(cell), gain
        for level in levels:
            factor /= level.load(cell)
        ahead = (blurred.load(cell + step) for step in (1, columns, rows * columns))
        slopes = [(value - here) * factor for value in ahead]
        return [slopes[i] * slopes[k] for i, k in _pairs(3)]

    record_means(products, blurred.shape, depth, result)


def _products(frame: Frame, blurred: Array, gain: float) -> Iterator[Array]:
    """Yield the products of the slopes of a stack, which is used up."""
    blurred *= gain
    slopes = forward_differences(blurred, (float(frame.scales[0] > 0), 1.0, 1.0))
    slopes = [frame.local(slope) for slope in slopes]
    for i, k in _pairs(len(slopes)):
        yield np.multiply(slopes[i], slopes[k], out=blurred)


def steered_variation(
    frame: Frame, weight: float, threshold: float, blur: float, window: float
) -> FirstOrder:
    """Return the term ``Σ weight · |A∇u|``."""
    key = threshold, blur, window
    if key not in frame.kept:
        frame.kept.clear()
        frame.kept[key] = _steering(frame, *key)
    return replace(frame.kept[key], weight=weight)


def _steering(frame: Frame, threshold: float, blur: float, window: float) -> FirstOrder:
    """Return that term with a weight of 1.

    μ is taken on the voxel grid, where noise is the same along every axis, and
    the spacing is applied after it. A coarse Z axis then tends to the 2D model.
    """
    scale_z, scale_y, scale_x = frame.scales
    blurred = gaussian(frame.pixels, blur, frame.scales)
    gain, count = frame.unit / threshold, 3 if scale_z else 2
    grid = CoarseGrid(
        blurred.shape, window, frame.scales, frame.automatic and count > 2
    )
    products: Iterable[Array]
    if grid.halved:
        stacks = [blurred] if frame.level is None else [blurred, frame.level]
        products = grid.means(_coarse_products, 6, stacks, gain, beyond=1)
    else:
        products = _products(frame, blurred, gain)
    tensor = np.empty((len(_pairs(count)), *grid.shape), np.float32)
    for entry, product in zip(tensor, products, strict=True):
        grid.blurred(product, out=entry)
    rows = tensor.reshape(len(tensor), -1)
    if scale_z:
        _factor_3d(rows, scale_x, scale_y, scale_z)
    else:
        _factor_2d(*rows, np.float32(scale_x), np.float32(scale_y))
    return FirstOrder(1.0, diagonal=(*tensor[:count],), lower=(*tensor[count:],))


def threshold_field() -> Any:
    """Declare the slope from which a direction counts as across an edge."""
    return number(
        "The slope, in the image's units per pixel, from which an edge is spared. "
        "Smaller keeps fainter edges and lines."
    )


def window_field() -> Any:
    """Declare the neighbourhood in which the direction of an edge is found."""
    return number(
        "Width in pixels of the neighbourhood in which an edge's direction is "
        "found. Larger suits long, straight structures.",
        high=32,
        allow_low=True,
    )
