"""ScanImage, which stores the channels, planes and volumes of a scan as one series."""

import dataclasses
import functools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...numerics.array_types import Array, Sliceable
from ..image import ImageFile
from ..libraries import need
from ..notices import notify
from ..pieces import Frames
from .makers import Sizes, with_sizes

_VERSION_PREFIX = re.compile(r"^(scanimage\.)?SI\d?\.|^state\.acq\.")
# The names of each setting, from the newest version of ScanImage to the oldest.
_NAMES = {
    "channels": ("hChannels.channelSave", "channelsSave"),
    "channel count": ("numberOfChannelsSave",),
    "stack": ("hStackManager.enable",),
    "stack mode": ("hStackManager.stackMode",),
    "fast Z": ("hFastZ.enable", "fastZEnable"),
    "planes": (
        "hStackManager.actualNumSlices",
        "hStackManager.numSlices",
        "stackNumSlices",
        "numberOfZSlices",
    ),
    "per plane": ("hStackManager.framesPerSlice", "acqNumFrames", "numberOfFrames"),
    "per volume": ("hStackManager.numFramesPerVolume",),
    "with flyback": ("hStackManager.numFramesPerVolumeWithFlyback",),
    "has flyback": ("hFastZ.discardFlybackFrames", "fastZDiscardFlybackFrames"),
    "flyback": ("hFastZ.numDiscardFlybackFrames", "fastZNumDiscardFrames"),
    "averaged": (
        "hScan2D.logAverageFactor",
        "acqNumAveragedFrames",
        "numAvgFramesSave",
    ),
    "first frame": ("frameNumberAcquisition", "frameNumbers", "Frame Number"),
    "depths": ("hStackManager.zs",),
    "Z step": (
        "hStackManager.actualStackZStepSize",
        "hStackManager.stackZStepSize",
        "stackZStepSize",
        "zStepSize",
    ),
    "frame rate": ("hRoiManager.scanFrameRate", "scanFrameRate", "frameRate"),
    "volume rate": ("hRoiManager.scanVolumeRate",),
}
# By how much the distances between planes may differ, as a share of their mean.
_EVEN = 0.1


class _Scan(NamedTuple):
    """How one volume is stored: plane by plane, and then the flyback.

    Attributes
    ----------
    repeats
        The frames of each plane. A frame has a page for each channel.
    flyback
        The frames that were taken while the focus returned to the first plane.
    """

    planes: int = 1
    repeats: int = 1
    flyback: int = 0

    @property
    def frames(self) -> int:
        return self.planes * self.repeats + self.flyback


def with_last_frame(series: Any) -> Any:
    """Add what tifffile misses where it works out the frames' places by their stride.

    It leaves out a frame with which the file ends.
    """
    tifffile = need("tifffile", "Reading TIFF")
    pages = list(series)
    if len(pages) < 3:
        return series
    stride = pages[-1].dataoffsets[0] - pages[-2].dataoffsets[0]
    offsets = tuple(offset + stride for offset in pages[-1].dataoffsets)
    counts = pages[-1].databytecounts
    if offsets[-1] + counts[-1] > series.parent.filehandle.size:
        return series
    last = tifffile.TiffFrame(
        series.parent,
        len(pages),
        keyframe=series.keyframe,
        dataoffsets=offsets,
        databytecounts=counts,
    )
    shape = (len(pages) + 1, *series.shape[1:])
    return tifffile.TiffPageSeries([*pages, last], shape, series.dtype, series.axes)


def _settings(page: Any) -> dict[str, Any]:
    """Return those of `_NAMES` that a file states."""
    texts = {}
    for line in f"{page.software}\n{page.description}".splitlines():
        name, _, text = line.partition("=")
        texts[_VERSION_PREFIX.sub("", name.strip())] = text.strip()
    parse = need("tifffile", "Reading TIFF").matlabstr2py
    settings = {}
    for setting, names in _NAMES.items():
        stated = [texts[name] for name in names if texts.get(name, "[]") != "[]"]
        if stated:
            settings[setting] = parse(stated[0])
    return settings


def _is_fast(settings: dict[str, Any]) -> bool:
    """Whether the focus moves on after every frame, for one volume after another."""
    if "stack mode" in settings:
        return bool(settings["stack mode"] == "fast")
    return bool(settings.get("fast Z"))


