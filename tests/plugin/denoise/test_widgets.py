"""The denoising widgets, driven as a user would."""

import npe2
import numpy as np
import pytest
from plugin.layer_checks import (
    PLACEMENTS,
    assert_like_tiles,
    assert_sits_on,
    names,
    noisy,
    region_of,
    start_endless,
    without_window,
)
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDoubleSpinBox, QScrollArea, QSlider

import napari_adaptive_tv as atv
from napari_adaptive_tv.plugin.shared.containers import Fold

LABELS = {model.label: name for name, model in atv.MODELS.items()}


def test_every_widget_runs_and_cancels(viewer, open_widget, run, wait, subtests):
    for label in LABELS:
        with subtests.test(label):
            run_and_cancel(viewer, open_widget, run, wait, label)
        viewer.window.remove_dock_widget("all")
        viewer.layers.clear()


def run_and_cancel(viewer, open_widget, run, wait, label):
    image = noisy(40, 50)
    source = viewer.add_image(image, scale=(2, 2), translate=(5, -3))
    widget = open_widget(label)
    assert not widget.cancel.enabled
    for field in widget.form.parameters:
        assert field.tooltip
        assert field.value in ("", None)
    widget.strength.value = 1.3
    run(widget)

    expected = atv.denoise(image, LABELS[label], strength=1.3)
    results = viewer.layers[1:]
    for layer, role in zip(results, ("denoised", "residual", "edges"), strict=True):
        assert layer.name.endswith(role)
        np.testing.assert_array_equal(layer.data, getattr(expected, role))
        assert_sits_on(layer, source)
    assert (viewer.layers.selection.active, widget.image.value) == (results[0], source)
    assert widget.noise_found.value == f"Noise: {expected.report.noise.describe()}"

    start_endless(widget, wait)
    assert not widget.controls.progress.native.isHidden()
    widget.cancel.native.click()
    wait(lambda: widget.run.enabled)
    assert widget.controls.status.value == "Cancelled."
    assert widget.controls.progress.native.isHidden()
    assert len(viewer.layers) == 4
    np.testing.assert_array_equal(viewer.layers[1].data, expected.denoised)


def test_the_manifest_lists_every_model_under_filter():
    listed = npe2.PluginManifest.from_distribution("napari-adaptive-tv").contributions
    label_of = {widget.command: widget.display_name for widget in listed.widgets}
    assert list(label_of.values())[: len(LABELS)] == list(LABELS)
    assert listed.widgets[0].display_name == "Denoise"
    (submenu,) = listed.submenus
    main, baselines = (
        [
            label_of[item.command]
            for item in listed.menus[menu]
            if "command" in dict(item)
        ]
        for menu in ("napari/layers/filter", submenu.id)
    )
    assert (submenu.label, baselines) == ("Baselines", list(LABELS)[7:])
    assert sorted(main + baselines) == sorted(label_of.values())


def test_a_widget_follows_the_active_image(viewer, open_widget, run):
    widget = open_widget("ROF")
    first = viewer.add_image(noisy(30, 40))
    second = viewer.add_image(noisy(6, 2, 30, 40))
    assert (widget.image.value, widget.axes.value) == (second, "ZCYX")
    reading = "6 × 30 × 40, smoothed in 3D; 2 channels one by one (guessed)"
    assert widget.form.reading.value == reading
    second.name = "renamed"
    viewer.add_labels(np.ones((30, 40), int))
    assert (widget.image.value, widget.image.current_choice) == (second, "renamed")

    viewer.layers.selection.active = second
    widget.image.value = first
    run(widget)
    assert widget.image.value is first
    widget.image.value = second
    viewer.layers.selection.active = viewer.layers[f"{first.name} ROF residual"]
    assert widget.image.value is first


@without_window
def test_corrected_axes_are_used_and_remembered(viewer, open_widget, run):
    image = noisy(6, 30, 40)
    source, widget = viewer.add_image(image, scale=(3, 1, 1)), open_widget("ROF")
    widget.axes.value = "tyx"
    other = viewer.add_image(noisy(7, 30, 40))
    assert widget.axes.value == "ZYX"
    other.axis_labels = ("c", "y", "x")
    assert widget.axes.value == "CYX"
    viewer.layers.selection.active = source
    run(widget)
    expected = atv.denoise(image, "rof", axes="TYX").denoised
    np.testing.assert_array_equal(viewer.layers[-3].data, expected)


@without_window
def test_parameters_reach_the_model_exactly(viewer, open_widget, run):
    image = noisy(30, 40)
    guide = viewer.add_image(noisy(30, 40, seed=1))
    viewer.add_image(image)
    widget = open_widget("Adaptive diffusivity")
    fields = widget.form.parameters
    fields.fidelity.value, fields.p.value = "0.0107", "0,4"
    fields.q.value, fields.guide.value = 1, guide
    run(widget)
    model = atv.AdaptiveDiffusivity(p=0.4, q=1, fidelity=0.0107, guide=guide.data)
    result = atv.denoise(image, model)
    np.testing.assert_array_equal(viewer.layers[-3].data, result.denoised)
    chosen = result.report.channels[0].model.epsilon
    assert fields.epsilon.native.placeholderText() == f"auto ({chosen:.4g})"


