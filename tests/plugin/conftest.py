"""Fixtures for tests in a real viewer, which need a display (`make test` has one)."""

import threading

import pytest
from napari.utils.notifications import notification_manager

# The first run in a process may have to compile the kernels.
PATIENCE_MS = 180_000


@pytest.fixture
def viewer(make_napari_viewer, qtbot):
    """A real viewer. After the test, no work may be left running."""
    viewer = make_napari_viewer()
    yield viewer
    viewer.layers.clear()
    qtbot.waitUntil(
        lambda: all(t.name != "adaptive-tv worker" for t in threading.enumerate())
    )


@pytest.fixture
def open_widget(viewer):
    """Opens a widget by its name in the manifest."""

    def open_widget(name="Denoise"):
        return viewer.window.add_plugin_dock_widget("napari-adaptive-tv", name)[1]

    return open_widget


@pytest.fixture
def wait(qtbot):
    """Runs the event loop until a condition holds."""
    return lambda condition: qtbot.waitUntil(
        lambda: bool(condition()), timeout=PATIENCE_MS
    )


@pytest.fixture
def run(wait):
    """Presses a widget's Run button, and waits until it can be pressed again."""

    def run(widget):
        widget.run.native.click()
        wait(lambda: widget.run.enabled)

    return run


@pytest.fixture
def messages(monkeypatch):
    """The texts of the notifications, which are not shown."""
    texts = []
    monkeypatch.setattr(
        notification_manager, "dispatch", lambda note: texts.append(note.message)
    )
    return texts
