"""Nikon ND2. Each stage position is an image."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...deconvolution.optics import stated_optics
from ...numerics.array_types import Array
from ..image import Channel, ImageFile, calibrated
from ..libraries import damaged, need
from ..limits import check_claim
from ..pieces import Frames
from ..staging import staged
from ..stored import StoredImage, numbered
from .pinholes import airy_units

_POSITION, _IN_FRAME = "P", ("C", "Y", "X", "S")

# How a file begins, unless it is of the legacy kind, and how its last 40 bytes begin.
_START, _END = b"\xda\xce\xbe\x0a", b"ND2 CHUNK MAP SIGNATURE"


def _opened(path: Path) -> Any:
    return need("nd2", "Reading ND2").ND2File(path)


def list_nd2(path: Path) -> list[StoredImage]:
    """List the positions of a file."""
    with path.open("rb") as raw:
        start = raw.read(len(_START))
        raw.seek(max(path.stat().st_size - 40, 0))
        if _START.startswith(start) and not raw.read().startswith(_END):
            raise damaged("the index of its frames is missing from its end")
    with _opened(path) as file:
        count = file.sizes.get(_POSITION, 1)
        loops = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
    names = dict(enumerate(p.name for loop in loops for p in loop.parameters.points))
    return numbered(_read, path, [names.get(n) or f"position{n}" for n in range(count)])


def _frames(path: Path, numbers: Array, indices: list[Any]) -> Iterator[Array]:
    with _opened(path) as file:
        for index in indices:
            # A copy, because the frame is a view of the open file.
            frame = np.array(file.read_frame(int(numbers[index])))
            blue_first = "S" in file.sizes and not file.is_legacy
            yield frame[..., ::-1] if blue_first else frame


def _interval(file: Any, numbers: Array) -> float | None:
    """Return the mean seconds between the frames of one plane, as they were taken."""
    if file.is_legacy:
        return None
    first, last = (file.frame_metadata(int(n)).channels[0] for n in numbers[[0, -1]])
    elapsed = last.time.relativeTimeMs - first.time.relativeTimeMs
    return elapsed / 1000 / (len(numbers) - 1)


def _channel(stated: Any) -> Channel:
    channel, microscope = stated.channel, stated.microscope
    pinhole = airy_units(
        microscope.pinholeDiameterUm,
        microscope.objectiveMagnification,
        microscope.objectiveNumericalAperture,
        channel.emissionLambdaNm,
    )
    optics = stated_optics(
        microscope.modalityFlags,
        microscope.objectiveNumericalAperture,
        microscope.immersionRefractiveIndex,
        channel.emissionLambdaNm,
        channel.excitationLambdaNm,
        pinhole,
    )
    return Channel(channel.name, tuple(channel.color[:3]), optics=optics)


def _read(path: Path, position: int) -> ImageFile:
    with _opened(path) as file:
        loops = {name: n for name, n in file.sizes.items() if name not in _IN_FRAME}
        frame = {name: n for name, n in file.sizes.items() if name in _IN_FRAME}
        check_claim(file.shape, file.dtype, path.stat().st_size)
        numbers = np.arange(int(np.prod([*loops.values()]))).reshape([*loops.values()])
        if _POSITION in loops:
            numbers = np.asarray(numbers.take(position, [*loops].index(_POSITION)))
            del loops[_POSITION]
        one_plane = tuple(slice(None) if name == "T" else 0 for name in loops)
        interval = _interval(file, numbers[one_plane]) if "T" in loops else None
        stated, dtype = file.metadata.channels or [], file.dtype
        known = stated[0].volume.axesCalibrated if stated else (True,) * 3
        sizes = zip("XYZ", file.voxel_size(), known, strict=True)
    read = functools.partial(_frames, path, numbers)
    data = Frames(tuple(loops.values()), tuple(frame.values()), dtype, read)
    return ImageFile(
        data=data,
        axes="".join(name if name in ("T", "Z") else "Q" for name in loops)
        + "".join(frame),
        calibration=calibrated(
            T=(interval, "s"), **{a: (size, "µm") for a, size, real in sizes if real}
        ),
        format="ome-tiff",
        unpack=functools.partial(staged, data),
    ).with_channels(map(_channel, stated))
