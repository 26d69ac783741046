"""The button that runs a batch with a widget's settings."""

import dataclasses
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtWidgets import QFileDialog

from ...api.batch.notices import Notice
from ...api.batch.request import Request
from ...api.batch.running import denoise_batch
from ...files.writing import FORMAT_CHOICES
from ...models import Structure
from ...pipeline.control import Progress
from ..background.worker import Work
from ..layers.headers import part_of
from ..shared.boxes import Box
from ..shared.containers import Fold, button, group, holding
from .file_buttons import format_name
from .folder_table import IN_THE_WAY, FolderTable


class FolderButton:
    """Processes a folder for the `DenoiseWidget` that owns it."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner
        # The worker adds to them, and the table takes from them.
        self._notices: deque[Notice] = deque()
        self._last: tuple[str, str, Request] | None = None
        self.button = button(
            "process_folder",
            "Process folder…",
            "Denoise every image of a folder with these settings, into another folder.",
            self._on_click,
        )
        self.overwrite = button(
            "overwrite",
            "",
            "Denoise the files whose outputs are in the way, and replace those.",
            self._on_overwrite,
        )
        self.buttons = [self.button, self.overwrite]
        formats = [(format_name(name), name) for name in FORMAT_CHOICES]
        self.format = Box(
            choices=[("Like each input", ""), *formats],
            name="format",
            label="Folder as",
            tooltip="The format in which a folder run writes. DICOM becomes TIFF, "
            "unless you choose DICOM here.",
        )
        self.table = FolderTable()
        self.failures = self.table.details
        parts = [holding(self.table), self.overwrite, self.failures]
        self.fold = Fold("Folder run", group(parts, labels=False), name="folder_run")
        self.fold.hide()
        for signal in (owner.controls.job.progressed, owner.controls.job.ended):
            signal.connect(self._show_notices)

    def _request(self) -> Request:
        """Return the settings. A file keeps its geometry, unless one is typed."""
        form, layer = self._owner.form, self._owner.image.value
        settings, (axes, spacing) = form.read_image(), form.geometry.typed()
        if layer is not None and (part := part_of(layer)):
            settings = part.in_file_order(settings)
        return Request(
            dataclasses.replace(settings, axes=None, spacing=None),
            optics=form.psf.typed() if form.models.model is Structure else None,
            keep_dtype=self._owner.files.keep_dtype.value,
            format=self.format.value or None,
            saved_axes=settings.axes if axes else None,
            saved_spacing=settings.spacing if spacing.strip() else None,
        )

    def _on_click(self) -> None:
        owner, ask = self._owner, QFileDialog.getExistingDirectory
        with owner.controls.errors_shown():
            request = self._request()
            images = ask(owner.native, "Choose the folder with the images")
            results = images and ask(owner.native, "Choose one for the results", images)
            if results:
                self._last = images, results, request
                self.table.forget()
                owner.start(lambda: self._prepare(()), on_image=False)

    def _on_overwrite(self) -> None:
        labels = self.table.labels(IN_THE_WAY)
        self._owner.start(lambda: self._prepare(labels), on_image=False)

    def _prepare(self, overwrite: Sequence[str]) -> tuple[Work, Callable[[Any], None]]:
        assert self._last
        images, results, request = self._last
        self.fold.show()
        self.fold.unfold()
        self.overwrite.hide()

        def work(progress: Progress) -> None:
            denoise_batch(
                [images],
                results,
                request,
                overwrite=overwrite,
                widen=True,
                progress=lambda done, total: progress(done / total),
                notify=self._notices.append,
            )

        def tell(_: Any) -> None:
            self._show_notices()
            self._owner.controls.status.say(f"Folder: {self.table.summary()}.")

        return work, tell

    def _show_notices(self) -> None:
        while self._notices:
            self.table.add(self._notices.popleft())
        count = len(self.table.labels(IN_THE_WAY))
        self.overwrite.text = f"Overwrite {count} in the way"
        self.overwrite.visible = count > 0
