import functools

import numpy as np
import pytest
from qtpy.QtWidgets import QFileDialog

from napari_adaptive_tv.phantoms import flat_shapes


@pytest.fixture
def clean(viewer):
    return viewer.add_image(
        flat_shapes(64), name="clean", scale=(2, 2), translate=(5, 7)
    )


@pytest.fixture
def noisy(viewer, clean):
    pixels = np.random.default_rng(0).normal(clean.data, 0.1).astype(np.float32)
    return viewer.add_image(pixels, name="noisy", scale=(2, 2), translate=(5, 7))


@pytest.fixture
def run_compare(open_widget, run):
    """Return a function that runs "Compare" and returns the widget."""
    open_once = functools.cache(open_widget)

    def run_compare(*methods, **fields):
        widget = open_once("Compare")
        for box in widget.methods:
            box.value = box.name in methods
        for name, value in fields.items():
            getattr(widget, name).value = value
        run(widget)
        return widget

    return run_compare


@pytest.fixture
def save_as(monkeypatch):
    """Answer the next file dialogs with a path."""
    return lambda path: monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_: (str(path), "")
    )
