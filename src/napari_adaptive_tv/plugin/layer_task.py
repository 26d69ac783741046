"""From a layer and settings to a task."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from napari.layers import Image

from ..arrays import Region
from ..pipeline.source import Source
from ..settings import Settings
from .reading import axes_of, pixels_of, spacing_of
from .task import Task
from .view import whole


def task_for(
    layer: Image,
    settings: Settings,
    *,
    region: Region | None = None,
    mask: Any = None,
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
) -> Task:
    """Return the run on a layer, which fills in axes and spacing if they are None."""
    source = Source.checked(
        pixels_of(layer), mask, getattr(settings.model, "guide", None)
    )
    axes = settings.axes or axes_of(layer)
    spacing = settings.spacing or spacing_of(layer, axes)
    settings = dataclasses.replace(settings, axes=axes, spacing=spacing)
    return Task(
        source, settings, region or whole(layer), folder and Path(folder), workers
    )
