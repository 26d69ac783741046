"""What happens around Run, with real key and mouse events."""

import dataclasses

import numpy as np
import pytest
from plugin.layer_checks import Unreliable, names, noisy, without_window
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QStyleOptionComboBox

import napari_adaptive_tv as atv
from napari_adaptive_tv.pipeline.planning.plan import Plan
from napari_adaptive_tv.plugin.shared.elision import shown_text

LEFT = Qt.MouseButton.LeftButton


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_after_run_the_result_and_the_keys_are_the_users(
    viewer, open_widget, on_screen, click, qtbot
):
    source, widget = viewer.add_image(noisy(30, 40), name="a"), open_widget("ROF")
    source.contrast_limits = (110, 150)
    qtbot.waitUntil(widget.axes.native.isVisible)
    click(widget.axes)
    assert widget.axes.native.hasFocus()
    click(widget.run, widget)
    result = viewer.layers["a ROF denoised"]
    assert (viewer.layers.selection.active, widget.image.value) == (result, source)

    assert result.contrast_limits_range == source.contrast_limits_range
    result.contrast_limits, source.gamma = (90, 170), 0.5
    assert (source.contrast_limits, result.gamma) == ([90, 170], 0.5)

    qtbot.keyPress(QApplication.focusWidget(), Qt.Key.Key_H)
    assert (visible(viewer), widget.axes.value) == (["a"], "YX")
    qtbot.keyRelease(QApplication.focusWidget(), Qt.Key.Key_H)
    qtbot.waitUntil(lambda: visible(viewer) == ["a", "a ROF denoised"])
    qtbot.keyClick(QApplication.focusWidget(), Qt.Key.Key_V)
    assert (visible(viewer), widget.axes.value) == (["a"], "YX")


@without_window
def test_the_raw_button_swaps_a_composite_and_a_preview(
    viewer, open_widget, click, wait, qtbot
):
    viewer.add_image(noisy(2, 30, 40), channel_axis=0, name=["a", "b"])
    widget = open_widget("ROF")
    click(widget.run, widget)
    click(widget.preview)
    wait(lambda: widget.live.layer)
    qtbot.mousePress(widget.show_raw.native, LEFT)
    assert visible(viewer) == ["a", "b"]
    qtbot.mouseRelease(widget.show_raw.native, LEFT)
    assert visible(viewer) == ["a", "b ROF denoised", "a as it is", "b preview"]
    click(widget.preview)


@without_window
def test_all_selected_layers_are_run_with_the_layers_asked_for(
    viewer, open_widget, click
):
    image = noisy(6, 2, 30, 40)
    sources = viewer.add_image(image, channel_axis=1, name=["a", "b"])
    widget = open_widget()
    viewer.layers.select_all()
    widget.axes.value = "TYX"
    assert widget.run.text == "Run on 2 layers"
    click(widget.run, widget)
    assert len(viewer.layers) == 8
    click(widget.residual)
    click(widget.edges)
    widget.strength.value = 2
    click(widget.run, widget)
    assert sorted(names(viewer)) == ["a", "a denoised", "b", "b denoised"]
    assert {it.name for it in viewer.layers.selection} == {"a denoised", "b denoised"}
    for source in sources:
        expected = atv.denoise(source.data, strength=2, axes="TYX").denoised
        result = viewer.layers[f"{source.name} denoised"]
        np.testing.assert_array_equal(result.data, expected)


@without_window
def test_a_layer_that_fails_is_named_and_the_others_are_done(
    viewer, open_widget, click, messages
):
    broken = Unreliable(noisy(30, 40))
    viewer.add_image(broken, multiscale=False, name="a")
    viewer.add_image(noisy(30, 40), name="b")
    widget, broken.error = open_widget("ROF"), OSError("The disk is gone.")
    viewer.layers.select_all()
    click(widget.run, widget)
    assert messages == ["a failed: The disk is gone."]
    assert viewer.layers.selection.active.name == "b ROF denoised"


