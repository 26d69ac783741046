"""The fields of the point spread function: a layer, a file, or the optics."""

from pathlib import Path
from typing import Any

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from ...api.batch.psfs import VoxelSize, on_grid, read_psf
from ...deconvolution.measured import MeasuredPSF
from ...deconvolution.optics import Optics, OpticsNotes
from ...deconvolution.psf import each_of, optics_from
from ...files.notices import collected_notices
from ..background.widget_job import job_of
from ..background.worker import explain
from ..layers.headers import file_name_of
from ..layers.placing import is_lasting
from ..layers.psfs import stated_optics_of
from ..shared.boxes import Box
from ..shared.containers import Fold, Note, button, group, row
from ..shared.elision import tell_names_apart
from .bead_images import BeadImages
from .optics_fields import OpticsFields, ask_for_unknown
from .psf_view import PsfView

OPTICS = "From the optics"
_STORED = "From a file"
_NOT_READY = "The PSF is still being prepared. Try again once its picture is shown."


def _place(layer: Image | None, channels: list[Image]) -> tuple[int, int]:
    """Return a layer's number among its image's channels, and their count."""
    return (channels.index(layer), len(channels)) if layer in channels else (0, 1)


def _own(entries: Any, place: tuple[int, int]) -> Any:
    """Return a layer's entry, if there is one for each of its image's channels."""
    number, count = place
    return [entries[number]] if count == len(entries) else entries


def _describe_voxels(size: VoxelSize | None) -> str:
    if not size:
        return "The voxel size is not known: type it in µm under Options."
    sides = " × ".join(f"{side:.4g}" if side else "?" for side in size)
    advice = "" if all(size) else ". Type all three under Options."
    return f"Voxels of {sides} µm{advice}"


