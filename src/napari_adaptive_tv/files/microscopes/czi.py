"""Zeiss CZI. Each scene is an image, with its tiles put together."""

import contextlib
import dataclasses
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...deconvolution.optics import stated_optics
from ...numerics.array_types import Array, Region
from ..image import Channel, ImageFile, calibrated
from ..libraries import damaged, need
from ..limits import check_claim
from ..pieces import Frames
from ..staging import staged
from ..stored import StoredImage, numbered

# Block, view, illumination, rotation and phase are kept apart, as time is.
_LETTERS = dict(zip("BVIRHTCZ", "MVLAPTCZ", strict=True))
_TYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4"}
_TYPES |= {"Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}
_DIMENSIONS = "Metadata/Information/Image/Dimensions/"
_NO_WHEEL = (
    " (it is not built for Intel Macs, Windows on ARM or Python after 3.13; there, "
    "export the file as OME-TIFF)"
)
_SMALLEST_CHUNK = 1024


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    library = need("pylibCZIrw.czi", "Reading CZI", _NO_WHEEL)
    try:
        with library.open_czi(str(path)) as file:
            yield file
    except RuntimeError as error:
        if "Not enough data" not in str(error):
            raise
        raise damaged("a part of it lies past its end") from error


def list_czi(path: Path) -> list[StoredImage]:
    """List the scenes of a file."""
    with _opened(path) as file:
        scenes = sorted(file.scenes_bounding_rectangle_no_pyramid)
        xml = ElementTree.fromstring(file.raw_metadata)
    stated = xml.iterfind(_DIMENSIONS + "S/Scenes/Scene")
    names = {scene.get("Index"): scene.get("Name") for scene in stated}
    return numbered(
        _read, path, [names.get(str(n)) or f"scene{n}" for n in scenes or [0]]
    )


@dataclasses.dataclass(frozen=True)
class _Scene(Frames):
    """Planes of which only the rectangle asked for is read, as a mosaic's are huge."""

    read: Callable[..., Iterator[Array]]
    side: int = _SMALLEST_CHUNK

    @property
    def chunks(self) -> tuple[int, ...]:
        return tuple(min(length, self.side) for length in super().chunks)

    def __getitem__(self, region: Region) -> Array:
        depth = len(self.grid)
        spans = [range(self.frame[a])[region[depth + a]] for a in (0, 1)]
        y, x = (min(span, default=0) for span in spans)
        bottom, right = (max(span, default=0) + 1 for span in spans)
        read = functools.partial(self.read, (x, y, right - x, bottom - y))
        frame = (bottom - y, right - x, *self.frame[2:])
        steps = (slice(None, None if span else 0, span.step) for span in spans)
        inside = (*region[:depth], *steps, *region[depth + 2 :])
        return Frames(self.grid, frame, self.dtype, read)[inside]


def _planes(
    path: Path,
    scene: int | None,
    corner: tuple[int, int],
    ranges: dict[str, range],
    rectangle: tuple[int, ...],
    indices: list[tuple[int, ...]],
) -> Iterator[Array]:
    roi = (corner[0] + rectangle[0], corner[1] + rectangle[1], *rectangle[2:])
    varied = [name for name in ranges if len(ranges[name]) > 1]
    with _opened(path) as file:
        for index in indices:
            steps = dict(zip(varied, index, strict=True))
            plane = {name: ranges[name][steps.get(name, 0)] for name in ranges}
            # Blue comes first.
            yield file.read(roi=roi, plane=plane, scene=scene)[..., ::-1]


def _extent(file: Any, scene: int | None) -> tuple[dict[str, range], int]:
    """Return a scene's own indices along each dimension, and its longest tile side."""
    found, sides = defaultdict(set), {_SMALLEST_CHUNK}

    def note(_number: int, block: Any) -> bool:
        at = block.coordinate.to_dict()
        if scene is None or at.get("S") == scene:
            sides.update((block.physicalSize.w, block.physicalSize.h))
            for name, index in at.items():
                found[name].add(index)
        return True

    file.enumerate_subblocks_subset(note, only_layer0=True)
    names = [name for name in _LETTERS if name in found]
    return {n: range(min(found[n]), max(found[n]) + 1) for n in names}, max(sides)


def _excitation(channel: ElementTree.Element) -> str | None:
    """Return the wavelength of a channel's one laser, or else that of its dye."""
    lasers = channel.findall("LightSourcesSettings/LightSourceSettings/Wavelength")
    if len(lasers) == 1:
        return lasers[0].text
    return channel.findtext("ExcitationWavelength")


def _channels(xml: ElementTree.Element) -> Iterator[Channel]:
    shown = xml.iterfind("Metadata/DisplaySetting/Channels/Channel")
    colours = {channel.get("Id"): channel.findtext("Color") for channel in shown}
    lens = "Metadata/Information/Instrument/Objectives/Objective/"
    settings = "Metadata/Information/Image/ObjectiveSettings/"
    index = xml.findtext(settings + "RefractiveIndex")
    for channel in xml.iterfind(_DIMENSIONS + "Channels/Channel"):
        colour = colours.get(channel.get("Id")) or channel.findtext("Color")
        rgb = tuple(bytes.fromhex(colour[-6:])) if colour else None
        optics = stated_optics(
            channel.findtext("AcquisitionMode"),
            xml.findtext(lens + "LensNA"),
            index
            or xml.findtext(settings + "Medium")
            or xml.findtext(lens + "Immersion"),
            channel.findtext("EmissionWavelength"),
            _excitation(channel),
            channel.findtext("PinholeSizeAiry"),
        )
        yield Channel(channel.get("Name"), rgb, optics=optics)


def _interval(xml: ElementTree.Element) -> Any:
    times = _DIMENSIONS + "T/Positions/"
    offsets = np.array(xml.findtext(times + "List/Offsets", "").split(), float)
    if len(offsets) > 1:
        return np.diff(offsets).mean()
    return xml.findtext(times + "Interval/Increment")


def _read(path: Path, number: int) -> ImageFile:
    with _opened(path) as file:
        scenes = file.scenes_bounding_rectangle_no_pyramid
        scene = sorted(scenes)[number] if scenes else None
        area = scenes[scene] if scenes else file.total_bounding_rectangle_no_pyramid
        types, xml = set(file.pixel_types.values()), file.raw_metadata
        ranges, side = _extent(file, scene)
    colour = {kind.startswith("Bgr") for kind in types}
    if len(colour) > 1 or not types <= _TYPES.keys():
        raise ValueError(f"Channels of {' and '.join(sorted(types))} cannot be read.")
    varied = [name for name in ranges if len(ranges[name]) > 1]
    data = _Scene(
        tuple(len(ranges[name]) for name in varied),
        (area.h, area.w, *[3] * any(colour)),
        np.result_type(*(_TYPES[kind] for kind in types)),
        functools.partial(_planes, path, scene, (area.x, area.y), ranges),
        side=side,
    )
    check_claim(data.shape, data.dtype, path.stat().st_size)
    root = ElementTree.fromstring(xml)
    sizes = {
        step.get("Id", ""): (float(step.findtext("Value") or 0) * 1e6, "µm")
        for step in root.iterfind("Metadata/Scaling/Items/Distance")
        if step.get("Id") in ("X", "Y", "Z")
    }
    channels = [c for n, c in enumerate(_channels(root)) if n in ranges.get("C", [0])]
    return ImageFile(
        data=data,
        axes="".join(map(_LETTERS.__getitem__, varied)) + "YX" + "S" * any(colour),
        calibration=calibrated(**sizes, T=(_interval(root), "s")),
        format="ome-tiff",
        unpack=functools.partial(staged, data),
    ).with_channels(channels)
