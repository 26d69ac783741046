"""Choosing a PSF in the viewer, looking at it, and saving what it gives."""

import json
import threading

import numpy as np
import pytest
import tifffile
from files import samples
from files.optics_samples import bead_field, save_described, save_stack, spheres
from plugin.layer_checks import names, without_window

import napari_adaptive_tv as atv
from napari_adaptive_tv.deconvolution.measured import MeasuredPSF
from napari_adaptive_tv.files import read_image

PLANE = spheres((40, 40))


def in_sight(button):
    return button.native.visibleRegion().boundingRect() == button.native.rect()


def test_from_a_field_of_beads_to_a_saved_result(
    viewer, open_widget, on_screen, opened, answers, click, wait, save, qtbot, tmp_path
):
    save_stack(tmp_path / "cells.tif", spheres())
    save_stack(tmp_path / "beads.tif", bead_field())
    widget = open_widget("Deconvolve")
    opened(widget, tmp_path / "cells.tif")
    fields = widget.form.psf
    assert "Choose the microscope" in fields.view.warnings.value
    qtbot.waitUntil(lambda: in_sight(widget.run) and in_sight(widget.files.save))

    answers.append(tmp_path / "beads.tif")
    click(fields.open)
    wait(lambda: fields.view.planes)
    assert list(fields.view.planes) == ["XY", "XZ"]
    assert fields.view.caption.value.startswith("beads.tif\n")
    assert "nm wide at half maximum, from 9 beads" in fields.view.caption.value
    qtbot.wait(50)  # For the layout.
    assert in_sight(widget.run)
    assert in_sight(widget.files.save)

    source = viewer.layers["cells"]
    raw_limits = list(source.contrast_limits)
    click(widget.run, widget)
    result = viewer.layers["cells deconvolved"]
    assert result.data.max() > 1.3 * source.data.max()
    assert np.mean(result.data > result.contrast_limits[1]) < 0.001
    result.contrast_limits = (0, 5000)
    assert source.contrast_limits == raw_limits

    save(widget)
    files = json.loads((tmp_path / "cells_denoised.json").read_text())["files"]
    assert files == {"input": "cells.tif", "psf": ["beads.tif"]}
    with tifffile.TiffFile(tmp_path / "cells_denoised.tif") as tiff:
        said = tiff.imagej_metadata["Info"]
    assert "Deconvolved with model structure" in said
    assert "PSF from beads.tif" in said


def test_run_and_save_stay_in_sight_with_three_channels(
    open_widget, on_screen, opened, choose, wait, qtbot, tmp_path
):
    samples.save_imagej(tmp_path / "a.tif", samples.noisy(5, 3, 20, 24), "ZCYX")
    widget = open_widget("Deconvolve")
    opened(widget, tmp_path / "a.tif")
    fields = widget.form.psf
    choose(fields.kind, "spinning-disk")
    qtbot.keyClicks(fields.aperture.native, "0.8")
    qtbot.keyClicks(fields.wavelength.native, "460 520 600")
    wait(lambda: fields.view.planes)
    qtbot.wait(50)  # For the layout.
    assert in_sight(widget.run)
    assert in_sight(widget.files.save)


@without_window
def test_an_unknown_microscope_is_asked_for_and_typed_values_are_kept(
    viewer,
    open_widget,
    opened,
    click,
    choose,
    wait,
    save,
    qtbot,
    messages,
    answers,
    tmp_path,
):
    sted = 'AcquisitionMode="STED" EmissionWavelength="520"'
    save_described(tmp_path / "a.ome.tif", PLANE, channel=sted)
    widget = open_widget("Deconvolve")
    opened(widget, tmp_path / "a.ome.tif")
    fields = widget.form.psf
    assert fields.kind.native.currentText() == "Choose…"
    click(widget.run, widget)
    assert "Choose the microscope" in messages.pop()
    assert names(viewer) == ["a"]

    choose(fields.kind, "spinning-disk")
    qtbot.keyClicks(fields.aperture.native, "1.2")
    qtbot.keyClicks(fields.wavelength.native, "520")
    typed = {"excitation": 488, "pinhole": 2, "sample_index": 1.38, "depth": 3}
    for name, value in typed.items():
        qtbot.keyClicks(fields.optics.numbers[name].native, str(value))
    qtbot.keyClicks(widget.form.spacing.native, "0.06 x 0,05")
    wait(lambda: fields.view.planes)
    assert fields.view.caption.value.startswith("Computed, spinning-disk")
    click(widget.run, widget)
    optics = atv.Optics("spinning-disk", 1.2, 520, voxel_size=(0.06, 0.05), **typed)
    assert widget.report.settings.psf == optics
    save(widget, tmp_path / "b.ome.tif")
    saved = read_image(tmp_path / "b.ome.tif")
    assert saved.micrometres("YX") == (0.06, 0.05)
    assert saved.channels[0].optics.numerical_aperture == 1.2

    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in" / "c.tif", PLANE)
    answers += [tmp_path / "in", tmp_path / "out"]
    click(widget.batch.button, widget)
    in_folder = read_image(tmp_path / "out" / "c_denoised.tif")
    assert in_folder.micrometres("YX") == pytest.approx((0.06, 0.05))

    other = open_widget()
    other.apply(atv.load_settings(tmp_path / "b.json"))
    assert other.form.psf.optics.numbers["depth"].read() == 3


