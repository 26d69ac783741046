"""From a file's geometry and colours to a layer's, and back."""

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pint
from napari.layers import Image
from napari.utils import Colormap

from ...axes import SPATIAL
from ...files import Channel, ImageFile
from ...files.image import Calibration
from ..layers.headers import FilePart

_NAMED: dict[tuple[int, ...], str] = {
    (255, 255, 255): "gray",
    (255, 0, 0): "red",
    (0, 255, 0): "green",
    (0, 0, 255): "blue",
    (0, 255, 255): "cyan",
    (255, 0, 255): "magenta",
    (255, 255, 0): "yellow",
}
_USUAL = ("magenta", "green", "cyan", "yellow", "red", "blue")


def _step(image: ImageFile, letter: str) -> Calibration:
    """Return how napari is to place an axis."""
    axis = image.along(letter)
    if letter not in SPATIAL:
        return axis
    known = [image.calibration[a] for a in SPATIAL if a in image.calibration]
    if known and letter not in image.calibration:
        finest = min(known, key=lambda it: abs(it.size))
        axis = Calibration(abs(finest.size), finest.unit)
    if image.affine is None:
        return axis
    # Each axis runs towards the patient's left, back or feet, as radiologists look.
    # A tilt is left out, as napari would slice across the planes.
    direction = image.affine[:3, "XYZ".index(letter)]
    nearest = np.argmax(np.abs(direction))
    size = -np.copysign(axis.size, direction[nearest])
    return Calibration(float(size), axis.unit, -float(image.affine[nearest, 3]))


def _reaching_the_last_plane(axis: Calibration, length: int) -> Calibration:
    """Return an axis whose slider has a position for each plane.

    napari divides the extent by the step and rounds down, so the least rounding error
    costs the last plane. Step and origin then move, in their last digits, to numbers
    that add and multiply without error.
    """
    last = axis.origin + (length - 1) * axis.size
    if abs(last - axis.origin) / abs(axis.size) >= length - 1:
        return axis
    farthest = max(abs(axis.origin), abs(last), abs(last - axis.origin))
    grid = 2 * math.ulp(farthest)
    size = round(axis.size / grid) * grid
    origin = round(axis.origin / grid) * grid
    return Calibration(size, axis.unit, origin) if size else axis


def geometry_of(part: FilePart, rgb: bool) -> dict[str, Any]:
    """Return the arguments that give a layer its file's axes and geometry."""
    letters = part.axes[: -1 if rgb else None]
    steps = [_step(part.image, letter) for letter in letters]
    if len(steps) > 2:  # Any of the axes can be turned into a slider.
        steps = [*map(_reaching_the_last_plane, steps, part.shape)]
    units = pint.get_application_registry()
    return {
        "rgb": rgb,
        "axis_labels": tuple(letters.lower()),
        "scale": tuple(step.size for step in steps),
        "translate": tuple(step.origin for step in steps),
        "units": tuple(
            s.unit if s.unit and s.unit.isidentifier() and s.unit in units else "pixel"
            for s in steps
        ),
    }


def without_clashes(units: Sequence[Sequence[Any]]) -> list[tuple[Any, ...]]:
    """Return some layers' units, less those of a slider that they use differently.

    If it is time for one and Z for another, napari ignores all units, and says so with
    every layer that is added. What is saved is the file's calibration, not these.
    """
    unit = pint.get_application_registry().Unit
    rows = [[unit(it) for it in row] for row in units]
    lengths = {it for it in set().union(*rows) if it.is_compatible_with("meter")}
    # Lengths in different units would be out of proportion without them.
    if len(lengths | {row[-1] for row in rows}) == 1:
        for axis in range(-max(map(len, rows)), -2):
            sharing = [row for row in rows if len(row) >= -axis]
            if len({row[axis].dimensionality for row in sharing}) > 1:
                for row in sharing:
                    row[axis] = unit("pixel")
    return [tuple(row) for row in rows]


def _colormap(channel: Channel) -> Any:
    if channel.lut is not None:
        table = np.transpose(channel.lut)
        if np.abs(table - np.linspace(0, table[-1], len(table))).max() > 1:
            return Colormap(table / 255, name=f"table {zlib.crc32(table.tobytes()):x}")
    if channel.colour is None:
        return None
    return _NAMED.get(channel.colour) or f"#{bytes(channel.colour).hex()}"


def look_in_file(part: FilePart) -> dict[str, Any]:
    """Return the arguments that give a grey layer its file's colour and contrast."""
    image, number, look = part.image, part.channel or 0, dict[str, Any]()
    alone = image.channel_count == 1
    described = image.channels and (alone or part.channel is not None)
    channel = image.channels[number] if described else Channel()
    usual = "gray_r" if image.inverted else "gray"
    if not alone and part.channel is not None:
        usual = _USUAL[number % len(_USUAL)]
        look["blending"] = "additive"
    if channel.window and channel.window[0] < channel.window[1]:
        look["contrast_limits"] = channel.window
    return look | {"colormap": _colormap(channel) or usual}


def channel_shown(layer: Image, name: str | None) -> Channel:
    """Return a layer's colour and contrast, for a file."""
    top = np.rint(255 * layer.colormap.map([1.0])[0, :3]).astype(int)
    low, high = map(float, layer.contrast_limits)
    grey = top.min() == top.max()
    return Channel(name, None if grey else tuple(top.tolist()), (low, high))
