"""A folder run reports in a table of its own."""

import numpy as np
import pydicom
import tifffile
from files import samples
from plugin.layer_checks import without_window
from qtpy.QtCore import Qt

import napari_adaptive_tv as atv


def rows(widget):
    table = widget.batch.table
    return [
        [table.item(row, column).text() for column in range(3)]
        for row in range(table.rowCount())
    ]


def in_sight(control):
    return control.native.visibleRegion().boundingRect() == control.native.rect()


def test_warnings_stay_with_their_files_and_leave_the_buttons_in_sight(
    viewer, open_widget, on_screen, opened, click, answers, qtbot, hyperstack, tmp_path
):
    (images := tmp_path / "images").mkdir()
    for number in range(6):
        tifffile.imwrite(images / f"{number}.tif", samples.noisy(128, 128, seed=number))
    widget = open_widget()
    opened(widget, hyperstack)
    click(widget.form.strengths.per_channel)
    widget.form.noise_choice.write(atv.GaussianNoise(3 * samples.SIGMA))
    answers += [images, tmp_path / "out"]
    click(widget.batch.button, widget)
    assert [(name[-5:], state, said[:1]) for name, state, said in rows(widget)] == [
        (f"{number}.tif", "denoised", "⚠") for number in range(6)
    ]
    table = widget.batch.table
    spot = table.visualItemRect(table.item(2, 0)).center()
    qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=spot)
    warning = atv.load_report(tmp_path / "out" / "2_denoised.json").warnings[0]
    assert f"2.tif: {warning}" in widget.batch.failures.value
    assert widget.warnings.value == ""
    qtbot.wait(20)
    assert all(map(in_sight, (widget.run, widget.files.save)))

    click(widget.run, widget)
    qtbot.wait(20)
    assert not widget.batch.failures.native.isVisible()
    assert all(map(in_sight, (widget.run, widget.files.save)))
    order = [
        widget.files.open,
        widget.strength,
        widget.run,
        widget.preview,
        widget.files.save,
    ]
    heights = [it.native.mapToGlobal(it.native.rect().topLeft()).y() for it in order]
    assert heights == sorted(set(heights))


@without_window
def test_only_outputs_in_the_way_are_overwritten_and_only_on_request(
    viewer, open_widget, click, answers, tmp_path
):
    (images := tmp_path / "images").mkdir()
    (out := tmp_path / "out").mkdir()
    for name in "ab":
        tifffile.imwrite(images / f"{name}.tif", samples.noisy(20, 24))
    (out / "b_denoised.tif").write_text("mine")
    widget = open_widget("ROF")
    answers += [images, out]
    click(widget.batch.button, widget)
    assert [row[1] for row in rows(widget)] == ["denoised", "in the way"]
    assert (out / "b_denoised.tif").read_text() == "mine"
    assert "--overwrite" not in widget.batch.failures.value
    written = (out / "a_denoised.tif").stat().st_mtime_ns

    click(widget.batch.overwrite, widget)
    assert widget.controls.status.value == "Folder: 2 denoised."
    assert (out / "a_denoised.tif").stat().st_mtime_ns == written
    np.testing.assert_array_equal(*map(tifffile.imread, sorted(out.glob("*.tif"))))
    assert widget.batch.overwrite.native.isHidden()


@without_window
def test_floats_and_guessed_axes_are_no_cause_for_a_warning(
    viewer, open_widget, click, answers, qtbot, tmp_path
):
    image = samples.noisy(6, 40, 44, dtype="float32")
    tifffile.imwrite(tmp_path / "a.tif", image)
    viewer.add_image(image)
    widget = open_widget("ROF")
    widget.axes.native.selectAll()
    qtbot.keyClicks(widget.axes.native, "TYX")
    answers += [tmp_path, tmp_path / "out"]
    click(widget.batch.button, widget)
    report = atv.load_report(tmp_path / "out" / "a_denoised.json")
    ((label, state, _),) = rows(widget)
    assert (state, report.axes) == ("denoised", "TYX")
    said = widget.batch.failures.value.splitlines()
    assert said == [f"{label}: {warning}" for warning in report.warnings]


@without_window
def test_a_folder_can_be_written_as_dicom(
    viewer, open_widget, click, choose, answers, tmp_path
):
    samples.save_series(tmp_path / "ct", samples.noisy(4, 20, 24))
    widget = open_widget("ROF")
    choose(widget.batch.format, "DICOM")
    answers += [tmp_path / "ct", tmp_path / "out"]
    click(widget.batch.button, widget)
    files = list((tmp_path / "out").rglob("*.dcm"))
    assert [pydicom.dcmread(file).ImageType[0] for file in files] == ["DERIVED"] * 4


@without_window
def test_subfolders_are_taken_on_request(viewer, open_widget, click, answers, tmp_path):
    for folder in ("in", "in/day1"):
        samples.save_planes(tmp_path / folder, samples.noisy(1, 20, 24))
    widget = open_widget("ROF")
    answers += [tmp_path / "in", tmp_path / "out"] * 2
    click(widget.batch.button, widget)
    assert 'day1. Tick "Include subfolders"' in widget.batch.failures.value
    assert sorted(row[1] for row in rows(widget)) == ["denoised", "some left out"]
    click(widget.batch.recursive)
    click(widget.batch.button, widget)
    assert widget.controls.status.value == "Folder: 1 denoised, 1 done earlier."
    assert (tmp_path / "out" / "day1" / "z0_denoised.tif").exists()


@without_window
def test_a_folder_of_planes_is_stacked_by_the_offer_or_the_list(
    viewer, open_widget, click, choose, answers, tmp_path
):
    samples.save_planes(tmp_path / "cell", samples.noisy(4, 20, 24))
    widget = open_widget("ROF")
    answers += [tmp_path / "cell", tmp_path / "z", tmp_path / "cell", tmp_path / "t"]
    click(widget.batch.button, widget)
    assert widget.stack_offer.sentence.value.startswith("cell: Its 4 numbered files")
    click(widget.stack_offer.volume, widget)
    assert atv.load_report(tmp_path / "z" / "cell_denoised.json").axes == "ZYX"

    choose(widget.batch.stack, "Time points (T)")
    click(widget.batch.button, widget)
    assert atv.load_report(tmp_path / "t" / "cell_denoised.json").axes == "TYX"
    assert widget.stack_offer.native.isHidden()


def test_an_opened_plane_offers_its_stack_in_sight(
    viewer, open_widget, on_screen, opened, click, save, qtbot, tmp_path
):
    volume = samples.noisy(11, 20, 24)
    samples.save_planes(tmp_path / "cell", volume)
    tifffile.imwrite(tmp_path / "cell" / "overview.tif", volume[0])
    widget = open_widget()
    opened(widget, tmp_path / "cell" / "z3.tif")
    qtbot.wait(20)
    assert all(map(in_sight, (widget.run, widget.files.save, widget.stack_offer.movie)))
    click(widget.stack_offer.movie, widget)
    np.testing.assert_array_equal(widget.image.value.data, volume)
    assert widget.axes.value == "TYX"
    click(widget.run, widget)
    save(widget)
    assert tifffile.imread(tmp_path / "cell_denoised.tif").shape == volume.shape
