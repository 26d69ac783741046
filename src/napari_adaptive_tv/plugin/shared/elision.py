"""Showing a layer's long name in a narrow list, with the part that sets it apart."""

import os
import re
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QComboBox, QStyle, QStyleOptionComboBox, QStylePainter

_LAST_WORD = re.compile(r"[^ _-]*$")
# The beginning of a name keeps this share of the room, as it may be the channel.
_LEAST_START = 0.3


def _common_start(box: QComboBox, beginning: str) -> str:
    """Return the whole words that all entries with some beginning share."""
    entries = map(box.itemText, range(box.count()))
    alike = [entry for entry in entries if entry.startswith(beginning)]
    common = os.path.commonprefix(alike)  # noqa: RUF071 (these are no paths)
    return _LAST_WORD.sub("", common)


def shown_text(box: QComboBox, option: QStyleOptionComboBox) -> str:
    """Return a list's choice, shortened where it is like the other entries."""
    style: Any = box.style()
    field = style.subControlRect(
        QStyle.ComplexControl.CC_ComboBox,
        option,
        QStyle.SubControl.SC_ComboBoxEditField,
        box,
    )
    room = field.width() - 2
    metrics = box.fontMetrics()
    name = box.currentText()
    shortened = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, room)
    start = _common_start(box, shortened.partition("…")[0])
    end = name.removeprefix(start)
    if shortened.endswith(end):
        return shortened
    end_width = metrics.horizontalAdvance(end)
    start_room = max(room - end_width - 1, int(_LEAST_START * room))
    start = metrics.elidedText(start, Qt.TextElideMode.ElideRight, start_room)
    end_room = room - metrics.horizontalAdvance(start)
    return start + metrics.elidedText(end, Qt.TextElideMode.ElideMiddle, end_room)


class _PaintsChoice(QObject):
    """Paints a list. Qt would cut off the end, by which related layers differ."""

    def eventFilter(self, box: Any, event: Any) -> bool:
        is_paint = event.type() == QEvent.Type.Paint
        if not (is_paint and isinstance(box.currentData(), Layer)):
            return False
        option = QStyleOptionComboBox()
        box.initStyleOption(option)
        option.currentText = shown_text(box, option)
        painter = QStylePainter(box)
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        painter.end()
        return True


def tell_names_apart(box: Any) -> None:
    """Let a list of layers show what differs between their names."""
    box.installEventFilter(_PaintsChoice(box))
