"""The level of noise from place to place, measured where it is needed.

A level is a factor on the σ that a `Noise` states. The local network reads it from
blocks, on a grid that is fixed to the image, and it hardly depends on pixels beyond
`reach`. Tiles therefore agree, and no map of a whole image is ever held.

Values are stacks (Z, Y, X) of ``(image - centre) / unit``.
"""

import math

import numpy as np

from ..numerics.array_types import PLANAR, Array
from ..numerics.blur import gaussian
from ..numerics.regions import slabs
from .blocks import BANDS, COSINES, cut
from .kinds import BLOCK, GaussianNoise, Noise
from .network import LOCAL_ROUNDS, fitted_weights, local_variance
from .spectrum import block_power

# In grains: the blur that gives a pixel's intensity with a fifth of its noise.
_INTENSITY_BLUR = 1.5
# The solver divides by the level, so it is at least this
_LOWEST = 1e-4
# and at most this.
_HIGHEST = 1e3
# The least variance that the network expects, relative to that at the centre.
_LEAST_EXPECTED = 0.02


def reach(noise: Noise) -> int:
    """Return how many pixels around a place its level depends on."""
    blocks = 0.0
    if noise.uneven:
        # The network's rounds and the interpolation. A level of little weight shows
        # no seam with less.
        blocks = (LOCAL_ROUNDS + 1.5) * min(3 * noise.level_weight, 1)
    if getattr(noise, "curve", None) is not None:
        blocks = max(blocks, 1)
    return math.ceil(blocks * BLOCK) * max(noise.grain)


def expected_variance(mean: Array, noise: Noise, centre: float, unit: float) -> Array:
    """Return the variance at ``(image - centre) / unit``, which is never zero."""
    variance = noise.variance(mean.astype(float) * unit + centre)
    floor = _LEAST_EXPECTED * (noise.variance(centre) or unit**2)
    if curve := getattr(noise, "curve", None):
        floor = min(floor, min(sigma for _, sigma in curve) ** 2)
    return (np.maximum(variance, floor) / unit**2).astype(np.float32)


def block_ratios(
    grains: Array, noise: Noise, centre: float, unit: float
) -> tuple[Array, Array, Array]:
    """Return each block's mean, its power in `BANDS` over that expected, and those.

    `grains` holds one value of every `noise.grain`. The last array is (36,).
    """
    pixels = cut(grains)
    mean = pixels.mean(axis=-1)
    spectrum = (block_power(noise).ravel() @ BANDS + 1e-4).astype(np.float32)
    ratio = np.square((pixels - mean[..., None]) @ COSINES) @ (BANDS / spectrum)
    ratio /= expected_variance(mean, noise, centre, unit)[..., None]
    return mean, ratio, spectrum


def _stretched(cells: Array, axis: int, start: int, length: int, side: int) -> Array:
    """Interpolate from cells of `side` pixels to `length` pixels from `start` on."""
    position = np.maximum((start + np.arange(length) + 0.5) / side - 0.5, 0)
    last = cells.shape[axis] - 1
    before = np.minimum(position.astype(int), last)
    after = np.minimum(before + 1, last)
    share = (position - before).astype(np.float32)
    if axis == 1:
        share = share[:, None]
    return cells.take(before, axis) * (1 - share) + cells.take(after, axis) * share


def _level_of_blocks(
    grains: Array, noise: Noise, centre: float, unit: float, planes: Array
) -> Array:
    """Return the level (Z, rows, columns) of a stack that consists of whole blocks."""
    logs = []
    for z in slabs(grains.shape):
        _, ratio, spectrum = block_ratios(grains[z], noise, centre, unit)
        ratio /= np.square(planes[z, ..., None])
        logs.append(local_variance(fitted_weights(), ratio, spectrum))
    level = np.exp(noise.level_weight / 2 * np.concatenate(logs))
    # In a quiet plane, what exceeds its ceiling is the scene's detail.
    quietness = np.interp(planes, (0.5, 1), (1, 0)).astype(np.float32)
    return planes * level / np.maximum(level, 1) ** quietness


def measured_level(
    values: Array,
    corner: tuple[int, ...],
    noise: Noise,
    centre: float,
    unit: float,
    planes: Array | None = None,
) -> Array:
    """Return the factor on `stated_sigma` that the blocks around each pixel show.

    It broadcasts to the values. The arguments are those of `level_map`.
    """
    if planes is None:
        planes = np.ones((len(values), 1, 1), np.float32)
    # The arrays of two numbers below are along Y and X.
    grain = np.array(noise.grain)
    first = np.negative(corner) % grain
    grains = values[:, first[0] :: grain[0], first[1] :: grain[1]]
    if not (noise.uneven and noise.level_weight) or min(grains.shape[1:]) < BLOCK:
        return planes

    # Mirror the grains out to whole blocks of the image's own grid.
    before = (corner + first) // grain % BLOCK
    after = -(before + grains.shape[1:]) % BLOCK
    padding = [(0, 0), (before[0], after[0]), (before[1], after[1])]
    whole_blocks = np.pad(grains, padding, "reflect")
    level = _level_of_blocks(whole_blocks, noise, centre, unit, planes)

    starts = before * grain - first
    for axis, start, step in zip((1, 2), starts, noise.grain, strict=True):
        level = _stretched(level, axis, start, values.shape[axis], BLOCK * step)
    return level


def stated_sigma(values: Array, noise: Noise, centre: float, unit: float) -> Array:
    """Return the σ that the variance function gives each pixel, in image units."""
    smooth = gaussian(values, _INTENSITY_BLUR * max(noise.grain), PLANAR)
    return noise.variance(smooth.astype(float) * unit + centre) ** 0.5


def level_map(
    values: Array,
    corner: tuple[int, ...],
    noise: Noise,
    centre: float,
    unit: float,
    planes: Array | None = None,
) -> Array | None:
    """Return by how much the noise exceeds its stated σ, or None if it is as stated.

    The first of the values lies at the Y and X of `corner` in the image. `planes`
    (Z, 1, 1) is the factor on the noise of each plane, under 1 in the quiet ones.
    """
    if not reach(noise) and planes is None:
        return None
    level = np.ones(values.shape, np.float32)
    level *= measured_level(values, corner, noise, centre, unit, planes)
    if isinstance(noise, GaussianNoise) and noise.curve is not None:
        level *= stated_sigma(values, noise, centre, unit) / noise.sigma
    return np.clip(level, _LOWEST, _HIGHEST, out=level)
