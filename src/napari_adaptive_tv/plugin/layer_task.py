"""From a layer and settings to a task."""

import dataclasses
import itertools
import re
from pathlib import Path
from typing import Any

from napari.layers import Image

from ..arrays import Region
from ..axes import smoothed_axes
from ..pipeline.source import Source
from ..settings import Settings
from ..stored import PathLike
from .reading import axes_of, pixels_of, spacing_of, voxel_size
from .task import Task
from .view import whole

_LONGEST_NAME = 60


def _unused_folder(parent: Path, name: str) -> Path:
    """Return a subfolder without results. One with a cancelled run is taken up."""
    if parent.exists() and not parent.is_dir():
        raise NotADirectoryError(f"{parent} is a file. Choose a folder to save to.")
    numbered = (f"{name}-{number}" for number in itertools.count(2))
    folders = (parent / name for name in itertools.chain([name], numbered))
    return next(folder for folder in folders if not any(folder.glob("[!.]*")))


def task_for(
    layer: Image,
    settings: Settings,
    *,
    region: Region | None = None,
    mask: Any = None,
    folder: PathLike | None = None,
    workers: int | None = None,
) -> Task:
    """Return the run on a layer, which gives axes and spacing if they are None."""
    guide = getattr(settings.model, "guide", None)
    source = Source.checked(pixels_of(layer), mask, guide)
    axes = settings.axes or axes_of(layer)
    spacing, target, unit = settings.spacing or spacing_of(layer, axes), None, None
    if folder is not None:
        name = re.sub(r"\W+", "-", layer.name[:_LONGEST_NAME]).strip("-") or "image"
        target = _unused_folder(Path(folder), f"{name}-{settings.model.name}")
        # The files record the true voxel size, of square pixels too.
        if spacing == spacing_of(layer, axes) and (size := voxel_size(layer, axes)):
            spacing, last = size, layer.units[smoothed_axes(axes)[-1]]
            unit = str(last) if last.is_compatible_with("meter") else None
    settings = dataclasses.replace(settings, axes=axes, spacing=spacing)
    return Task(source, settings, region or whole(layer), target, unit, workers)
