"""Cutting regions into tiles."""

import itertools
import math
from collections.abc import Sequence

from ..arrays import Region

PLANAR_SIDES, VOLUME_SIDES = (1, 512, 512), (96, 128, 128)
_SMALLEST_TO_SHARE = 256 * 256


def split_span(span: slice, longest: int) -> list[slice]:
    """Cut a span into the fewest near-equal parts of at most a length."""
    length = span.stop - span.start
    count = -(-length // longest)
    cuts = [span.start + length * index // count for index in range(count + 1)]
    return [slice(*pair) for pair in itertools.pairwise(cuts)]


def split(region: Region, longest: Sequence[int]) -> list[Region]:
    """Cut a region into tiles."""
    return list(itertools.product(*map(split_span, region, longest)))


def grown(region: Region, halo: Sequence[int], shape: Sequence[int]) -> Region:
    """Return a region with a halo around it, as far as the image goes."""
    return tuple(
        slice(max(span.start - width, 0), min(span.stop + width, length))
        for span, width, length in zip(region, halo, shape, strict=True)
    )


def tile_sides(shape: Sequence[int], halo: Sequence[int], volume: bool) -> list[int]:
    """Return the longest sides of the tiles of a stack.

    They do not depend on the number of threads, so neither does the result.
    """
    usual = VOLUME_SIDES if volume else PLANAR_SIDES
    sides = [
        min(max(side, 4 * width), length)
        for side, width, length in zip(usual, halo, shape, strict=True)
    ]
    if not volume:
        area = PLANAR_SIDES[1] * PLANAR_SIDES[2]
        sides[0] = max(min(area // (sides[1] * sides[2]), -(-shape[0] // 2)), 1)
    alone = sides == list(shape) and math.prod(shape) >= _SMALLEST_TO_SHARE
    if alone and shape[1] >= 8 * halo[1]:
        sides[1] = -(-shape[1] // 2)
    return sides
