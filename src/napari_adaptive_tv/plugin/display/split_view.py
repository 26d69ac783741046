"""The raw image on one side of a line that can be dragged."""

from collections.abc import Callable, Iterator
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Image
from qtpy.QtCore import QTimer

from ..layers.provenance import made_from
from ..view import camera_of, left_of, world_extent
from .cover import Cover, Piece, layers_in_picture

_POLL_MS = 50
_GRIP_PIXELS = 10
_OUTLINE = {"points": False, "line_color": "yellow", "visible": True}


class SplitView:
    """The line stays where it is on the canvas, while the image moves under it.

    Parameters
    ----------
    viewer
    chosen
        Returns the image to split, if there is one.
    """

    def __init__(self, viewer: Any, chosen: Callable[[], Image | None]) -> None:
        self._viewer, self._chosen = viewer, chosen
        self.box = CheckBox(
            name="split_view",
            text="Split view",
            tooltip="Show the raw image left of a line, and the result or the preview "
            "right of it. Drag the line.",
        )
        self.cover = Cover(viewer, "raw")
        # In screen pixels from the middle of the canvas, and in the world.
        self._offset = 0.0
        self._line: float | None = None
        self._timer = QTimer(self.box.native)
        self._timer.timeout.connect(self._refresh)
        self.box.changed.connect(self._switch)

    def abandon(self) -> None:
        """Leave the mouse to the viewer again, without touching Qt."""
        if self._drag in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.remove(self._drag)

    def _switch(self, on: bool) -> None:
        if on:
            self._offset = 0.0
            self._viewer.mouse_drag_callbacks.append(self._drag)
            self._timer.start(_POLL_MS)
            self._refresh()
        else:
            self.abandon()
            self._timer.stop()
            self.cover.show({})

    def _refresh(self) -> None:
        viewer, chosen, camera = self._viewer, self._chosen(), camera_of(self._viewer)
        if self.cover.is_dismissed:
            self.box.value = False
            return
        if chosen is None or viewer.dims.ndisplay == 3:
            self._line = None
            self.cover.show({})
            return
        low, high = world_extent(viewer, chosen)[:, viewer.dims.displayed[-1]]
        self._line = min(max(camera.center[-1] + self._offset / camera.zoom, low), high)
        picture = layers_in_picture(viewer, chosen)
        pieces = {
            raw: Piece("raw", region)
            for raw in picture.values() or [chosen]
            if (region := left_of(viewer, raw, self._line))
        }
        previews = [layer for layer in viewer.layers if made_from(layer, "preview")]
        self.cover.show(pieces, [*picture, *previews])
        for layer in self.cover.layers.values():
            if not layer.bounding_box.visible:
                layer.bounding_box.update(_OUTLINE)

    def _drag(self, viewer: Any, event: Any) -> Iterator[None]:
        camera, axis = camera_of(viewer), viewer.dims.displayed[-1]
        if self._line is None:
            return
        if abs(event.position[axis] - self._line) * camera.zoom > _GRIP_PIXELS:
            return
        panned, camera.mouse_pan = camera.mouse_pan, False
        try:
            while event.type != "mouse_release":
                yield
                self._offset = (event.position[axis] - camera.center[-1]) * camera.zoom
                self._refresh()
        finally:
            camera.mouse_pan = panned
