"""Channels that are split into layers are one image, from opening to saving."""

import numpy as np
import pytest
import tifffile
from files import samples
from plugin.layer_checks import names, region_of, without_window
from qtpy.QtWidgets import QApplication
from scenes import photograph, white

import napari_adaptive_tv as atv


def previewed(widget, *strengths):
    reports = (it.metadata["report"] for it in widget.live.cover.layers.values())
    return tuple(it.settings.strength for it in reports if it) == strengths


def picture(viewer):
    QApplication.processEvents()
    return viewer.screenshot(flash=False)[..., :3].astype(float)


def assert_same_picture(first, second):
    assert np.abs(first - second).mean() < 0.5


@pytest.fixture
def two_dyes(tmp_path):
    """Give a file whose two named channels show the same scene, and its pixels."""
    image = (photograph(96, 96) + 20 * white((2, 96, 96))).astype(np.float32)
    metadata = {"Channel": {"Name": ["DAPI", "GFP"]}}
    samples.save_ome_tiff(
        path := tmp_path / "a.ome.tif", image, "CYX", metadata=metadata
    )
    return path, image


def test_two_channels_go_from_file_to_file_at_two_strengths(
    viewer, open_widget, on_screen, opened, click, type_strength, wait, save, hyperstack
):
    widget = open_widget("ROF")
    opened(widget, hyperstack)
    click(widget.preview)
    click(widget.form.strengths.per_channel)
    for slider, value in zip(widget.form.strengths.sliders, (0.3, 3), strict=True):
        type_strength(slider, value)
    wait(lambda: previewed(widget, 0.3, 3))
    before_run = picture(viewer)
    click(widget.run, widget)
    assert_same_picture(picture(viewer), before_run)
    click(widget.preview)
    assert_same_picture(picture(viewer), before_run)

    click(widget.files.keep_dtype)
    save(widget)
    saved = tifffile.imread(hyperstack.with_name("a_denoised.tif"))
    shown = [layer.data for layer in viewer.layers if layer.visible]
    np.testing.assert_array_equal(saved, np.stack(shown, 1))
    report = hyperstack.with_name("a_denoised.json")
    assert atv.load_settings(report).strength == (0.3, 3)
    replayed = atv.replay(tifffile.imread(hyperstack), report).denoised
    np.testing.assert_allclose(saved, replayed, atol=0.6)


def test_no_channel_vanishes_under_the_preview_or_the_part_of_another(
    viewer, open_widget, on_screen, opened, click, wait, tmp_path
):
    samples.save_imagej(tmp_path / "a.tif", samples.noisy(3, 2, 20, 24), "TCYX")
    widget = open_widget("ROF")
    opened(widget, tmp_path / "a.tif")
    sources = list(viewer.layers)
    viewer.layers.selection.active = sources[1]
    click(widget.preview)
    wait(lambda: previewed(widget, 1))
    with_preview = picture(viewer)
    click(widget.preview)
    click(widget.run, widget)
    assert_same_picture(picture(viewer), with_preview)

    viewer.layers.selection = sources
    click(widget.run, widget)
    whole = picture(viewer)
    viewer.layers["a channel 0 ROF denoised"].visible = False
    alone = picture(viewer)
    click(widget.preview)
    wait(lambda: widget.live.layer)
    assert_same_picture(picture(viewer), alone)
    click(widget.preview)

    widget.scope.time_points.value = "current"
    click(widget.run, widget)
    assert region_of(viewer.layers["a channel 0 ROF denoised"])[0] == slice(1, 2)
    assert_same_picture(picture(viewer), whole)


@without_window
def test_split_channels_are_named_and_borrow_from_each_other(
    viewer, open_widget, opened, click, wait, save, two_dyes, tmp_path
):
    (path, image), widget = two_dyes, open_widget("ROF")
    opened(widget, path)
    assert not widget.form.coupling.channels.native.isHidden()
    click(widget.form.coupling.channels)
    expected = atv.denoise(image, "rof", axes="CYX", couple="C", spacing=(200, 250))
    click(widget.preview)
    wait(lambda: previewed(widget, 1, 1))
    for name, denoised in zip(("DAPI", "GFP"), expected.denoised, strict=True):
        preview = viewer.layers[f"a {name} preview"]
        np.testing.assert_allclose(preview.data, denoised[region_of(preview)], atol=2)
    click(widget.preview)

    click(widget.run, widget)
    assert widget.form.coupling.found.value == "Used the other channels."
    assert "2 channels coupled" in widget.form.reading.value
    lines = widget.noise_found.value.splitlines()
    assert [line.partition(":")[0] for line in lines] == [
        "Noise in DAPI",
        "Noise in GFP",
    ]
    save(widget)
    saved = tifffile.imread(tmp_path / "a_denoised.ome.tif")
    np.testing.assert_allclose(saved, expected.denoised, atol=1e-3)
    assert atv.load_report(tmp_path / "a_denoised.json").coupled == "C"


