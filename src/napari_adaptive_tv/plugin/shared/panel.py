"""The layout of every widget: fields at the top, messages, and buttons at the foot.

The buttons stand on the dock's lower edge, and the messages grow upwards from them.
So no message can move a button, and no field can push one out of sight.
"""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import Widget
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

# In pixels. With less, a field has no room beside its label.
_LEAST_WIDTH = 300
# In pixels, around each part.
_MARGIN = 9
# The messages take up to this share of the dock's height, and then scroll.
_MESSAGE_SHARE = 0.5


def _column(parts: Sequence[Widget], top: int = 0, bottom: int = 0) -> QVBoxLayout:
    """Return parts below each other, with margins above and below them."""
    layout = QVBoxLayout()
    layout.setContentsMargins(_MARGIN, top, _MARGIN, bottom)
    for part in parts:
        layout.addWidget(part.native)
    return layout


class _Scrolling(QScrollArea):
    def __init__(self, column: QVBoxLayout) -> None:
        super().__init__()
        self.content = QWidget()
        self.content.setLayout(column)
        self.setWidget(self.content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)


class _Fields(_Scrolling):
    """Keeps the field that is being typed in from going under a message about it."""

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        field = self.content.focusWidget()
        if field is not None and field.hasFocus():
            bottom = field.mapTo(self, field.rect().bottomLeft()).y()
            if event.size().height() < bottom <= event.oldSize().height():
                self.ensureWidgetVisible(field, 0, field.height())


class _Messages(_Scrolling):
    """Asks for the height that its text needs."""

    def __init__(self, column: QVBoxLayout) -> None:
        super().__init__(column)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)

    def sizeHint(self) -> QSize:
        frame = 2 * self.frameWidth()
        # A scroll bar makes the text wrap further, and would so keep itself needed.
        bar: Any = self.verticalScrollBar()
        width = self.width() - frame - bar.sizeHint().width()
        needed = self.content.heightForWidth(width)
        if needed < 0:  # No text is shown that could wrap.
            needed = self.content.sizeHint().height()
        panel: Any = self.parentWidget()
        allowed = int(_MESSAGE_SHARE * panel.height())
        return QSize(_LEAST_WIDTH, min(needed + frame, allowed))

    def minimumSizeHint(self) -> QSize:
        return QSize(0, 0)

    def event(self, event: Any) -> bool:
        # A scroll area does not tell its parent when its content changes.
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            self.updateGeometry()
        return super().event(event)


class Panel(QWidget):
    """Shows three lists of parts. The fields scroll in the room that is left."""

    def __init__(
        self,
        fields: Sequence[Widget],
        messages: Sequence[Widget],
        foot: Sequence[Widget],
    ) -> None:
        super().__init__()
        # Otherwise napari fills the dock with blank space below the panel.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        # napari's border would make a disabled button taller, and move the others.
        self.setStyleSheet("QPushButton:disabled { border: 0 }")
        form = _column(fields, top=_MARGIN)
        form.addStretch()
        scrolling_form = _Fields(form)
        scrolling_form.setMinimumWidth(_LEAST_WIDTH)
        self._messages = _Messages(_column(messages))
        # It marks where the fields end, when some are scrolled out of sight.
        rule = QWidget()
        rule.setFixedHeight(1)
        rule.setStyleSheet("background: rgba(128, 128, 128, 40%)")

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(scrolling_form, stretch=1)
        layout.addWidget(rule)
        layout.addWidget(self._messages)
        layout.addLayout(_column(foot, bottom=_MARGIN))

    def resizeEvent(self, event: Any) -> None:
        """Let the messages take their share of the new height."""
        super().resizeEvent(event)
        self._messages.updateGeometry()
