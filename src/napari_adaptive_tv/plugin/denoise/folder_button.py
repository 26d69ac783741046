"""The button that runs a batch with a widget's settings."""

import dataclasses
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from magicgui.widgets import CheckBox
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

_STACKS = [("Separate images", ""), ("Planes (Z)", "Z"), ("Time points (T)", "T")]
_HOW_TO_RECURSE = 'Tick "Include subfolders" under Saving to take them.'


class _Batch(NamedTuple):
    """What was asked for, so that it can be repeated."""

    images: str
    results: str
    request: Request
    recursive: bool


class FolderButton:
    """Processes a folder for the `DenoiseWidget` that owns it."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner
        # The worker adds to them, and the table takes from them.
        self._notices: deque[Notice] = deque()
        self._last: _Batch | None = None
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
        self.recursive = CheckBox(
            name="recursive",
            text="Include subfolders",
            tooltip="Let a folder run take subfolders too, and mirror their tree in "
            "the folder of the results.",
        )
        self.stack = Box(
            choices=_STACKS,
            name="stack",
            label="Its files are",
            tooltip="Whether a folder run takes each file by itself, or a folder's "
            "files in the order of their numbers as one volume or movie.",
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
            psf_files=form.psf.files,
            keep_dtype=self._owner.files.keep_dtype.value,
            format=self.format.value or None,
            saved_axes=settings.axes if axes else None,
            saved_spacing=settings.spacing if spacing.strip() else None,
            stack=self.stack.value or None,
        )

    def _on_click(self) -> None:
        owner, ask = self._owner, QFileDialog.getExistingDirectory
        with owner.controls.errors_shown():
            request = self._request()
            images = ask(owner.native, "Choose the folder with the images")
            results = images and ask(owner.native, "Choose one for the results", images)
            if results:
                self._start(_Batch(images, results, request, self.recursive.value))

    def _start(self, batch: _Batch) -> None:
        self._last = batch
        self.table.forget()
        self._owner.stack_offer.withdraw()
        self._owner.start(lambda: self._prepare(()), on_image=False)

    def _repeat_stacked(self, axis: str) -> None:
        assert self._last
        request = dataclasses.replace(self._last.request, stack=axis)
        self._start(self._last._replace(request=request))

    def _on_overwrite(self) -> None:
        labels = self.table.labels(IN_THE_WAY)
        self._owner.start(lambda: self._prepare(labels), on_image=False)

    def _prepare(self, overwrite: Sequence[str]) -> tuple[Work, Callable[[Any], None]]:
        assert self._last
        images, results, request, recursive = self._last
        self.fold.show()
        self.fold.unfold()
        self.overwrite.hide()

        def work(progress: Progress) -> None:
            denoise_batch(
                [images],
                results,
                request,
                recursive=recursive,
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
            notice = self._notices.popleft()
            if notice.offer == "stack":
                sentence = f"{Path(notice.label).name}: {notice.text}"
                self._owner.stack_offer.make(sentence, self._repeat_stacked)
            elif notice.offer == "recursive":
                self.table.add(notice._replace(text=f"{notice.text} {_HOW_TO_RECURSE}"))
            else:
                self.table.add(notice)
        count = len(self.table.labels(IN_THE_WAY))
        self.overwrite.text = f"Overwrite {count} in the way"
        self.overwrite.visible = count > 0
