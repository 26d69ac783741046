"""A saved file holds one treatment, or the user is told first."""

import numpy as np
import pytest
import tifffile
from files import samples
from plugin.layer_checks import without_window
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QMessageBox

import napari_adaptive_tv as atv

pytestmark = without_window


@pytest.fixture
def questions(qtbot):
    """Answer message boxes with the buttons in `.answers`, and list their texts."""

    def answer():
        if isinstance(box := QApplication.activeModalWidget(), QMessageBox):
            asked.append(box.text())
            name = asked.answers.pop(0) if asked.answers else "Cancel"
            button = box.button(getattr(QMessageBox.StandardButton, name))
            qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    asked = type("Asked", (list,), {"answers": []})()
    timer = QTimer()
    timer.timeout.connect(answer)
    timer.start(10)
    yield asked
    timer.stop()


def test_save_runs_all_channels_again_that_were_run_together(
    viewer, open_widget, opened, click, type_strength, save, questions, hyperstack
):
    widget = open_widget("ROF")
    opened(widget, hyperstack)
    click(widget.run, widget)
    viewer.add_labels(np.zeros((5, 20, 24), int), units=viewer.layers[0].units)
    type_strength(widget.strength, 3)
    save(widget)
    assert atv.load_settings(hyperstack.with_name("a_denoised.json")).strength == 3
    assert not questions


def test_a_selected_result_is_saved_with_those_of_its_own_run(
    viewer, open_widget, opened, click, choose, save, questions, tmp_path
):
    samples.save_imagej(tmp_path / "a.tif", np.float32([samples.beads()] * 2), "CYX")
    viewer.add_image(samples.BEAD_PSF, name="psf")
    widget = open_widget()
    opened(widget, tmp_path / "a.tif")
    for psf in ("psf", widget.form.psf.box.native.itemText(0)):
        choose(widget.form.psf.box, psf)
        click(widget.run, widget)
    for word in ("deconvolved", "denoised"):
        results = [layer for layer in viewer.layers if layer.name.endswith(word)]
        viewer.layers.selection.active = results[1]
        save(widget, tmp_path / f"{word}.tif")
        shown = [layer.data for layer in sorted(results, key=lambda it: it.name)]
        np.testing.assert_array_equal(tifffile.imread(tmp_path / f"{word}.tif"), shown)
    assert not questions


def test_channels_that_were_run_apart_are_mixed_only_on_request(
    viewer, open_widget, opened, click, type_strength, save, questions, hyperstack
):
    widget = open_widget("ROF")
    opened(widget, hyperstack)
    first, second = viewer.layers
    viewer.layers.selection.active = first
    click(widget.run, widget)
    assert widget.staleness.note.value == "Save will leave channel 1 unchanged."

    viewer.layers.selection.active = second
    type_strength(widget.strength, 3)
    click(widget.run, widget)
    assert widget.staleness.note.value == ""
    click(widget.files.save, widget)
    assert "They differ in: strength." in questions.pop()
    assert not list(hyperstack.parent.glob("*denoised*"))

    questions.answers.append("Save")
    save(widget)
    report = hyperstack.with_name("a_denoised.json")
    assert atv.load_settings(report).strength == (1, 3)
    assert questions.pop()

    click(widget.form.strengths.per_channel)
    type_strength(widget.form.strengths.sliders[0], 1)
    save(widget, hyperstack.with_name("as the sliders say.tif"))
    assert not questions
