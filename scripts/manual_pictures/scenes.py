"""The files that the manual's tasks are shown on."""

import sys
from pathlib import Path

import nibabel
import numpy as np
import tifffile
from scipy import ndimage
from skimage.morphology import ball

from napari_adaptive_tv import phantoms

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))

import kinetics
import which_model

__all__ = ["kinetics", "which_model"]

BALL = ball(3)


def recorded(photons: np.ndarray, seed: int = 0) -> np.ndarray:
    """Return what a camera with gain 4, offset 100 and read noise 3 makes of light."""
    random = np.random.default_rng(seed)
    counts = random.normal(100 + 4 * random.poisson(photons), 3)
    return np.rint(counts).astype(np.uint16)


def two_channel_stack(path: Path, seed: int = 0, side: int = 256) -> Path:
    """Write an ImageJ hyperstack of nuclei, and of membranes with vesicles."""
    cells = phantoms.cells((24, side, side), seed)
    # Nuclei are the only bright things that are thick.
    nuclei = ndimage.gaussian_filter(
        1.0 * ndimage.binary_opening(cells > 0.36, BALL), 1
    )
    photons = np.stack([1 + 12 * nuclei, 25 * cells * (1 - nuclei)], axis=1)
    tifffile.imwrite(
        path,
        recorded(photons, seed),
        imagej=True,
        resolution=(4, 4),
        metadata={"axes": "ZCYX", "spacing": 0.5, "unit": "um", "mode": "composite"},
    )
    return path


def calcium_movie(path: Path) -> Path:
    """Write a TIFF that does not say what its planes are, as many programs do."""
    movie = kinetics.calcium(np.random.default_rng(0), photons=8, frames=200).image
    tifffile.imwrite(path, movie, metadata=None)
    return path


def diffusion_series(path: Path) -> Path:
    """Write a NIfTI file of 33 volumes."""
    series = kinetics.diffusion(np.random.default_rng(0), 12, shape=(12, 96, 96)).image
    nibabel.save(nibabel.Nifti1Image(series.T, np.diag([2, 2, 2, 1])), path)
    return path
