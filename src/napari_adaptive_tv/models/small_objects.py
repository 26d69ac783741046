"""Giving spots and filaments back the light that total variation takes from them.

The penalty shrinks an object, but keeps its shape. So where the result shows one, its
amplitude is fitted to the image anew by least squares, in a small window. That lets in
one number's noise, and none where the result is flat.
"""

import math

import numpy as np

from ..numerics.array_types import Array, Scales
from ..numerics.coarse import CoarseGrid
from ..numerics.pointwise import pointwise
from ..numerics.simd import Vector, maximum, minimum
from .base import Frame

# All are fitted on real images, under the ceilings in benchmarks/quality.py.
# Widths of blurs in pixels: objects lie between the first two, the third is the
# window of the fit, and the last the area that the light is taken back from.
_FINE, _WIDE, _WINDOW, _SURROUNDINGS = 2.9, 5.0, 3.4, 11.0
# Noise averages out within a shorter distance in three dimensions.
_SIZE_IN_3D = 0.6
# An object that stands this many times above the noise gets half of what it lacks.
_CONTRAST = 2.55
# The part of a fit that noise alone accounts for, and by how much a fit over a window
# falls short of an object's own amplitude.
_CHANCE, _GAIN = 0.08, 1.02
# How much finer detail counts, so that a faint object cannot amplify a bright texture.
_DETAIL = 0.002
# A pixel is far quieter than those around from this ratio of their variances on.
_FAR_QUIETER = 10.0


@pointwise
def _lacking(product: Vector, energy: Vector, contrast: Vector, gain: Vector) -> Vector:
    """Return the share by which an object is to grow, which fades out in the noise."""
    square = minimum(contrast * contrast, 1e4)
    odds = square * square * square
    return gain * minimum(maximum(product / (energy + 1e-12), 0), 1) * odds / (1 + odds)


def _size(scales: Scales) -> float:
    """Return the factor on the widths that keeps as many voxels in a window."""
    return min(_SIZE_IN_3D / min(scales[0] + 1e-9, 1) ** (1 / 3), 1)


def light_reach(scales: Scales) -> float:
    """Return how far `with_their_light` reads, in pixels of the finest axis."""
    return 2.1 * math.hypot(_WIDE, _WINDOW) * _size(scales)


def _share_by_noise(
    light: Array, variance: Array, grid: CoarseGrid, width: float
) -> None:
    """Take the light back from its surroundings, in place, where the noise varies.

    Pixels far quieter than those around neither get nor give any, as the least share
    of a noisy neighbour's light would swamp them.
    """
    around = grid.blurred(grid.binned(variance), width=width)
    part = np.minimum(_FAR_QUIETER * variance / grid.refined(around), 1)
    light *= part
    owed = grid.binned(light) / grid.blurred(grid.binned(part), width=width)
    light -= part * grid.refined(grid.blurred(owed, width=width))


def with_their_light(frame: Frame, estimate: Array) -> Array:
    """Return an estimate whose small objects are as bright as in the frame."""
    if frame.blurred_noise is None:
        return estimate
    fine, wide, window, surroundings = (
        _size(frame.scales) * w for w in (_FINE, _WIDE, _WINDOW, _SURROUNDINGS)
    )
    grid = CoarseGrid(estimate.shape, window, frame.scales)
    widths = fine, wide, math.hypot(fine, wide) / math.sqrt(2)
    variances = [frame.blurred_noise(w, w * frame.scales[0]) for w in widths]
    # Blocks of 8 pixels show little of this band, so correlated noise gets a margin.
    variance = 1e-9 + float(np.dot(variances, [1, 1, -2])) / min(
        frame.blurred_noise(0, 0), 1
    )
    noise = variance * (1 if frame.level is None else grid.binned(frame.level) ** 2)
    smooth = grid.binned(estimate)
    ground = grid.blurred(smooth, width=wide)
    band = grid.blurred(smooth, width=fine) - ground
    residual = grid.blurred(grid.binned(frame.pixels) - smooth, width=fine)
    detail = estimate - grid.refined(ground)
    energy = grid.blurred(band * band + _DETAIL * grid.binned(detail * detail))
    product = grid.blurred(band * residual) - _CHANCE * noise
    share = _lacking(product, energy, energy / (_CONTRAST**2 * noise), _GAIN)
    light = np.multiply(grid.refined(share), detail, out=detail)
    if frame.level is None:
        light -= grid.refined(grid.blurred(grid.binned(light), width=surroundings))
    else:
        _share_by_noise(light, np.square(frame.level), grid, surroundings)
    return np.add(light, estimate, out=light)
