"""Open image, Save result and Process folder, clicked with the mouse."""

import nibabel
import numpy as np
import pytest
import tifffile
from files import samples
from napari.components import ViewerModel
from plugin.layer_checks import LUTS, make_endless, without_window
from qtpy.QtCore import QPoint, Qt

import napari_adaptive_tv as atv
from napari_adaptive_tv.files import describe_array, read_image, write_image

PLUGIN = "napari-adaptive-tv"


@pytest.mark.parametrize("opened_by", ["button", "napari"])
@without_window
def test_split_channels_come_back_as_one_hyperstack(
    viewer, open_widget, click, answers, hyperstack, opened_by
):
    widget = open_widget("ROF")
    if opened_by == "button":
        answers.append(hyperstack)
        click(widget.files.open, widget)
        assert [layer.colormap.name for layer in viewer.layers] == ["red", "cyan"]
    else:
        viewer.open(hyperstack, channel_axis=1)
        viewer.layers.reverse()
        viewer.layers.select_all()
    assert widget.form.reading.value.endswith("(from the file)")
    click(widget.run, widget)
    answers.append(None)
    click(widget.files.save, widget)

    with tifffile.TiffFile(hyperstack.with_name("a_denoised.tif")) as tiff:
        pixels, notes = tiff.asarray(), tiff.imagej_metadata
        assert (tiff.series[0].axes, pixels.dtype) == ("ZCYX", np.uint16)
        assert tiff.pages[0].resolution == (4, 4)
    assert (notes["spacing"], notes["unit"]) == (0.5, "um")
    np.testing.assert_array_equal(notes["LUTs"], LUTS)
    report = hyperstack.with_name("a_denoised.json")
    assert len(atv.load_report(report).channels) == 2
    replayed = atv.replay(tifffile.imread(hyperstack), report).denoised
    np.testing.assert_allclose(pixels, replayed, atol=0.6)


@without_window
def test_a_channel_that_was_not_run_is_kept_and_nothing_is_replaced_unasked(
    viewer, open_widget, click, answers, hyperstack, messages, tmp_path
):
    widget, before = open_widget("ROF"), hyperstack.read_bytes()
    viewer.open(hyperstack, channel_axis=1)
    click(widget.files.save, widget)
    assert "Press Run first" in messages.pop()
    click(widget.run, widget)
    click(widget.files.keep_dtype)
    (tmp_path / "b.json").write_text("mine")
    answers += [hyperstack, tmp_path / "b", tmp_path / "b"]
    click(widget.files.save, widget)
    assert "a.tif is the input" in messages.pop()
    click(widget.files.save, widget)
    assert widget.controls.status.value == (
        "Saved b.tif and b.tif.json. Not denoised, and saved unchanged: channel 0."
    )
    click(widget.files.save, widget)
    assert "b.tif exists" in messages.pop()
    assert (hyperstack.read_bytes(), (tmp_path / "b.json").read_text()) == (
        before,
        "mine",
    )
    saved = read_image(tmp_path / "b.tif")
    np.testing.assert_array_equal(saved.data[:, 0], viewer.layers[0].data)
    np.testing.assert_array_equal(saved.data[:, 1], viewer.layers.selection.active.data)
    assert (saved.spacing, saved.channels[1].colour) == (
        (0.5, 0.25, 0.25),
        (0, 255, 255),
    )
    reported = atv.load_report(tmp_path / "b.tif.json").channels
    assert [channel.model is None for channel in reported] == [True, False]


@without_window
def test_a_part_of_a_nifti_is_saved_in_its_place(
    viewer, open_widget, click, answers, tmp_path
):
    samples.save_nifti(tmp_path / "a.nii", samples.noisy(30, 24, 6))
    (layer,), widget = (
        viewer.open(tmp_path / "a.nii", plugin=PLUGIN),
        open_widget("ROF"),
    )
    corners = [(0, 3.5, 9.5), (0, 3.5, 25.5), (0, 19.5, 25.5), (0, 19.5, 9.5)]
    widget.scope.rectangle.value = viewer.add_shapes(
        np.array([layer.data_to_world(corner) for corner in corners]),
        shape_type="rectangle",
        units=layer.units,
    )
    click(widget.run, widget)
    answers.append(None)
    click(widget.files.save, widget)
    saved = nibabel.load(tmp_path / "a_denoised.nii.gz")
    expected = nibabel.load(tmp_path / "a.nii").slicer[10:26, 4:20]
    assert saved.shape == expected.shape
    np.testing.assert_allclose(saved.affine, expected.affine, atol=1e-4)
    assert atv.load_report(tmp_path / "a_denoised.json").axes == "XYZ"


@without_window
def test_selected_channels_without_a_file_are_joined(
    viewer, open_widget, click, answers, tmp_path
):
    colours = ["green", "magenta"]
    image = samples.noisy(2, 5, 20, 24)
    viewer.add_image(image, channel_axis=0, scale=(2, 1, 1), colormap=colours)
    widget = open_widget("ROF")
    viewer.layers.select_all()
    click(widget.run, widget)
    answers.append(tmp_path / "a.tif")
    click(widget.files.save, widget)
    saved = read_image(tmp_path / "a.tif")
    assert (saved.axes, saved.spacing, saved.data.dtype) == ("ZCYX", (2, 1, 1), "u2")
    assert [it.colour for it in saved.channels] == [(0, 255, 0), (255, 0, 255)]


