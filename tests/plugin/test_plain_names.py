"""A name is shown as it is, and never drawn as HTML."""

import pytest
import tifffile
from files import samples
from plugin.layer_checks import Unreliable, noisy, without_window
from qtpy.QtWidgets import QLabel

NAME = "<h1>x"


def is_drawn_larger(label):
    """Whether a label is higher than one with the same text and harmless brackets."""
    harmless = QLabel(label.text().replace("<", "("))
    harmless.setFont(label.font())
    return label.sizeHint().height() != harmless.sizeHint().height()


@without_window
def test_the_strength_of_a_channel(viewer, open_widget, click):
    viewer.add_image(noisy(2, 30, 40), channel_axis=0, name=[NAME, "y"])
    widget = open_widget("ROF")
    viewer.layers.select_all()
    click(widget.form.strengths.per_channel)
    (label,) = (it for it in widget.native.findChildren(QLabel) if it.text() == NAME)
    assert not is_drawn_larger(label)


@without_window
def test_the_tooltip_of_a_folder_run(viewer, open_widget, click, answers, tmp_path):
    tifffile.imwrite(tmp_path / f"{NAME}.tif", samples.noisy(20, 24))
    widget = open_widget("ROF")
    answers += [tmp_path, tmp_path / "out"]
    click(widget.batch.button, widget)
    tooltip = widget.batch.table.item(0, 0).toolTip()
    assert "h1>x.tif" in tooltip
    assert not is_drawn_larger(QLabel(tooltip))


@pytest.mark.parametrize("error", [None, OSError(NAME), RuntimeError(NAME)])
@pytest.mark.parametrize("count", [1, 2])
@without_window
def test_a_notification(viewer, open_widget, click, messages, error, count):
    images = [Unreliable(noisy(30, 40)) for _ in range(count)]
    for image in images:
        viewer.add_image(image, name=NAME)
    widget = open_widget("ROF")
    viewer.layers.select_all()
    images[0].error = error
    click(widget.run if error else widget.files.save, widget)
    (message,) = messages
    assert "h1>x" in message
    assert not is_drawn_larger(QLabel(message))
