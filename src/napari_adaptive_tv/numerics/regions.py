"""Boxes of an array, as one slice with start and stop per axis."""

import itertools
from collections.abc import Sequence

from .array_types import Region

_CACHED_PIXELS = 2**17


def shape_of(region: Region) -> tuple[int, ...]:
    """Return the lengths of a region."""
    return tuple(span.stop - span.start for span in region)


def split_span(span: slice, longest: int) -> list[slice]:
    """Cut a span into the fewest near-equal parts of at most a length."""
    length = span.stop - span.start
    count = -(-length // longest)
    cuts = [span.start + length * index // count for index in range(count + 1)]
    return [slice(*pair) for pair in itertools.pairwise(cuts)]


def split(region: Region, longest: Sequence[int]) -> list[Region]:
    """Cut a region into tiles."""
    return list(itertools.product(*map(split_span, region, longest)))


def block_spans(shape: Sequence[int], sides: Sequence[int]) -> list[list[slice]]:
    """Cut each axis into equal spans and a remainder, as Zarr chunks are cut."""
    return [
        [slice(start, min(start + side, length)) for start in range(0, length, side)]
        for length, side in zip(shape, sides, strict=True)
    ]


def grown(region: Region, halo: Sequence[int], shape: Sequence[int]) -> Region:
    """Return a region with a halo around it, as far as the image goes."""
    return tuple(
        slice(max(span.start - width, 0), min(span.stop + width, length))
        for span, width, length in zip(region, halo, shape, strict=True)
    )


def shifted(region: Region, origin: tuple[int, ...]) -> Region:
    """Return a region in the coordinates of a piece that starts at `origin`."""
    pairs = zip(region, origin, strict=True)
    return tuple(slice(span.start - start, span.stop - start) for span, start in pairs)


def overlap(first: Region, second: Region) -> Region | None:
    """Return what two regions have in common, if anything."""
    pairs = zip(first, second, strict=True)
    common = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
    return common if all(span.start < span.stop for span in common) else None


def slabs(shape: Sequence[int]) -> list[slice]:
    """Cut a stack along Z, into parts whose temporary arrays stay in the cache."""
    planes, rows, columns = shape
    return split_span(slice(0, planes), max(_CACHED_PIXELS // (rows * columns), 1))
