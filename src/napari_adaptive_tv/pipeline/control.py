"""Threads, progress and cancelling."""

import os
import threading
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from ..validation import check_count

T = TypeVar("T")
Progress = Callable[[float], object]

#: How the name of a thread begins, if it can outlast the call that started it.
THREAD_NAME = "adaptive-tv"
# How often progress is reported.
_POLL_SECONDS = 0.03
# How long a cancelled thread is waited for. One that compiles takes longer.
_GRACE_SECONDS = 0.3


class _Stopped(Exception):
    """Unwinds a thread whose work is no longer wanted."""


class Control:
    """Shared by the threads of one call: how many, how far, and whether to stop."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is None:
            cores = getattr(os, "sched_getaffinity", None)
            workers = len(cores(0)) if cores else os.cpu_count() or 1
        self.workers = check_count("workers", workers)
        self.fraction = 0.0
        self.stopped = False

    def check(self) -> None:
        """Leave the work if it was cancelled, or if another thread failed."""
        if self.stopped:
            raise _Stopped

    def drive(
        self, solver: Generator[float, None, T], report: Progress | None = None
    ) -> T:
        """Run a solver to its end, checking between its batches."""
        while True:
            self.check()
            try:
                fraction = next(solver)
            except StopIteration as end:
                return end.value
            if report:
                report(fraction)

    def map(
        self, function: Callable[[Any], T], items: Sequence[Any], most: int = 1024
    ) -> list[T]:
        """Apply a function to items on up to `most` threads, this one included."""
        results: list[Any] = [None] * len(items)
        errors: list[BaseException] = []
        pending = iter(range(len(items)))
        lock = threading.Lock()

        def work() -> None:
            try:
                while True:
                    self.check()
                    with lock:
                        index = next(pending, None)
                    if index is None:
                        return
                    results[index] = function(items[index])
            except BaseException as error:
                errors.append(error)
                self.stopped = True

        count = min(self.workers, most, len(items))
        helpers = [threading.Thread(target=work) for _ in range(count - 1)]
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            helper.join()
        if errors:
            try:
                raise errors[0]
            finally:
                errors.clear()  # Or the traceback's cycle keeps the arrays alive.
        return results


class Share(Control):
    """A part of a run, which stops with it and fills `share` of its progress."""

    def __init__(self, run: Control, share: float, workers: int) -> None:
        self._run = run
        self._share = share
        self._fraction = 0.0
        super().__init__(workers)

    @property
    def fraction(self) -> float:
        """How far this part is."""
        return self._fraction

    @fraction.setter
    def fraction(self, value: float) -> None:
        self._run.fraction += self._share * (value - self._fraction)
        self._fraction = value

    def check(self) -> None:
        """Leave the work if this part or the run has stopped."""
        self._run.check()
        super().check()


def supervised(
    work: Callable[[Control], T], workers: int | None, progress: Progress | None
) -> T:
    """Do some work, and call `progress` in this thread while it lasts.

    The work then runs in a thread of its own, so that an exception from
    `progress` cancels promptly even while a kernel is being compiled.
    """
    control = Control(workers)
    if progress is None:
        return work(control)
    if not callable(progress):
        raise TypeError(f"progress must be a function of one number, not {progress!r}.")
    outcome: dict[str, Any] = {}

    def run() -> None:
        try:
            outcome["result"] = work(control)
        except _Stopped:
            pass
        except BaseException as error:
            outcome["error"] = error

    progress(0.0)
    shown = 0.0
    thread = threading.Thread(target=run, name=THREAD_NAME)
    thread.start()
    try:
        thread.join(_POLL_SECONDS)
        while thread.is_alive():
            shown = max(shown, min(control.fraction, 1.0))
            progress(shown)
            thread.join(_POLL_SECONDS)
    except BaseException:
        control.stopped = True
        thread.join(_GRACE_SECONDS)
        raise
    if "error" in outcome:
        raise outcome.pop("error")
    progress(1.0)
    return outcome.pop("result")