@without_window
@pytest.mark.parametrize("name", ["a.ome.tif", "b.tif"])
def test_a_z_step_that_the_file_lacks_is_asked_for(
    viewer, open_widget, opened, click, choose, qtbot, messages, tmp_path, name
):
    save_described(tmp_path / "a.ome.tif", spheres(), z_step="")
    save_stack(tmp_path / "b.tif", spheres(), (None, 0.07, 0.07))
    widget = open_widget("Deconvolve")
    opened(widget, tmp_path / name)
    fields = widget.form.psf
    choose(fields.kind, "confocal")
    qtbot.keyClicks(fields.aperture.native, "1.2")
    qtbot.keyClicks(fields.wavelength.native, "520")
    assert fields.voxels.value.startswith("Voxels of ? × 0.07 × 0.07 µm")
    click(widget.run, widget)
    assert "needs the Z step" in messages.pop()
    viewer.layers[0].scale = (0.3, 0.07, 0.07)
    assert widget.form.read().psf.voxel_size == (0.3, 0.07, 0.07)


@without_window
def test_a_large_psf_is_never_worked_on_in_the_viewers_thread(
    viewer, open_widget, choose, click, wait, messages, monkeypatch
):
    threads = set()
    pack = MeasuredPSF.of

    def noted(*arguments):
        threads.add(threading.current_thread())
        return pack(*arguments)

    monkeypatch.setattr(MeasuredPSF, "of", noted)
    viewer.add_image(bead_field(), name="beads", scale=(0.1, 0.05, 0.05))
    viewer.add_image(spheres(), name="cells", scale=(0.2, 0.07, 0.07))
    widget = open_widget()
    choose(widget.form.psf.box, "beads")
    click(widget.run)
    assert "still being prepared" in messages.pop()
    wait(lambda: not widget.form.psf.view.busy)
    assert widget.form.read().psf.voxel_size == (0.2, 0.07, 0.07)
    assert threading.main_thread() not in threads


@without_window
def test_a_typed_voxel_size_is_the_one_that_a_psf_layer_is_resampled_to(
    viewer, open_widget, choose, click, qtbot
):
    fine = atv.Optics("confocal", 1.2, 520, voxel_size=0.035).psf()
    viewer.add_image(fine, name="bead", scale=(0.035, 0.035))
    viewer.add_image(PLANE, name="a", scale=(0.1, 0.1))
    widget = open_widget()
    choose(widget.form.psf.box, "bead")
    qtbot.keyClicks(widget.form.spacing.native, "0.07 0.07")
    click(widget.run, widget)
    assert widget.report.settings.psf.voxel_size == (0.07, 0.07)


@without_window
def test_a_psf_file_that_cannot_be_read_changes_nothing(
    viewer, open_widget, answers, click, wait, tmp_path
):
    tifffile.imwrite(tmp_path / "dark.tif", np.zeros((9, 9), "uint16"))
    widget = open_widget()
    answers.append(tmp_path / "dark.tif")
    click(widget.form.psf.open)
    wait(lambda: "psf is empty" in widget.form.psf.file_status.value)
    assert widget.form.psf.box.value is None


@without_window
def test_a_script_uses_the_files_optics_and_is_warned_of_a_guess(viewer, tmp_path):
    save_described(tmp_path / "a.ome.tif", PLANE)
    atv.open_layers(viewer, tmp_path / "a.ome.tif")
    result, *_ = atv.denoise_layer(viewer, psf="optics")
    optics = atv.Optics("confocal", 1.2, 520, voxel_size=0.07)
    assert result.metadata["report"].settings.psf == optics

    save_described(tmp_path / "b.ome.tif", PLANE, channel='EmissionWavelength="520"')
    (layer,) = atv.open_layers(viewer, tmp_path / "b.ome.tif")
    with pytest.warns(atv.NoiseWarning) as warned:
        atv.denoise_layer(viewer, layer=layer, psf="optics")
    assert "taken to be widefield" in str(warned[0].message)
    with pytest.raises(ValueError, match="Open a PSF's file as a layer"):
        atv.denoise_layer(viewer, layer=layer, psf="bead.tif")
