"""The buttons keep their places, and stay in sight on a small laptop's screen."""

import numpy as np
import pytest
import tifffile
from files import samples
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QScrollArea

WARNING = "⚠ The PSF is cut off at its border, which can leave rings in the result. "
WIDGETS = [
    "Denoise",
    "TGV",
    "Deconvolve",
    "Compare",
    "Measure",
    "Plots",
    "Edge indicators",
    "Add noise",
]
BUTTONS = {
    "run",
    "cancel",
    "preview",
    "split_view",
    "show_raw",
    "save_result",
    "process_folder",
    "save",
    "send",
}
MESSAGES = {
    "status",
    "pace",
    "stale",
    "warnings",
    "noise_found",
    "coupled",
    "preview_status",
    "psf_warnings",
    "psf_file_status",
    "psf_caption",
    "voxels",
}


def named(widget, names):
    """Return the controls with some names, at any depth."""
    if widget.name in names:
        return [widget]
    children = widget if hasattr(widget, "__iter__") else ()
    return [found for child in children for found in named(child, names)]


def in_sight(control):
    return control.native.visibleRegion().boundingRect() == control.native.rect()


@pytest.fixture
def settle(qtbot):
    def settle():
        for _ in range(10):  # Nested layouts settle one level at a time.
            qtbot.wait(1)

    return settle


@pytest.fixture
def places(settle):
    """Give where each of a widget's buttons is, and check that it is in sight."""

    def places(widget):
        settle()
        buttons = named(widget, BUTTONS)
        assert [it.name for it in buttons if not in_sight(it)] == []
        return {
            it.name: (it.native.mapToGlobal(QPoint()), it.native.size())
            for it in buttons
        }

    return places


def test_no_message_moves_a_button(viewer, open_widget, on_screen, places):
    viewer.add_image(samples.noisy(20, 24))
    for name in WIDGETS:
        widget = open_widget(name)
        before = places(widget)
        widget.controls.progress.show()
        assert places(widget) == before, name
        for note in named(widget, MESSAGES):
            note.say(4 * WARNING)
            assert places(widget) == before, (name, note.name)
        assert viewer.window._qt_window.height() == 768
        viewer.window.remove_dock_widget(widget.native)


@pytest.mark.parametrize("name", ["Denoise", "Deconvolve"])
def test_no_image_question_or_run_moves_a_button(
    open_widget, on_screen, opened, click, places, messages, hyperstack, tmp_path, name
):
    widget = open_widget(name)
    before = places(widget)

    tifffile.imwrite(tmp_path / "plain.tif", samples.noisy(6, 20, 24))
    opened(widget, tmp_path / "plain.tif")
    click(widget.run, widget)
    assert places(widget) == before
    assert in_sight(widget.form.geometry.question.as_time)

    samples.save_planes(tmp_path / "cell", samples.noisy(11, 20, 24))
    opened(widget, tmp_path / "cell" / "z3.tif")
    assert places(widget) == before
    assert in_sight(widget.stack_offer.movie)

    opened(widget, hyperstack)
    widget.form.strengths.per_channel.value = True
    click(widget.run, widget)
    assert places(widget) == before


def test_a_button_that_is_renamed_during_a_run_keeps_its_size(
    open_widget, on_screen, places
):
    widget = open_widget()
    before = places(widget)
    widget.run.enabled = False
    widget.run.text = "Run on 2 layers"
    assert places(widget) == before


def test_a_long_warning_can_be_read_in_full(viewer, open_widget, on_screen, settle):
    viewer.add_image(np.zeros((20, 24)))
    widget = open_widget("Deconvolve")
    note = widget.form.psf.view.warnings
    label = note.native

    note.say(5 * WARNING)
    settle()
    assert in_sight(note)
    assert label.height() >= label.heightForWidth(label.width())

    note.say(40 * WARNING)
    settle()
    assert label.height() >= label.heightForWidth(label.width())
    assert label.visibleRegion().contains(label.rect().topLeft())
    assert in_sight(widget.image)
    areas = widget.native.findChildren(QScrollArea)
    bar = next(it for it in areas if it.isAncestorOf(label)).verticalScrollBar()
    bar.setValue(bar.maximum())
    assert label.visibleRegion().contains(label.rect().bottomLeft())


def test_the_field_in_use_stays_above_a_warning(viewer, open_widget, on_screen, settle):
    viewer.add_image(np.zeros((20, 24)))
    widget = open_widget("Deconvolve")
    field = widget.form.psf.wavelength
    settle()
    field.native.setFocus()
    widget.form.psf.view.warnings.say(40 * WARNING)
    settle()
    assert in_sight(field)


def test_a_model_without_a_psf_is_not_warned_about_one(
    viewer, open_widget, on_screen, choose, settle
):
    viewer.add_image(np.zeros((20, 24)))
    widget = open_widget()
    widget.form.psf.box.value = "From the optics"
    settle()
    assert in_sight(widget.form.psf.view.warnings)
    choose(widget.form.models.box, "ROF")
    assert not widget.form.psf.view.warnings.native.isVisible()
