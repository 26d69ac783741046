"""The Deconvolve widget."""

import numpy as np
import pytest
import tifffile
from plugin.layer_checks import names, region_of, without_window
from qtpy.QtWidgets import QApplication
from scenes import blobs
from skimage.filters import gaussian

import napari_adaptive_tv as atv
from napari_adaptive_tv.plugin import samples

OPTICS = atv.Optics("confocal", 1.4, 520, voxel_size=(0.05, 0.05))
IMAGE = np.random.default_rng(0).poisson(5 + 90 * gaussian(blobs((64, 80)), 1.5))
SCALE = {"scale": (50, 50), "units": ("nm", "nm")}


@without_window
def test_typed_optics_are_previewed_run_saved_and_shared(
    viewer, open_widget, click, choose, wait, save, qtbot, messages, answers, tmp_path
):
    viewer.add_image(IMAGE, name="a", **SCALE)
    widget = open_widget("Deconvolve")
    fields = widget.form.psf
    assert fields.voxels.value == "Voxels of 0.05 × 0.05 µm"
    click(widget.run, widget)
    assert "numerical aperture" in messages.pop()
    choose(fields.kind, "confocal")
    qtbot.keyClicks(fields.aperture.native, "1.4")
    qtbot.keyClicks(fields.wavelength.native, "520")
    expected = atv.denoise(IMAGE, psf=OPTICS).denoised
    click(widget.preview)
    wait(lambda: widget.live.layer)
    preview = widget.live.layer
    np.testing.assert_allclose(preview.data, expected[region_of(preview)], atol=2)
    click(widget.preview)
    click(widget.run, widget)
    assert names(viewer) == ["a", "a deconvolved", "a residual", "a edges"]
    click(widget.files.keep_dtype)
    save(widget, tmp_path / "a.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), expected)
    click(widget.sharing.copy_python)
    exec(QApplication.clipboard().text(), variables := {"image": IMAGE})
    np.testing.assert_array_equal(variables["result"].denoised, expected)

    other = open_widget()
    other.apply(atv.load_settings(tmp_path / "a.json"))
    assert other.form.read().psf == OPTICS

    (tmp_path / "in").mkdir()
    calibration = {"resolution": (20, 20), "metadata": {"unit": "um"}, "imagej": True}
    tifffile.imwrite(tmp_path / "in" / "b.tif", IMAGE.astype("f4"), **calibration)
    answers += [tmp_path / "in", tmp_path / "out"]
    click(widget.batch.button, widget)
    saved = tifffile.imread(tmp_path / "out" / "b_denoised.tif")
    np.testing.assert_allclose(saved, expected, atol=1e-3)


@without_window
def test_a_psf_layer_with_finer_voxels_is_resampled(viewer, open_widget, click, choose):
    fine = atv.Optics("confocal", 1.4, 520, voxel_size=0.025).psf()
    psf = viewer.add_image(fine, name="bead", scale=(25, 25), units=("nm", "nm"))
    source = viewer.add_image(IMAGE, name="a", **SCALE)
    widget = open_widget()
    choose(widget.form.psf.box, "bead")
    click(widget.run, widget)
    shown, expected = (
        viewer.layers["a deconvolved"].data,
        atv.denoise(IMAGE, psf=OPTICS),
    )
    assert np.std(shown - expected.denoised) < 0.2 * np.std(expected.denoised - IMAGE)
    scripted, *_ = atv.denoise_layer(viewer, layer=source, psf=psf)
    np.testing.assert_array_equal(scripted.data, shown)


@without_window
def test_the_sample_shows_the_optics_that_it_states(viewer, open_widget):
    for data, properties, _ in samples.blurred():
        viewer.add_image(data, **properties)
    widget = open_widget("Deconvolve")
    assert widget.form.psf.wavelength.native.placeholderText() == "auto (520)"
    np.testing.assert_array_equal(widget.form.read().psf.psf(), viewer.layers[0].data)


@without_window
def test_the_preview_has_the_contrast_of_the_result(viewer, open_widget, click, wait):
    source = viewer.add_image(IMAGE, name="a", contrast_limits=(2, 60), **SCALE)
    widget = open_widget("Deconvolve")
    widget.form.psf.write(OPTICS)
    click(widget.preview)
    wait(lambda: widget.live.layer)
    previewed = widget.live.layer.contrast_limits
    assert previewed[1] > 60

    widget.live.layer.contrast_limits = (0, 500)
    widget.live.refresh()
    assert widget.live.layer.contrast_limits == [0, 500]

    click(widget.preview)
    click(widget.run, widget)
    expected = viewer.layers["a deconvolved"].contrast_limits
    assert previewed == pytest.approx(expected, rel=0.05)
    assert source.contrast_limits == [2, 60]


@without_window
def test_missing_optics_are_asked_for_in_the_panels_words(viewer, open_widget, wait):
    viewer.add_image(IMAGE)
    widget = open_widget("Deconvolve")
    warnings = widget.form.psf.view.warnings
    wait(lambda: "numerical aperture (NA)" in warnings.value)
    widget.form.psf.write(atv.Optics("widefield", 1.4, 520))
    wait(lambda: "Options > Voxel size" in warnings.value)
