"""Open napari with an image denoised: a file, or else the sample cells."""

import argparse
import sys
import time
from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication

from napari_adaptive_tv.plugin.files.reader import read_layers

PLUGIN = "napari-adaptive-tv"


def let_the_viewer_work(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.01)


def save_screenshot(viewer, widget, path):
    while not widget.run.enabled:
        let_the_viewer_work(0.1)
    if widget.report is None:
        sys.exit(widget.controls.status.value)
    let_the_viewer_work(0.3)
    viewer.reset_view()
    let_the_viewer_work(0.3)
    path.parent.mkdir(parents=True, exist_ok=True)
    viewer.screenshot(str(path), canvas_only=False, flash=False)
    print(f"{widget.noise_found.value}\nSaved {path}")
    viewer.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", nargs="?", type=Path)
    parser.add_argument("--screenshot", type=Path, help="save the window and exit")
    arguments = parser.parse_args()
    try:
        layers = arguments.image and read_layers(arguments.image)
    except (OSError, ValueError, ImportError) as error:
        parser.error(str(error))

    viewer = napari.Viewer()
    if arguments.screenshot:
        viewer.window.resize(1366, 768)
    if layers:
        added = [viewer.add_image(data, **properties) for data, properties, _ in layers]
        viewer.layers.selection = {layer for layer in added if layer.visible}
    else:
        viewer.open_sample(PLUGIN, "cells")
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")
    let_the_viewer_work(0.1)
    viewer.reset_view()
    widget.run.native.click()
    if arguments.screenshot:
        save_screenshot(viewer, widget, arguments.screenshot)
    else:
        napari.run()


if __name__ == "__main__":
    main()
