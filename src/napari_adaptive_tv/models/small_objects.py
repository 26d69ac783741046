"""Giving spots and filaments back the light that total variation takes from them.

The penalty shrinks an object, but keeps its shape. So where the result shows one, its
amplitude is fitted to the image anew by least squares, in a small window. That lets in
one number's noise, and none where the result is flat. The light comes from the
object's surroundings, where the penalty had spread it.
"""

import math

import numpy as np

from ..numerics.array_types import Array, Scales
from ..numerics.coarse import CoarseGrid
from ..numerics.pointwise import pointwise
from ..numerics.simd import Vector, maximum, minimum
from .base import Frame

# All are fitted on real images, under the ceilings in benchmarks/quality.py.
# In pixels. Objects are found in the difference between this blur
_FINE = 2.9
# and this one, which is their background.
_WIDE = 5.0
# In pixels: the window of the least squares.
_WINDOW = 3.4
# In pixels: the area that the light is taken back from.
_SURROUNDINGS = 11.0
# The factor on those four in a volume, where noise averages out sooner.
_SIZE_IN_3D = 0.6
# An object that stands this many times above the noise gets half of what it lacks.
_CONTRAST = 2.55
# The share of the noise's variance that it adds to a fit by itself.
_FIT_OF_NOISE = 0.08
# A fit over a window falls short of an object's own amplitude by this factor.
_GAIN = 1.02
# How much finer detail counts, so that a faint object cannot amplify a bright texture.
_DETAIL = 0.002
# A pixel is far quieter than those around from this ratio of their variances on.
_FAR_QUIETER = 10.0


@pointwise
def _growth(product: Vector, energy: Vector, contrast: Vector, gain: Vector) -> Vector:
    """Return the share by which an object is to grow, which fades out in the noise.

    `contrast` is its energy over that at which it gets half.
    """
    fit = minimum(maximum(product / (energy + 1e-12), 0), 1)
    square = minimum(contrast * contrast, 1e4)
    odds = square * square * square
    return gain * fit * odds / (1 + odds)


def _size(scales: Scales) -> float:
    """Return the factor on the widths that keeps as many voxels in a window."""
    depth = min(scales[0] + 1e-9, 1)
    return min(_SIZE_IN_3D / depth ** (1 / 3), 1)


def light_reach(scales: Scales) -> float:
    """Return how far `with_their_light` reads, in pixels of the finest axis."""
    return 2.1 * math.hypot(_WIDE, _WINDOW) * _size(scales)


def _noise_in_band(frame: Frame, fine: float, wide: float) -> float:
    """Return the variance of the noise in the difference of two blurs."""
    blurred_noise = frame.blurred_noise
    assert blurred_noise

    def variance_after(width: float) -> float:
        return blurred_noise(width, width * frame.scales[0])

    covariance = variance_after(math.hypot(fine, wide) / math.sqrt(2))
    variance = variance_after(fine) + variance_after(wide) - 2 * covariance
    # Blocks of 8 pixels show little of this band, so correlated noise gets a margin.
    return 1e-9 + variance / min(variance_after(0), 1)


def _take_from_surroundings(
    light: Array, level: Array | None, grid: CoarseGrid, width: float
) -> None:
    """Subtract, in place, as much around each object as it is given.

    Pixels far quieter than those around neither get nor give any, as the least share
    of a noisy neighbour's light would swamp them.
    """
    if level is None:
        light -= grid.refined(grid.blurred(grid.binned(light), width=width))
        return
    variance = np.square(level)
    around = grid.refined(grid.blurred(grid.binned(variance), width=width))
    takes_part = np.minimum(_FAR_QUIETER * variance / around, 1)
    light *= takes_part
    owed = grid.binned(light) / grid.blurred(grid.binned(takes_part), width=width)
    light -= takes_part * grid.refined(grid.blurred(owed, width=width))


def with_their_light(frame: Frame, estimate: Array) -> Array:
    """Return an estimate (Z, Y, X) whose small objects are as bright as the frame's."""
    if frame.blurred_noise is None:
        return estimate
    size = _size(frame.scales)
    fine = size * _FINE
    wide = size * _WIDE
    # Its `blurred`, without a width, is the mean in the window of the fit.
    grid = CoarseGrid(estimate.shape, size * _WINDOW, frame.scales)
    noise = _noise_in_band(frame, fine, wide)
    noise_map = noise if frame.level is None else noise * grid.binned(frame.level) ** 2

    # The objects that the estimate shows, and what the solver removed at their scale.
    coarse = grid.binned(estimate)
    background = grid.blurred(coarse, width=wide)
    objects = grid.blurred(coarse, width=fine) - background
    removed = grid.blurred(grid.binned(frame.pixels) - coarse, width=fine)
    detail = estimate - grid.refined(background)

    # The least squares for ``removed = growth · objects``.
    energy = grid.blurred(objects * objects + _DETAIL * grid.binned(detail * detail))
    product = grid.blurred(objects * removed) - _FIT_OF_NOISE * noise_map
    growth = _growth(product, energy, energy / (_CONTRAST**2 * noise_map), _GAIN)

    light = np.multiply(grid.refined(growth), detail, out=detail)
    _take_from_surroundings(light, frame.level, grid, size * _SURROUNDINGS)
    return np.add(light, estimate, out=light)
