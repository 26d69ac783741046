"""Reference cycles, which may hold Qt objects, are freed in the main thread alone."""

import functools
import gc
import subprocess
import sys
import threading
import weakref

import pytest

from napari_adaptive_tv.plugin.background import warm_up
from napari_adaptive_tv.plugin.background.garbage import start_thread
from napari_adaptive_tv.plugin.background.worker import BackgroundJob, controlled


def is_automatic():
    return gc.isenabled() and gc.get_threshold()[0] > 0


class Litter:
    """Work that drops a cycle, and then allocates enough to start a collection."""

    def __init__(self):
        self.freed_in, self.may_end = [], threading.Event()

    def __call__(self, *_):
        def cycle():
            pass

        cycle.itself = cycle
        weakref.finalize(cycle, self._note_thread)
        del cycle
        _kept = [[] for _ in range(50_000)]
        self.may_end.wait()

    def _note_thread(self):
        self.freed_in.append(threading.current_thread())


@pytest.fixture
def litter(qapp, wait):
    wait(is_automatic)
    yield (litter := Litter())
    litter.may_end.set()


@pytest.mark.parametrize("kind", ["job", "job with dask", "warm-up"])
def test_the_main_thread_collects_while_work_lasts(litter, wait, monkeypatch, kind):
    if kind == "job":
        BackgroundJob().start(litter, print)
    elif kind == "job with dask":
        # dask switches the collector on after it has paused it.
        BackgroundJob().start(lambda _: (gc.enable(), litter()), print)
    else:
        monkeypatch.setattr(warm_up, "_denoise_small_images", litter)
        warm_up.warm_up.__wrapped__("rof")
    wait(lambda: litter.freed_in)
    assert litter.freed_in == [threading.main_thread()]
    litter.may_end.set()
    wait(is_automatic)


def test_work_that_outlives_its_cancelled_job_does_not_collect(litter, wait, qtbot):
    job, began, cancelled = BackgroundJob(), threading.Event(), threading.Event()
    job.start(controlled(lambda _: (began.set(), cancelled.wait(), litter())), print)
    wait(began.is_set)
    job.cancel()
    wait(lambda: not job.busy)
    qtbot.wait(300)
    cancelled.set()
    wait(lambda: litter.freed_in)
    assert litter.freed_in == [threading.main_thread()]


def test_long_work_frees_old_cycles_too(litter, wait, qtbot, request):
    request.addfinalizer(functools.partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(700, 1, 1)
    old, kept = Litter(), []
    old.itself, is_alive = old, weakref.ref(old)
    gc.collect()  # It survives this, into the oldest generation.
    del old

    def allocate(_):
        while not litter.may_end.wait(0.05):
            kept.extend([] for _ in range(1000))

    (job := BackgroundJob()).start(allocate, print)
    qtbot.waitUntil(lambda: is_alive() is None, timeout=15_000)
    assert job.busy
    litter.may_end.set()
    wait(is_automatic)


def test_no_collection_is_overdue_when_the_work_has_ended(litter, wait, monkeypatch):
    counts, kept, set_threshold = [], [], gc.set_threshold

    def note_count(*limits):
        counts.append(gc.get_count()[0])
        set_threshold(*limits)

    monkeypatch.setattr(gc, "set_threshold", note_count)
    thread = threading.Thread(target=lambda: kept.extend([] for _ in range(50_000)))
    start_thread(thread)
    thread.join()
    wait(is_automatic)
    assert counts[-1] <= gc.get_threshold()[0]


def test_a_collector_that_the_user_switched_off_stays_off(litter, wait, qtbot):
    gc.disable()
    try:
        (job := BackgroundJob()).start(litter, print)
        qtbot.wait(300)
        litter.may_end.set()
        wait(lambda: not job.busy)
        qtbot.wait(300)
        assert (gc.isenabled(), litter.freed_in) == (False, [])
    finally:
        gc.enable()


def test_a_script_that_goes_on_after_the_event_loop_collects_again():
    script = """
import gc, threading
from qtpy.QtCore import QCoreApplication, QTimer
from napari_adaptive_tv.plugin.background.garbage import start_thread

app, end, before = QCoreApplication([]), threading.Event(), gc.get_threshold()
start_thread(threading.Thread(target=end.wait, name="adaptive-tv", daemon=True))
assert gc.get_threshold() != before
QTimer.singleShot(0, app.quit)
app.exec()
assert gc.get_threshold() == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