class PsfFields:
    """The choice of a PSF, with a picture of it."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._stored: BeadImages | None = None
        self._stored_file: Path | None = None
        self._of_layer: BeadImages | None = None
        self.box = Box(
            choices=self._choices,
            name="psf",
            label="PSF",
            tooltip="The microscope's blur, to be undone: computed, or an image of one "
            "bead or of a field of beads.",
        )
        tell_names_apart(self.box.native)
        self.open = button("open_psf", "File…", "Use a measured PSF.", self._on_open)
        self.optics = OpticsFields()
        self.kind = self.optics.kind
        self.aperture = self.optics.numbers["numerical_aperture"]
        self.wavelength = self.optics.numbers["wavelength"]
        self.index = self.optics.numbers["refractive_index"]
        self.fields = [self.box, *self.optics.fields]
        self.voxels = Note(name="voxels")
        self.file_status = Note(name="psf_file_status")
        self.view = PsfView()
        choice = row(group([self.box]), self.open)
        choice.native.layout().setStretch(0, 1)
        parts = [choice, self.optics.section, self.voxels, self.view.section]
        self.fold = Fold("Deconvolution", group(parts, labels=False))
        #: What has to be seen even while the fields are folded away.
        self.messages = group([self.file_status, self.view.warnings], labels=False)
        self._opening = job_of(self.fold.native)
        self._opening.failed.connect(self._on_unreadable)
        self.box.changed.connect(self._on_choice)

    @property
    def names(self) -> tuple[str, ...]:
        """The file, or else the layer, that a measured PSF comes from."""
        if isinstance(self.box.value, Image):
            return (file_name_of(self.box.value),)
        return tuple(path.name for path in self.files)

    @property
    def files(self) -> tuple[Path, ...]:
        """The file that was opened as the PSF, while it is chosen."""
        is_chosen = self.box.value == _STORED
        return (self._stored_file,) if is_chosen and self._stored_file else ()

    def guesses(self, size: VoxelSize | None) -> list[str]:
        """Return what had to be guessed for the PSF that `read` has given."""
        beads = self._beads()
        return beads.on_grid(size)[1] if beads else []

    def typed(self) -> tuple[OpticsNotes, ...] | None:
        """Return the optics as they are typed, if the PSF is to be computed."""
        return self.optics.read() if self.box.value == OPTICS else None

    def read(self, layer: Image | None, channels: list[Image], size: Any) -> Any:
        """Return the setting for a layer, which is one of an image's `channels`."""
        if self._opening.busy:
            raise ValueError(_NOT_READY)
        if self.box.value == OPTICS:
            return layer and self._computed(layer, channels, size)
        if (beads := self._beads()) is None:
            return None
        if self.view.busy and beads.would_stall(size):
            raise ValueError(_NOT_READY)
        psfs, _ = beads.on_grid(size)
        return _own(psfs, _place(layer, channels))

    def write(self, psf: Any, file: Path | None = None) -> None:
        """Show the setting."""
        each = each_of(psf) if psf else ()
        self._stored = None
        self._stored_file = file
        choice = None
        if each and isinstance(each[0], MeasuredPSF):
            self._stored = BeadImages(each)
            choice = _STORED
        elif each:
            self.optics.write([it for it in each if isinstance(it, Optics)])
            choice = OPTICS
        is_same_choice = self.box.value == choice
        self.box.reset_choices()
        self.box.value = choice
        if is_same_choice:  # Another file is a change too.
            self.box.changed.emit(choice)
        if choice:
            self.fold.unfold()

    def show(
        self, layer: Image | None, channels: list[Image], size: VoxelSize | None
    ) -> None:
        """Show what is known of an image's optics, its voxel size, and its PSF."""
        stated = [notes for channel in channels for notes in stated_optics_of(channel)]
        self.optics.show(stated)
        self.optics.section.visible = self.box.value == OPTICS
        self.voxels.say(_describe_voxels(size) if self.box.value else "")
        try:
            self._show_psf(layer, channels, size)
        except (ValueError, TypeError) as error:
            self.view.say("", explain(error))

    def _show_psf(
        self, layer: Image | None, channels: list[Image], size: VoxelSize | None
    ) -> None:
        if beads := self._beads():
            place = _place(layer, channels)

            def prepare() -> tuple[list[Any], list[str]]:
                psfs, warnings = beads.on_grid(size)
                return _own(psfs, place), warnings

            name = ", ".join(self.names) or "From the settings"
            self.view.show((beads, size, place), name, prepare, size)
        elif self.box.value == OPTICS and layer is not None:
            optics = self._computed(layer, channels, size)
            name = f"Computed, {optics[0].kind}"
            self.view.show(optics, name, lambda: (optics, []), size)
        else:
            self.view.say("")

    def _computed(
        self, layer: Image, channels: list[Image], size: VoxelSize | None
    ) -> Any:
        typed = _own(self.optics.read(), _place(layer, channels))
        stated = stated_optics_of(layer)
        ask_for_unknown(typed[0], stated)
        return on_grid(optics_from(typed, stated), size)

    def _beads(self) -> BeadImages | None:
        """Return the measured PSF that is chosen, if one is."""
        chosen = self.box.value
        if not isinstance(chosen, Image):
            self._of_layer = None
            return self._stored if chosen == _STORED else None
        self._of_layer = BeadImages.of(chosen, self._of_layer)
        return self._of_layer

    def _choices(self, _box: Any) -> list[tuple[str, Any]]:
        return [
            ("None: only denoise", None),
            *((text, text) for text in (OPTICS, _STORED)[: 1 + bool(self._stored)]),
            *((it.name, it) for it in self._viewer.layers if is_lasting(it)),
        ]

    def _on_choice(self) -> None:
        self._opening.abandon()
        self.file_status.say("")

    def _on_open(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self.fold.native, "Open PSF", "", "")
        if not path:
            return
        file = Path(path).absolute()

        def read(_progress: Any) -> tuple[list[MeasuredPSF], list[str]]:
            with collected_notices() as notices:
                return read_psf(file), notices

        def take(outcome: tuple[list[MeasuredPSF], list[str]]) -> None:
            psfs, notices = outcome
            self._opening.abandon()  # It is done, and `read` must not wait for it.
            self.write(tuple(psfs), file)
            self.file_status.say(" ".join(notices))

        self.file_status.say(f"Reading {file.name}…")
        self._opening.start(read, take)

    def _on_unreadable(self, error: Exception) -> None:
        self.file_status.say(f"⚠ {explain(error)}")
