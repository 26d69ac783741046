"""Small magicgui parts that the widgets share."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import Container, Label, PushButton, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSizePolicy, QTableWidget, QWidget

from ..field_names import in_fields

_LABEL_WIDTH = 70


def group(widgets: Sequence[Widget], **options: Any) -> Container:
    """Return a container without margins of its own."""
    container = Container(**options)
    # Only when widgets are added later does magicgui line up their labels.
    container.extend(widgets)
    for label in container.native.findChildren(QLabel):
        label.setTextFormat(Qt.TextFormat.PlainText)  # It may hold a layer's name.
        # It measures them before napari's larger font applies.
        if (width := label.minimumWidth()) and container.labels:
            label.setMinimumWidth(max(round(1.2 * width), _LABEL_WIDTH))
    container.margins = (0, 0, 0, 0)
    return container


def row(*widgets: Widget) -> Container:
    """Return widgets side by side."""
    return group(widgets, layout="horizontal", labels=False)


def holding(widget: QWidget) -> Container:
    """Return a container around a Qt widget."""
    container = group([])
    container.native.layout().addWidget(widget)
    return container


def button(name: str, text: str, tooltip: str, slot: Callable[[], Any]) -> PushButton:
    """Return a button that calls a function."""
    widget = PushButton(name=name, text=text, tooltip=tooltip)
    widget.clicked.connect(slot, max_args=0)
    return widget


def set_enabled(field: Widget, enabled: bool) -> None:
    """Enable a field of a `group`, or grey it out with its label."""
    field.enabled = enabled
    if (line := field.native.parent()) is not None:
        line.findChild(QLabel).setEnabled(enabled)


class RowTable(QTableWidget):
    """A table without row numbers that is only read, and selects one row at most."""

    def __init__(self, columns: int = 0) -> None:
        super().__init__(0, columns)
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.top: Any = self.horizontalHeader()
        side: Any = self.verticalHeader()
        side.setDefaultSectionSize(self.fontMetrics().height() + 6)
        side.hide()


class Note(Label):
    """Plain text that wraps, never widens the dock, and takes no room if empty."""

    def __init__(self, text: str = "", **options: Any) -> None:
        super().__init__(**options)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        self.native.setTextInteractionFlags(
            Qt.TextInteractionFlag.TextSelectableByMouse
        )
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.native.setSizePolicy(policy)
        self.value = text
        if not text:
            self.hide()

    def say(self, text: str) -> None:
        """Show a text."""
        self.value = in_fields(text)
        self.visible = bool(text)


class Alert(Note):
    """A note that must not be missed: bold, beside an amber bar."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.native.setStyleSheet(
            "QLabel { font-weight: bold; border-left: 3px solid #e3a008; "
            "border-radius: 0 }"
        )


class Fold(Container):
    """A section that is folded away until its title is clicked."""

    def __init__(self, title: str, body: Widget, **options: Any) -> None:
        self._title, self._body = title, body
        self._toggle = button("", "", "Show or hide this section.", self._flip)
        self._toggle.native.setStyleSheet("text-align: left; padding-left: 6px")
        super().__init__(widgets=[self._toggle, body], labels=False, **options)
        self.margins = (0, 0, 0, 0)
        self.unfold(False)

    def unfold(self, shown: bool = True) -> None:
        """Show or hide the section."""
        self._body.visible = shown
        self._toggle.text = f"{'▾' if shown else '▸'}  {self._title}"

    def _flip(self) -> None:
        self.unfold(self._body.native.isHidden())
