"""The tick boxes for neighbouring frames and other channels."""

import numpy as np
from plugin.layer_checks import noisy, region_of, without_window

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms


def shown(widget):
    return [box.name for box in widget.form.couplings if not box.native.isHidden()]


@without_window
def test_a_ticked_movie_borrows_and_says_so(viewer, open_widget, click):
    still = np.stack([100 * phantoms.cells((64, 64))] * 6)
    movie = atv.add_noise(still, atv.GaussianNoise(10))
    viewer.add_image(movie, name="a")
    widget = open_widget("ROF")
    assert shown(widget) == []
    widget.axes.value = "TYX"
    assert shown(widget) == ["use_frames"]
    click(widget.form.coupling.frames)
    click(widget.run, widget)
    expected = atv.denoise(movie, "rof", axes="TYX", couple="T")
    np.testing.assert_array_equal(
        viewer.layers["a ROF denoised"].data, expected.denoised
    )
    assert (
        "neighbouring frames, by aligned averaging" in widget.form.coupling.found.value
    )


@without_window
def test_colours_are_coupled_until_unticked_and_settings_keep_that(
    viewer, open_widget, click
):
    viewer.add_image(noisy(40, 40, 3), rgb=True)
    widget = open_widget("ROF")
    box = widget.form.coupling.channels
    assert (shown(widget), box.value) == (["use_channels"], True)
    assert widget.form.read().couple is None
    click(box)
    apart = widget.form.read()
    assert apart.couple == ""
    click(box)
    assert widget.form.read().coupled == "S"
    widget.apply(apart)
    assert (box.value, widget.form.read()) == (False, apart)


def test_the_sample_movie_is_coupled_in_the_preview_and_at_one_time_point(
    viewer, open_widget, click, wait
):
    (layer,) = viewer.open_sample("napari-adaptive-tv", "movie")
    layer.data = layer.data[:8, :96, :96]
    whole = atv.denoise(layer.data, axes="TYX", couple="T").denoised
    viewer.dims.set_current_step(0, 3)
    widget = open_widget()
    assert "8 time points one by one" in widget.form.reading.value
    click(widget.form.coupling.frames)
    assert "8 time points coupled" in widget.form.reading.value
    widget.preview.value = True
    wait(lambda: widget.live.layer is not None)
    region = region_of(widget.live.layer)
    assert region[0] == slice(3, 4)
    np.testing.assert_allclose(widget.live.layer.data, whole[region], atol=1)

    widget.preview.value = False
    widget.scope.time_points.value = widget.scope.time_points.choices[1]
    click(widget.run, widget)
    np.testing.assert_allclose(viewer.layers["movie denoised"].data, whole[3:4], atol=1)
