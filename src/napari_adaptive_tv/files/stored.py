"""An image that has been found in a path, and not yet read."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from .image import ImageFile
from .libraries import damage_explained
from .limits import is_large
from .pieces import FileArray, whole
from .watching import Opened


@dataclasses.dataclass(frozen=True)
class StoredImage:
    """One of the images in a path.

    Attributes
    ----------
    path
        The file or folder after which it is named.
    files
        Every file, or the Zarr folder, that its pixels and metadata come from.
    opener
        Use `read` instead.
    name
        Tells it from the other images of `path`. Empty if there are none.
    number
        Its place among them from 0, or the number of a DICOM series.
    """

    path: Path
    files: tuple[Path, ...]
    opener: Callable[[], ImageFile] = dataclasses.field(compare=False, repr=False)
    name: str = ""
    number: int = 0

    def read(self) -> ImageFile:
        """Open the image. Zarr and large images are left to be read on demand."""
        opened = Opened.of(self.files)
        with damage_explained():
            image = self.opener()
            if image.format == "ome-zarr":
                return image
            if isinstance(image.data, np.ndarray) or not is_large(image.data.shape):
                return dataclasses.replace(image, data=whole(image.data), unpack=None)
            data = FileArray(image.data, np.dtype(image.data.dtype), opened=opened)
            return dataclasses.replace(image, data=data)


def alone(read: Callable[[Path], ImageFile], path: Path) -> list[StoredImage]:
    """List the image of a file that can hold only one."""
    return [StoredImage(path, (path,), functools.partial(read, path))]


def numbered(
    read: Callable[[Path, int], ImageFile], path: Path, names: Sequence[str | None]
) -> list[StoredImage]:
    """List the images of a file, which `read` opens by their number."""
    return named_apart(
        StoredImage(path, (path,), functools.partial(read, path, n), name or "", n)
        for n, name in enumerate(names)
    )


def named_apart(found: Iterable[StoredImage]) -> list[StoredImage]:
    """Give the images of one path names that differ, or none to a lone one."""
    images = list(found)
    names = [image.name or f"series{image.number}" for image in images]
    counts, seen = Counter(names), Counter[str]()
    distinct = []
    for image, name in zip(images, names, strict=True):
        seen[name] += 1
        own = f"{name}_{seen[name]}" if counts[name] > 1 else name
        distinct.append(dataclasses.replace(image, name=own if images[1:] else ""))
    return distinct
