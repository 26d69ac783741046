"""The pictures of the viewer. Each follows the steps of its task in the manual."""

from pathlib import Path

import numpy as np
import scenes
from scipy import ndimage
from skimage import data, morphology
from window import Window, let_the_viewer_work

import napari_adaptive_tv as atv

PAPERS = (
    "difference-curvature",
    "adaptive-huber",
    "hybrid-diffusion",
    "adaptive-diffusivity",
    "anisotropic-tv",
)


def before_and_after(_scratch: Path) -> np.ndarray:
    window = Window()
    window.open_sample("cells")
    denoise = window.open_widget("Denoise")
    denoise.residual.value = denoise.edges.value = False
    window.run(denoise)
    window.show_side_by_side()
    window.zoom(2.2)
    return window.photograph()


def stack(scratch: Path) -> np.ndarray:
    window = Window()
    denoise = window.open_widget("Denoise")
    window.open_image(denoise, scenes.two_channel_stack(scratch / "cells.tif"))
    window.run(denoise)
    window.zoom()
    denoise.split.box.value = True
    return window.photograph()


def measure(_scratch: Path) -> np.ndarray:
    window = Window()
    window.open_sample("cells")
    window.run(window.open_widget("Denoise"))
    is_bright = window.viewer.layers["cells denoised"].data > 130
    nuclei, _ = ndimage.label(ndimage.binary_opening(is_bright, morphology.disk(7)))
    window.viewer.add_labels(nuclei, name="nuclei").contour = 2
    window.run(window.open_widget("Measure"))
    window.zoom()
    return window.photograph()


def deconvolve(_scratch: Path) -> np.ndarray:
    window = Window()
    window.open_sample("blurred")
    widget = window.open_widget("Deconvolve")
    widget.residual.value = widget.edges.value = False
    let_the_viewer_work(3)
    window.run(widget)
    window.zoom()
    widget.split.box.value = True
    return window.photograph()


def calcium(scratch: Path) -> np.ndarray:
    window = Window()
    denoise = window.open_widget("Denoise")
    window.open_image(denoise, scenes.calcium_movie(scratch / "calcium.tif"))
    window.press(denoise.form.geometry.question.as_time, denoise)
    denoise.form.coupling.frames.value = True
    window.run(denoise)

    movie = window.viewer.layers["calcium denoised"].data
    frame, *cell = np.unravel_index(movie.argmax(), movie.shape)
    window.viewer.dims.set_current_step(0, frame)
    window.viewer.add_points([cell], name="cell", size=2, face_color="red")
    window.open_widget("Plots").plot.value = "Trace through time"
    window.widen_panel(600)
    window.zoom()
    return window.photograph()


def diffusion(scratch: Path) -> np.ndarray:
    window = Window()
    denoise = window.open_widget("Denoise")
    window.open_image(denoise, scenes.diffusion_series(scratch / "dwi.nii.gz"))
    denoise.form.noise.value = "rician"
    denoise.form.coupling.frames.value = True
    window.run(denoise)
    window.viewer.layers["dwi"].contrast_limits = 0, 90
    window.viewer.dims.set_current_step(0, 10)
    window.zoom()
    denoise.split.box.value = True
    return window.photograph()


def compare(_scratch: Path) -> np.ndarray:
    window = Window()
    clean = data.camera()[70:230, 170:330]
    noisy = atv.add_noise(clean, atv.GaussianNoise(20))
    reference = window.viewer.add_image(clean, name="clean", visible=False)
    window.viewer.add_image(noisy, name="noisy", contrast_limits=(0, 255))
    widget = window.open_widget("Compare")
    widget.reference.value = reference
    for box in widget.methods:
        box.value = box.name in ("structure", *PAPERS)
    window.run(widget)
    window.zoom()
    return window.photograph()


def folder(scratch: Path) -> np.ndarray:
    (images := scratch / "images").mkdir()
    (results := scratch / "results").mkdir()
    for seed, well in enumerate("ABCDE"):
        path = scenes.two_channel_stack(images / f"well_{well}.tif", seed, 128)
    window = Window()
    denoise = window.open_widget("Denoise")
    window.open_image(denoise, path)
    denoise.preview.value = True
    let_the_viewer_work(3)
    window.process_folder(denoise, images, results)
    return window.photograph()
