"""The live preview."""

import dask.array as da
import numpy as np
import pytest
from plugin.layer_checks import (
    PLACEMENTS,
    Unreliable,
    assert_like_tiles,
    assert_sits_on,
    names,
    noisy,
    region_of,
    without_window,
)

import napari_adaptive_tv as atv
from napari_adaptive_tv.plugin.display import preview
from napari_adaptive_tv.plugin.view import camera_of


@pytest.fixture
def shown(wait):
    """Wait for a preview for which a condition holds, and return its layer."""

    def shown(widget, condition=lambda layer: True):
        wait(lambda: widget.live.layer is not None and condition(widget.live.layer))
        return widget.live.layer

    return shown


def settings_of(layer):
    return layer.metadata["report"].settings


def assert_matches_full_run(layer, image):
    whole = atv.denoise(image, **settings_of(layer).arguments()).denoised
    assert_like_tiles(layer.data, whole[region_of(layer)])


def holds(layer, *index):
    return all(
        s.start <= i < s.stop for s, i in zip(region_of(layer), index, strict=True)
    )


def test_the_preview_follows_slider_and_view_and_leaves_nothing(
    viewer, open_widget, shown
):
    image = noisy(300, 400)
    source, widget = viewer.add_image(image, name="a"), open_widget()
    camera = camera_of(viewer)
    camera.zoom = 10
    widget.preview.value = True
    layer = shown(widget)
    assert layer.data.size < image.size / 4
    assert_matches_full_run(layer, image)
    assert widget.noise_found.value.startswith("Noise: ")

    camera.center = (0, 250, 30)
    widget.strength.value = 2
    shown(widget, lambda it: holds(it, 250, 30) and settings_of(it).strength == 2)
    assert_matches_full_run(layer, image)
    assert_sits_on(layer, source)
    assert names(viewer) == ["a", "a preview"]
    assert widget.image.choices == (source,)
    assert viewer.layers.selection.active is source

    widget.preview.value = False
    assert names(viewer) == ["a"]


@without_window
def test_a_burst_ends_on_the_last_value(viewer, open_widget, shown, qtbot):
    image = noisy(100, 120)
    viewer.add_image(image)
    widget = open_widget("ROF")
    widget.preview.value = True
    for step in range(50):
        widget.strength.value = 3 - 0.05 * step
        qtbot.wait(step % 3)
    layer = shown(widget, lambda it: settings_of(it).strength == 0.55)
    qtbot.wait(300)
    assert settings_of(layer).strength == 0.55
    assert_matches_full_run(layer, image)


@pytest.mark.parametrize("placement", PLACEMENTS.values(), ids=PLACEMENTS)
@without_window
def test_the_preview_covers_the_plane_that_napari_shows(
    viewer, open_widget, shown, placement
):
    image = noisy(8, 90, 100)
    source, widget = viewer.add_image(image, **placement), open_widget("ROF")
    widget.preview.value = True
    camera_of(viewer).zoom *= 5
    for step in (1, 6):
        viewer.dims.set_current_step(0, step)
        # The slice that napari took, which has no public name.
        plane = round(source._data_slice.point[0])
        layer = shown(widget, lambda it, z=plane: region_of(it)[0] == slice(z, z + 1))
        assert holds(layer, plane, 45, 50)
        assert layer.data.size < 90 * 100
        np.testing.assert_array_equal(layer._slice.image.raw, layer.data[0])
        assert_sits_on(layer, source)
    assert_matches_full_run(layer, image)


def test_no_noisy_pixel_shows_through(viewer, open_widget, shown, qtbot):
    widget = open_widget("ROF")
    viewer.window._qt_window.show()
    for name, placement in PLACEMENTS.items():
        source = viewer.add_image(noisy(6, 90, 100), **placement)
        qtbot.wait(50)
        camera_of(viewer).zoom *= 6
        widget.preview.value = True
        shown(widget)
        with_source = viewer.screenshot(flash=False)
        source.visible = False
        np.testing.assert_array_equal(viewer.screenshot(flash=False), with_source, name)
        assert with_source[..., :3].std() > 10
        widget.preview.value = False
        viewer.layers.clear()


