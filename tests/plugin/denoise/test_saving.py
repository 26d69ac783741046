"""What is on screen is what gets saved, under the name and in the format asked for."""

import json
import threading
import warnings

import imageio.v3 as iio
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from files import samples
from plugin.layer_checks import noisy, without_window
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QComboBox, QFileDialog, QLineEdit

import napari_adaptive_tv as atv
from napari_adaptive_tv.files import read_image


def denoised(image, strength):
    return atv.denoise(image, "rof", strength=strength).denoised


@pytest.mark.parametrize("preview", [True, False])
@without_window
def test_save_runs_again_after_a_change(
    viewer, open_widget, click, type_strength, save, tmp_path, preview
):
    image, widget = viewer.add_image(noisy(30, 40), name="a").data, open_widget("ROF")
    if preview:
        click(widget.preview)
    type_strength(widget.strength, 3)
    click(widget.run, widget)
    note = widget.staleness.note
    for strength, stale in ((0.2, True), (3, False), (0.2, True)):
        type_strength(widget.strength, strength)
        assert ("changed since the run" in note.value) == stale
    save(widget, tmp_path / "a.tif")
    saved = tifffile.imread(tmp_path / "a.tif")
    np.testing.assert_array_equal(saved, denoised(image, 0.2))
    np.testing.assert_array_equal(saved, viewer.layers["a ROF denoised"].data)
    assert note.value == ""
    widget.close()


@without_window
def test_a_kept_result_is_saved_unless_a_preview_hides_it(
    viewer, open_widget, click, type_strength, save, tmp_path
):
    image, widget = viewer.add_image(noisy(30, 40), name="a").data, open_widget("ROF")
    click(widget.keep)
    for strength in (3, 0.2):
        type_strength(widget.strength, strength)
        click(widget.run, widget)
    for name, strength in (("kept.tif", 3), ("previewed.tif", 0.2)):
        viewer.layers.selection.active = viewer.layers["a ROF denoised"]
        save(widget, tmp_path / name)
        saved = tifffile.imread(tmp_path / name)
        np.testing.assert_array_equal(saved, denoised(image, strength))
        click(widget.preview)


@without_window
def test_a_run_that_fails_saves_nothing(
    viewer, open_widget, click, qtbot, answers, messages, tmp_path
):
    viewer.add_image(noisy(30, 40))
    widget = open_widget("ROF")
    click(widget.run, widget)
    qtbot.keyClicks(widget.form.tol.native, "x")
    answers.append(tmp_path / "a.tif")
    click(widget.files.save, widget)
    qtbot.wait(10)
    assert "tol must be" in messages.pop()
    assert answers == [tmp_path / "a.tif"]


@without_window
def test_a_channel_that_was_not_run_is_cut_like_the_others(
    viewer, open_widget, opened, click, save, tmp_path
):
    samples.save_imagej(
        tmp_path / "a.tif", image := samples.noisy(3, 2, 20, 24), "TCYX"
    )
    widget = open_widget("ROF")
    opened(widget, tmp_path / "a.tif")
    viewer.layers.selection.active = viewer.layers[1]
    widget.scope.time_points.value = "current"
    click(widget.run, widget)
    save(widget)
    saved = tifffile.imread(tmp_path / "a_denoised.tif")
    np.testing.assert_array_equal(saved[0], image[1, 0])
    np.testing.assert_array_equal(saved[1], np.rint(viewer.layers[2].data[0]))


@pytest.fixture
def in_dialog(qtbot):
    """Go down to a format in Qt's own next dialog with the keys, and accept."""
    own_dialogs = Qt.ApplicationAttribute.AA_DontUseNativeDialogs
    QApplication.setAttribute(own_dialogs)
    timer, formats = QTimer(), []

    def answer():
        if isinstance(dialog := QApplication.activeModalWidget(), QFileDialog):
            if not formats:  # It refused the name, and the test must not hang.
                dialog.close()
                return
            box = dialog.findChild(QComboBox, "fileTypeCombo")
            target = box.findText(formats.pop(), Qt.MatchFlag.MatchStartsWith)
            for _ in range(target):
                qtbot.keyClick(box, Qt.Key.Key_Down)
            qtbot.keyClick(dialog.findChild(QLineEdit), Qt.Key.Key_Return)

    timer.timeout.connect(answer)
    timer.start(10)
    yield formats.append
    timer.stop()
    QApplication.setAttribute(own_dialogs, False)


@without_window
def test_the_dialogs_format_gives_one_whole_ending(
    viewer, open_widget, click, in_dialog, tmp_path
):
    samples.save_ome_tiff(tmp_path / "a.ome.tif", samples.noisy(5, 20, 24))
    samples.save_nifti(tmp_path / "b.nii.gz", samples.noisy(24, 20, 5))
    widget = open_widget("ROF")
    for name, choices in (
        ("a.ome.tif", ["NIfTI", "MRC"]),
        ("b.nii.gz", ["TIFF", "OME-TIFF"]),
    ):
        viewer.open(tmp_path / name, plugin="napari-adaptive-tv")
        click(widget.run, widget)
        for choice in choices:
            in_dialog(choice)
            click(widget.files.save, widget)
    written = {it.name for it in tmp_path.glob("*_denoised*") if it.suffix != ".json"}
    assert written == {
        "a_denoised.nii.gz",
        "a_denoised.mrc",
        "b_denoised.tif",
        "b_denoised.ome.tif",
    }
    assert nibabel.load(tmp_path / "a_denoised.nii.gz").shape == (24, 20, 5)


