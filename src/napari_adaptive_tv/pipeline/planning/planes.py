"""The most noise that each plane or frame of a channel can hold.

A plane holds no more noise than it has detail, nor than it differs by from the planes
beside it. Where that is far below the channel's noise, as in the bright first frames of
a movie that was corrected for bleaching, it takes that noise's place.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...noise import Noise
from ...noise.blocks import COSINES, cut
from ...noise.kinds import BLOCK
from ...noise.spectrum import block_power
from ...numerics.array_types import Array, Region
from ...numerics.regions import split
from ..control import Control
from ..image.source import Block, Source, is_lazy
from .sampling import read_crop
from .statistics import SampleStatistics

# A plane is judged by about this many blocks along each side of a window this wide.
_BLOCKS_PER_SIDE = 16
_WINDOW = 1024
# Fewer blocks than this say too little about a plane.
_LEAST_BLOCKS = 8
_PIXELS_PER_READ = 2**22
# A larger image on disk is read to its end only if its sample has a quiet plane.
_LARGEST_TO_SURVEY = 2**25
# A ceiling on σ, relative to the channel's, begins to count at the second of these and
# holds in full from the first. Interpolating a plane can lower it to about 0.75.
_CLEARLY_QUIETER = 0.45, 0.7
# The share of a plane's blocks that are taken for its flattest,
_FLATTEST = 0.15
# and the power that noise gives there: that quantile of χ² over its 21 frequencies.
_NOISE_IN_FLATTEST = 0.69
# The solver divides by the level.
_LOWEST = 1e-3


def _middle_frequencies() -> Array:
    """Mark the cosines that neither a smooth scene nor interpolation much affects."""
    along_y, along_x = np.divmod(np.arange(BLOCK**2), BLOCK)
    return np.isin(np.maximum(along_y, along_x), (2, 3, 4))


def _spread_blocks(stack: Array, grain: tuple[int, int]) -> Array:
    """Return blocks (planes, n, 64) from all over the planes of a stack."""
    stack = stack[:, :: grain[0], :: grain[1]]
    indices = []
    for length in stack.shape[1:]:
        count = length // BLOCK
        starts = BLOCK * np.arange(0, count, max(count // _BLOCKS_PER_SIDE, 1))
        indices.append(np.add.outer(starts, np.arange(BLOCK)).ravel())
    picked = stack[:, indices[0]][:, :, indices[1]]
    return cut(picked).reshape(len(stack), -1, BLOCK**2)


def _quantiles(powers: Array, share: float) -> Array:
    """Return a quantile of each row without its NaNs, or infinity if few are left."""
    counts = np.isfinite(powers).sum(axis=1)
    ranks = np.maximum(share * counts - 1, 0).astype(int)
    found = np.take_along_axis(np.sort(powers), ranks[:, None], axis=1)
    return np.where(counts >= _LEAST_BLOCKS, found[:, 0], np.inf)


def _ceilings(block: Block, noise: Noise) -> Array:
    """Return the most variance that each plane can hold, over that of a noise.

    The result (planes, 2) has it by the plane's typical blocks, and by its flattest.
    """
    pixels = _spread_blocks(block.pixels, noise.grain).astype(float)
    if pixels.shape[1] < _LEAST_BLOCKS:
        return np.full((len(pixels), 2), np.inf)
    if block.valid is not None:
        pixels[~_spread_blocks(block.valid, noise.grain)] = np.nan
    middle = _middle_frequencies()
    expected = block_power(noise).ravel()[middle].mean()
    with np.errstate(all="ignore"):
        mean = pixels.mean(axis=-1, keepdims=True)
        sigma = np.sqrt(noise.variance(mean) * expected)
        coefficients = (pixels - mean) @ COSINES[:, middle] / sigma
        # Padding, clipping and darkness leave runs of equal pixels, and hide the noise.
        repeats = np.mean(pixels[..., 1:] == pixels[..., :-1], axis=-1)
        coefficients[repeats > 0.5] = np.nan
        power = np.square(coefficients).mean(axis=-1)
        change = np.square(np.diff(coefficients, axis=0)).mean(axis=-1)
    change[change == 0] = np.nan  # A copy of a plane has its noise too.
    between = _quantiles(change, 0.5) / (2 * (1 - noise.correlation_z))
    to_next = np.append(between, np.inf)
    to_previous = np.append(np.inf, between)
    typical = np.minimum(_quantiles(power, 0.5), np.minimum(to_next, to_previous))
    flattest = _quantiles(power, _FLATTEST) / _NOISE_IN_FLATTEST
    return np.column_stack([typical, np.minimum(typical, flattest)])


def _as_levels(ceilings: Array) -> Array:
    """Return a factor on σ for each plane, which is 1 unless it is clearly quieter."""
    known = ceilings[np.isfinite(ceilings[:, 0]), 0]
    if not known.size:
        return np.ones(len(ceilings))
    # What all planes fall short by is a matter of the place that was looked at.
    usual = min(np.quantile(known, 0.9), 1)
    typical, flattest = np.sqrt(ceilings.T / usual).clip(_LOWEST, 1)
    # The typical blocks decide, as they vary less by chance. But in a quiet plane
    # much of their power is the scene's.
    return flattest ** np.interp(typical, _CLEARLY_QUIETER, (1, 0))


def _column(statistics: SampleStatistics, channel: int) -> Region:
    """Return a window around the sample's first crop, through all planes."""
    geometry = statistics.geometry
    region = list(geometry.channel_region(channel))
    corner = statistics.sample[0].corner
    for axis, start in zip(geometry.stack[1:], corner, strict=True):
        assert axis is not None
        stop = min(max(start + _WINDOW // 2, _WINDOW), geometry.shape[axis])
        region[axis] = slice(max(stop - _WINDOW, 0), stop)
    return tuple(region)


def plane_levels(
    source: Source,
    statistics: SampleStatistics,
    channel: int,
    noise: Noise,
    control: Control,
) -> tuple[float, ...]:
    """Return the factor on the noise in each plane, or nothing if it is 1 in all."""
    geometry = statistics.geometry
    count = math.prod(geometry.shape[axis] for axis in geometry.plane_axes)
    _, rows, columns = geometry.stack_shape(geometry.whole)
    if count < 2 or not noise.variance(statistics.deciles).any():
        return ()
    if min(rows, columns) < BLOCK:
        return ()
    if is_lazy(source.image) and count * rows * columns > _LARGEST_TO_SURVEY:
        sampled = [_ceilings(block, noise) for block in statistics.sample]
        if _as_levels(np.concatenate(sampled)).min() == 1:
            return ()
    column = _column(statistics, channel)
    _, rows, columns = geometry.stack_shape(column)
    sides = _PIXELS_PER_READ // (rows * columns), rows, columns
    ceilings = np.empty((count, 2))
    for piece in split(column, geometry.per_axis(sides, 1)):
        control.check()
        block = source.read(geometry, piece)
        planes = slice(block.plane, block.plane + len(block.pixels))
        ceilings[planes] = _ceilings(block, noise)
    levels = _as_levels(ceilings)
    return tuple(levels.tolist()) if levels.min() < 1 else ()


def with_the_quietest_plane(
    source: Source, statistics: SampleStatistics, channel: int, levels: Sequence[float]
) -> list[Block]:
    """Return the sample, and a crop of the quietest plane if it has none as quiet."""
    sample = statistics.sample
    sampled = min(min(levels[b.plane : b.plane + len(b.pixels)]) for b in sample)
    if sampled < 2 * min(levels):
        return sample
    geometry = statistics.geometry
    region = list(geometry.channel_region(channel))
    lengths = [geometry.shape[axis] for axis in geometry.plane_axes]
    indices = np.unravel_index(np.argmin(levels), lengths)
    for axis, index in zip(geometry.plane_axes, map(int, indices), strict=True):
        region[axis] = slice(index, index + 1)
    # Trials need crops of one shape.
    shape = sample[0].pixels.shape
    starts = geometry.stack_region(tuple(region))[0].start, *sample[0].corner
    for along, start, side in zip(geometry.stack, starts, shape, strict=True):
        if along is not None:
            stop = min(start + side, geometry.shape[along])
            region[along] = slice(stop - side, stop)
    return [*sample, read_crop(source, geometry, tuple(region))]
