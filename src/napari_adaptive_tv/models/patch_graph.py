"""A graph that links each pixel to those with the most alike surroundings."""

import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ..energy import Weight
from ..numerics.array_types import Array, Scales
from ..numerics.jit import kernel

LINKS = 10
# Added to the sum by which a pixel's weights are divided: a unique one is left alone.
_LEAST_TOTAL = 0.3
# A key is a distance's float32 bits, with the number of its offset in the last few.
_NUMBER, _NO_LINK = 2**14 - 1, np.float32(2.0**100).view(np.int32)


class Graph(NamedTuple):
    """For each cell of a stack, `LINKS` numbers of `steps` and the roots of weights."""

    steps: Array
    numbers: Array
    roots: Array


@kernel
def _nearest(
    wide: Array, z: int, taps: tuple[Array, Array, Array], offsets: Array, keys: Array
) -> None:
    """Fill the sorted keys of a plane's pixels, row by row, from the padded stack."""
    rows, kept, columns = keys.shape
    along_z, along_y, along_x = taps
    length = columns + len(along_x) - 1
    planes = wide.shape[0] - 2 * offsets[-1, 0] - len(along_z) + 1
    front, top, left = offsets[-1]
    squares, distances = np.empty(length, np.float32), np.empty(columns, np.float32)
    offered = distances.view(np.int32)
    for y in range(rows):
        for number in range(1, len(offsets)):
            dz, dy, dx = offsets[number]
            if not (0 <= z + dz < planes and 0 <= y + dy < rows):
                continue
            squares[:] = distances[:] = 0
            for i in range(len(along_z)):
                for j in range(len(along_y)):
                    here = wide[z + front + i, y + top + j, left:]
                    there = wide[z + front + i + dz, y + top + j + dy, left + dx :]
                    tap = along_z[i] * along_y[j]
                    for x in range(length):
                        squares[x] += tap * (here[x] - there[x]) ** 2
            for k in range(len(along_x)):
                tap, moved = along_x[k], squares[k:]
                for x in range(columns):
                    distances[x] += tap * moved[x]
            for x in range(columns):
                inside = 0 <= x + dx < columns
                offered[x] = offered[x] & ~_NUMBER | number if inside else _NO_LINK
            for rank in range(kept):  # An insertion without branches.
                held = keys[y, rank]
                for x in range(columns):
                    old, new = held[x], offered[x]
                    held[x], offered[x] = min(old, new), max(old, new)


def _taps(width: float) -> Array:
    half = math.floor(1.5 * width + 0.5)
    weights = np.exp(-0.5 * (np.arange(-half, half + 1) / max(width, 1e-3)) ** 2)
    return (weights / weights.sum()).astype(np.float32)


@kernel
def _weigh(keys: Array, widths: Array, numbers: Array, roots: Array) -> None:
    """Turn a plane's keys into links, whose weights fade out toward the last key's."""
    rows, _, columns = keys.shape
    distances = (keys & np.int32(~_NUMBER)).astype(np.int32).view(np.float32)
    for y in range(rows):
        for x in range(columns):
            total, last = _LEAST_TOTAL, distances[y, LINKS, x] + 1e-12
            for rank in range(LINKS):
                numbers[y, x, rank] = keys[y, rank, x] & _NUMBER
                distance = distances[y, rank, x]
                fade = 1 - distance / last
                weight = np.exp(-min(distance / widths[y, x], 80)) * fade
                roots[y, x, rank], total = weight, total + weight
            for rank in range(LINKS):
                roots[y, x, rank] = np.sqrt(max(roots[y, x, rank], 0) / total)


def like_patches(
    pilot: Array, scales: Scales, search: float, patch: float, similarity: Weight
) -> Generator[float, None, Graph]:
    """Link each pixel to the most alike within `search` pixels of the finest axis.

    A link weighs ``exp(-d / similarity²) · (1 - d / D)``. Here ``d`` is the mean
    squared difference under a Gaussian of width `patch`, and ``D`` that of the best one
    left out, so no weight jumps when two pixels change places.
    """
    radii = [round(search * scale) for scale in np.minimum(scales, 1)]
    window = itertools.product(*(range(-radius, radius + 1) for radius in radii))
    # The first offset, which is none, stands for a link that is missing.
    offsets = np.array(sorted(window, key=any))
    taps = tuple(_taps(patch * scale) for scale in np.minimum(scales, 1))
    margins = [[r + len(t) // 2] * 2 for r, t in zip(radii, taps, strict=True)]
    wide, (planes, rows, columns) = np.pad(pilot, margins, "symmetric"), pilot.shape
    widths = np.full(pilot.shape, np.square(similarity) + 1e-12, np.float32)
    numbers, roots = (np.empty((*pilot.shape, LINKS), kind) for kind in ("i2", "f4"))
    for z in range(planes):
        keys = np.full((rows, LINKS + 1, columns), _NO_LINK)
        _nearest(wide, z, taps, offsets, keys)
        _weigh(keys, widths[z], numbers[z], roots[z])
        yield 0.0
    steps = offsets @ [rows * columns, columns, 1]
    return Graph(steps, numbers.reshape(-1, LINKS), roots.reshape(-1, LINKS))
