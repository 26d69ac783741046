"""Painting regions, measuring them, saving the table and copying the methods."""

import csv

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from scenes import blobs, white

import napari_adaptive_tv as atv
from napari_adaptive_tv.plugin.view import camera_of

SHAPE = (3, 48, 64)
SCALE = (1, 0.5, 0.5)
NAMES = ["=cmd|x", "GFP"]
NOISE = atv.GaussianNoise(5)
without_a_window = pytest.mark.parametrize("viewer", ["model"], indirect=True)


@pytest.fixture
def channels(viewer):
    """Give two denoised channels of a movie. The first lost a spot at its end."""
    image = 50 + 30 * blobs((2, *SHAPE)) + 5 * white((2, *SHAPE))
    image[0, 2, 10:13, 40:43] += 25
    layers = viewer.add_image(
        image, channel_axis=0, name=NAMES, scale=SCALE, axis_labels=("t", "y", "x")
    )
    for layer in layers:
        atv.denoise_layer(viewer, atv.ROF(fidelity=0.03), layer=layer, noise=NOISE)
    return layers


def test_painted_regions_are_measured_shown_and_saved(
    viewer, channels, on_screen, open_widget, click, qtbot, answers, tmp_path
):
    labels = viewer.add_labels(np.zeros(SHAPE, int), scale=SCALE)
    widget = open_widget("Measure")
    labels.brush_size = 3
    labels.paint((2, 11, 41), 5)
    click(widget.run, widget)
    table = widget.measurement.table
    assert table["channel"].tolist() == NAMES
    means = [layer.data[labels.data == 5].mean() for layer in channels]
    assert table["raw_mean"] == pytest.approx(means)
    model = widget.table.model()
    marks = [model.index(n, 0).data(Qt.ItemDataRole.BackgroundRole) for n in (0, 1)]
    assert [mark is not None for mark in marks] == [True, False]

    viewer.dims.set_point(0, 0)
    cell = widget.table.visualRect(model.index(0, 0)).center()
    qtbot.mouseClick(widget.table.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    assert viewer.dims.point[0] == 2
    assert camera_of(viewer).center[-2:] == pytest.approx((5.5, 20.5))

    answers.append(tmp_path / "regions")
    click(widget.save)
    with (tmp_path / "regions.csv").open(encoding="utf-8", newline="") as file:
        rows = [*csv.DictReader(file)]
    assert [row["channel"] for row in rows] == ["'=cmd|x", "GFP"]
    assert float(rows[0]["change_in_errors"]) == table["change_in_errors"][0] < -2
    assert "within" not in rows[0]

    click(widget.copy_methods)
    assert "channel 1 is GFP" in QApplication.clipboard().text()
    assert not widget.stale.value
    labels.paint((0, 30, 30), 6)
    assert "changed" in widget.stale.value


@without_a_window
def test_shapes_are_measured_where_they_are_seen(viewer, channels, open_widget, run):
    corners = np.array([[1, 5, 10], [1, 5, 15], [1, 10, 15], [1, 10, 10]])
    viewer.add_shapes([corners], shape_type="rectangle")
    widget = open_widget("Measure")
    run(widget)
    assert widget.measurement.table["frame"].tolist() == [1, 1]
    widget.every_frame.value = True
    run(widget)
    means = [it.data[t, 10:21, 20:31].mean() for t in range(3) for it in channels]
    assert widget.measurement.table["raw_mean"] == pytest.approx(means)


@without_a_window
@pytest.mark.parametrize(
    ("shape", "placing", "words"),
    [
        ((3, 24, 32), {"scale": (1, 1, 1)}, "have the shape (3, 24, 32)"),
        (SHAPE, {}, "no scale"),
        (SHAPE, {"scale": SCALE, "translate": (0, 0, 2)}, "offset (0, 0, 2)"),
    ],
)
def test_labels_on_other_pixels_are_refused(
    viewer, channels, open_widget, run, messages, shape, placing, words
):
    viewer.add_labels(np.ones(shape, int), **placing)
    widget = open_widget("Measure")
    run(widget)
    assert words in messages[0]
    assert widget.measurement is None
    assert not widget.save.enabled


@without_a_window
def test_the_denoise_widget_adds_the_error_and_copies_the_methods(
    viewer, open_widget, run, messages
):
    image = 50 + 30 * blobs((64, 64)) + 5 * white((64, 64))
    viewer.add_image(image, name="cells")
    widget = open_widget()
    widget.sharing.copy_methods.native.click()
    assert "Denoise it first" in messages[0]
    assert not widget.extra_outputs["error"].value
    widget.extra_outputs["error"].value = True
    run(widget)
    expected = atv.standard_error(image, atv.denoise(image))
    np.testing.assert_allclose(viewer.layers["cells error"].data, expected, rtol=1e-4)
    widget.sharing.copy_methods.native.click()
    assert QApplication.clipboard().text() == widget.report.methods()


@without_a_window
def test_labels_in_one_channel_of_a_layer_serve_all_until_it_changes(
    viewer, open_widget, run, messages
):
    image = 50 + 30 * blobs((2, 48, 64)) + 5 * white((2, 48, 64))
    layer = viewer.add_image(image, axis_labels=("c", "y", "x"))
    atv.denoise_layer(viewer, "rof", noise=NOISE)
    labels = np.zeros(image.shape, int)
    labels[1, 5:9, 5:9] = 1
    viewer.add_labels(labels)
    widget = open_widget("Measure")
    run(widget)
    means = image[:, 5:9, 5:9].mean(axis=(1, 2))
    assert widget.measurement.table["raw_mean"] == pytest.approx(means)
    layer.data = image[::-1]
    run(widget)
    assert "has changed since it was denoised" in messages[0]
