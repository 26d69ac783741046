"""Work in a background thread, with progress and cancelling."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import psygnal
from napari import current_viewer
from napari.qt.threading import WorkerBase, WorkerBaseSignals, create_worker
from napari.utils.notifications import ErrorNotification, notification_manager
from qtpy.QtCore import QCoreApplication, QTimer, Signal

from ...pipeline.control import THREAD_NAME, Control, Progress, supervised
from ..field_names import in_fields
from ..plain_text import plain, show_plain_error
from .garbage import start_thread

#: Takes the function to report progress to, which raises when it is time to stop.
Work = Callable[[Progress], Any]
_NAME = f"{THREAD_NAME} worker"


class Cancelled(Exception):
    """Unwinds work that is no longer wanted."""


def stop_at_exit(_fraction: float = 0.0) -> None:
    """Cancel the calling thread's work if Python is waiting for it to exit."""
    if not threading.main_thread().is_alive():
        raise Cancelled


def controlled(work: Callable[[Control], Any], threads: int | None = 1) -> Work:
    """Return work that can be cancelled even while it does not check for that."""
    return partial(supervised, work, threads)


def explain(error: Exception) -> str:
    """Return an error as a sentence for the user."""
    if isinstance(error, MemoryError):
        return f"Not enough memory. {error}".strip()
    return in_fields(str(error)) or type(error).__name__


def notify(error: Exception) -> None:
    """Show one notification, with a traceback only if the error is a surprise."""
    if isinstance(error, ValueError | TypeError | OSError | MemoryError | ImportError):
        show_plain_error(explain(error))
    else:
        notification = ErrorNotification(error)
        notification.message = plain(notification.message)
        notification_manager.dispatch(notification)


class _Signals(WorkerBaseSignals):
    progressed = Signal(float)
    aborted = Signal()
    _worked = Signal()


class Worker(WorkerBase):
    """A napari worker that always ends with `finished`, and quits within a second.

    It is no generator worker, as those fall silent on a RuntimeError. It has a
    thread of its own, as Qt's pool would make a preview wait for long runs.

    Parameters
    ----------
    _name
        What napari shows of a task, and keeps for good.
    work
        Runs in the background.
    then
        Takes the result in the main thread, unless `quit` was called by then.
        The signal `returned` carries what it returns.
    """

    signals: Any
    finished: Any
    _unfinished: ClassVar[set["Worker"]] = set()

    def __init__(self, _name: str, work: Work, then: Callable[[Any], Any]) -> None:
        if QCoreApplication.instance() is None:
            raise RuntimeError("Background work needs Qt: open a napari.Viewer first.")
        super().__init__(SignalsClass=_Signals)
        self._steps: dict[str, Any] = {"work": work, "then": then}
        self._thread = threading.Thread(target=self.run, name=_NAME)
        # napari keeps `quit` for good, and as a method it would keep the worker.
        self._quits: list[bool] = []
        self.quit: Any = partial(self._quits.append, True)

    @property
    def abort_requested(self) -> bool:
        """Whether `quit` was called."""
        return bool(self._quits)

    @property
    def is_running(self) -> bool:
        """Whether the worker has been started, and has not finished."""
        return self in self._unfinished

    def start(self) -> None:
        """Start on the event loop's next turn, so that no signal can be missed."""
        if self._steps and not self.is_running:
            self._unfinished.add(self)
            self.signals._worked.connect(self._conclude)
            QTimer.singleShot(0, lambda: start_thread(self._thread))

    def run(self) -> None:
        """Do the work, in the worker's thread."""
        self.started.emit()
        try:
            self._report(0.0)
            self._steps["result"] = self._steps["work"](self._report)
        except Exception as error:
            self._steps["error"] = error
        self.signals._worked.emit()

    def _report(self, fraction: float) -> None:
        stop_at_exit()
        if self.abort_requested:
            raise Cancelled
        self.signals.progressed.emit(fraction)

    def _conclude(self) -> None:
        self._thread.join()
        # The worker may live on, and must not hold on to images.
        steps, self._steps = self._steps, {}
        try:
            if self.abort_requested:
                self.signals.aborted.emit()
            elif "error" in steps:
                self.errored.emit(steps["error"])
            else:
                self.returned.emit(steps["then"](steps["result"]))
        except Exception as error:
            self.errored.emit(error)
        steps.clear()
        self._unfinished.discard(self)
        self.finished.emit()


def announced_worker(work: Work, then: Callable[[Any], Any]) -> Worker:
    """Return a worker that napari knows of, so that closing the window asks first."""
    options: Any = {"_worker_class": Worker, "_ignore_errors": True}
    worker = create_worker(_NAME, work, then, **options)
    if current_viewer() is not None:
        # napari's slot takes no error, and raises under PySide. It only marks the
        # task as ended, which `finished` does too.
        worker.errored.disconnect()
    return worker


class BackgroundJob:
    """One piece of background work at a time. Its signals fire in the main thread.

    Work that is `announced` makes napari ask before it closes.
    """

    progressed = psygnal.Signal(float)
    failed = psygnal.Signal(Exception)
    ended = psygnal.Signal()

    def __init__(self, announced: bool = False) -> None:
        self._create = announced_worker if announced else partial(Worker, _NAME)
        self._worker: Worker | None = None

    @property
    def busy(self) -> bool:
        """Whether work is under way, or still stopping."""
        return self._worker is not None

    def start(self, work: Work, then: Callable[[Any], object]) -> None:
        """Replace any work under way, and pass the result to `then`."""
        self.abandon()
        worker = self._worker = self._create(work, then)

        def progress(fraction: float) -> None:
            if worker is self._worker:
                self.progressed.emit(fraction)

        def finish() -> None:
            # Qt holds these functions, and so the worker, until the signals go.
            worker.signals.deleteLater()
            if worker is self._worker:
                self._worker = None
                self.ended.emit()

        worker.signals.progressed.connect(progress)
        worker.errored.connect(lambda error: self.failed.emit(error))
        worker.finished.connect(finish)
        worker.start()

    def cancel(self) -> None:
        """Stop the work and drop its result; `ended` follows."""
        if self._worker is not None:
            self._worker.quit()

    def abandon(self) -> None:
        """Stop the work, and fire no further signal for it."""
        self.cancel()
        self._worker = None