@without_window
def test_the_slider_gives_the_strength_that_it_shows(viewer, open_widget, qtbot):
    strength = open_widget().strength
    slider = strength.native.findChild(QSlider)
    number = strength.native.findChild(QDoubleSpinBox)
    assert (strength.value, slider.value()) == (1, 0)
    for key, value in ((Qt.Key.Key_End, 10), (Qt.Key.Key_Home, 0.1)):
        qtbot.keyClick(slider, key)
        assert strength.value == number.value() == value
    slider.setSliderPosition(slider.maximum() // 2)
    assert strength.value == number.value() == 3.16
    qtbot.keyClick(slider, Qt.Key.Key_Right)
    assert strength.value == number.value() == 3.31
    number.selectAll()
    qtbot.keyClicks(number, number.textFromValue(0.32))
    qtbot.keyClick(number, Qt.Key.Key_Return)
    assert (strength.value, slider.value()) == (0.32, slider.minimum() // 2)


@without_window
def test_a_rerun_updates_unless_results_are_kept(viewer, open_widget, run):
    viewer.add_image(noisy(30, 40), name="a")
    widget = open_widget()
    for keep, count in ((False, 4), (False, 4), (True, 7)):
        widget.keep.value = keep
        run(widget)
        assert len(viewer.layers) == count
    assert names(viewer)[1::3] == ["a denoised", "a (2) denoised"]


@without_window
def test_a_run_can_be_limited_to_the_current_time(viewer, open_widget, run):
    image = noisy(5, 6, 30, 40)
    source = viewer.add_image(image, scale=(10, 1, 1, 1), translate=(7, 0, 0, 0))
    widget = open_widget("ROF")
    widget.scope.time_points.value = "current"
    whole = atv.denoise(image, "rof").denoised
    for index in (3, 1):
        viewer.dims.set_current_step(0, index)
        run(widget)
        assert viewer.layers[1].data.shape == (1, 6, 30, 40)
        assert_like_tiles(viewer.layers[1].data, whole[index])
        assert_sits_on(viewer.layers[1], source)


@pytest.mark.parametrize("placement", PLACEMENTS.values(), ids=PLACEMENTS)
@without_window
def test_a_run_can_be_limited_to_a_rectangle(viewer, open_widget, run, placement):
    image = noisy(6, 60, 70)
    source, widget = viewer.add_image(image, **placement), open_widget("ROF")
    corners = [(2, 9.5, 19.5), (2, 9.5, 44.5), (2, 29.5, 44.5), (2, 29.5, 19.5)]
    widget.scope.rectangle.value = viewer.add_shapes(
        np.array([source.data_to_world(corner) for corner in corners]),
        shape_type="rectangle",
        units=source.units,
    )
    run(widget)
    denoised = viewer.layers[1]
    assert region_of(denoised) == np.s_[0:6, 10:30, 20:45]
    settings = denoised.metadata["report"].settings
    whole = atv.denoise(image, **settings.arguments()).denoised
    assert_like_tiles(denoised.data, whole[region_of(denoised)])
    assert_sits_on(denoised, source)


@without_window
def test_a_missing_rectangle_is_named(viewer, open_widget, run, messages):
    viewer.add_image(noisy(30, 40))
    widget = open_widget("ROF")
    shapes = widget.scope.rectangle.value = viewer.add_shapes(name="box")
    run(widget)
    shapes.add_rectangles([[50, 50], [60, 60]])
    run(widget)
    assert "'box' holds no rectangle" in messages[0]
    assert "holds no pixel" in messages[1]
    assert len(viewer.layers) == 2


@pytest.mark.parametrize("samples", [3, 4])
def test_colour_results_are_drawn_in_colour(viewer, open_widget, run, samples):
    colour = np.array([200, 100, 50, 255])[:samples]
    image = np.random.default_rng(0).normal(colour, 8, (40, 50, samples))
    image[..., 3:] = 255
    source = viewer.add_image(image.clip(0, 255).astype(np.uint8), rgb=True)
    run(open_widget("ROF"))
    viewer.window._qt_window.show()
    source.visible = False

    def middle():
        picture = viewer.screenshot(flash=False)
        rows, columns = (slice(n // 3, 2 * n // 3) for n in picture.shape[:2])
        return picture[rows, columns, :3].mean((0, 1))

    np.testing.assert_allclose(middle(), colour[:3], atol=3)
    viewer.layers[2].visible = True
    np.testing.assert_allclose(middle(), 128, atol=10)


def test_no_widget_is_wider_than_its_dock(viewer, open_widget, qtbot):
    viewer.add_image(noisy(6, 30, 40), name="a very long name " * 9)
    viewer.window.resize(1366, 768)
    viewer.window._qt_window.show()
    for label in LABELS:
        widget = open_widget(label)
        for fold in (part for part in widget if isinstance(part, Fold)):
            fold[0].native.click()
        for _ in range(6):  # Nested layouts settle one level at a time.
            qtbot.wait(1)
        assert widget.form.parameters.visible
        assert widget.native.width() < 1366 / 4
        assert widget.native.findChild(QScrollArea).horizontalScrollBar().maximum() == 0
        assert viewer.window._qt_window.height() == 768
        viewer.window.remove_dock_widget(widget.native)


def test_a_second_widget_gets_room_for_its_run_button(viewer, open_widget, qtbot):
    viewer.window.resize(1366, 768)
    viewer.window._qt_window.show()
    for label in ("ROF", "Denoise"):
        button = open_widget(label).run.native
        qtbot.waitUntil(lambda it=button: not it.visibleRegion().isEmpty())
    qtbot.wait(50)
    assert button.visibleRegion().boundingRect() == button.rect()


def test_samples_open_and_are_noisy(viewer):
    for key in ("cells", "flat_shapes", "ramps", "photograph", "stack", "movie"):
        (layer,) = viewer.open_sample("napari-adaptive-tv", key)
        assert layer.ndim == (3 if key in ("stack", "movie") else 2)
        roughness = np.diff(layer.data.astype(float)).std()
        assert roughness > 0.05 * np.ptp(layer.contrast_limits)