@without_window
def test_magnitude_mri_preselects_its_noise_for_itself(
    viewer, open_widget, choose, tmp_path
):
    kind = {"Modality": "MR", "ImageType": ["ORIGINAL", "PRIMARY", "M"]}
    samples.save_dicom(tmp_path / "mr.dcm", samples.noisy(20, 24), **kind)
    samples.save_dicom(tmp_path / "ct.dcm", samples.noisy(20, 24))
    widget = open_widget("ROF")
    (mr,) = viewer.open(tmp_path / "mr.dcm", plugin=PLUGIN)
    assert widget.form.noise.native.currentText() == "Magnitude MRI (Rician)"
    viewer.open(tmp_path / "ct.dcm", plugin=PLUGIN)
    assert (widget.form.read().noise, widget.form.read(mr).noise) == ("auto", "rician")
    choose(widget.image, "mr")
    choose(widget.form.noise, "Even (Gaussian)")
    assert widget.form.read().noise == "gaussian"
    choose(widget.image, "ct")
    assert widget.form.read().noise == widget.form.noise.value == "auto"


@without_window
def test_a_folder_is_processed_with_its_failures_listed_and_can_be_cancelled(
    viewer, open_widget, click, answers, wait, tmp_path
):
    movie = samples.noisy(6, 20, 24)
    (tmp_path / "a-bad.tif").write_text("no image")
    samples.save_imagej(tmp_path / "movie.tif", movie, "TYX")
    viewer.add_image(movie, name="guessed to be a volume")
    widget = open_widget("ROF")
    widget.strength.value = 2
    answers += [tmp_path, tmp_path / "out"]
    click(widget.batch.button, widget)
    assert widget.controls.status.value == "Folder: 1 denoised, 1 failed."
    assert "a-bad.tif: " in widget.batch.failures.value
    expected = atv.denoise(movie, "rof", strength=2, axes="TYX", spacing=(0.2, 0.25))
    saved = tifffile.imread(tmp_path / "out" / "movie_denoised.tif")
    np.testing.assert_array_equal(saved, np.rint(expected.denoised))

    make_endless(widget)
    answers += [tmp_path, tmp_path / "cancelled"]
    click(widget.batch.button)
    wait(lambda: widget.controls.progress.value >= 50)
    viewer.layers.clear()
    assert not widget.batch.button.enabled
    click(widget.cancel, widget)
    assert widget.controls.status.value == "Cancelled."
    assert "a-bad.tif: " in widget.batch.failures.value
    assert not list(tmp_path.glob("cancelled/[!.]*"))


@without_window
def test_a_script_opens_the_layers_that_the_button_opens(
    viewer, open_widget, opened, hyperstack, tmp_path
):
    def state(viewer):
        looks = [
            (it.name, it.visible, it.colormap.name, tuple(it.scale), it.units)
            for it in viewer.layers
        ]
        selected = {layer.name for layer in viewer.layers.selection}
        return looks, selected, viewer.dims.point, viewer.dims.axis_labels

    samples.save_series(tmp_path / "ct", samples.noisy(4, 20, 24))
    widget = open_widget("ROF")
    scripted = ViewerModel()
    for path, count in ((hyperstack, 2), (tmp_path / "ct" / "IM301", 1)):
        opened(widget, path)
        assert atv.open_layers(scripted, path) == list(scripted.layers)[-count:]
        assert state(scripted) == state(viewer)


def test_the_slider_reaches_every_slice(
    viewer, open_widget, on_screen, opened, qtbot, tmp_path
):
    volume = samples.noisy(3, 20, 24)
    # In floats, the extent of these slices is a little less than two steps.
    geometry = {"scale": (2.3, 1, 1), "origin": (72.5, 0, 0)}
    like = describe_array(volume, "ZYX", **geometry)
    opened(open_widget("ROF"), write_image(tmp_path / "a.ome.zarr", volume, like))
    slider = viewer.window._qt_viewer.dims.slider_widgets[0].slider
    seen = set()
    for share in (0.1, 0.5, 0.9):
        spot = QPoint(round(share * slider.width()), slider.height() // 2)
        qtbot.mouseClick(slider, Qt.MouseButton.LeftButton, pos=spot)
        seen.add(round(viewer.layers[0].world_to_data(viewer.dims.point)[0]))
    assert seen == {0, 1, 2}


@pytest.mark.filterwarnings("error::UserWarning")
@without_window
def test_what_a_reader_has_to_say_stands_in_the_widget(
    viewer, open_widget, opened, tmp_path
):
    samples.save_dwi(tmp_path / "dwi.nii")
    (tmp_path / "dwi.json").write_text("{")
    widget = open_widget("ROF")
    opened(widget, tmp_path / "dwi.nii")
    assert "dwi.json cannot be read" in widget.controls.status.value
