"""Arrays that are read piece by piece."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..numerics.array_types import Array, Region, Sliceable
from ..numerics.regions import block_spans
from ..pipeline.image.source import chunk_sides
from .watching import Opened

_SLAB_PIXELS = 2**22


def slab_regions(
    shape: Sequence[int], grain: Sequence[int] | None = None
) -> Iterator[Region]:
    """Yield regions of bounded size in C order, each made of whole `grain` pieces."""
    sides = list(grain or [1] * len(shape))
    for axis in reversed(range(len(shape))):
        sides[axis] *= max(_SLAB_PIXELS // math.prod(sides), 1)
        if sides[axis] < shape[axis]:
            break
        sides[axis] = shape[axis]
    return itertools.product(*block_spans(shape, sides))


def slab_bytes(data: Sliceable, dtype: Any) -> Iterator[bytes]:
    """Yield the pixels of an array in C order, a few megabytes at a time."""
    for region in slab_regions(data.shape):
        yield np.asarray(data[region], dtype).tobytes()


def whole(data: Sliceable) -> Array:
    """Read an array into memory."""
    return np.asarray(data[(slice(None),) * len(data.shape)])


@dataclass(frozen=True)
class RawArray:
    """Pixels in C order in a file.

    It is mapped anew for each piece, so that nothing stays resident and a
    cluster's workers receive a path and not the pixels.
    """

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int = 0

    def __getitem__(self, region: Any) -> Array:
        mapped = np.memmap(self.path, self.dtype, "r", self.offset, self.shape)
        return np.array(mapped[region])

    def __setitem__(self, region: Any, pixels: Array) -> None:
        np.memmap(self.path, self.dtype, "r+", self.offset, self.shape)[region] = pixels


@dataclass(frozen=True)
class Converted:
    """An array whose pixels pass through a function as they are read."""

    array: Sliceable
    dtype: np.dtype[Any]
    convert: Callable[[Array], Array] = np.asarray

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the array."""
        return tuple(self.array.shape)

    @property
    def chunks(self) -> tuple[int, ...]:
        """Those of the array."""
        return chunk_sides(self.array)

    def __getitem__(self, region: Any) -> Array:
        return np.asarray(self.convert(np.asarray(self.array[region])), self.dtype)


@dataclass(frozen=True, kw_only=True)
class FileArray(Converted):
    """An array that is read on demand, and knows the files that it is read from."""

    opened: Opened

    def __getitem__(self, region: Any) -> Array:
        try:
            return super().__getitem__(region)
        except Exception:
            self.opened.check()  # It names the cause, if that is a changed file.
            raise


@dataclass(frozen=True)
class Transposed:
    """An array with its axes in another order, for regions of one slice per axis.

    None in `order` adds an axis, and an axis of length 1 may be left out.
    """

    array: Any
    order: tuple[int | None, ...]

    def _ordered(self, values: Sequence[int]) -> tuple[int, ...]:
        return tuple(1 if axis is None else values[axis] for axis in self.order)

    @property
    def shape(self) -> tuple[int, ...]:
        """In the new order."""
        return self._ordered(self.array.shape)

    @property
    def chunks(self) -> tuple[int, ...]:
        """Those of the array, in the new order."""
        return self._ordered(chunk_sides(self.array))

    @property
    def dtype(self) -> Any:
        """That of the array."""
        return self.array.dtype

    def _inner(self, region: Region) -> tuple[Region, list[int]]:
        """Return a region of the array itself, and all its axes in the new order."""
        spans = dict(zip(self.order, region, strict=True))
        axes = range(len(self.array.shape))
        kept = [axis for axis in self.order if axis is not None]
        inner = tuple(spans.get(axis, slice(None)) for axis in axes)
        return inner, kept + [axis for axis in axes if axis not in kept]

    def __getitem__(self, region: Region) -> Array:
        inner, order = self._inner(region)
        pixels = np.asarray(self.array[inner])
        return pixels.transpose(order).reshape(self._ordered(pixels.shape))

    def __setitem__(self, region: Region, pixels: Array) -> None:
        inner, order = self._inner(region)
        self.array[inner] = pixels.transpose(np.argsort(order))


@dataclass(frozen=True)
class Frames:
    """An array that is stored frame by frame, and reads only the frames asked for.

    Attributes
    ----------
    grid, frame
        The lengths of the axes that count the frames, and the shape of each.
    read
        Yields the frames at a list of indices into the grid. It opens the file each
        time, so that none stays open and the array can be sent to a cluster.
    ranks
        The order in which the frames are quickest to read, if not that of the grid.
    """

    grid: tuple[int, ...]
    frame: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[list[tuple[int, ...]]], Iterable[Array]]
    ranks: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the grid, then that of a frame."""
        return self.grid + self.frame

    @property
    def chunks(self) -> tuple[int, ...]:
        """One frame."""
        return (1,) * len(self.grid) + self.frame

    def __getitem__(self, region: Region) -> Array:
        spans = [range(n)[s] for n, s in zip(self.shape, region, strict=True)]
        lengths, depth = [len(span) for span in spans], len(self.grid)
        places = dict(enumerate(itertools.product(*spans[:depth])))
        if (ranks := self.ranks) is not None:
            places = dict(sorted(places.items(), key=lambda item: ranks[item[1]]))
        pixels = np.empty((len(places), *lengths[depth:]), self.dtype)
        for place, frame in zip(places, self.read([*places.values()]), strict=True):
            pixels[place] = frame.reshape(self.frame)[region[depth:]]
        return pixels.reshape(lengths)
