"""Taking files that each hold one plane, or one time point, as one image."""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..numerics.array_types import Array, Region
from ..pipeline.image.source import chunk_sides
from .image import ImageFile
from .notices import collected_notices, notify
from .ome_zarr.reading import is_zarr
from .pieces import Transposed
from .reading import read_image
from .sequences import check_sequence, counter_of, in_natural_order, named_alike
from .staging import staged
from .stored import StoredImage, alone

#: The axes along which files can be stacked.
STACK_AXES = ("Z", "T")
# Fewer numbered files are as likely to be separate images.
_FEWEST_TO_SUGGEST = 3
# The format of a stack's outputs by that of its files, where it is not plain TIFF.
_FORMATS = {
    "ome-tiff": "ome-tiff",
    "ome-zarr": "ome-tiff",
    "nifti": "nifti",
    "mrc": "mrc",
}


def _traits(image: ImageFile) -> dict[str, Any]:
    """Return what all files of a stack have to share, by the words for it."""
    # Like files may differ in the last digits.
    sizes = [f"{size:.5g}" for size in image.scale]
    affine = None if image.affine is None else image.affine.round(4).tolist()
    return {
        "shape": tuple(image.data.shape),
        "axes": image.axes,
        "pixel type": np.dtype(image.data.dtype).name,
        "pixel size": (sizes, image.units),
        "position or orientation": affine,
        "padding value": image.padding,
        "polarity": image.inverted,
    }


def _read_member(member: StoredImage) -> ImageFile:
    """Open one file. An error names it, as the stack is known by its folder."""
    try:
        return member.read()
    except ValueError as error:
        raise ValueError(f"{member.path.name}: {error}") from error


@dataclasses.dataclass(frozen=True)
class _Stack:
    """Like images along a new first axis. Each is opened when it is read.

    Attributes
    ----------
    traits
        Those of the first.
    order
        The axes of each that are kept.
    """

    members: tuple[StoredImage, ...]
    traits: dict[str, Any]
    order: tuple[int, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]

    def _open(self, member: StoredImage) -> Transposed:
        with collected_notices():  # Those of the first file stand for all.
            image = _read_member(member)
        for trait, value in _traits(image).items():
            if value != self.traits[trait]:
                raise ValueError(
                    f"{member.path.name} differs from {self.members[0].path.name} in "
                    f"its {trait}, so they cannot be stacked."
                )
        return Transposed(image.data, self.order)

    def __getitem__(self, region: Region) -> Array:
        spans = zip(self.shape, region, strict=True)
        pixels = np.empty([len(range(n)[span]) for n, span in spans], self.dtype)
        for index, member in enumerate(self.members[region[0]]):
            pixels[index] = self._open(member)[region[1:]]
        return pixels


def _read(members: tuple[StoredImage, ...], axis: str) -> ImageFile:
    check_sequence([member.path.name for member in members])
    first = _read_member(members[0])
    order = tuple(index for index, own in enumerate(first.axes) if own != axis)
    lengths = zip(first.axes, first.data.shape, strict=True)
    if any(letter == axis and length > 1 for letter, length in lengths):
        raise ValueError(
            f"{members[0].path.name} has the axes {first.axes}, so the files cannot be "
            f"stacked along {axis}."
        )
    if first.gradients or first.sidecar:
        notify("The gradients and sidecars of stacked files are left behind.")
    one = Transposed(first.data, order)
    # A file that is small enough to be in memory is read whole each time.
    chunks = one.shape if isinstance(first.data, np.ndarray) else chunk_sides(one)
    data = _Stack(
        members,
        _traits(first),
        order,
        shape=(len(members), *one.shape),
        chunks=(1, *chunks),
        dtype=np.dtype(one.dtype).newbyteorder("="),
    )
    return ImageFile(
        data=data,
        axes=axis + "".join(first.axes[index] for index in order),
        guessed=first.guessed,
        calibration=first.calibration,
        channels=first.channels,
        affine=first.affine,
        inverted=first.inverted,
        magnitude_mr=first.magnitude_mr,
        format=_FORMATS.get(first.format, "tiff"),
        # Each file can have a rescale of its own, which no one integer type keeps.
        integers=first.integers if first.rescale == (1, 0) else (),
        unpack=functools.partial(staged, data),
        padding=first.padding,
        loss=first.loss,
        processing=first.processing,
    )


def can_stack(image: StoredImage) -> bool:
    """Whether an image is that of one file, and not a series that fills a folder."""
    return image.path in image.files or is_zarr(image.path)


def _ordered(images: Sequence[StoredImage]) -> tuple[StoredImage, ...]:
    by_name = {image.path.name: image for image in images}
    return tuple(by_name[name] for name in in_natural_order([*by_name]))


def stacked(images: Sequence[StoredImage], axis: str) -> StoredImage:
    """Return the images of some files of one folder as one, named after the folder.

    They go along the new first axis in the natural order of the files' names. Reading
    it refuses files that are not alike.
    """
    members = _ordered(images)
    first = members[0]
    files = tuple(file for member in members for file in member.files)
    read = functools.partial(_read, members, axis)
    return StoredImage(first.path.parent, files, read, first.name, first.number)


def looks_like_planes(images: Sequence[StoredImage]) -> bool:
    """Whether some files are numbered, and the first and last are like planes."""
    names = [image.path.name for image in images]
    if len(images) < _FEWEST_TO_SUGGEST or counter_of(names) is None:
        return False
    members = _ordered(images)
    with collected_notices(), contextlib.suppress(ValueError, OSError, ImportError):
        first = members[0].read()
        lengths = zip(first.axes, first.data.shape, strict=True)
        is_plane = all(letter in "CYXS" or length == 1 for letter, length in lengths)
        return is_plane and _traits(first) == _traits(members[-1].read())
    return False


def planes_around(path: Path) -> list[StoredImage]:
    """List the numbered planes that a file is one of, and open only two of them."""
    try:
        files = named_alike(path)
    except OSError:  # The folder may be closed to this user.
        return []
    images = [image for file in files for image in alone(read_image, file)]
    return images if looks_like_planes(images) else []
