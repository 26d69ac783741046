"""Leica LIF. Wavelengths are channels, and the tiles of a mosaic are kept apart."""

import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...numerics.array_types import Array
from ..image import Channel, ImageFile, calibrated
from ..libraries import damaged, need
from ..limits import check_claim
from ..pieces import Frames
from ..staging import staged
from ..stored import StoredImage, numbered
from .lif_optics import detector_optics

_WAVELENGTHS = ("λ", "Λ")
_LETTERS = dict(zip("TZYXCSAMλΛ", "TZYXCSARCC", strict=True))
_TILES_LOST = (
    "Its tiles are not stitched, and the output has no stage positions. Some programs "
    "will show the tiles as time points."
)
_COLOURS = {
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "yellow": (255, 255, 0),
    "gray": (255, 255, 255),
}


def _opened(path: Path) -> Any:
    try:
        return need("liffile", "Reading LIF").LifFile(path)
    except (UnicodeDecodeError, ElementTree.ParseError) as error:
        raise damaged("its description is incomplete") from error


def list_lif(path: Path) -> list[StoredImage]:
    """List the images of a file."""
    with _opened(path) as file:
        names = [image.path for image in file.images]
    if not names:
        raise ValueError("The file holds no image.")
    return numbered(_read, path, names)


def _frames(path: Path, number: int, indices: list[tuple[int, ...]]) -> Iterator[Array]:
    with _opened(path) as file:
        image = file.images[number]
        for index in indices:
            yield image.frame(**dict(zip(image.dims, index, strict=False)))


def _channels(image: Any) -> Iterator[Channel]:
    """Yield one for each detector and wavelength."""
    described = image.xml_element.iterfind("Data/Image/*/Channels/ChannelDescription")
    colours = [_COLOURS.get(each.get("LUTName", "").lower()) for each in described]
    sizes = {d: n for d, n in image.sizes.items() if _LETTERS.get(d) == "C"}
    for index in itertools.product(*map(range, sizes.values())):
        at = dict(zip(sizes, index, strict=True))
        sweeps = [d for d in _WAVELENGTHS if d in at and d in image.coords]
        name = ", ".join(f"{image.coords[d][at[d]] * 1e9:.4g} nm" for d in sweeps)
        colour = dict(enumerate(colours)).get(at.get("C", 0))
        swept = image.coords["λ"][at["λ"]] * 1e9 if "λ" in sweeps else None
        optics = detector_optics(image.xml_element, at.get("C", 0), len(colours), swept)
        yield Channel(
            name or None, None if "S" in image.dims else colour, optics=optics
        )


def _read(path: Path, number: int) -> ImageFile:
    with _opened(path) as file:
        image = file.images[number]
        if image.is_flim:
            raise ValueError("Raw FLIM data cannot be read. Export it from LAS X.")
        memory = image.xml_element.find("Memory")
        block = file.memory_blocks.get(memory.get("MemoryBlockID"))
        if block is None or block.offset + block.size > path.stat().st_size:
            raise damaged("the pixels of this image lie past its end")
        dims, shape, dtype = image.dims, image.shape, image.dtype
        check_claim(shape, dtype, path.stat().st_size)
        steps = {d: np.diff(at) for d, at in image.coords.items() if d in [*"TZYX"]}
        channels, name = list(_channels(image)), image.name
    depth = max(len(dims) - 2 - (dims[-1] == "S"), 0)
    read = functools.partial(_frames, path, number)
    data = Frames(shape[:depth], shape[depth:], dtype, read)
    sizes = {
        d: (abs(step.mean()), "s") if d == "T" else (abs(step.mean()) * 1e6, "µm")
        for d, step in steps.items()
        if step.size
    }
    return ImageFile(
        data=data,
        axes="".join(_LETTERS.get(d, "Q") for d in dims),
        calibration=calibrated(**sizes),
        name=name,
        format="ome-tiff",
        unpack=functools.partial(staged, data),
        loss=_TILES_LOST if "M" in dims else None,
    ).with_channels(channels)
