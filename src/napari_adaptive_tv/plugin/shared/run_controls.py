"""Run, Cancel and what they report."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from magicgui.widgets import Container, ProgressBar

from ..background.worker import BackgroundJob, Work, explain, notify
from .containers import Note, button, row
from .pace import Pace

_PERCENT = 100
Prepare = Callable[[], tuple[Work, Callable[[Any], Any]]]


class RunControls(Container):
    """Run and Cancel, with a progress bar and notes for the widget to place."""

    def __init__(self, on_run: Callable[[], None]):
        self.job = BackgroundJob(announced=True)
        self.run = button("run", "Run", "Start, in the background.", on_run)
        self.cancel = button("cancel", "Cancel", "Stop, and add no layers.", self.stop)
        #: The buttons that start work, and so have to wait for the work under way.
        self.while_idle = [self.run]
        parts = [
            Note(name="status"),
            Note(name="pace"),
            ProgressBar(name="progress", max=_PERCENT),
            row(self.run, self.cancel),
        ]
        super().__init__(widgets=parts, labels=False, name="controls")
        self.margins = (0, 0, 0, 0)
        self.job.progressed.connect(self._show_progress)
        self.job.failed.connect(self._fail)
        self.job.ended.connect(self._show_state)
        self._show_state()

    @property
    def notes(self) -> list[Note]:
        """The parts that a widget shows among its messages."""
        return [part for part in self if isinstance(part, Note)]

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

    def start(self, prepare: Prepare) -> None:
        """Start work, unless some is under way.

        `prepare` returns the work for the background, and the function that takes
        its result. An error in any of the three becomes one notification.
        """
        if not self.job.busy:
            # Qt would pass the focus from a disabled button to the next text field.
            # From here, keys go on to the viewer.
            self.native.setFocus()
            self.status.say("")
            with self.errors_shown():
                self.job.start(*prepare())
            self._show_state()

    def _show_state(self) -> None:
        if self.cancel.native.hasFocus():
            self.native.setFocus()
        for starter in self.while_idle:
            starter.enabled = not self.job.busy
        self.cancel.enabled = self.progress.visible = self.job.busy
        self.progress.value, self._pace = 0, Pace()
        self.pace.say("")

    def _show_progress(self, fraction: float) -> None:
        self.progress.value = min(round(fraction * _PERCENT), _PERCENT)
        self.pace.say(self._pace.describe(fraction))

    def _fail(self, error: Exception) -> None:
        self.status.say(explain(error))
        notify(error)
