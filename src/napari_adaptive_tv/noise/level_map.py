"""The level of noise from place to place, measured where it is needed.

A pixel's level hardly depends on those beyond `reach` of it, on a grid that is fixed
to the image. Tiles therefore agree, and no map of a whole image is ever held.
"""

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
# The solver divides by the level.
_LOWEST = 1e-4
_HIGHEST = 1e3
# The least variance that the network expects, relative to that at the centre.
_LEAST_EXPECTED = 0.02


def reach(noise: Noise) -> int:
    """Return how far a level reads. One of little weight shows no seam with less."""
    has_curve = getattr(noise, "curve", None) is not None
    blocks = (LOCAL_ROUNDS + 1.5) * min(3 * noise.level_weight, 1) * noise.uneven
    return int(np.ceil(max(blocks, has_curve) * BLOCK)) * max(noise.grain)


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
    """Return each block's mean and its power over that expected, and the spectrum."""
    pixels = cut(grains)
    mean = pixels.mean(axis=-1)
    spectrum = (block_power(noise).ravel() @ BANDS + 1e-4).astype(np.float32)
    ratio = np.square((pixels - mean[..., None]) @ COSINES) @ (BANDS / spectrum)
    ratio /= expected_variance(mean, noise, centre, unit)[..., None]
    return mean, ratio, spectrum


def _stretched(cells: Array, axis: int, start: int, length: int, side: int) -> Array:
    """Interpolate from cells of `side` pixels to a row of pixels from `start` on."""
    place = np.clip((start + np.arange(length) + 0.5) / side - 0.5, 0, None)
    first = np.minimum(place.astype(int), cells.shape[axis] - 1)
    second = np.minimum(first + 1, cells.shape[axis] - 1)
    share = (place - first).astype(np.float32).reshape(-1, *[1] * (2 - axis))
    return cells.take(first, axis) * (1 - share) + cells.take(second, axis) * share


def measured_level(
    values: Array,
    corner: tuple[int, ...],
    noise: Noise,
    centre: float,
    unit: float,
    planes: Array | None = None,
) -> Array | float:
    """Return the factor on `stated_sigma` that the blocks around each pixel show."""
    planes = np.ones((len(values), 1, 1), np.float32) if planes is None else planes
    skipped = np.negative(corner) % noise.grain
    grains = values[:, skipped[0] :: noise.grain[0], skipped[1] :: noise.grain[1]]
    if not (noise.uneven and noise.level_weight) or min(grains.shape[1:]) < BLOCK:
        return planes
    before = (corner + skipped) // noise.grain % BLOCK
    after = -(before + grains.shape[1:]) % BLOCK
    whole = np.pad(grains, [(0, 0), *zip(before, after, strict=True)], "reflect")
    logs = []
    for z in slabs(whole.shape):
        _, ratio, spectrum = block_ratios(whole[z], noise, centre, unit)
        ratio /= np.square(planes[z, ..., None])
        logs.append(local_variance(fitted_weights(), ratio, spectrum))
    level = np.exp(noise.level_weight / 2 * np.concatenate(logs))
    # In a quiet plane, what exceeds its ceiling is the scene's detail.
    doubt = np.interp(planes, (0.5, 1), (1, 0)).astype(np.float32)
    level = planes * level / np.maximum(level, 1) ** doubt
    starts = before * noise.grain - skipped
    for axis, step, start in zip((1, 2), noise.grain, starts, strict=True):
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

    `values` is a stack ``(image - centre) / unit``, whose first pixel lies at the Y
    and X of `corner` in the image. `planes` (Z, 1, 1) is the factor on the noise of
    each plane, which is under 1 in the quiet ones.
    """
    if not reach(noise) and planes is None:
        return None
    level = np.ones(values.shape, np.float32)
    level *= measured_level(values, corner, noise, centre, unit, planes)
    if isinstance(noise, GaussianNoise) and noise.curve is not None:
        level *= stated_sigma(values, noise, centre, unit) / noise.sigma
    return np.clip(level, _LOWEST, _HIGHEST, out=level)