@without_window
def test_the_model_list_runs_any_model(viewer, open_widget, click, choose, qtbot):
    image = viewer.add_image(noisy(30, 40), name="a").data
    widget = open_widget()
    choose(widget.form.models.box, "ROF")
    qtbot.keyClicks(widget.form.parameters.fidelity.native, "0.1")
    choose(widget.form.solver, "published")
    choose(widget.form.models.box, "TGV")
    assert not widget.form.solver.enabled
    assert widget.form.read() == atv.Settings("tgv", axes="YX")
    choose(widget.form.models.box, "ROF")
    click(widget.run, widget)
    expected = atv.denoise(image, atv.ROF(fidelity=0.1)).denoised
    np.testing.assert_array_equal(viewer.layers["a ROF denoised"].data, expected)
    default = widget.form.models.box.native.itemText(0)
    assert open_widget("Compare").methods.structure.text == default == "Denoise"


def test_all_widgets_share_one_place(viewer, open_widget, on_screen, qtbot):
    for label in ("Denoise", "Plots", "Compare", "TGV"):
        widget = open_widget(label)
        qtbot.wait(30)
    assert (
        len(viewer.window._qt_window.tabifiedDockWidgets(widget.native.parent())) == 3
    )
    button = widget.run.native
    assert button.visibleRegion().boundingRect() == button.rect()


@pytest.mark.parametrize(
    ("label", "shown", "withheld"),
    [
        ("Denoise", set(), "Fidelity λ"),
        ("Adaptive diffusivity", {"blur", "epsilon"}, "Penalty order p 0.8"),
        ("Anisotropic TV", {"kappa", "blur"}, "Fidelity λ"),
    ],
)
@without_window
def test_a_shown_value_gives_the_same_result_when_typed(
    viewer, open_widget, click, qtbot, label, shown, withheld
):
    viewer.add_image(np.random.default_rng(0).poisson(noisy(60, 70) / 4))
    widget = open_widget(label)
    click(widget.run, widget)
    automatic, fields = viewer.layers[1].data, widget.form.parameters
    assert withheld in widget.form.models.tuned.value
    hints = {it.name: it.native.placeholderText() for it in fields if it.value == ""}
    assert {name for name, hint in hints.items() if hint != "auto"} == shown
    for name in shown:
        qtbot.keyClicks(fields[name].native, hints[name].strip("auto ()"))
        click(widget.run, widget)
        np.testing.assert_allclose(viewer.layers[1].data, automatic, atol=0.02)
        fields[name].value = ""


@without_window
def test_idle_controls_are_grey_and_lists_show_their_choice(
    viewer, open_widget, click, choose, qtbot
):
    viewer.add_image(noisy(60, 80))
    widget = open_widget("Adaptive diffusivity")
    fields = widget.form.parameters

    def grey():
        return {field.name for field in fields if not field.enabled}

    click(widget.run, widget)
    viewer.add_shapes()
    assert fields.q.native.currentText() == "auto (1)"
    assert widget.form.noise.native.currentText() == "auto (Even)"
    assert (fields.q.value, fields.epsilon.label) == (None, "Least slope ε")
    assert not widget.scope.time_points.enabled
    assert grey() == {"max_curvature", "grey_level", "penalty"}
    qtbot.keyClicks(fields.p.native, "1")
    assert grey() == {"max_curvature", "grey_level", "penalty", "q", "epsilon"}
    choose(fields.exponent, "difference-curvature")
    assert grey() == set(), "p is in the way, and has to be cleared"
    qtbot.keyClick(fields.p.native, Qt.Key.Key_Backspace)
    choose(widget.form.solver, "published")
    assert grey() == {"p", "q", "epsilon"}


@pytest.mark.parametrize(
    "model",
    [
        atv.AdaptiveDiffusivity(),
        atv.AdaptiveDiffusivity(fidelity=0.1),
        atv.AdaptiveHuber(penalty="huber", threshold=3),
        atv.DifferenceCurvature(pilot="none"),
    ],
)
def test_what_is_greyed_out_has_no_effect(model):
    image, idle = noisy(30, 40), model.idle_parameters("fast")
    values = {name: {"q": 1, "threshold_from": "image"}.get(name, 0.7) for name in idle}
    assert values
    changed = atv.denoise(image, dataclasses.replace(model, **values))
    np.testing.assert_array_equal(changed.denoised, atv.denoise(image, model).denoised)


