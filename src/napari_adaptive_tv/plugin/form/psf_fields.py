"""The fields of the point spread function: a layer, a file, or the optics."""

from typing import Any

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from ...api.batch.mask_and_guide import read_psf
from ...deconvolution.measured import MeasuredPSF
from ...deconvolution.optics import KINDS, Optics, OpticsNotes
from ...deconvolution.psf import each_of, for_voxels, optics_from
from ..layers.headers import part_of
from ..layers.pixels import pixels_of
from ..layers.placing import is_lasting
from ..layers.reading import matrix_of, psf_of
from ..shared.boxes import AutoBox, Box
from ..shared.containers import Fold, Note, button, group, set_enabled
from ..shared.inputs import AUTO, NumberField

OPTICS, _STORED = "From the optics", "From a file"


def _stated(layer: Image | None) -> list[OpticsNotes | None]:
    """Return what a layer's file says of the optics of its channels."""
    part = layer and part_of(layer)
    notes = [channel.optics for channel in part.image.channels] if part else []
    return notes[part.channel :][:1] if part and part.channel is not None else notes


class PsfFields:
    """Empty fields show what the layer's file states, and use it."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._stored: Any = None
        self._of_layer: tuple[Any, Any] = (None, None)
        self.box = Box(
            choices=self._choices,
            name="psf",
            label="PSF",
            tooltip="The microscope's blur, to be undone: computed, or a bead's image.",
        )
        kinds = {None: AUTO} | {kind: kind for kind in KINDS}
        self.kind = AutoBox(kinds, name="microscope", label="Microscope")
        self.aperture = NumberField(name="numerical_aperture", label="NA")
        self.wavelength = NumberField(
            name="wavelength",
            label="λ in nm",
            tooltip="Of the emission, or of a two-photon laser; or one per channel.",
        )
        self.index = NumberField(
            name="refractive_index", label="Index", tooltip="That of the immersion."
        )
        self._optics: Any = [self.kind, self.aperture, self.wavelength, self.index]
        self.fields = [self.box, *self._optics]
        self.voxels = Note(name="voxels")
        self.open = button(
            "open_psf", "PSF file…", "Use a measured PSF.", self._on_open
        )
        parts = [group(self.fields), self.voxels, self.open]
        self.fold = Fold("Deconvolution", group(parts, labels=False))

    def _choices(self, _box: Any) -> list[tuple[str, Any]]:
        return [
            ("None: only denoise", None),
            *((text, text) for text in (OPTICS, _STORED)[: 1 + bool(self._stored)]),
            *((it.name, it) for it in self._viewer.layers if is_lasting(it)),
        ]

    def _on_open(self) -> None:
        if path := QFileDialog.getOpenFileName(self.fold.native, "Open PSF")[0]:
            try:
                self.write(tuple(read_psf(path)))
            except (ValueError, TypeError, OSError, ImportError) as error:
                self.voxels.say(f"⚠ {error}")

    def typed(self) -> tuple[OpticsNotes, ...] | None:
        """Return the optics as they are typed, if the PSF is to be computed."""
        if self.box.value != OPTICS:
            return None
        kind, aperture, index = self.kind.value, self.aperture.read(), self.index.read()
        wavelengths: list[Any] = self.wavelength.numbers() or [None]
        return tuple(OpticsNotes(kind, aperture, it, index) for it in wavelengths)

    def read(self, layer: Image | None, channels: list[Image], size: Any) -> Any:
        """Return the setting for a layer, which is one of an image's `channels`."""

        def own(entries: Any) -> Any:
            split = layer and 1 < len(channels) == len(entries)
            return [entries[channels.index(layer)]] if split else entries

        if typed := self.typed():
            return layer and for_voxels(optics_from(own(typed), _stated(layer)), size)
        if not isinstance(chosen := self.box.value, Image):
            return chosen and for_voxels(own(each_of(self._stored)), size, insist=True)
        # The preview asks ten times a second.
        key = id(pixels_of(chosen)), matrix_of(chosen).tolist(), size
        if key != self._of_layer[0]:
            self._of_layer = key, for_voxels(psf_of(chosen), size)
        return self._of_layer[1]

    def write(self, psf: Any) -> None:
        """Show the setting."""
        first = psf and each_of(psf)[0]
        if isinstance(first, Optics):
            self.kind.value = first.kind
            self.aperture.write(first.numerical_aperture)
            self.wavelength.write(tuple(vars(it)["wavelength"] for it in each_of(psf)))
            self.index.write(first.refractive_index)
        self._stored = psf if isinstance(first, MeasuredPSF) else None
        self.box.reset_choices()
        self.box.value = first and (_STORED if self._stored else OPTICS)
        if first:
            self.fold.unfold()

    def show(self, channels: list[Image], size: tuple[float, ...] | None) -> None:
        """Show what is known of an image's optics, and its voxel size."""
        stated = [it or OpticsNotes() for layer in channels for it in _stated(layer)]
        first = stated[0] if stated else OpticsNotes()
        for field, value in zip(self._optics, first, strict=True):
            field.hint(value)
            set_enabled(field, self.box.value == OPTICS)
        if stated[1:] and all(it.wavelength for it in stated):
            listed = " ".join(f"{it.wavelength:.4g}" for it in stated)
            self.wavelength.native.setPlaceholderText(f"{AUTO} ({listed})")
        sides = " × ".join(f"{side:.4g}" for side in size or ())
        unknown = "The voxel size is not known: type it in µm under Options."
        self.voxels.say(
            "" if not self.box.value else f"Voxels of {sides} µm" if size else unknown
        )
