"""Reading OME-Zarr, and plain Zarr arrays."""

import dataclasses
import functools
import itertools
import os
import re
import string
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ...axes import SPATIAL, guess_axes
from ..image import Channel, ImageFile, calibrated
from ..libraries import need
from ..limits import check_claim
from ..notices import notify
from ..processing import Processing
from ..stored import StoredImage, named_apart
from ..stored_optics import OPTICS_KEY, with_stored_optics

#: The attribute that tells which of the stored axes is each of the image's.
ORDER_KEY = "napari-adaptive-tv:axis-order"
#: The attribute that holds an orientation, for which OME-Zarr 0.5 has no place.
AFFINE_KEY = "napari-adaptive-tv:affine"
#: The attribute that says how the pixels were made.
PROCESSING_KEY = "napari-adaptive-tv:processing"
_LETTERS = {"time": "T", "channel": "C"}
_HEX_COLOUR = re.compile("(?i)[0-9a-f]{6}")


@dataclasses.dataclass(frozen=True)
class ZarrHeader:
    """What an output copies.

    Attributes
    ----------
    zarr_format
        2 gives OME-Zarr 0.4, and 3 gives 0.5.
    omero
        The channels' names, colours and contrast.
    other_type
        That of an axis which is neither space, time nor channel.
    """

    zarr_format: int = 3
    omero: dict[str, Any] | None = None
    other_type: str | None = None


def is_zarr(path: Path) -> bool:
    """Whether a folder is a Zarr group or array."""
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def _ome(group: Any) -> dict[str, Any]:
    attributes = dict(group.attrs)
    return attributes.get("ome", attributes)


def _open(path: str | os.PathLike[str]) -> Any:
    if not is_zarr(Path(path)):
        raise ValueError(f"{path} has no Zarr metadata: it is incomplete or damaged.")
    return need("zarr", "Reading OME-Zarr").open(Path(path).absolute(), mode="r")


def _array(group: str | os.PathLike[str], name: str = "") -> Any:
    """Open an array whose absent chunks are blank only while its folder is there."""
    from .guarded import open_guarded

    return open_guarded(Path(group, name).absolute())


def read_levels(path: str | os.PathLike[str]) -> list[Any]:
    """Return the levels of an output as dask arrays, in its image's axis order."""
    group = _open(path)
    datasets = _ome(group)["multiscales"][0]["datasets"]
    levels = [da.from_zarr(_array(path, group[it["path"]].path)) for it in datasets]
    order = group.attrs.get(ORDER_KEY)
    return [level.transpose(order) if order else level for level in levels]


def _image_folders(path: Path) -> list[Path]:
    """Return the images of a plate, a well or a converted file, or a lone one."""
    node = _open(path)
    ome = {} if hasattr(node, "shape") else _ome(node)
    if hasattr(node, "shape") or "multiscales" in ome:
        return [path]
    members = ome.get("plate", {}).get("wells") or ome.get("well", {}).get("images")
    names = [member["path"] for member in members or ()]
    if not names and "bioformats2raw.layout" in ome:
        names = [*itertools.takewhile(node.__contains__, map(str, itertools.count()))]
    if not names:
        inside = ", ".join(sorted(node.keys())[:5]) or "nothing"
        raise ValueError(
            f"{path.name} is a Zarr group, but no image or plate. Name an image "
            f"inside it; it holds {inside}."
        )
    parents = ((path / name).resolve().parent for name in names)
    if not all(parent.is_relative_to(path.resolve()) for parent in parents):
        raise ValueError(f"{path.name} lists images that do not lie inside it.")
    return [folder for name in names for folder in _image_folders(path / name)]


def list_zarr(path: Path) -> list[StoredImage]:
    """List the images of a Zarr folder, named after their place in it."""
    images = []
    for number, folder in enumerate(_image_folders(path)):
        read, name = functools.partial(_read, folder), folder.relative_to(path)
        images.append(StoredImage(path, (folder,), read, name.as_posix(), number))
    return named_apart(images)


