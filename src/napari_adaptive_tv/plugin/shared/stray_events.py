"""Keeping fields from taking the events that are meant for the panel or the viewer."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeySequence

from ..layers.before_after import RAW_KEY

_KEY_EVENTS = (QEvent.Type.KeyPress, QEvent.Type.KeyRelease)


class _PassesOn(QObject):
    def eventFilter(self, _field: Any, event: Any) -> bool:
        is_raw_key = (
            event.type() in _KEY_EVENTS
            and event.modifiers() == Qt.KeyboardModifier.NoModifier
            and QKeySequence(event.key()).toString() == RAW_KEY
        )
        if stray := is_raw_key or event.type() == QEvent.Type.Wheel:
            event.ignore()  # Qt then offers it to the field's parents.
        return stray


def pass_on_stray_events(field: Any) -> None:
    """Over a field, let the wheel scroll the panel, and H show the raw image."""
    field.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    field.installEventFilter(_PassesOn(field))
