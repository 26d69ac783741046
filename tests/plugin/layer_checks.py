"""Images and measurements that the viewer's tests share."""

import itertools
import threading

import numpy as np
import pytest

#: A window takes seconds to open, so tests that need none do without.
without_window = pytest.mark.parametrize("viewer", ["no window"], indirect=True)

_RAMP = np.arange(256, dtype=np.uint8)
LUTS = [np.stack([_RAMP, 0 * _RAMP, 0 * _RAMP]), np.stack([0 * _RAMP, _RAMP, _RAMP])]

#: Transforms of a 3D layer that its results have to reproduce.
PLACEMENTS = {
    "scaled": {"scale": (2, 0.5, 0.5), "translate": (4, -7, 11)},
    "mirrored": {"scale": (-2, 1, -1), "translate": (3, 5, 8)},
    "mirrored and rotated": {"scale": (2, -1, 1.5), "rotate": 30},
    "sheared": {"scale": (1, 1, -2), "shear": (0, 0, 0.4), "translate": (0, 3, 1)},
    "affine": {
        "scale": (1, -1, 1),
        "translate": (1, 2, 3),
        "affine": [[3, 0, 0, 6], [0, 0.8, 0.3, -4], [0, -0.2, 1.1, 9], [0, 0, 0, 1]],
    },
    "mixed units": {
        "scale": (0.4, 200, 200),
        "translate": (2, 300, 0),
        "units": ("um", "nm", "nm"),
        "axis_labels": ("z", "y", "x"),
    },
}


def noisy(*shape, seed=0):
    """Return stripes of 100 and 160 along the longest axis, with noise of 10."""
    along = np.indices(shape)[np.argmax(shape)]
    truth = 100 + 60 * (along // 11 % 2)
    return np.random.default_rng(seed).normal(truth, 10).astype(np.float32)


def region_of(layer):
    return layer.metadata["region"]


def assert_sits_on(layer, source):
    """Check that each corner of a layer lies on the pixel that it stands for."""
    start = np.array([span.start for span in region_of(layer)[: source.ndim]])
    ends = [(0, length - 1) for length in layer.data.shape[: source.ndim]]
    for corner in map(np.array, itertools.product(*ends)):
        np.testing.assert_allclose(
            layer.data_to_world(corner), source.data_to_world(corner + start), atol=1e-6
        )
    assert layer.units == source.units
    assert layer.axis_labels == source.axis_labels
    assert layer.rgb == source.rgb


def assert_like_tiles(part, whole, sigma=10):
    """Check the agreement that is promised between a tile and the whole image."""
    difference = np.asarray(part) - whole
    assert np.sqrt(np.mean(difference**2)) <= 0.02 * sigma
    assert np.abs(difference).max() <= 0.2 * sigma


class Unreliable:
    """An image on a disk that fails with `error`, while there is one."""

    def __init__(self, pixels):
        self._pixels, self.error = pixels, None
        self.shape, self.dtype = pixels.shape, pixels.dtype
        self.ndim, self.size = pixels.ndim, pixels.size

    def __getitem__(self, key):
        if self.error and threading.current_thread() is not threading.main_thread():
            raise self.error
        return self._pixels[key]


def make_endless(widget):
    """Set a widget to a run that only Cancel can end."""
    widget.form.tol.value, widget.form.max_num_iter.value = 0, 10**9


def start_endless(widget, wait):
    make_endless(widget)
    widget.run.native.click()
    wait(lambda: "adaptive-tv" in thread_names())


def thread_names():
    return [thread.name for thread in threading.enumerate()]


def names(viewer):
    return [layer.name for layer in viewer.layers]
