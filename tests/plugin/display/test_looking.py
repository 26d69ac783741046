"""Opening a second file, the raw key, the split view and the wheel."""

import numpy as np
import tifffile
from files import samples
from plugin.layer_checks import names, noisy, region_of, without_window
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent, QWheelEvent
from qtpy.QtWidgets import QApplication, QSlider

from napari_adaptive_tv.plugin.layers.reading import voxel_size
from napari_adaptive_tv.plugin.view import camera_of
from napari_adaptive_tv.plugin.view import on_screen as region_on_screen

PLUGIN = "napari-adaptive-tv"
LEFT, NO_BUTTON = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
NO_KEY = Qt.KeyboardModifier.NoModifier


def test_each_file_is_brought_into_view_with_its_own_sliders(
    viewer, open_widget, on_screen, opened, click, messages, tmp_path
):
    samples.save_imagej(tmp_path / "movie.tif", samples.noisy(7, 20, 24), "TYX")
    samples.save_imagej(tmp_path / "both.tif", samples.noisy(2, 3, 20, 24), "TZYX")
    samples.save_ome_zarr(tmp_path / "stack.zarr", samples.noisy(9, 90, 100))
    widget = open_widget("ROF")
    opened(widget, tmp_path / "both.tif")
    opened(widget, tmp_path / "movie.tif")
    both, movie = viewer.layers
    assert not both.visible
    assert region_on_screen(viewer, movie) == np.s_[3:4, 0:20, 0:24]
    click(widget.run, widget)
    assert viewer.dims.axis_labels[-3:] == ("t", "y", "x")
    assert viewer.dims.axis_labels.count("t") == 1
    assert messages == []

    (stack,) = viewer.open(tmp_path / "stack.zarr", plugin=PLUGIN)
    assert region_on_screen(viewer, stack) == np.s_[4:5, 0:90, 0:100]
    assert viewer.dims.axis_labels[-3:] == ("z", "y", "x")
    assert voxel_size(both, "TZYX") == (0.5, 0.2, 0.25)


def test_a_files_images_with_different_axes_raise_no_notice(viewer, messages, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif", ome=True) as tiff:
        sizes = {f"PhysicalSize{letter}": 0.5 for letter in "XYZ"} | {
            "TimeIncrement": 2
        }
        for axes in ("ZYX", "TYX"):
            tiff.write(samples.noisy(5, 20, 24), metadata=sizes | {"axes": axes})
    layers = viewer.open(tmp_path / "a.ome.tif", plugin=PLUGIN)
    assert [layer.axis_labels[0] for layer in layers] == ["z", "t"]
    assert messages == []


def test_the_raw_key_holds_through_repeats_and_after_typing(
    viewer, open_widget, on_screen, click, type_strength, qtbot
):
    viewer.add_image(noisy(30, 40))
    widget = open_widget()
    click(widget.run, widget)
    result, changes = viewer.layers[1], []
    result.events.visible.connect(lambda _: changes.append(result.visible))
    type_strength(widget.strength, 2)
    for field in (QApplication.focusWidget(), widget.form.models.box.native):
        for _ in range(3):
            qtbot.keyPress(field, Qt.Key.Key_H)
            qtbot.keyRelease(field, Qt.Key.Key_H)
        qtbot.waitUntil(lambda: result.visible)
    assert changes == [False, True] * 2
    assert (widget.strength.value, widget.form.models.box.value) == (2, "structure")


def drag(qtbot, canvas, start, end):
    columns = [*np.linspace(start, end, 4), end]
    kinds = [QEvent.Type.MouseMove] * len(columns)
    kinds[0], kinds[-1] = QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease
    for kind, column in zip(kinds, columns, strict=True):
        spot = QPointF(column, canvas.height() / 2)
        button = NO_BUTTON if kind == QEvent.Type.MouseMove else LEFT
        held = NO_BUTTON if kind == kinds[-1] else LEFT
        event = QMouseEvent(kind, spot, canvas.mapToGlobal(spot), button, held, NO_KEY)
        QApplication.sendEvent(canvas, event)
        qtbot.wait(20)  # vispy drops moves that follow each other more closely.


def test_the_split_view_shows_raw_and_result_beside_a_line_that_is_dragged(
    viewer, open_widget, on_screen, click, qtbot
):
    widget = open_widget("ROF")
    qtbot.wait(30)
    # Mirrored, as medical images are.
    viewer.add_image(noisy(2, 60, 70), channel_axis=0, scale=(1, -1))
    viewer.layers.select_all()
    canvas, camera = viewer.window._qt_viewer.canvas.native, camera_of(viewer)
    camera.zoom *= 1.5

    def picture():
        return viewer.screenshot(flash=False)[..., :3]

    raw = picture()
    click(widget.run, widget)
    result, before, centre = picture(), names(viewer), camera.center
    click(widget.split.box)
    middle = canvas.width() // 2
    for line in (middle, middle - 150):
        drag(qtbot, canvas, middle, line)
        left, right = np.s_[:, : line - 20], np.s_[:, line + 20 :]
        # A row of the screen may fall between two rows of the image.
        assert np.mean(picture()[left] == raw[left]) > 0.99
        assert np.mean(picture()[right] == result[right]) > 0.99
        assert np.mean(raw[left] == result[left]) < 0.5
    assert camera.center == centre
    drag(qtbot, canvas, middle + 100, middle + 150)
    assert camera.center != centre
    click(widget.split.box)
    assert names(viewer) == before


@without_window
def test_the_split_view_takes_a_pyramid_and_ends_with_its_layer(
    viewer, open_widget, click, wait
):
    image = noisy(80, 120)
    viewer.add_image([image, image[::2, ::2]], name="a")
    widget = open_widget("ROF")
    click(widget.split.box)
    raw = viewer.layers["a raw"]
    assert abs(region_of(raw)[1].stop - 60) <= 1
    np.testing.assert_array_equal(raw.data[0], image[region_of(raw)])
    viewer.layers.remove(raw)
    wait(lambda: not widget.split.box.value)
    assert names(viewer) == ["a"]


@without_window
def test_the_wheel_changes_no_field(viewer, open_widget):
    viewer.add_image(noisy(3, 30, 40), axis_labels=("t", "y", "x"))
    widget = open_widget()
    fields = [widget.form.models.box, widget.form.noise, widget.scope.time_points]
    natives = [it.native for it in fields] + [widget.strength.native.findChild(QSlider)]
    before = widget.form.read()
    for native in natives:
        spot, turn, phase = QPointF(5, 5), QPoint(0, -120), Qt.ScrollPhase.NoScrollPhase
        event = QWheelEvent(spot, spot, QPoint(), turn, NO_BUTTON, NO_KEY, phase, False)
        QApplication.sendEvent(native, event)
        assert not event.isAccepted(), "or the panel would not scroll"
    assert (widget.form.read(), widget.scope.time_points.value) == (before, "all")


@without_window
def test_noise_that_grows_with_the_signal_is_not_called_a_cameras(
    viewer, open_widget, click
):
    viewer.add_image(
        np.random.default_rng(0).poisson(np.linspace(5, 400, 128), (128, 128))
    )
    widget = open_widget("ROF")
    click(widget.run, widget)
    assert widget.form.noise.native.currentText() == "auto (Poisson-like)"
