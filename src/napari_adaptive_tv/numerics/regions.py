"""Boxes of an array, as one slice with start and stop per axis."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .array_types import Array, Mask, Region

_CACHED_PIXELS = 2**17


def shape_of(region: Region) -> tuple[int, ...]:
    """Return the lengths of a region."""
    return tuple(span.stop - span.start for span in region)


def origin_of(region: Region) -> tuple[int, ...]:
    """Return where a region starts."""
    return tuple(span.start for span in region)


def split_span(span: slice, longest: int) -> list[slice]:
    """Cut a span into the fewest near-equal parts of at most a length."""
    length = span.stop - span.start
    count = math.ceil(length / longest)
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


def within(array: Array | None, box: Region) -> Array | None:
    """Return a box of an array that may be absent."""
    return None if array is None else array[box]


def shifted(region: Region, origin: tuple[int, ...]) -> Region:
    """Return a region in the coordinates of a piece that starts at `origin`."""
    pairs = zip(region, origin, strict=True)
    return tuple(slice(span.start - start, span.stop - start) for span, start in pairs)


def overlap(first: Region, second: Region) -> Region | None:
    """Return what two regions have in common, if anything."""
    pairs = zip(first, second, strict=True)
    common = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
    return common if all(span.start < span.stop for span in common) else None


def bounds(marked: Mask) -> Region:
    """Return the smallest box that holds all the marked pixels of a stack."""
    others = ((1, 2), (0, 2), (0, 1))
    occupied = (np.flatnonzero(marked.any(axis=axes)) for axes in others)
    return tuple(slice(int(found[0]), int(found[-1]) + 1) for found in occupied)


def windows(stack: Array, places: Sequence[Array], radius: int) -> Array:
    """Return the squares (n, side, side) around n places, given as their Z, Y and X.

    Beyond the plane, its border is repeated.
    """
    return stack[window_indices(stack.shape, places, radius)]


def window_indices(
    shape: Sequence[int], places: Sequence[Array], radius: int
) -> tuple[Array, Array, Array]:
    """Return the indices by which `windows` reads a stack."""
    z, y, x = (index[:, None, None] for index in places)
    steps = np.arange(-radius, radius + 1)
    rows = np.clip(y + steps[:, None], 0, shape[1] - 1)
    columns = np.clip(x + steps, 0, shape[2] - 1)
    return z, rows, columns


def thinned(values: Array, count: int) -> Array:
    """Return at least `count` evenly spread values of a flat array, or all of them."""
    # An odd step does not fall in with rows of an even length.
    odd_step = len(values) // count | 1
    return values[::odd_step]


def slabs(shape: Sequence[int]) -> list[slice]:
    """Cut a stack along Z, into parts whose temporary arrays stay in the cache."""
    planes, rows, columns = shape
    return split_span(slice(0, planes), max(_CACHED_PIXELS // (rows * columns), 1))
