"""The "Compare" widget in a real viewer."""

import csv

import numpy as np
import pytest
from plugin.layer_checks import without_window
from qtpy.QtCore import Qt
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import napari_adaptive_tv as atv
from napari_adaptive_tv.phantoms import flat_shapes
from napari_adaptive_tv.plugin.view import camera_of, grid_of


def shown(widget):
    """Return the table's texts by column title, from top to bottom."""
    table = widget.table
    return {
        table.horizontalHeaderItem(column).text(): [
            table.item(row, column).text() for row in range(table.rowCount())
        ]
        for column in range(table.columnCount())
    }


def sort_by(widget, title, order=Qt.SortOrder.AscendingOrder):
    widget.table.sortByColumn(list(shown(widget)).index(title), order)


def test_the_table_shows_the_measures_of_the_layers(viewer, clean, noisy, run_compare):
    table = shown(run_compare("rof", "wavelet", reference=clean, data_range="2"))
    assert table["Method"] == ["ROF", "Wavelet"]
    for row, method in enumerate(table["Method"]):
        layer = viewer.layers[f"{method}: noisy"]
        psnr = peak_signal_noise_ratio(clean.data, layer.data, data_range=2)
        ssim = structural_similarity(clean.data, layer.data, data_range=2)
        level = np.std(noisy.data - layer.data) / 0.1
        assert float(table["PSNR"][row]) == pytest.approx(psnr, abs=0.006)
        assert float(table["SSIM"][row]) == pytest.approx(ssim, abs=1e-4)
        assert float(table["Residual"][row]) == pytest.approx(level, rel=0.15)
        np.testing.assert_array_equal(layer.extent.world, noisy.extent.world)
    expected = atv.denoise(noisy.data, "rof")
    np.testing.assert_array_equal(viewer.layers["ROF: noisy"].data, expected.denoised)
    assert table["Steps"] == [str(expected.report.iterations), "–"]
    assert table["MS-SSIM"] == ["–", "–"]


def test_results_are_linked_and_labelled_in_a_grid(viewer, noisy, run_compare):
    widget = run_compare("rof", "gaussian")
    first, second = widget.layers.results
    first.contrast_limits = (0.25, 0.5)
    assert list(second.contrast_limits) == list(noisy.contrast_limits) == [0.25, 0.5]
    assert grid_of(viewer).enabled
    assert all(
        one.visible and one.name_overlay.visible for one in (noisy, first, second)
    )
    assert viewer.layers.selection.active is noisy
    assert "PSNR" not in shown(widget)
    grid_of(viewer).enabled = False
    assert not any(layer.name_overlay.visible for layer in viewer.layers)


def test_a_row_of_the_sorted_table_shows_its_layer_and_sends_its_settings(
    viewer, noisy, run_compare, run
):
    widget = run_compare("rof", strengths="2 10 0.5")
    sort_by(widget, "Strength", Qt.SortOrder.DescendingOrder)
    assert shown(widget)["Strength"] == ["10", "2", "0.5"]
    widget.table.selectRow(2)
    (visible,) = (layer for layer in widget.layers.results if layer.visible)
    assert visible.name == "ROF ×0.5: noisy"
    assert not grid_of(viewer).enabled

    widget.send.native.click()
    (rof,) = (w for n, w in viewer.window.dock_widgets.items() if n.startswith("ROF"))
    run(rof)
    np.testing.assert_array_equal(
        viewer.layers["noisy ROF denoised"].data, visible.data
    )

    widget.view.value = "Grid"
    assert grid_of(viewer).enabled
    assert all(layer.visible for layer in widget.layers.results)


@without_window
def test_a_filter_has_no_settings_to_send(noisy, run_compare):
    widget = run_compare("rof", "gaussian", view="One at a time")
    assert widget.send.enabled
    widget.table.selectRow(1)
    assert not widget.send.enabled


