"""The PSF as it will be used, worked out in the background before any run."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import psygnal
from qtpy.QtWidgets import QLabel

from ...api.batch.psfs import VoxelSize
from ...deconvolution.psf import PSF
from ...deconvolution.summary import summary_of
from ...numerics.array_types import Array
from ..background.widget_job import job_of
from ..background.worker import explain
from ..shared.containers import Alert, Note, row
from .psf_picture import sections, side_by_side

#: Returns the PSF of each channel on the image's grid, and warnings about that.
Prepare = Callable[[], tuple[list[PSF], list[str]]]


class _Findings(NamedTuple):
    """What is shown of the first channel's PSF, and the warnings of all."""

    planes: dict[str, Array]
    caption: str
    warnings: list[str]


def _examine(prepare: Prepare, size: VoxelSize | None, _progress: Any) -> _Findings:
    psfs, grid_warnings = prepare()
    summaries = [summary_of(psf) for psf in psfs]
    several = len(summaries) > 1
    warnings = [
        f"Channel {number}: {warning}" if several else warning
        for number, summary in enumerate(summaries)
        for warning in summary.warnings
    ]
    first = summaries[0]
    caption = "Channel 0: " * several + first.describe(size)
    if size and not first.kernel.squeeze().ndim <= len(size) <= first.kernel.ndim:
        warnings.append(
            f"The PSF has {first.kernel.ndim} dimensions, and the image {len(size)}."
        )
    return _Findings(sections(first, size), caption, [*grid_warnings, *warnings])


class PsfView:
    """XY and XZ sections, the PSF's name and widths, and what is amiss with it."""

    #: The work for the latest request has ended.
    settled = psygnal.Signal()

    def __init__(self) -> None:
        self.picture = QLabel()
        self.picture.setToolTip(
            "Sections through the PSF as it will be used, with faint light brightened."
        )
        self.caption = Note(name="psf_caption")
        self.warnings = Alert(name="psf_warnings")
        #: The picture and its caption. The warnings are for the owner to place.
        self.section = row(self.caption)
        self.section.native.layout().insertWidget(0, self.picture)
        self.section.native.layout().setStretch(1, 1)
        #: The sections that are shown, by name.
        self.planes: dict[str, Array] = {}
        self._name = ""
        self._key: Any = None
        self._next: Callable[[Any], _Findings] | None = None
        self._job = job_of(self.section.native)
        self._job.failed.connect(self._on_failure)
        self._job.ended.connect(self._start_next)
        self.say("")

    @property
    def busy(self) -> bool:
        """Whether a PSF is being worked out."""
        return self._job.busy

    def show(
        self, key: Any, name: str, prepare: Prepare, size: VoxelSize | None
    ) -> None:
        """Show a PSF soon, unless `key` says that it is the one of the last request."""
        if (key, name) == self._key:
            return
        self.say(f"{name}\nWorking out the PSF…")
        self._key = (key, name)
        self._name = name
        self._next = partial(_examine, prepare, size)
        # One at a time, or each keystroke would leave a thread at work.
        if not self._job.busy:
            self._start_next()

    def say(self, caption: str, warning: str = "") -> None:
        """Show words in place of a PSF, and drop the result of any work under way."""
        self._key = None
        self._next = None
        self._job.cancel()
        self._display(_Findings({}, caption, [warning] if warning else []))

    def _start_next(self) -> None:
        work = self._next
        self._next = None
        if work is None:
            self.settled.emit()
        else:
            self._job.start(work, self._on_findings)

    def _on_findings(self, findings: _Findings) -> None:
        self._display(findings._replace(caption=f"{self._name}\n{findings.caption}"))

    def _on_failure(self, error: Exception) -> None:
        # No notification: a number that is half typed is no reason for alarm.
        self._display(_Findings({}, self._name, [explain(error)]))

    def _display(self, findings: _Findings) -> None:
        self.planes = findings.planes
        self.picture.setPixmap(side_by_side(findings.planes))
        self.picture.setVisible(bool(findings.planes))
        self.caption.say(findings.caption)
        self.warnings.say("\n".join(f"⚠ {text}" for text in findings.warnings))
