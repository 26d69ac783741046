"""Open napari with an image denoised: a file, or else the sample cells."""

import argparse
import sys
import time
from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication

from napari_adaptive_tv.files import read_image
from napari_adaptive_tv.plugin.view import grid_of

PLUGIN = "napari-adaptive-tv"


def add_file(viewer, image, name):
    """Add an image with the axes and voxel size that its file gives."""
    rgb = image.axes.endswith("S") and image.data.shape[-1] > 2
    kept = slice(-1 if rgb else None)
    viewer.add_image(
        image.data,
        name=name,
        rgb=rgb,
        axis_labels=list(image.axes.lower())[kept],
        scale=image.scale[kept],
        units=[unit or "pixel" for unit in image.units[kept]],
    )
    # Some formats store Z or the channels last, and napari shows the last two axes.
    viewer.dims.order = sorted(
        range(viewer.dims.ndim), key=lambda a: image.axes[a] in "YX"
    )
    viewer.dims.current_step = [steps // 2 for steps in viewer.dims.nsteps]
    viewer.layers[0].reset_contrast_limits()


def let_the_viewer_work(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.01)


def save_screenshot(viewer, widget, path, grid):
    while not widget.run.enabled:
        let_the_viewer_work(0.1)
    if widget.report is None:
        sys.exit(widget.controls.status.value)
    if grid:
        for layer in viewer.layers:
            layer.visible = layer.name_overlay.visible = True
        grid_of(viewer).enabled = True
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
    parser.add_argument("--grid", action="store_true", help="show all layers in it")
    arguments = parser.parse_args()
    try:
        image = arguments.image and read_image(arguments.image)
    except (OSError, ValueError, ImportError) as error:
        parser.error(str(error))

    viewer = napari.Viewer()
    if arguments.screenshot:
        viewer.window.resize(1366, 768)
    if image:
        add_file(viewer, image, arguments.image.stem)
    else:
        viewer.open_sample(PLUGIN, "cells")
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Denoise")
    let_the_viewer_work(0.1)
    viewer.reset_view()
    widget.run.native.click()
    if arguments.screenshot:
        save_screenshot(viewer, widget, arguments.screenshot, arguments.grid)
    else:
        napari.run()


if __name__ == "__main__":
    main()
