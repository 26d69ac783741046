"""The reader: each image of a file or folder as layers, one for each channel."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import napari
from napari.utils.notifications import Notification, notification_manager

from ...files import StoredImage, can_read, list_images, split_name
from ...files.dicom.series import series_around
from ...files.notices import collected_notices, notify
from ...files.parts import levels_of
from ..layers.headers import FILE_KEY, FilePart, whole_part
from ..plain_text import plain
from .appearance import geometry_of, look_in_file, without_clashes

LayerData = tuple[Any, dict[str, Any], str]
_Naming = Callable[[str, Sequence[str]], list[str]]
#: More channels than this, as in a spectrum, get a slider instead of a layer each.
_MOST_LAYERS = 8
# napari's list shows about this many characters at either end of a long name.
_SHOWN_CHARACTERS = 10
# After a longer name than this, a channel would stand in the middle, which is cut.
_LONGEST_SHORT_NAME = 16


def _parts(whole: FilePart) -> tuple[list[FilePart], bool]:
    """Return the parts that become layers, and whether they are in colour."""
    axes, shape = whole.axes, whole.shape
    rgb = "S" in axes and shape[axes.index("S")] in (3, 4)
    # napari shows the last two axes, whichever way round the file stores them.
    last = "ZYX" + "S" * rgb
    order = sorted(whole.order, key=lambda axis: last.find(axes[axis]))
    if axes.count("C") != 1 or whole.image.channel_count > _MOST_LAYERS:
        return [dataclasses.replace(whole, order=tuple(order))], rgb
    order.remove(axes.index("C"))
    return [
        dataclasses.replace(whole, order=tuple(order), channel=channel)
        for channel in range(whole.image.channel_count)
    ], rgb


def _pixels(part: FilePart, level: Any) -> Any:
    if part.channel is None:
        return level.transpose(part.order)
    return level.transpose(part.image.axes.index("C"), *part.order)[part.channel]


def name_of(stored: StoredImage) -> str:
    """Return an image's name: that of its file, and its own if there are several."""
    return f"{split_name(stored.path)[0]} {stored.name}".strip()


def plain_names(name: str, channels: Sequence[str]) -> list[str]:
    """Return the names of an image's channel layers, as scripts look them up."""
    return [f"{name} {channel}" for channel in channels]


def _distinct_names(name: str, channels: Sequence[str]) -> list[str]:
    """Return names that napari's list tells apart, also with "denoised" after them."""
    if len(name) <= _LONGEST_SHORT_NAME:
        return plain_names(name, channels)
    beginnings = {channel[:_SHOWN_CHARACTERS] for channel in channels}
    if len(beginnings) == len(channels):
        return [f"{channel} {name}" for channel in channels]
    # Such as "Alexa Fluor 488" and "Alexa Fluor 568".
    return [f"{number}: {name} {channel}" for number, channel in enumerate(channels)]


def _layers_of(
    stored: StoredImage, visible: bool, naming: _Naming = _distinct_names
) -> list[LayerData]:
    image, layers = stored.read(), []
    levels = levels_of(stored, image)
    parts, rgb = _parts(whole_part(stored, image))
    names = [name_of(stored)]
    if parts[1:]:
        stated = [channel.name for channel in image.channels] or [None] * len(parts)
        channels = [own or f"channel {number}" for number, own in enumerate(stated)]
        names = naming(name_of(stored), channels)
    for name, part in zip(names, parts, strict=True):
        properties = geometry_of(part, rgb) | ({} if rgb else look_in_file(part))
        properties |= {"name": name, "visible": visible, "metadata": {FILE_KEY: part}}
        properties["multiscale"] = len(levels) > 1
        arrays = [_pixels(part, level) for level in levels]
        layers.append((arrays if levels[1:] else arrays[0], properties, "image"))
    return layers


def layers_of(
    images: Sequence[StoredImage], naming: _Naming = _distinct_names
) -> list[LayerData]:
    """Return the layers of some images, or raise if none of them can be read."""
    layers: list[LayerData] = []
    errors: list[tuple[StoredImage, Exception]] = []
    for stored in images:
        try:
            layers += _layers_of(stored, visible=not layers, naming=naming)
        except (ValueError, OSError, ImportError) as error:
            errors.append((stored, error))
    if not layers:
        raise errors[0][1]
    for stored, cause in errors:
        notify(f"{name_of(stored)} is left out: {cause}")
    agreed = without_clashes([properties["units"] for _, properties, _ in layers])
    for (_, properties, _), units in zip(layers, agreed, strict=True):
        properties["units"] = tuple(map(str, units))
    return layers


def _offer(series: StoredImage, path: Path) -> None:
    """Show a notification whose button opens the series of a slice."""

    def add(*_: Any) -> None:
        if viewer := napari.current_viewer():
            for data, properties, _kind in _layers_of(series, visible=True):
                viewer.add_image(data, **properties)

    text = f"{path.name} is one of the {len(series.files)} files of a series."
    actions = [("Open the series", add)]
    notification_manager.dispatch(Notification(plain(text), "info", actions))


def read_layers(
    path: str | os.PathLike[str],
    *,
    series: bool = False,
    naming: _Naming = _distinct_names,
) -> list[LayerData]:
    """Return the layers of a file, a Zarr folder or a folder with DICOM files.

    Of several images only the first is visible, and one that cannot be read is left
    out with a warning.

    Parameters
    ----------
    path : path-like
    series : bool, optional
        Whether a DICOM file stands for its whole series. Otherwise that is offered.
    naming : callable, optional
        Makes the names of channel layers from those of the image and its channels.

    Raises
    ------
    ValueError, OSError, ImportError
        If no image can be read.
    """
    with collected_notices() as notices:
        images = list_images(path)
        around = series_around(Path(path).absolute())
        layers = layers_of(around if series and around else images, naming)
    for text in notices:
        notify(plain(text))  # napari shows a warning as a notification.
    for stored in () if series else around:
        _offer(stored, Path(path))
    return layers


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Return the reader for napari, or None for a stack of paths or another format."""
    return read_layers if isinstance(path, str) and can_read(path) else None
