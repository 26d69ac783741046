"""Sample data, made on the spot: nothing is downloaded."""

from typing import Any

import numpy as np
from napari.types import LayerDataTuple
from scipy import signal
from skimage import data

from .. import phantoms
from ..deconvolution.optics import Optics, OpticsNotes
from ..files import Channel, describe_array
from ..files.parts import hollow
from ..numerics.array_types import Array
from .layers.headers import FILE_KEY, FilePart

_CAMERA_OFFSET, _GAIN, _READ_NOISE = 100, 4, 3


def _fluorescence(
    name: str, truth: Array, photons: float, **properties: Any
) -> list[LayerDataTuple]:
    """Return what a camera records if the brightest pixels get so many photons."""
    random = np.random.default_rng(0)
    counts = _GAIN * random.poisson(photons * truth)
    image = np.rint(counts + random.normal(_CAMERA_OFFSET, _READ_NOISE, truth.shape))
    limits = [_CAMERA_OFFSET, _CAMERA_OFFSET + 0.8 * _GAIN * photons]
    properties |= {"name": name, "contrast_limits": limits}
    return [LayerDataTuple((image.astype(np.uint16), properties, "image"))]


def _with_white_noise(name: str, truth: Array) -> list[LayerDataTuple]:
    image = np.random.default_rng(0).normal(truth, 0.1).astype(np.float32)
    return [LayerDataTuple((image, {"name": name, "contrast_limits": [0, 1]}, "image"))]


def cells() -> list[LayerDataTuple]:
    """Return generated fluorescent cells, with a camera's noise."""
    return _fluorescence("cells", phantoms.cells(), 20)


def stack() -> list[LayerDataTuple]:
    """Return a generated Z stack of cells, with its voxel size."""
    return _fluorescence(
        "stack",
        phantoms.cells((32, 192, 192)),
        10,
        scale=(0.5, 0.25, 0.25),
        units=("µm",) * 3,
        axis_labels=("z", "y", "x"),
    )


def blurred() -> list[LayerDataTuple]:
    """Return a widefield stack of cells, and its PSF. Deconvolve reads the optics."""
    notes, size = OpticsNotes("widefield", 1.4, 520.0, 1.515), (0.13, 0.065, 0.065)
    psf = Optics(**notes._asdict(), voxel_size=size).psf()
    cells = phantoms.cells((48, 128, 128)) ** 2
    wide = np.pad(cells, [(side // 2, side // 2) for side in psf.shape], "symmetric")
    light = signal.fftconvolve(wide, psf, "valid")
    geometry = {"scale": size, "units": ("µm",) * 3, "axis_labels": ("z", "y", "x")}
    like = describe_array(light, "ZYX", scale=size, units=["µm"] * 3).with_channels(
        [Channel(optics=notes)]
    )
    metadata = {FILE_KEY: FilePart(None, hollow(like), (0, 1, 2))}
    return [
        LayerDataTuple((psf, geometry | {"name": "PSF", "visible": False}, "image")),
        *_fluorescence(
            "blurred", light / light.max(), 300, metadata=metadata, **geometry
        ),
    ]


def movie() -> list[LayerDataTuple]:
    """Return a generated movie of drifting cells and wandering vesicles."""
    return _fluorescence("movie", phantoms.movie(), 15, axis_labels=("t", "y", "x"))


def flat_shapes() -> list[LayerDataTuple]:
    """Return shapes of constant grey, with Gaussian noise."""
    return _with_white_noise("flat shapes", phantoms.flat_shapes())


def ramps() -> list[LayerDataTuple]:
    """Return smooth slopes, with Gaussian noise."""
    return _with_white_noise("ramps", phantoms.ramps())


def photograph() -> list[LayerDataTuple]:
    """Return scikit-image's cameraman (Lav Varshney, CC0), with Gaussian noise."""
    return _with_white_noise("photograph", data.camera() / 255)
