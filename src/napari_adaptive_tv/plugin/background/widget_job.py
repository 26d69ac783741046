"""Background work that ends with the widget that shows its result."""

import weakref
from typing import Any

from qtpy.QtWidgets import QWidget

from .worker import BackgroundJob


def job_of(widget: QWidget) -> BackgroundJob:
    """Return a job that is abandoned when Qt deletes a widget."""
    job = BackgroundJob()
    # Weak, as Qt may delete the widget while Python is collecting the job.
    weak_job = weakref.ref(job)

    def abandon(*_: Any) -> None:
        if (living := weak_job()) is not None:
            living.abandon()

    widget.destroyed.connect(abandon)
    return job