def _scan(settings: dict[str, Any]) -> _Scan:
    planes = int(settings.get("planes", 1)) if settings.get("stack", True) else 1
    averaged = int(settings.get("averaged", 1))
    if planes <= 1:
        return _Scan()
    if not _is_fast(settings):
        return _Scan(planes, int(settings.get("per plane", 1)) // averaged)
    per_volume = int(settings.get("per volume", planes))
    flyback = settings.get("flyback", 0) if settings.get("has flyback") else 0
    flyback = settings.get("with flyback", per_volume + flyback) - per_volume
    return _Scan(planes, per_volume // planes // averaged, int(flyback))


def _frame_numbers(settings: dict[str, Any], count: int) -> Array:
    """Return the number of each frame along (volume, plane, repeat).

    Raises
    ------
    ValueError
        If the file's frames are no whole volumes.
    """
    scan = _scan(settings)
    if scan.repeats < 1 or scan.flyback < 0:
        raise ValueError("its settings contradict each other")
    # A long scan is split into files, wherever their number of frames is reached.
    before = (int(settings.get("first frame", 1)) - 1) // settings.get("averaged", 1)
    if max(before, 0) % scan.frames:
        raise ValueError("it begins within a volume")
    if count < scan.planes * scan.repeats and count % scan.repeats == 0:
        return np.arange(count).reshape(1, -1, scan.repeats)  # It was stopped early.
    volumes, spare = divmod(count + scan.flyback, scan.frames)
    if spare not in (0, scan.flyback):  # The last flyback may be missing.
        raise ValueError(f"its {count} frames are no whole volumes of {scan.frames}")
    if scan.flyback:
        notify(f"ScanImage's flyback frames are left out: {scan.flyback} per volume.")
    numbers = np.arange(volumes * scan.frames).reshape(volumes, scan.frames)
    in_planes = numbers[:, : scan.planes * scan.repeats]
    return in_planes.reshape(volumes, scan.planes, scan.repeats)


def _z_step(settings: dict[str, Any]) -> float | None:
    gaps = np.diff(np.ravel(settings.get("depths", ())))
    gaps = gaps[gaps != 0]  # A depth is listed once for each of its frames.
    if not gaps.size:
        return abs(settings["Z step"]) if "Z step" in settings else None
    mean = float(np.abs(gaps).mean())
    if np.ptp(gaps) > _EVEN * mean:
        notify(f"Its planes are not evenly spaced. They count as {mean:.3g} µm apart.")
    return mean


def _sizes(settings: dict[str, Any], volumes: int, planes: int, repeats: int) -> Sizes:
    rate = None
    if planes == 1 or volumes == 1:
        rate = settings.get("frame rate", 0) / settings.get("averaged", 1)
    elif repeats == 1 and _is_fast(settings):
        rate = settings.get("volume rate")
    return {
        "T": (1 / rate if rate else None, "s"),
        "Z": (_z_step(settings) if planes > 1 else None, "µm"),
    }


def _pages(stored: Sliceable, numbers: Array, indices: list[Any]) -> Iterator[Array]:
    for index in indices:
        number = int(numbers[index])
        yield np.asarray(stored[number : number + 1, :, :])


def with_scan_axes(image: ImageFile, page: Any) -> ImageFile:
    """Return a series of pages along time, depth and channels.

    Frames that make no whole volumes are all kept, as time, so that none is lost and
    none is smoothed with another.
    """
    count, *plane = image.data.shape
    channels = 1
    sizes: Sizes = {}
    try:
        settings = _settings(page)
        saved = np.size(settings.get("channels", 1))
        stated = int(settings.get("channel count", saved))
        if count % stated:
            raise ValueError(f"its {count} pages are no whole frames of {stated}")
        channels = stated
        frames = _frame_numbers(settings, count // channels)
        sizes = _sizes(settings, *frames.shape)
    except (ValueError, TypeError, ArithmeticError) as error:
        notify(f"The ScanImage file is read as a movie of single planes: {error}.")
        frames = np.arange(count // channels).reshape(-1, 1, 1)
    numbers = frames[..., np.newaxis] * channels + np.arange(channels)
    lengths = zip("TZTC", numbers.shape, strict=True)
    axes = "".join(letter for letter, length in lengths if length > 1)
    numbers = numbers.squeeze()
    read = functools.partial(_pages, image.data, numbers)
    data = Frames(numbers.shape, tuple(plane), np.dtype(image.data.dtype), read)
    arranged = dataclasses.replace(image, data=data, axes=axes + "YX", guessed=False)
    return with_sizes(arranged, sizes)
