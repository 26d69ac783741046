"""Keeping Python's collector of cycles out of the background threads.

It runs in whichever thread allocates, and frees closed widgets there. PySide then
waits for the GIL while it holds a lock of Qt's, and napari freezes for good. So while
our threads live, the event loop collects in its place, for the whole process: a script
that blocks the loop meanwhile frees no cycles until it turns again.
"""

import functools
import gc
import threading

from qtpy.QtCore import QCoreApplication, QTimer

from ...pipeline.control import THREAD_NAME

_POLL_MS = 100


class _Collector:
    def __init__(self, app: QCoreApplication) -> None:
        self._limits, self._timer = gc.get_threshold(), QTimer(app)
        self._timer.timeout.connect(self._poll)
        app.aboutToQuit.connect(self._hand_back)

    def take_over(self) -> None:
        if not self._timer.isActive():
            self._limits = gc.get_threshold()
            gc.set_threshold(0)  # dask would undo `gc.disable`.
            self._timer.start(_POLL_MS)

    def _hand_back(self) -> None:
        if self._timer.isActive():
            self._timer.stop()
            gc.set_threshold(*self._limits)

    def _poll(self) -> None:
        due = [n > most for n, most in zip(gc.get_count(), self._limits, strict=True)]
        # At the end too, or an overdue collection could start while Qt holds a lock.
        if due[0] and gc.isenabled():
            gc.collect(2 if due[2] else 1 if due[1] else 0)
        # By name, as cancelled work that is compiling outlives the thread it began in.
        if not any(it.name.startswith(THREAD_NAME) for it in threading.enumerate()):
            self._hand_back()


_collector = functools.cache(_Collector)


def start_thread(thread: threading.Thread) -> None:
    """From the main thread, start one whose name begins with `THREAD_NAME`."""
    if QCoreApplication.instance() is not None:
        _collector(QCoreApplication.instance()).take_over()
    thread.start()