def test_the_preview_follows_a_rolled_and_a_3d_view(viewer, open_widget, shown):
    image = noisy(12, 30, 40)
    source, widget = viewer.add_image(image, scale=(2, 1, 1)), open_widget("ROF")
    widget.preview.value = True
    viewer.dims.order = (2, 0, 1)
    viewer.reset_view()
    for ndisplay, shape in ((2, (12, 30, 1)), (3, (12, 30, 40))):
        viewer.dims.ndisplay = ndisplay
        layer = shown(widget, lambda it, shape=shape: it.data.shape == shape)
        assert_matches_full_run(layer, image)
        assert_sits_on(layer, source)


@without_window
def test_a_multiscale_preview_is_sharp_and_bounded(
    viewer, open_widget, shown, monkeypatch
):
    monkeypatch.setattr(preview, "_MOST_PIXELS", 150**2)
    image = noisy(300, 400)
    source = viewer.add_image([da.from_array(image, 64), image[::4, ::4]])
    widget = open_widget("ROF")
    widget.preview.value = True
    layer = shown(widget)
    assert layer.data.size < 150**2
    assert "Zoom in" in widget.preview_status.value
    assert_matches_full_run(layer, image)
    assert_sits_on(layer, source)


@without_window
def test_the_preview_follows_parameters_and_data(
    viewer, open_widget, shown, wait, messages
):
    source, widget = viewer.add_image(noisy(40, 50)), open_widget("ROF")
    widget.preview.value = True
    shown(widget)
    widget.form.parameters.fidelity.value = "0."
    wait(lambda: len(viewer.layers) == 1)
    assert "fidelity must be" in widget.preview_status.value
    widget.form.parameters.fidelity.value = "0.05"
    shown(widget, lambda it: settings_of(it).model.fidelity == 0.05)
    source.data = source.data + 1000
    assert_matches_full_run(shown(widget, lambda it: it.data.min() > 1000), source.data)
    assert not messages


@without_window
def test_the_preview_stays_above_the_results_of_a_run(viewer, open_widget, shown, run):
    viewer.add_image(noisy(40, 50))
    widget = open_widget("ROF")
    widget.preview.value = True
    shown(widget)
    run(widget)
    widget.strength.value = 2
    layer = shown(widget, lambda it: settings_of(it).strength == 2)
    assert [it for it in viewer.layers if it.visible][-1] is layer


@pytest.mark.parametrize("removed", ["preview", "source", "widget"])
@without_window
def test_removing_anything_ends_it(viewer, open_widget, shown, wait, removed):
    source, widget = viewer.add_image(noisy(40, 50)), open_widget("ROF")
    widget.preview.value = True
    layer = shown(widget)
    widget.strength.value = 2
    if removed == "widget":
        widget.close()
    else:
        viewer.layers.remove(layer if removed == "preview" else source)
    wait(lambda: widget.live.layer is None)
    assert list(viewer.layers) == ([] if removed == "source" else [source])
    assert widget.preview.value == (removed == "source")


@without_window
def test_a_failure_is_shown_and_not_retried(viewer, open_widget, wait, qtbot):
    image = Unreliable(noisy(40, 50))
    viewer.add_image(image, multiscale=False)
    widget = open_widget("ROF")
    image.error = OSError("The disk is gone.")
    widget.preview.value = True
    wait(lambda: widget.preview_status.value == "No preview: The disk is gone.")
    image.error = None
    qtbot.wait(250)
    assert len(viewer.layers) == 1


def test_the_preview_of_a_long_movie_is_a_frame_of_the_low_rank_result(
    viewer, open_widget, shown
):
    movie = noisy(48, 56) + np.random.default_rng(0).normal(0, 10, (32, 48, 56))
    viewer.add_image(movie, axis_labels=("t", "y", "x"))
    widget = open_widget("ROF")
    widget.form.coupling.frames.value = True
    widget.preview.value = True
    layer = shown(widget)
    assert layer.metadata["report"].channels[0].borrowed_by == "low rank"
    assert len(layer.data) == 1
    assert_matches_full_run(layer, movie)
