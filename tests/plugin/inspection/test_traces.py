"""Series in the viewer: guessed axes, the hint at coupling, and traces through time."""

import numpy as np
from plugin.layer_checks import noisy, without_window
from scenes import white

import napari_adaptive_tv as atv

MOVIE = (noisy(40, 48) + 10 * white((32, 40, 48))).astype(np.float32)


def is_asked(widget):
    return not widget.form.geometry.question.box.native.isHidden()


@without_window
def test_one_click_turns_a_guessed_stack_into_a_movie(viewer, open_widget, click):
    viewer.add_image(MOVIE, name="a")
    widget = open_widget("ROF")
    assert is_asked(widget)
    click(widget.form.geometry.question.as_time)
    assert (widget.axes.value, is_asked(widget)) == ("TYX", False)

    click(widget.run, widget)
    assert "Use neighbouring frames" in widget.form.coupling.found.value
    click(widget.form.coupling.frames)
    click(widget.run, widget)
    assert "by low rank" in widget.form.coupling.found.value


@without_window
def test_a_stack_that_is_confirmed_or_known_is_not_asked_about(
    viewer, open_widget, click
):
    guessed = viewer.add_image(MOVIE)
    widget = open_widget("ROF")
    click(widget.form.geometry.question.as_depth)
    assert (widget.axes.value, is_asked(widget)) == ("ZYX", False)
    for known in ({"axis_labels": ("z", "y", "x")}, {"scale": (3, 1, 1)}):
        viewer.add_image(MOVIE, **known)
        assert not is_asked(widget)
    viewer.add_image(MOVIE)
    assert is_asked(widget)
    viewer.layers.selection.active = guessed
    assert not is_asked(widget)


def plotted(widget):
    return [line.get_ydata() for axes in widget.figure.axes for line in axes.lines]


def test_a_trace_follows_a_point_and_a_label(viewer, open_widget, wait):
    source = viewer.add_image(MOVIE, name="a", scale=(1, 2, 2), translate=(0, 6, 0))
    denoised, *_ = atv.denoise_layer(viewer, "rof", axes="TYX", couple="T")
    points = viewer.add_points([[5, 6 + 2 * 10, 2 * 20]])
    widget = open_widget("Plots")
    widget.image.value = source
    widget.plot.value = "Trace through time"

    def shows(rows, columns):
        expected = [
            it[:, rows, columns].mean(axis=(1, 2)) for it in (MOVIE, denoised.data)
        ]
        return len(plotted(widget)) == 2 and np.allclose(plotted(widget), expected)

    wait(lambda: shows(slice(10, 11), slice(20, 21)))
    points.add([9, 6 + 2 * 3, 2 * 4])
    wait(lambda: shows(slice(3, 4), slice(4, 5)))

    painted = np.zeros(MOVIE.shape[1:], int)
    painted[5:9, 7:12] = 1
    painted[20:30, 30:33] = 2
    labels = viewer.add_labels(painted, scale=(2, 2), translate=(6, 0))
    widget.marks.value = labels
    wait(lambda: shows(slice(5, 9), slice(7, 12)))
    labels.selected_label = 2
    wait(lambda: shows(slice(20, 30), slice(30, 33)))
    labels.selected_label = 3
    wait(lambda: "select a label" in widget.controls.status.value)
