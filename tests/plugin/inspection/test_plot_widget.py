"""The "Plots" widget in a real viewer."""

import numpy as np
import pytest
from matplotlib.colors import to_hex
from napari.utils.theme import get_theme
from plugin.layer_checks import without_window

import napari_adaptive_tv as atv

X_AXES = {
    "Convergence": "Steps",
    "Noise variance": "Intensity",
    "Noise level map": "X",
    "Noise spectrum": "Frequency",
    "Line profile": "Distance",
}


@pytest.fixture
def plots(open_widget, wait):
    """Return a function that opens the widget, and waits for a plot."""

    def plots(kind):
        widget = open_widget("Plots")
        widget.plot.value = kind
        wait(lambda: any(X_AXES[kind] in a.get_xlabel() for a in widget.figure.axes))
        return widget

    return plots


def curves(widget):
    """Return the values of the first panel's lines, by their entry in the legend."""
    labels = [text.get_text() for text in widget.figure.legends[0].texts]
    lines = widget.figure.axes[0].lines
    return {label: line.get_ydata() for label, line in zip(labels, lines, strict=True)}


@without_window
def test_a_plot_shows_only_the_fields_that_it_reads(noisy, plots, wait):
    widget = plots("Noise spectrum")

    def shown():
        fields = (widget.line, widget.marks, widget.noise, widget.axes)
        return [it.name for it in fields if it.native.isVisibleTo(widget.native)]

    assert shown() == ["noise", "axes"]
    widget.plot.value = "Trace through time"
    wait(lambda: "Name it T under Axes" in widget.controls.status.value)
    assert shown() == ["marks", "axes"]


def test_convergence_shows_each_runs_history(viewer, noisy, plots):
    denoised, *_ = atv.denoise_layer(viewer, model="rof")
    history = denoised.metadata["report"].history
    widget = plots("Convergence")
    assert list(curves(widget)) == [denoised.name]
    rows = history.change, history.energy, history.gap
    for axes, values in zip(widget.figure.axes, rows, strict=True):
        np.testing.assert_array_equal(
            axes.lines[0].get_data(), [history.iterations, values]
        )


@without_window
def test_convergence_leaves_out_what_a_solver_does_not_have(viewer, noisy, plots):
    atv.denoise_layer(viewer, model="rof", solver="published")
    assert [a.get_ylabel() for a in plots("Convergence").figure.axes] == [
        "Step change / σ"
    ]


@without_window
def test_the_noise_plot_shows_the_variance_and_its_fit(viewer, plots):
    ramp = np.linspace(20, 200, 256) * np.ones((256, 1))
    layer = viewer.add_image(atv.add_noise(ramp, atv.PoissonGaussianNoise(2)))
    (axes,) = plots("Noise variance").figure.axes
    intensities, variances = axes.collections[0].get_offsets().T
    assert np.polyfit(intensities, variances, 1)[0] == pytest.approx(2, rel=0.1)
    across, fit = axes.lines[0].get_data()
    np.testing.assert_allclose(fit, atv.estimate_noise(layer.data).variance(across))


@without_window
def test_the_level_map_is_that_of_the_frame_on_screen(viewer, plots, wait):
    sigma = np.where(np.arange(160) < 80, 2.0, 6.0) * np.ones((2, 128, 1))
    sigma[1] *= 2
    viewer.add_image(
        np.random.default_rng(0).normal(100, sigma), axis_labels=tuple("tyx")
    )
    viewer.dims.set_current_step(0, 1)
    (picture,) = plots("Noise level map").figure.axes[0].images
    halves = np.median(picture.get_array().reshape(128, 2, 80).data, axis=(0, 2))
    assert halves == pytest.approx([4, 12], rel=0.1)


@without_window
def test_the_spectrum_tells_the_axes_apart(viewer, plots):
    noise = np.random.default_rng(0).normal(100, 5, (256, 257))
    viewer.add_image(noise[:, 1:] + 0.5 * noise[:, :-1])
    along = curves(plots("Noise spectrum"))
    expected = 1 + 0.8 * np.cos(np.linspace(0, np.pi, 129))
    np.testing.assert_allclose(along["along X"], expected, atol=0.25)
    np.testing.assert_allclose(along["along Y"], 1, atol=0.1)


def test_the_profile_runs_through_all_compared_layers_and_follows_the_line(
    viewer, noisy, run_compare, plots, wait
):
    results = run_compare("rof", "gaussian", view="One at a time").layers.results
    shapes = viewer.add_shapes([[[45, 7], [45, 107]]], shape_type="line")
    widget = plots("Line profile")
    for layer in (noisy, *results):
        np.testing.assert_allclose(curves(widget)[layer.name], layer.data[20, :51])
    np.testing.assert_allclose(
        widget.figure.axes[0].lines[0].get_xdata(), range(0, 101, 2)
    )
    shapes.add_lines([[[1, 27], [25, 27]]])
    wait(lambda: len(curves(widget)["noisy"]) == 13)
    expected = [np.nan, np.nan, *noisy.data[:11, 10]]
    np.testing.assert_allclose(curves(widget)["noisy"], expected)


def test_the_profile_follows_the_plane_of_a_mirrored_multiscale_layer(
    viewer, plots, wait
):
    stack = np.random.default_rng(0).random((5, 20, 20))
    viewer.add_image([stack, stack[:, ::2, ::2]], name="_$a^$", scale=(3, 1, -1))
    viewer.add_shapes([[[4, 0], [4, -10]]], shape_type="line", ndim=2)
    viewer.dims.set_point(0, 3)
    widget = plots("Line profile")
    np.testing.assert_allclose(curves(widget)["_$a^$"], stack[1, 4, :11])
    viewer.dims.set_point(0, 12)
    wait(lambda: np.allclose(curves(widget)["_$a^$"], stack[4, 4, :11]))
    widget.figure.canvas.draw()


@without_window
def test_what_is_missing_is_said_without_a_notification(
    noisy, open_widget, wait, messages
):
    widget = open_widget("Plots")
    wait(lambda: "Denoise 'noisy' first" in widget.controls.status.value)
    widget.plot.value = "Line profile"
    wait(lambda: "draw a line" in widget.controls.status.value)
    assert not messages


@without_window
def test_the_figure_follows_the_theme_and_is_saved(
    viewer, noisy, plots, save_as, tmp_path
):
    widget = plots("Noise variance")
    viewer.theme = "light"
    theme = get_theme("light")
    assert to_hex(widget.figure.get_facecolor()) == to_hex(theme.background.as_hex())
    assert widget.figure.axes[0].xaxis.label.get_color() == theme.text.as_hex()
    save_as(tmp_path / "noise.svg")
    widget.save.native.click()
    assert "<svg" in (tmp_path / "noise.svg").read_text()


def test_a_closed_widget_lets_the_viewer_go_on(viewer, noisy, plots, qtbot):
    widget = plots("Noise variance")
    widget.plot.value = "Convergence"
    viewer.window.remove_dock_widget(widget.native)
    viewer.add_image(np.zeros((3, 8, 8)))
    viewer.dims.set_point(0, 2)
    qtbot.wait(150)
    assert widget.figure.axes[0].get_ylabel() == "Noise variance"