def test_ctrl_s_on_a_result_points_to_save_result(
    viewer, open_widget, on_screen, click, qtbot, messages, monkeypatch, tmp_path
):
    chosen = (str(tmp_path / "a.tif"), "")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: chosen)
    source, widget = viewer.add_image(noisy(30, 40)), open_widget("ROF")
    click(widget.run, widget)
    for layer, count in ((source, 0), (viewer.layers[1], 1)):
        viewer.layers.selection.active = layer
        qtbot.keyClick(
            widget.run.native, Qt.Key.Key_S, Qt.KeyboardModifier.ControlModifier
        )
        qtbot.wait(10)
        np.testing.assert_array_equal(tifffile.imread(chosen[0]), layer.data)
        assert sum("Save result…" in message for message in messages) == count


@pytest.mark.parametrize("is_series", [True, False])
@without_window
def test_dicom_is_saved_as_dicom(
    viewer, open_widget, opened, click, save, tmp_path, is_series
):
    source, ending = (
        (tmp_path / "ct", "") if is_series else (tmp_path / "ct.dcm", ".dcm")
    )
    if is_series:
        samples.save_series(source, samples.noisy(4, 20, 24))
    else:
        samples.save_dicom(source, samples.noisy(20, 24))
    widget = open_widget("ROF")
    opened(widget, next(source.iterdir()) if is_series else source)
    assert viewer.layers[0].ndim == 2 + is_series
    click(widget.run, widget)
    save(widget)
    (path,) = (it for it in tmp_path.glob("*_denoised*") if it.suffix == ending)
    np.testing.assert_allclose(read_image(path).data, viewer.layers[1].data, atol=0.5)
    header = pydicom.dcmread(next(path.iterdir()) if is_series else path)
    assert header.ImageType[0] == "DERIVED"
    assert (
        atv.load_report(path.with_suffix(".json")).shape == viewer.layers[0].data.shape
    )
    save(widget, tmp_path / "other.tif")
    assert tifffile.imread(tmp_path / "other.tif").shape == viewer.layers[0].data.shape


@without_window
def test_a_files_padding_is_left_out_of_the_run(viewer, open_widget, click, tmp_path):
    pixels = samples.noisy(40, 44)
    pixels[::3, ::5] = 7
    dataset = samples.dicom(pixels)
    dataset.add_new("PixelPaddingValue", "US", 7)
    dataset.save_as(tmp_path / "ct.dcm", enforce_file_format=True)
    (layer,) = viewer.open(tmp_path / "ct.dcm", plugin="napari-adaptive-tv")
    widget = open_widget("ROF")
    click(widget.run, widget)
    expected = atv.denoise(layer.data, "rof", mask=pixels != 7, spacing=(0.5, 0.75))
    np.testing.assert_array_equal(viewer.layers[1].data, expected.denoised)


@without_window
def test_save_leaves_the_warnings_of_other_plugins_alone(
    viewer, open_widget, click, save, monkeypatch, tmp_path
):
    def disturbed(*arguments, **options):
        other = threading.Thread(target=warnings.warn, args=["Of another plugin."])
        other.start()
        other.join()
        write(*arguments, **options)

    viewer.add_image(noisy(30, 40))
    widget = open_widget("ROF")
    click(widget.run, widget)
    write = tifffile.imwrite
    monkeypatch.setattr(tifffile, "imwrite", disturbed)
    with pytest.warns(UserWarning, match="Of another plugin"):
        save(widget, tmp_path / "a.tif")
    assert widget.controls.status.value == "Saved a.tif and a.json."


@pytest.mark.parametrize("ending", [".tif", ".png"])
@without_window
def test_a_type_that_would_clip_is_widened(
    viewer, open_widget, opened, click, choose, save, answers, tmp_path, ending
):
    iio.imwrite(tmp_path / f"a{ending}", samples.beads())
    viewer.add_image(samples.BEAD_PSF, name="psf")
    widget = open_widget()
    opened(widget, tmp_path / f"a{ending}")
    choose(widget.form.psf.box, "psf")
    click(widget.run, widget)
    result = np.rint(viewer.layers["a deconvolved"].data)
    widened = f"reaches {result.max():.0f}, and uint8 holds 0 to 255, so it is saved as"

    answers += [tmp_path, tmp_path / "out"]
    click(widget.batch.button, widget)
    assert widened in widget.batch.failures.value
    save(widget)
    assert f"{widened} uint16." in widget.controls.status.value
    for folder in (tmp_path, tmp_path / "out"):
        saved = iio.imread(folder / f"a_denoised{ending}")
        assert saved.dtype == np.uint16
        np.testing.assert_array_equal(saved, result)


@without_window
def test_gradients_and_sidecar_are_saved_for_the_volumes_in_the_file(
    viewer, open_widget, opened, click, choose, save, messages, tmp_path
):
    samples.save_dwi(tmp_path / "dwi.nii")
    widget = open_widget("ROF")
    opened(widget, tmp_path / "dwi.nii")
    click(widget.run, widget)
    save(widget)
    b_values = tmp_path / "dwi_denoised.bval"
    directions = tmp_path / "dwi_denoised.bvec"
    report = tmp_path / "dwi_denoised.json"
    np.testing.assert_allclose(np.loadtxt(directions), samples.DIRECTIONS)
    assert json.loads(report.read_text()).items() >= samples.SIDECAR.items()
    assert atv.load_report(report).axes == "XYZT"

    choose(widget.scope.time_points, "current")
    save(widget, tmp_path / "dwi_denoised.nii")
    assert np.loadtxt(b_values) == samples.B_VALUES[1]

    directions.write_text("mine")
    save(widget, tmp_path / "dwi_denoised.nii")
    assert "dwi_denoised.bvec exists" in messages.pop()
    save(widget, tmp_path / "dwi.tif")
    assert "dwi.bval exists" in messages.pop()
    assert directions.read_text() == "mine"
    assert not (tmp_path / "dwi.tif").exists()
