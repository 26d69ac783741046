"""Which part of which file a layer shows, and so what its header says about it."""

import functools
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from napari.layers import Image

from ...axes import smoothed_axes
from ...files import ImageFile, StoredImage, can_read, list_images
from ...files.notices import collected_notices
from ...files.parts import cropped, hollow
from ...numerics.array_types import Region
from ...records.settings import Settings
from .pixels import pixels_of
from .run_notes import NOTES_KEY

#: The key of a `FilePart` in a layer's metadata, which is all that a writer gets.
FILE_KEY = "adaptive_tv_file"


@dataclass(frozen=True, eq=False)
class FilePart:
    """An image of a file, or one of its channels, as a layer holds it.

    Attributes
    ----------
    stored
        None for a file that is yet to be written.
    image
        Without its pixels.
    order
        The file's axis for each axis of the layer.
    channel
        The index along the C axis, if the layer lacks that axis.
    marks
        A checksum of each channel, by which a layer that was split off is known.
    """

    stored: StoredImage | None
    image: ImageFile
    order: tuple[int, ...]
    channel: int | None = None
    marks: tuple[int, ...] = ()

    def __deepcopy__(self, _memo: Any) -> Self:
        # napari copies the metadata with a layer, and open files cannot be copied.
        return self

    def __repr__(self) -> str:
        return f"FilePart({self.stored and self.stored.path}, channel={self.channel})"

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the layer's array."""
        return tuple(self.image.data.shape[axis] for axis in self.order)

    @property
    def axes(self) -> str:
        """The letters of the layer's axes."""
        return "".join(self.image.axes[axis] for axis in self.order)

    def spacing_for(self, axes: str) -> tuple[float, ...] | None:
        """Return the file's voxel size, with the layer's axes read as given."""
        return replace(self.image, axes=self.axes).spacing_for(axes)

    def within(self, region: Region) -> "FilePart":
        """Return the part that a region of the layer is."""
        spans = dict(zip(self.order, region, strict=True))
        lengths = enumerate(self.image.data.shape)
        in_file = tuple(spans.get(axis, slice(0, n)) for axis, n in lengths)
        return replace(self, image=cropped(self.image, in_file))

    def in_file_order(self, settings: Settings) -> Settings:
        """Return a layer's settings with the axes and spacing that suit its file."""
        if len(settings.axes or "") != len(self.order):
            return settings
        assert settings.axes
        letters = dict(zip(self.order, settings.axes, strict=True))
        axes = "".join(letters.get(axis, "C") for axis in range(len(self.image.axes)))
        places = [self.order[axis] for axis in smoothed_axes(settings.axes)]
        sizes = sorted(zip(places, settings.spacing or (), strict=False))
        return replace(settings, axes=axes, spacing=tuple(s for _, s in sizes) or None)


def _mark(pixels: Any, axes: str) -> int:
    """Return a checksum of the middle of an image, without reading the rest."""
    reaches = (128 if letter in "YX" else 0 for letter in axes)
    middle = tuple(
        slice(max(n // 2 - reach, 0), n // 2 + reach + 1)
        for n, reach in zip(pixels.shape, reaches, strict=True)
    )
    return zlib.crc32(np.asarray(pixels[middle], float).tobytes())


def whole_part(stored: StoredImage, image: ImageFile) -> FilePart:
    """Return the part that is all of an image, in the order of its file."""
    marks: tuple[int, ...] = ()
    if image.axes.count("C") == 1:
        channels = np.moveaxis(image.as_array(), image.axes.index("C"), 0)
        marks = tuple(_mark(it, image.axes.replace("C", "")) for it in channels)
    return FilePart(stored, hollow(image), tuple(range(len(image.axes))), None, marks)


@functools.lru_cache(maxsize=16)
def _header(path: Path, _modified: int) -> FilePart | None:
    """Return the one image of a file that another reader has opened, if it is known."""
    try:
        with collected_notices():  # They are about our reading, not the layer's.
            found = list_images(path) if can_read(path) else []
            return whole_part(found[0], found[0].read()) if len(found) == 1 else None
    except (ValueError, OSError, ImportError):
        return None


def _source_file(layer: Image) -> FilePart | None:
    path = Path(layer.source.path or "")
    try:
        part = _header(path, path.stat().st_mtime_ns) if layer.source.path else None
    except OSError:
        return None
    # Where X is stored first, readers differ in the order that they give.
    return part if part and part.axes.find("Y") < part.axes.find("X") else None


def part_of(layer: Image) -> FilePart | None:
    """Return what a layer shows of a file, if it still has that shape."""
    if not isinstance(part := layer.metadata.get(FILE_KEY), FilePart):
        if (part := _source_file(layer)) is None:
            return None
        # From there it reaches the layers that napari splits off, and a writer.
        layer.metadata[FILE_KEY] = part
    pixels = pixels_of(layer)
    if part.shape == tuple(pixels.shape):
        return part
    split = replace(
        part, order=tuple(a for a in part.order if part.image.axes[a] != "C")
    )
    if split.shape == tuple(pixels.shape):
        mark = _mark(pixels, split.axes)
        if part.marks.count(mark) == 1:
            split = replace(split, channel=part.marks.index(mark))
            layer.metadata[FILE_KEY] = split
            return split
    return None


def file_name_of(layer: Image) -> str:
    """Return the name of the file that a layer shows, or else the layer's own."""
    part = layer.metadata.get(FILE_KEY)
    if NOTES_KEY in layer.metadata:  # A result only inherits its source's file.
        return layer.name
    if isinstance(part, FilePart) and part.stored:
        return part.stored.path.name
    return Path(layer.source.path).name if layer.source.path else layer.name


def noise_kind_of(layer: Image) -> str | None:
    """Return the kind of noise that a layer's file names, if it does."""
    part = part_of(layer)
    return "rician" if part and part.image.magnitude_mr else None
