"""The buttons that open an image and save its result."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from magicgui.widgets import CheckBox
from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog, QMessageBox

from ...files import INPUT_ENDINGS, OUTPUT_FORMATS, StoredImage, split_name
from ...files.notices import collected_notices
from ...files.stacking import planes_around, stacked
from ...pipeline.control import Control
from ..background.worker import Work, controlled
from ..display.navigation import show_alone
from ..files.reader import LayerData, layers_of, read_layers
from ..files.saving import SavedResult
from ..layers.headers import FILE_KEY
from ..shared.containers import button

_FORMAT_NAMES = {"nifti": "NIfTI", "ome-zarr": "OME-Zarr"}
# Qt's dialog swaps only the last part of an ending when the format is changed.
_LEFTOVERS = re.compile(r"(\.(ome|nii|gz))+$", re.IGNORECASE)
_NAPARIS_SAVE = "napari.window.file.save_layers_dialog.selected"


def format_name(format: str) -> str:
    """Return the name of an output format, as people write it."""
    return _FORMAT_NAMES.get(format, format.upper())


def _filter(title: str, endings: Any) -> str:
    return f"{title} ({' '.join(f'*{ending}' for ending in endings)})"


def _with_ending(path: Path, own: str, endings: Sequence[str]) -> Path:
    """Return the dialog's path with one whole ending: as typed, or else the format's.

    `own` is the ending that was offered, and `endings` are the chosen format's.
    """
    stem, ending = split_name(path)
    bare = _LEFTOVERS.sub("", stem)
    typed = bare == stem and ending not in ("", own)
    return path.with_name(bare + (ending if typed or ending in endings else endings[0]))


class _Opened(NamedTuple):
    """The layers that were read, and the files that they could be stacked with."""

    layers: list[LayerData]
    planes: list[StoredImage]


def _read_with_planes(path: Path) -> _Opened:
    layers = read_layers(path, series=True)
    # A slice has opened its series, and a member its set of files.
    alone = layers[0][1]["metadata"][FILE_KEY].stored.files == (path,)
    return _Opened(layers, planes_around(path) if alone else [])


def _read_stack(planes: list[StoredImage], axis: str) -> _Opened:
    return _Opened(layers_of([stacked(planes, axis)]), [])


class FileButtons:
    """Opens and saves for the `DenoiseWidget` that owns it."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner
        self.open = button(
            "open_image",
            "Open image…",
            "Open a file with its axes, voxel size and channels, which napari's own "
            "TIFF reader leaves out. A DICOM slice opens its series.",
            self._on_open,
        )
        self.save = button(
            "save_result",
            "Save result…",
            "Save the denoised image like its source, with all its channels "
            "in one file and the report beside it.",
            self._on_save,
        )
        self.keep_dtype = CheckBox(
            value=True,
            name="keep_dtype",
            text="Same pixel type as the input",
            tooltip="Round to the input's integers when saving, or to a wider type if "
            "they cannot hold the result. Otherwise the file holds floats, which keep "
            "the fractions of a count.",
        )
        if window := getattr(owner.viewer, "window", None):
            self._watch_naparis_save(window.file_menu.findAction(_NAPARIS_SAVE))

    def _watch_naparis_save(self, action: Any) -> None:
        # The action outlives the widget, and the timer ends the connection with it.
        relay = QTimer(self.save.native)
        relay.setSingleShot(True)
        relay.timeout.connect(self._point_to_save)
        if action is not None:
            action.triggered.connect(relay.start)

    def _point_to_save(self) -> None:
        owner = self._owner
        if any(it in owner.staleness.asked for it in owner.viewer.layers.selection):
            advice = (
                'Use "Save result…" to keep the axes and the calibration, which '
                "napari's own writer drops."
            )
            owner.controls.status.say(advice)
            show_warning(advice)

    def _on_open(self) -> None:
        owner, kinds = self._owner, f"{_filter('Images', INPUT_ENDINGS)};;All files (*)"
        path, _ = QFileDialog.getOpenFileName(owner.native, "Open image", "", kinds)

        if path:
            self._open(lambda: _read_with_planes(Path(path).absolute()))

    def _open(self, read: Callable[[], _Opened]) -> None:
        owner = self._owner

        def work(_control: Control) -> tuple[_Opened, list[str]]:
            with collected_notices() as notices:
                return read(), notices

        def add(outcome: tuple[_Opened, list[str]]) -> None:
            (layers, planes), notices = outcome
            shown = show_alone(owner.viewer, layers)
            owner.controls.status.say(" ".join(notices))
            if planes:
                owner.stack_offer.make(
                    f"{shown[0].name} is one of {len(planes)} numbered planes.",
                    lambda axis: self._open(lambda: _read_stack(planes, axis)),
                )

        owner.stack_offer.withdraw()
        owner.start(lambda: (controlled(work), add), on_image=False)

    def _on_save(self) -> None:
        owner = self._owner

        def save_soon() -> None:
            # The dialog has to wait until the run's work has ended.
            QTimer.singleShot(0, self._save)

        if sources := owner.staleness.to_run_first():
            owner.start(lambda: owner.prepare(save_soon, sources))
        else:
            self._save()

    def _save(self) -> None:
        owner = self._owner
        with owner.controls.errors_shown():
            source = owner.source()
            result = SavedResult.of(owner.viewer, owner.channels(source), source)
            differences = owner.staleness.differences()
            if differences and not self._confirm_mixing(differences):
                return
            if chosen := self._ask(result.usual_path(self.keep_dtype.value)):
                owner.start(lambda: self._prepare(result, *chosen), on_image=False)

    def _confirm_mixing(self, differences: list[str]) -> bool:
        """Ask whether channels that were treated differently are to share a file."""
        buttons = QMessageBox.StandardButton
        answer = QMessageBox.question(
            self._owner.native,
            "Save result",
            "The channels were not treated alike. They differ in: "
            f"{', '.join(differences)}.\n\nSave them in one file all the same? To "
            "treat them alike, cancel, select them all and press Run.",
            buttons.Save | buttons.Cancel,
            buttons.Cancel,
        )
        return bool(answer == buttons.Save)

    def _ask(self, usual: Path) -> tuple[Path, bool] | None:
        """Return the path to save to, and whether the user agreed to replace it."""
        own = split_name(usual)[1]
        formats = {"Like the input" if own else "DICOM series, as a folder": (own,)} | {
            format_name(name): endings for name, endings in OUTPUT_FORMATS.items()
        }
        kinds = {_filter(title, endings): endings for title, endings in formats.items()}
        text, kind = QFileDialog.getSaveFileName(
            self._owner.native, "Save result", str(usual), ";;".join(kinds)
        )
        if not text:
            return None
        path = _with_ending(Path(text), own, kinds.get(kind, (own,)))
        return path, path == Path(text)

    def _prepare(
        self, result: SavedResult, path: Path, overwrite: bool
    ) -> tuple[Work, Callable[[list[str]], None]]:
        keep_dtype = self.keep_dtype.value

        def write(control: Control) -> list[str]:
            with collected_notices() as notices:
                paths = result.write(path, keep_dtype, overwrite, control)
            *others, last = (it.name for it in paths)
            saved = f"Saved {', '.join(others)} and {last}."
            return [saved, *result.remarks, *notices]

        def tell(sentences: list[str]) -> None:
            self._owner.controls.status.say(" ".join(sentences))

        return controlled(write), tell
