"""Keeping Python's collector of cycles out of the background threads.

It runs in whichever thread allocates, and frees closed widgets there. PySide then
waits for the GIL while it holds a lock of Qt's, and napari freezes for good. So while
our threads live, the event loop collects in its place.
"""

import functools
import gc
import threading

from qtpy.QtCore import QCoreApplication, QTimer

from ...pipeline.control import THREAD_NAME

_POLL_MS = 100


def start_thread(thread: threading.Thread) -> None:
    """From the main thread, start one whose name begins with `THREAD_NAME`."""
    app: QCoreApplication | None = QCoreApplication.instance()
    if app is not None and gc.isenabled():
        gc.disable()
        _timer(app).start(_POLL_MS)
    thread.start()


@functools.cache
def _timer(app: QCoreApplication) -> QTimer:
    timer = QTimer(app)

    def hand_back() -> None:
        if timer.isActive():
            timer.stop()
            gc.enable()

    timer.timeout.connect(lambda: _collect() if _is_working() else hand_back())
    app.aboutToQuit.connect(hand_back)
    return timer


def _is_working() -> bool:
    # By name, as cancelled work that is compiling outlives the thread that began it.
    return any(it.name.startswith(THREAD_NAME) for it in threading.enumerate())


def _collect() -> None:
    counts, limits = gc.get_count(), gc.get_threshold()
    if counts[0] > limits[0]:
        gc.collect(max(age for age in range(3) if counts[age] > limits[age]))
