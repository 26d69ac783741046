"""Fixtures for tests in a real viewer, which need a display (`make test` has one)."""

import pkgutil
import threading

import npe2
import pytest
import tifffile
from files import samples
from napari.components import ViewerModel
from napari.utils.notifications import notification_manager
from plugin.layer_checks import LUTS
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QApplication, QDoubleSpinBox, QFileDialog

PLUGIN = "napari-adaptive-tv"
# The first run in a process may have to compile the kernels.
PATIENCE_MS = 180_000


@pytest.fixture
def viewer(request, qtbot):
    """Give a real viewer, and check that the test leaves no work running."""
    if hasattr(request, "param"):
        # Only a viewer with a window looks for plugins by itself.
        if PLUGIN not in (plugins := npe2.PluginManager.instance()):
            plugins.discover()
        viewer = ViewerModel()
    else:
        viewer = request.getfixturevalue("make_napari_viewer")()
    yield viewer
    viewer.layers.clear()
    qtbot.waitUntil(
        lambda: all(t.name != "adaptive-tv worker" for t in threading.enumerate())
    )


@pytest.fixture
def open_widget(viewer, qtbot):
    """Open a widget by its name in the manifest."""
    # PySide crashes if a widget without a parent is collected during its own event.
    parentless = []

    def open_widget(name="Denoise"):
        if hasattr(viewer, "window"):
            return viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
        listed = npe2.PluginManifest.from_distribution(PLUGIN).contributions
        (command,) = (entry for entry in listed.commands if entry.title == name)
        widget = pkgutil.resolve_name(command.python_name)(viewer)
        qtbot.addWidget(widget.native)
        parentless.append(widget)
        return widget

    yield open_widget
    # qtbot has asked Qt to delete them by now.
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def wait(qtbot):
    """Run the event loop until a condition holds."""
    return lambda condition: qtbot.waitUntil(
        lambda: bool(condition()), timeout=PATIENCE_MS
    )


@pytest.fixture
def run(wait):
    """Press a widget's Run button, and wait until it can be pressed again."""

    def run(widget):
        widget.run.native.click()
        wait(lambda: widget.run.enabled)

    return run


@pytest.fixture
def click(qtbot, wait):
    """Click a control with the mouse, and wait for a widget's work if one is given."""

    def click(control, widget=None):
        native = control.native
        # A tick box ends with its text, however wide its row is.
        spot = native.rect().center()
        spot.setX(10)
        qtbot.mouseClick(native, Qt.MouseButton.LeftButton, pos=spot)
        if widget is not None:
            wait(lambda: widget.run.enabled)

    return click


@pytest.fixture
def choose(qtbot):
    """Go to the entry of a list that has a text, with the arrow keys."""

    def choose(box, text):
        qtbot.keyClick(box.native, Qt.Key.Key_Home)
        for _ in range(box.native.findText(text)):
            qtbot.keyClick(box.native, Qt.Key.Key_Down)
        assert box.native.currentText() == text

    return choose


@pytest.fixture
def on_screen(viewer, qtbot):
    """Show the window on a small laptop's screen, with the keyboard."""
    window = viewer.window._qt_window
    viewer.window.resize(1366, 768)
    window.show()
    window.activateWindow()
    qtbot.waitUntil(lambda: QApplication.activeWindow() is window)


@pytest.fixture
def messages(monkeypatch):
    """Collect the texts of the notifications, and show none."""
    texts = []
    monkeypatch.setattr(
        notification_manager, "dispatch", lambda note: texts.append(note.message)
    )
    return texts


@pytest.fixture
def answers(monkeypatch):
    """Give the list of what the next dialogs return. None takes the offered name."""
    answers = []

    def file(_parent, _title, offered, kinds):
        return str(answers.pop(0) or offered), kinds.split(";;")[0]

    monkeypatch.setattr(QFileDialog, "getOpenFileName", file)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", file)
    monkeypatch.setattr(
        QFileDialog, "getExistingDirectory", lambda *_: str(answers.pop(0))
    )
    return answers


@pytest.fixture
def hyperstack(tmp_path):
    notes = {"axes": "ZCYX", "spacing": 0.5, "unit": "um", "LUTs": LUTS}
    image, path = samples.noisy(5, 2, 20, 24), tmp_path / "a.tif"
    tifffile.imwrite(path, image, imagej=True, resolution=(4, 4), metadata=notes)
    return path


@pytest.fixture
def opened(answers, click):
    """Open a file with a widget's button."""

    def opened(widget, path):
        answers.append(path)
        click(widget.files.open, widget)

    return opened


@pytest.fixture
def save(answers, click, wait):
    """Press Save result, name a file, and wait for any run and for the writing."""

    def save(widget, path=None):
        answers.append(path)
        click(widget.files.save)
        wait(lambda: not answers and widget.run.enabled)

    return save


@pytest.fixture
def type_strength(qtbot):
    """Type a number beside a strength slider, which keeps the focus."""

    def type_strength(slider, value):
        number = slider.native.findChild(QDoubleSpinBox)
        qtbot.mouseClick(number, Qt.MouseButton.LeftButton)
        number.setFocus()
        number.selectAll()
        qtbot.keyClicks(number, number.textFromValue(value))
        qtbot.keyClick(number, Qt.Key.Key_Return)

    return type_strength
