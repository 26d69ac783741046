"""The mask and the guide that go with an image."""

from pathlib import Path
from typing import Any

import numpy as np

from ..files import read_image
from ..files.image import ImageFile
from ..files.limits import is_large
from ..files.pieces import Converted, whole
from ..pipeline.control import Control


def pixels_of(image: ImageFile, scratch: Path | None, control: Control) -> Any:
    """Return a small image in memory, and a large one ready to be read in blocks."""
    if not is_large(image.data.shape):
        return whole(image.data)
    return image.seekable(scratch, control) if scratch else image.data


def read_mask(
    path: Path, image: ImageFile, scratch: Path | None, control: Control
) -> Any:
    """Return a file as a mask, repeated along the image's axes that it lacks."""
    mask = read_image(path)
    valid = Converted(pixels_of(mask, scratch, control), np.dtype(bool))
    if valid.shape == image.data.shape and is_large(valid.shape):
        return valid
    shape = [
        length if letter in mask.axes else 1
        for letter, length in zip(image.axes, image.data.shape, strict=True)
    ]
    alike = [n for n in shape if n > 1] == [n for n in valid.shape if n > 1]
    return whole(valid).reshape(shape if alike else valid.shape)
