"""Working the real viewer as a user does."""

import time
from pathlib import Path
from typing import Any
from unittest import mock

import napari
import numpy as np
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_adaptive_tv.plugin.view import camera_of, grid_of

PLUGIN = "napari-adaptive-tv"


def let_the_viewer_work(seconds: float = 0.5) -> None:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.01)


class Window:
    """napari on the screen of a small laptop."""

    def __init__(self) -> None:
        self.viewer = napari.Viewer()
        self.viewer.window.resize(1366, 768)

    def open_widget(self, name: str) -> Any:
        _, widget = self.viewer.window.add_plugin_dock_widget(PLUGIN, name)
        let_the_viewer_work()
        return widget

    def open_sample(self, key: str) -> None:
        self.viewer.open_sample(PLUGIN, key)

    def press(self, button: Any, widget: Any) -> None:
        """Press a button, and wait for the widget's work."""
        button.native.click()
        let_the_viewer_work()
        while not widget.run.enabled:
            let_the_viewer_work()

    def run(self, widget: Any) -> None:
        self.press(widget.run, widget)

    def open_image(self, widget: Any, path: Path) -> None:
        with mock.patch.object(QFileDialog, "getOpenFileName", return_value=(path, "")):
            self.press(widget.files.open, widget)

    def process_folder(self, widget: Any, images: Path, results: Path) -> None:
        folders = [str(images), str(results)]
        with mock.patch.object(
            QFileDialog, "getExistingDirectory", side_effect=folders
        ):
            self.press(widget.batch.button, widget)

    def show_side_by_side(self) -> None:
        """Show all layers in a row, each with its name."""
        layers = self.viewer.layers
        for layer in layers:
            layer.visible = layer.name_overlay.visible = True
        grid_of(self.viewer).update({"enabled": True, "shape": (1, len(layers))})

    def widen_panel(self, width: int) -> None:
        for widget in self.viewer.window.dock_widgets.values():
            widget.native.setMinimumWidth(width)

    def zoom(self, factor: float = 1) -> None:
        """Fit the layers to the canvas, and then enlarge them."""
        let_the_viewer_work()
        self.viewer.reset_view()
        camera_of(self.viewer).zoom *= factor

    def photograph(self) -> np.ndarray:
        """Return the whole window's pixels, and close it."""
        let_the_viewer_work(1.5)
        pixels = self.viewer.screenshot(canvas_only=False, flash=False)
        self.viewer.close()
        return pixels
