"""The "Add noise" and "Edge indicators" widgets in a real viewer."""

import numpy as np
import pytest
from plugin.layer_checks import without_window

import napari_adaptive_tv as atv


@pytest.mark.parametrize(
    ("figures", "noise"),
    [
        ({"sigma": 0.0107}, atv.GaussianNoise(0.0107)),
        ({"sigma": 0.2}, atv.RicianNoise(0.2)),
        ({"gain": 0.01, "read_noise": 0.02}, atv.PoissonGaussianNoise(0.01, 0.02)),
    ],
    ids=str,
)
def test_add_noise_adds_the_seeded_noise(
    viewer, clean, open_widget, run, figures, noise
):
    widget = open_widget("Add noise")
    widget.kind.value, widget.seed.value = noise.kind, 7
    for name, value in figures.items():
        widget.figures[name].value = str(value)
    run(widget)
    layer = viewer.layers["clean noisy"]
    np.testing.assert_array_equal(layer.data, atv.add_noise(clean.data, noise, seed=7))
    np.testing.assert_array_equal(layer.extent.world, clean.extent.world)
    assert layer.metadata == {"noise": noise, "seed": 7}
    assert noise.describe() in widget.controls.status.value


@without_window
def test_the_noisy_layer_is_next_for_other_widgets_but_not_for_more_noise(
    viewer, clean, open_widget, run
):
    compare, widget = open_widget("Compare"), open_widget("Add noise")
    run(widget)
    layer = viewer.layers["clean noisy"]
    assert np.std(layer.data - clean.data) == pytest.approx(0.07, rel=0.05)
    assert widget.figures["sigma"].native.placeholderText() == "auto (0.07)"
    assert (compare.image.value, compare.reference.value) == (layer, clean)
    assert widget.image.value is clean


@without_window
def test_a_bad_figure_is_one_message(viewer, clean, open_widget, run, messages):
    widget = open_widget("Add noise")
    widget.figures["sigma"].value = "-1"
    run(widget)
    assert [text.split()[0] for text in messages] == ["sigma"]
    assert len(viewer.layers) == 1


@without_window
def test_the_first_map_of_a_noisy_image_shows_its_edges(viewer, open_widget, run):
    step = np.repeat([0.0, 3.0], 32)
    viewer.add_image(step + np.random.default_rng(0).normal(size=(64, 64)))
    run(open_widget("Edge indicators"))
    edges = viewer.layers[-1].data
    assert edges[:, 29:35].mean() > 3 * edges[:, :24].mean()


def test_an_indicator_sits_on_its_source_and_is_updated(
    viewer, clean, open_widget, run
):
    widget = open_widget("Edge indicators")
    widget.blur.value = 0
    run(widget)
    layer = viewer.layers["clean Difference curvature"]
    assert layer.data[17, 36] == pytest.approx(0.55 - 0.2)  # The square's edge.
    assert layer.data[17, 46] == 0
    np.testing.assert_array_equal(layer.extent.world, clean.extent.world)
    widget.blur.value = 2
    run(widget)
    assert len(viewer.layers) == 2
    np.testing.assert_array_equal(layer.data, atv.edge_indicator(clean.data, blur=2))
    assert f"{layer.contrast_limits[1]:.3g}" in widget.controls.status.value


@without_window
def test_a_models_weights_are_not_the_indicator_of_its_name(
    viewer, noisy, open_widget, run
):
    widget = open_widget("Edge indicators")
    widget.blur.value, widget.indicator.value = 1, "Difference curvature weights"
    run(widget)
    expected = atv.denoise(noisy.data, "difference-curvature").edges
    np.testing.assert_allclose(viewer.layers[-1].data, expected, atol=1e-5)


@without_window
def test_an_indicator_uses_the_layers_voxel_size(viewer, open_widget, run):
    viewer.add_image(np.arange(6.0)[:, None, None] * np.ones((8, 9)), scale=(4, 1, 1))
    widget = open_widget("Edge indicators")
    widget.indicator.value = "Gradient magnitude"
    widget.blur.value = 0
    run(widget)
    np.testing.assert_allclose(viewer.layers[-1].data[:-1], 0.25, rtol=1e-5)


@without_window
def test_without_an_image_run_says_so(open_widget, run, messages):
    for name in ("Compare", "Plots", "Edge indicators", "Add noise"):
        run(open_widget(name))
    assert ["open an image" in text for text in messages] == [True] * 4