def _letters(axes: Sequence[Any]) -> str:
    """Name axes by their type, and those that have none by their name."""
    types = [axis.type or _usual_type(axis.name) for axis in axes]
    names = [a.name.upper() for a, t in zip(axes, types, strict=True) if t == "space"]
    if not 0 < len(names) <= len(SPATIAL):
        raise ValueError(f"The image has {len(names)} axes of space, not 1 to 3.")
    space = iter(names if {*names} <= {*SPATIAL} else SPATIAL[-len(names) :])
    return "".join(next(space) if t == "space" else _LETTERS.get(t, "Q") for t in types)


def _usual_type(name: str) -> str:
    usual = {"t": "time", "c": "channel"} | dict.fromkeys("zyx", "space")
    return usual.get(name.lower().rstrip(string.digits), "")


def _channel(shown: dict[str, Any]) -> Channel:
    window, colour = shown.get("window") or {}, str(shown.get("color")).lstrip("#")
    if shown.get("inverted") and colour.upper() == "FFFFFF":
        colour = ""  # A ramp to white would hide the inversion.
    rgb = tuple(bytes.fromhex(colour)) if _HEX_COLOUR.fullmatch(colour) else None
    ends = (window["start"], window["end"]) if {"start", "end"} <= {*window} else None
    return Channel(shown.get("label"), rgb, ends)


def _read(path: Path) -> ImageFile:
    """Open the full resolution of an OME-Zarr image, or a plain array."""
    node = _open(path)
    if hasattr(node, "shape"):
        check_claim(node.shape, node.dtype)
        labels = getattr(node.metadata, "dimension_names", None) or ()
        axes = guess_axes(node.shape, labels=labels)
        return ImageFile(data=_array(path), axes=axes, guessed=True, format="ome-zarr")
    # ngff-zarr lays out a graph of all chunks, so the size is checked first.
    scales, omero = _ome(node)["multiscales"][0], _ome(node).get("omero")
    first, *others = (each["datasets"][0]["path"] for each in _ome(node)["multiscales"])
    if others := [other for other in others if other != first]:
        notify(
            "Only its first multiscale image is read. To denoise another, name its "
            f"array: {', '.join(f'{path.name}/{other}' for other in others)}"
        )
    data = _array(path, node[first].path)
    check_claim(data.shape, data.dtype)
    multiscales = need("ngff_zarr", "Reading OME-Zarr").from_ome_zarr(path)
    level, stated = multiscales.images[0], multiscales.metadata.to_version("0.4").axes
    axes, names = _letters(stated), tuple(axis.name for axis in stated)
    scale = np.array([level.scale.get(name, 1.0) for name in names], float)
    origin = np.array([level.translation.get(name, 0.0) for name in names], float)
    for shared in scales.get("coordinateTransformations") or ():
        factor = np.array(shared.get("scale", 1.0))
        scale, origin = scale * factor, origin * factor + shared.get("translation", 0)
    units = [axis.unit for axis in stated]
    sizes = zip(axes, zip(scale, units, origin, strict=True), strict=True)
    other = stated[axes.index("Q")].type if "Q" in axes else None
    affine = node.attrs.get(AFFINE_KEY)
    shown = (omero or {}).get("channels") or ()
    image = ImageFile(
        data=data,
        axes=axes,
        calibration=calibrated(**dict(sizes)),
        name=scales.get("name"),
        axis_names=names,
        affine=None if affine is None else np.array(affine, float),
        inverted=bool(shown) and all(each.get("inverted") for each in shown),
        format="ome-zarr",
        header=ZarrHeader(data.metadata.zarr_format, omero, other),
        processing=Processing.found_in(node.attrs.get(PROCESSING_KEY)),
    )
    image = image.with_channels(map(_channel, shown))
    return with_stored_optics(image, node.attrs.get(OPTICS_KEY))
