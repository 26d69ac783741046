"""The fields that limit a run to a part of a layer, and send it to a folder."""

from pathlib import Path
from typing import Any

from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit
from napari.layers import Image, Shapes

from ...numerics.array_types import Region
from ..layers.reading import whole
from ..view import at_current_time, inside_rectangle
from .boxes import Box, layer_box


class Scope:
    """How much of a layer a run covers, and where its results go."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.time_points = Box(
            choices=["all", "current"],
            name="time_points",
            label="Time points",
            tooltip="Denoise the whole movie, or only where the time slider stands.",
        )
        self.rectangle = layer_box(
            viewer,
            Shapes,
            nothing="whole image",
            name="rectangle",
            label="Rectangle",
            tooltip="Denoise only inside a rectangle of a Shapes layer: the selected "
            "one, or else the last one drawn.",
        )
        self.folder = FileEdit(
            mode=FileDialogMode.EXISTING_DIRECTORY,
            name="folder",
            label="Save to",
            tooltip="A folder in which the results are saved as OME-Zarr, tile by "
            "tile. Needed for images that do not fit in memory.",
        )
        self.folder.line_edit.value = ""
        self.folder.line_edit.native.setPlaceholderText("memory")
        self.folder.choose_btn.text = "…"
        self.fields: list[Any] = [self.time_points, self.rectangle, self.folder]

    def region(self, layer: Image, axes: str) -> Region:
        """Return the part of a layer to denoise, or raise if there is none."""
        region = whole(layer)
        if self.rectangle.value is not None:
            region = inside_rectangle(self._viewer, layer, self.rectangle.value)
        # Axes of the wrong length are for the run to refuse.
        if self.time_points.value == "current" and len(axes) == len(region):
            region = at_current_time(self._viewer, layer, axes, region)
        return region

    def target(self) -> Path | None:
        """Return the folder for the results, or None to keep them in memory."""
        text = self.folder.line_edit.value.strip()
        return Path(text).expanduser() if text else None
