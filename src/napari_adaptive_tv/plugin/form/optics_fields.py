"""The fields of the microscope from which a PSF is computed."""

from collections.abc import Sequence
from typing import Any

from ...api.batch.psfs import PER_CHANNEL, WITH_PINHOLE, is_kind_unknown, typed_optics
from ...deconvolution.optics import KINDS, Optics, OpticsNotes
from ..shared.boxes import AutoBox
from ..shared.containers import Fold, group, set_enabled
from ..shared.inputs import AUTO, NumberField
from .chosen import agreed

_CHOOSE = "Choose…"
# The label and the tooltip of each number, by its name in `Optics`.
_NUMBERS = {
    "numerical_aperture": ("NA", "The objective's numerical aperture."),
    "wavelength": (
        "λ in nm",
        "Of the emission, or of a two-photon laser; or one per channel.",
    ),
    "refractive_index": ("Index", "That of the immersion."),
    "excitation": ("Excitation", "In nm; or one per channel."),
    "pinhole": (
        "Pinhole",
        "In Airy units, and 0 is closed; or one per channel. By default the file's, "
        "or else 1.",
    ),
    "sample_index": ("Sample index", "By default the immersion's. Water has 1.333."),
    "depth": ("Depth", "Below the cover slip, in µm."),
    "sheet_thickness": ("Sheet", "The light sheet's width at half maximum, in µm."),
}
# No PSF can be computed without these, so they are never folded away.
_NEEDED = ("numerical_aperture", "wavelength")


class OpticsFields:
    """Empty fields show what the layer's file states, and use it."""

    def __init__(self) -> None:
        self.kind = AutoBox(
            {None: _CHOOSE} | {kind: kind for kind in KINDS},
            name="microscope",
            label="Microscope",
            tooltip="It is never guessed. For any other kind, use a measured PSF.",
        )
        self.numbers = {
            name: NumberField(name=name, label=label, tooltip=tooltip)
            for name, (label, tooltip) in _NUMBERS.items()
        }
        self.fields: list[Any] = [self.kind, *self.numbers.values()]
        needed = [self.numbers[name] for name in _NEEDED]
        others = [field for name, field in self.numbers.items() if name not in _NEEDED]
        self.more = Fold("More optics", group(others), name="more_optics")
        self.section = group([group([self.kind, *needed]), self.more], labels=False)

    def read(self) -> tuple[OpticsNotes, ...]:
        """Return the optics as they are typed, for all channels or for each."""
        typed = {"kind": self.kind.value}
        for name, field in self.numbers.items():
            typed[name] = field.numbers() if name in PER_CHANNEL else field.read()
        return typed_optics(typed)

    def write(self, each: Sequence[Optics]) -> None:
        """Show the optics of all channels, or of each."""
        self.kind.value = agreed([optics.kind for optics in each])
        for name, field in self.numbers.items():
            values = [getattr(optics, name) for optics in each]
            differ = len(set(values)) > 1
            if differ and name in PER_CHANNEL and None not in values:
                field.write(tuple(values))
            else:
                field.write(agreed(values))

    def show(self, stated: Sequence[OpticsNotes | None]) -> None:
        """Show what a file states of each channel, and grey out what has no effect."""
        each = [notes or OpticsNotes() for notes in stated or [None]]
        stated_kind = None if is_kind_unknown(OpticsNotes(), stated) else each[0].kind
        self.kind.texts[None] = AUTO if stated_kind else _CHOOSE
        self.kind.hint(stated_kind)
        # What a file's wavelengths mean depends on the microscope that is chosen.
        each = [OpticsNotes(self.kind.value).filled_from(notes) for notes in each]
        for name, field in self.numbers.items():
            values = [getattr(notes, name) for notes in each]
            field.hint(values[0])
            if name in PER_CHANNEL and values[1:] and all(values):
                listed = " ".join(f"{value:.4g}" for value in values)
                field.native.setPlaceholderText(f"{AUTO} ({listed})")
            elif name in _NEEDED and not all(values):
                field.native.setPlaceholderText("not in the file")
        kinds = {notes.kind for notes in each}
        set_enabled(self.numbers["pinhole"], not kinds.isdisjoint(WITH_PINHOLE))
        set_enabled(self.numbers["sheet_thickness"], "light-sheet" in kinds)


def ask_for_unknown(typed: OpticsNotes, stated: Sequence[OpticsNotes | None]) -> None:
    """Raise an error that asks for the microscope, unless it is chosen or stated."""
    if not is_kind_unknown(typed, stated):
        return
    each = [typed.filled_from(notes) for notes in stated or [None]]
    lacking = [name for name in _NEEDED if not all(getattr(it, name) for it in each)]
    also = f", and type its {' and '.join(lacking)}" if lacking else ""
    raise ValueError(f"Choose the microscope{also}. The file does not say which it is.")
