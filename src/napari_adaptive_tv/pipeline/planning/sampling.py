"""The bounded sample of a channel from which everything global is estimated."""

import math
from collections.abc import Iterator

import numpy as np

from ...numerics.array_types import Region
from ...numerics.regions import split_span
from ..control import Control
from ..image.geometry import Geometry
from ..image.source import Block, Source, is_lazy

#: Pixels that give noise with a spectrum, and pixels that give one noise level.
FULL, QUICK = 600_000, 20_000
# Reading from disk gives up on finding valid pixels after this many crops.
_MOST_LAZY_READS = 256


def _crop_sides(shape: tuple[int, ...], budget: int, volume: bool) -> list[int]:
    if math.prod(shape) <= 1.8 * budget:
        return list(shape)
    voxels = budget // (12 if budget == FULL else 2)
    # Even a series gives two planes at a time, as their difference shows the noise.
    planes = min(shape[0], 16 if volume else 2) if budget == FULL else 1
    rows = min(shape[1], math.isqrt(voxels // planes))
    columns = min(shape[2], voxels // (planes * rows))
    return [max(voxels // (rows * columns), planes), rows, columns]


def _scattered(
    geometry: Geometry, region: Region, sides: list[int]
) -> Iterator[Region]:
    """Yield every crop of a region once, so that the first few are spread evenly."""
    spans = list(map(split_span, region, geometry.per_axis(sides, 1)))
    counts = [len(spans[axis]) for axis in geometry.order]
    total = math.prod(counts)
    stride = round(total * (3 - math.sqrt(5)) / 2)  # The golden section.
    while math.gcd(stride, total) > 1:
        stride += 1
    for step in range(total):
        number, crop = (total // 2 + counts[-1] // 2 + step * stride) % total, [*region]
        for axis in reversed(geometry.order):
            number, index = divmod(number, len(spans[axis]))
            crop[axis] = spans[axis][index]
        yield tuple(crop)


def draw_sample(
    source: Source, geometry: Geometry, channel: int, budget: int, control: Control
) -> list[Block]:
    """Return crops of a channel that hold about `budget` informative pixels.

    Their `valid` includes finiteness. Crops without a valid pixel are left out,
    and so are constant ones unless there are no others. Alpha has no sample.
    """
    if geometry.is_alpha(channel):
        return []
    region = geometry.channel_region(channel)
    sides = _crop_sides(geometry.stack_shape(region), budget, geometry.scales[0] > 0)
    crops: list[Block] = []
    constant: list[Block] = []
    informative = 0
    for reads, crop in enumerate(_scattered(geometry, region, sides)):
        control.check()
        if informative >= 0.9 * budget or len(crops) >= 64 + budget // math.prod(sides):
            break
        if reads >= _MOST_LAZY_READS and (crops or is_lazy(source.image)):
            break
        block = source.read(geometry, crop)
        finite = np.isfinite(block.pixels)
        valid = finite if block.valid is None else block.valid & finite
        block = block._replace(valid=valid)
        values = block.values()
        if not values.size:
            continue
        if (low := values.min()) == values.max():
            constant = [block]
            continue
        crops.append(block)
        # Padding is usually the least value, and tells nothing.
        informative += max(int(np.count_nonzero(values != low)), values.size // 4)
    return crops or constant