@without_window
def test_the_csv_has_the_tables_order_and_the_layers_names_as_text(
    noisy, run_compare, save_as, tmp_path
):
    widget = run_compare("rof", "gaussian")
    widget.layers.results[0].name = "=SUM(A1)"
    sort_by(widget, "Method")
    save_as(tmp_path / "table")
    widget.save.native.click()
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == ["Gaussian blur: noisy", "'=SUM(A1)"]
    assert [f"{float(row['risk']):.4g}" for row in rows] == shown(widget)["Risk"]


@without_window
def test_a_new_run_replaces_the_layers_that_are_left(
    viewer, noisy, run_compare, messages
):
    widget = run_compare("gaussian", "wavelet")
    viewer.layers.remove("Wavelet: noisy")
    widget.table.selectRow(0)
    viewer.layers.remove("clean")
    (text,) = messages
    assert "was deleted" in text
    viewer.layers.selection.active = viewer.layers["Gaussian blur: noisy"]
    run_compare("bilateral")
    assert [layer.name for layer in viewer.layers] == [
        "noisy",
        "Bilateral: noisy",
    ]


@without_window
def test_a_rectangle_limits_the_comparison(viewer, clean, noisy, run_compare):
    shapes = viewer.add_shapes([[[25, 27], [65, 87]]], shape_type="rectangle")
    viewer.layers.selection.active = noisy
    widget = run_compare("gaussian", reference=clean)
    widget.scope.rectangle.value = shapes
    (layer,) = run_compare("gaussian").layers.results
    assert layer.data.shape == (20, 30)
    assert layer.data_to_world((0, 0)) == (25, 27)

    # The view goes to the results, and stays where the user then takes it.
    camera = camera_of(viewer)
    assert not shapes.visible
    assert camera.center[-2:] == pytest.approx((44, 56))
    camera.zoom = 50
    run_compare("gaussian")
    assert camera.zoom == 50


@without_window
def test_each_error_is_one_message(viewer, noisy, run_compare, messages):
    other = viewer.add_image(np.ones((70, 70)))
    good = {"image": noisy, "reference": None, "strengths": "1", "axes": ""}
    for methods, fields, message in [
        ([], {}, "tick at least one"),
        (["rof"], {"strengths": "1 much"}, "strengths must be a number"),
        (["rof"], {"strengths": "0"}, "strengths"),
        (["rof"], {"axes": "ZYX"}, "axes"),
        (["rof"], {"reference": other}, "(70, 70)"),
        (["rof"], {"reference": noisy}, "the image itself"),
    ]:
        run_compare(*methods, **good | fields)
        assert message in messages.pop()
        assert not messages
    assert len(viewer.layers) == 3


def test_cancel_adds_no_layers(viewer, noisy, open_widget, wait):
    widget = open_widget("Compare")
    widget.strengths.value = "1 " * 200
    widget.run.native.click()
    wait(lambda: widget.controls.progress.value > 0)
    widget.cancel.native.click()
    wait(lambda: widget.run.enabled)
    assert len(viewer.layers) == 2


@pytest.mark.parametrize("ticked", [False, True])
@without_window
def test_a_movie_is_compared_with_its_frames_coupled(viewer, run_compare, ticked):
    movie = atv.add_noise(np.stack([flat_shapes(64)] * 5), atv.GaussianNoise(0.1))
    viewer.add_image(movie, name="a", axis_labels=("t", "y", "x"))
    boxes = run_compare("gaussian").coupling
    assert [box.native.isHidden() for box in boxes.boxes] == [False, True]
    boxes.frames.value = ticked
    run_compare("rof")
    expected = atv.denoise(movie, "rof", axes="TYX", couple="T" * ticked)
    np.testing.assert_array_equal(viewer.layers["ROF: a"].data, expected.denoised)


@without_window
def test_axes_that_were_corrected_for_a_run_hold_here_too(viewer, open_widget):
    movie = viewer.add_image(np.random.default_rng(0).normal(size=(6, 20, 24)))
    widget = open_widget("Compare")
    assert widget.axes_for(movie) == "ZYX"
    atv.denoise_layer(viewer, axes="TYX")
    assert widget.axes_for(movie) == "TYX"
    assert widget.axes.native.placeholderText() == "auto (TYX)"