@without_window
def test_one_channel_borrows_from_those_not_selected_also_on_disk(
    viewer, open_widget, opened, click, two_dyes, tmp_path
):
    (path, image), widget = two_dyes, open_widget("ROF")
    opened(widget, path)
    viewer.layers.selection.active = viewer.layers["a GFP"]
    click(widget.form.coupling.channels)
    widget.scope.folder.line_edit.value = str(tmp_path / "results")
    click(widget.run, widget)
    assert "a DAPI ROF denoised" not in names(viewer)
    expected = atv.denoise(image, "rof", axes="CYX", couple="C", spacing=(200, 250))
    result = viewer.layers["a GFP ROF denoised"].data[0]
    np.testing.assert_allclose(result, expected.denoised[1], atol=1e-3)


@pytest.mark.parametrize("couple", ["", "C"])
@without_window
def test_a_warning_names_its_own_channel(
    viewer, open_widget, opened, click, two_dyes, couple
):
    widget = open_widget("ROF")
    opened(widget, two_dyes[0])
    noise = (atv.GaussianNoise(20), atv.GaussianNoise(60))
    widget.apply(atv.Settings("rof", noise=noise, couple=couple))
    click(widget.run, widget)
    warned = viewer.layers["a GFP ROF denoised"].metadata["report"]
    assert warned.noise == noise[1]
    assert f"⚠ GFP: {warned.warnings[0]}" in widget.warnings.value
    assert "Channel" not in widget.warnings.value
    other = viewer.layers["a DAPI ROF denoised"].metadata["report"]
    assert warned.warnings[0] not in other.warnings


@without_window
def test_strengths_reach_a_folder_a_settings_file_and_a_script(
    viewer, open_widget, opened, click, type_strength, answers, hyperstack, tmp_path
):
    widget, image = open_widget("ROF"), tifffile.imread(hyperstack)
    opened(widget, hyperstack)
    click(widget.form.strengths.per_channel)
    type_strength(widget.form.strengths.sliders[1], 3)
    options = {"axes": "ZCYX", "spacing": (0.5, 0.25, 0.25), "strength": [1, 3]}
    expected = atv.denoise(image, "rof", **options).denoised

    answers += [tmp_path, tmp_path / "out", tmp_path / "s.json", tmp_path / "s.json"]
    click(widget.batch.button, widget)
    saved = tifffile.imread(tmp_path / "out" / "a_denoised.tif")
    np.testing.assert_array_equal(saved, np.rint(expected))
    click(widget.sharing.save_settings)
    np.testing.assert_array_equal(
        atv.replay(image, tmp_path / "s.json").denoised, expected
    )
    click(widget.sharing.copy_python)
    exec(QApplication.clipboard().text(), variables := {"image": image.swapaxes(0, 1)})
    np.testing.assert_allclose(
        variables["result"].denoised.swapaxes(0, 1), expected, atol=0.6
    )

    click(widget.form.strengths.per_channel)
    assert widget.form.read_image().strength == 1
    click(widget.sharing.load_settings)
    assert widget.controls.status.value == "Settings loaded."
    assert widget.form.read_image().strength == (1, 3)

    viewer.add_image(image[0, 0], name="alone")
    assert widget.form.strengths.native.isHidden()
    assert widget.form.read().strength == 1
    viewer.add_image(image, name="unsplit")
    assert widget.form.read().strength == (1, 3)


@without_window
def test_what_was_not_borrowed_is_not_called_coupled(viewer, open_widget, click):
    too_narrow_to_align = samples.noisy(2, 12, 44)
    viewer.add_image(too_narrow_to_align, axis_labels=("t", "y", "x"))
    widget = open_widget("ROF")
    click(widget.form.coupling.frames)
    assert "2 time points coupled" in widget.form.reading.value
    click(widget.run, widget)
    assert widget.form.coupling.found.value.startswith("Nothing was coupled")
    assert "2 time points one by one" in widget.form.reading.value
    click(widget.form.coupling.frames)
    assert widget.form.coupling.found.value == ""