@without_window
def test_noise_and_hot_pixels_reach_the_run(viewer, open_widget, click, choose):
    viewer.add_image(noisy(30, 40))
    widget = open_widget("ROF")
    choose(widget.form.noise, "Magnitude MRI (Rician)")
    click(widget.form.hot_pixels)
    click(widget.run, widget)
    settings = widget.report.settings
    assert (settings.noise, settings.hot_pixels) == ("rician", "replace")
    widget.apply(atv.Settings("rof"))
    assert widget.form.hot_pixels.value is False


@without_window
def test_another_image_clears_the_status_and_keeps_its_end(
    viewer, open_widget, click, choose
):
    long = "a very long name " * 9 + "channel 2"
    viewer.add_image(noisy(30, 40), name=long)
    viewer.add_image(noisy(30, 40))
    widget = open_widget("ROF")
    click(widget.run, widget)
    assert widget.controls.status.value.startswith("Done")
    choose(widget.image, long)
    assert widget.controls.status.value == widget.noise_found.value == ""
    box, option = widget.image.native, QStyleOptionComboBox()
    box.resize(220, 25)
    box.initStyleOption(option)
    assert shown_text(box, option).endswith("channel 2")
    before = box.grab().toImage()
    viewer.layers[0].name = long[:-1] + "3"
    widget.reset_choices()
    assert box.grab().toImage() != before


@without_window
def test_warnings_show_after_a_run_and_in_the_preview(
    viewer, open_widget, click, wait, monkeypatch
):
    report, doubts = Plan.report, ("One doubt.", "Another.")
    monkeypatch.setattr(
        Plan, "report", lambda *it: dataclasses.replace(report(*it), warnings=doubts)
    )
    viewer.add_image(noisy(30, 40))
    widget = open_widget("ROF")
    click(widget.run, widget)
    assert widget.warnings.value == "⚠ One doubt.\n⚠ Another."
    viewer.add_image(noisy(30, 40))
    assert widget.warnings.value == ""
    click(widget.preview)
    wait(lambda: widget.live.layer)
    assert widget.warnings.value == "⚠ One doubt.\n⚠ Another."
    click(widget.preview)
    click(widget.run)
    name, widget.image.value = widget.image.value.name, viewer.layers[0]
    wait(lambda: widget.run.enabled)
    assert widget.warnings.value == f"⚠ {name}: One doubt.\n⚠ {name}: Another."


@without_window
def test_noise_is_measured_in_a_rectangle_of_the_plane_on_screen(
    viewer, open_widget, click, choose
):
    image = noisy(5, 60, 70)
    image[2, :40, :40] = np.random.default_rng(1).normal(100, 3, (40, 40))
    other, source = viewer.add_image(image), viewer.add_image(image)
    widget = open_widget("ROF")
    viewer.dims.set_current_step(0, 2)
    choose(widget.form.noise, "Even (Gaussian)")
    click(widget.flat_area.button, widget)
    shapes = viewer.layers.selection.active
    assert shapes.mode == "add_rectangle"
    shapes.add_rectangles([[(2, 0, 0), (2, 0, 39), (2, 39, 39), (2, 39, 0)]])
    click(widget.flat_area.button, widget)
    noise = widget.form.read().noise
    assert noise.sigma == pytest.approx(3, rel=0.15)
    assert widget.noise_found.value == f"Noise: {noise.describe()}"
    click(widget.run, widget)
    assert (widget.report.noise, viewer.layers[2].data.shape) == (noise, image.shape)

    widget.image.value = other
    assert widget.form.read().noise == "gaussian"
    widget.image.value = source
    assert widget.form.noise.native.currentText() == "Measured in rectangle"
    assert widget.flat_area.button.text.startswith("Forget")
    click(widget.flat_area.button, widget)
    assert (widget.form.read().noise, widget.noise_found.value) == ("gaussian", "")
