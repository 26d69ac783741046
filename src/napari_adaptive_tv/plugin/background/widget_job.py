"""Background work that ends with the widget that shows its result."""

import weakref
from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QWidget

from .worker import BackgroundJob

# Python's collector may delete a closed widget. If only the widget held its slot, the
# slot could be taken apart before Qt calls it, which crashes the viewer.
_waiting_slots: set[Callable[..., None]] = set()


def when_destroyed(widget: QWidget, method: Callable[[], None]) -> None:
    """Call a method when Qt deletes a widget, without keeping its object alive."""
    weak_method = weakref.WeakMethod(method)

    def slot(*_: Any) -> None:
        _waiting_slots.discard(slot)
        if (living := weak_method()) is not None:
            living()

    _waiting_slots.add(slot)
    widget.destroyed.connect(slot)


def job_of(widget: QWidget) -> BackgroundJob:
    """Return a job that is abandoned when Qt deletes a widget."""
    job = BackgroundJob()
    when_destroyed(widget, job.abandon)
    return job
