"""The pictures that set results side by side."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scenes import kinetics, recorded, which_model
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms

STRENGTHS = {"Too weak": 0.2, "Right": 1, "Too strong": 10}
PICTURED_MODELS = {
    "structure": "Denoise",
    "rof": "ROF",
    which_model.SHARP: "Adaptive diffusivity\np=0.4, q=1",
    "anisotropic-tv": "Anisotropic TV",
    "tgv": "TGV",
    "nonlocal-tv": "Non-local TV",
}
# The corner of the part that is shown of each of which_model's images.
CORNERS = {
    "Flat shapes": (150, 115),
    "Ramps": (50, 80),
    "Thin lines": (40, 40),
    "Photograph": (110, 200),
    "Fluorescence": (110, 110),
}
SIDE = 96


def figure_of(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=130, layout="compressed")


def pixels_of(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())


def show(axes, image: np.ndarray, low: float, high: float, colours: str = "gray"):
    axes.imshow(image, colours, vmin=low, vmax=high, interpolation="nearest")
    axes.set(xticks=[], yticks=[])


def residuals(_scratch: Path) -> np.ndarray:
    image = recorded(20 * phantoms.cells())
    part = np.s_[90:250, 90:250]
    figure = figure_of(9.6, 5.2)
    above, below = figure.subplots(2, 1 + len(STRENGTHS))
    show(above[0], image[part], 100, 170)
    above[0].set_title("Raw")
    below[0].set_axis_off()
    for column, (verdict, strength) in enumerate(STRENGTHS.items(), start=1):
        result = atv.denoise(image, strength=strength)
        show(above[column], result.denoised[part], 100, 170)
        above[column].set_title(f"{verdict}: strength {strength}")
        show(below[column], result.residual[part], -30, 30, "PiYG")
        below[column].set_xlabel("Its residual", fontsize="large")
    return pixels_of(figure)


def fmri(_scratch: Path) -> np.ndarray:
    """Plot one active voxel, against the same scene recorded without noise."""
    series, truth = (
        kinetics.fmri(np.random.default_rng(0), snr).image for snr in (25, np.inf)
    )
    denoised = atv.denoise(series, axes="TZYX", couple="T").denoised
    # Of the voxels that respond, the one whose neighbours respond most.
    response = ndimage.gaussian_filter(truth.std(axis=0), 1)
    voxel = np.unravel_index(response.argmax(), response.shape)
    figure = figure_of(8, 3)
    axes = figure.subplots()
    axes.plot(series[:, *voxel], color="0.7", label="Raw")
    axes.plot(truth[:, *voxel], "k--", label="Truth")
    axes.plot(denoised[:, *voxel], color="tab:orange", label="Denoised")
    axes.set(xlabel="Volume", ylabel="Signal of one voxel")
    axes.legend(ncols=3)
    return pixels_of(figure)


def models(_scratch: Path) -> np.ndarray:
    titles = ["Truth", "Noisy", *PICTURED_MODELS.values()]
    images = which_model.images()
    figure = figure_of(1.4 * len(titles), 1.46 * len(images))
    panels = figure.subplots(len(images), len(titles))
    for row, (name, (clean, noise)) in zip(panels, images.items(), strict=True):
        noisy = atv.add_noise(clean, noise)
        results = [atv.denoise(noisy, model).denoised for model in PICTURED_MODELS]
        y, x = CORNERS[name]
        for axes, image in zip(row, [clean, noisy, *results], strict=True):
            show(axes, image[y : y + SIDE, x : x + SIDE], 0, 1)
        row[0].set_ylabel(name, fontsize=9)
    for axes, title in zip(panels[0], titles, strict=True):
        axes.set_title(title, fontsize=9)
    return pixels_of(figure)
