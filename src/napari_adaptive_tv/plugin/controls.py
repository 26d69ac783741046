"""Small magicgui parts that the widgets share."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, ProgressBar, PushButton, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QLabel, QSizePolicy

from .jobs import Job, Work, explain, notify

_PERCENT = 100
_LABEL_WIDTH = 70


def group(widgets: Sequence[Widget], **options: Any) -> Container:
    """Return a container without margins of its own."""
    container = Container(**options)
    # Only when widgets are added later does magicgui line up their labels.
    container.extend(widgets)
    for label in container.native.findChildren(QLabel):
        # It measures them before napari's larger font applies.
        if (width := label.minimumWidth()) and container.labels:
            label.setMinimumWidth(max(round(1.2 * width), _LABEL_WIDTH))
    container.margins = (0, 0, 0, 0)
    return container


def row(*widgets: Widget) -> Container:
    """Return widgets side by side."""
    return group(widgets, layout="horizontal", labels=False)


def button(name: str, text: str, tooltip: str, slot: Callable[[], Any]) -> PushButton:
    """Return a button that calls a function."""
    widget = PushButton(name=name, text=text, tooltip=tooltip)
    widget.clicked.connect(slot, max_args=0)
    return widget


def shrinkable(box: ComboBox) -> ComboBox:
    """Return a list whose longest entry cannot make it wider than the dock."""
    box.native.setSizeAdjustPolicy(
        QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    )
    return box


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
        self.value = text
        self.visible = bool(text)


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


class RunControls(Container):
    """Run and Cancel, a progress bar, and a line that says how the run ended.

    Parameters
    ----------
    prepare
        Called when Run is pressed. Returns the work for the background, and the
        function that takes its result. An error in any of the three becomes one
        notification.
    """

    def __init__(self, prepare: Callable[[], tuple[Work, Callable[[Any], Any]]]):
        self._prepare = prepare
        self.job = Job()
        self.run = button("run", "Run", "Start, in the background.", self._start)
        self.cancel = button("cancel", "Cancel", "Stop, and add no layers.", self.stop)
        bar = ProgressBar(name="progress", max=_PERCENT)
        parts = [row(self.run, self.cancel), bar, Note(name="status")]
        super().__init__(widgets=parts, labels=False, name="controls")
        self.margins = (0, 0, 0, 0)
        self.job.progressed.connect(self._show_progress)
        self.job.failed.connect(self._fail)
        self.job.ended.connect(self._show_state)
        self._show_state()

    @contextlib.contextmanager
    def errors_shown(self) -> Iterator[None]:
        """Turn an error into a notification and the status line."""
        try:
            yield
        except Exception as error:
            self._fail(error)

    def stop(self) -> None:
        """Cancel the run, if there is one."""
        if self.job.busy:
            self.job.cancel()
            self.status.say("Cancelled.")

    def _start(self) -> None:
        if not self.job.busy:
            self.status.say("")
            with self.errors_shown():
                self.job.start(*self._prepare())
            self._show_state()

    def _show_state(self) -> None:
        self.run.enabled = not self.job.busy
        self.cancel.enabled = self.progress.visible = self.job.busy
        self.progress.value = 0

    def _show_progress(self, fraction: float) -> None:
        self.progress.value = min(round(fraction * _PERCENT), _PERCENT)

    def _fail(self, error: Exception) -> None:
        self.status.say(explain(error))
        notify(error)
