"""The tick boxes that let frames and channels borrow from each other."""

from dataclasses import replace
from functools import partial

from magicgui.widgets import CheckBox

from ...axes import CHANNELS
from ...records.hints import coupling_hint
from ...records.report import Report
from ...records.settings import USUALLY_COUPLED
from .containers import Note

_BORROWED = {"T": "neighbouring frames", "C": "other channels", "S": "other colours"}


class CouplingBoxes:
    """The setting `couple`. Each box shows only for an image with such an axis."""

    def __init__(self) -> None:
        self.frames = CheckBox(
            name="use_frames",
            text="Use neighbouring frames",
            tooltip="Draw on the other frames. A long, still series keeps its time "
            "courses. A short or moving one is averaged, which can blur faint, fast "
            "changes.",
        )
        self.channels = CheckBox(
            name="use_channels",
            text="Use the other channels",
            tooltip="Draw on channels that show the same structures. Leave it off if "
            "you measure colocalisation.",
        )
        self.boxes = [self.frames, self.channels]
        self.found = Note(name="coupled")
        self._letters = ((self.frames, "T"), (self.channels, CHANNELS))
        self._couple: str | None = None
        self._axes = ""
        self._borrowed: str | None = None
        for box, letters in self._letters:
            box.changed.connect(partial(self._on_tick, letters))

    def show_axes(self, axes: str) -> None:
        """Show the boxes that an image with these axes has a use for."""
        self._axes = axes.upper()
        for box, letters in self._letters:
            present = set(letters) & set(self._axes)
            box.native.setHidden(not present)
            with box.changed.blocked():
                box.value = bool(present & set(self.chosen))

    def read(self, axes: str | None) -> str | None:
        """Return the setting, without what a hidden box would add."""
        if self._couple is None or axes is None:
            return self._couple
        return "".join(letter for letter in self._couple if letter in axes)

    def write(self, couple: str | None) -> None:
        """Show the setting."""
        self._couple = couple
        self.show_chosen(None)
        self.show_axes(self._axes)

    def show_chosen(self, report: Report | None) -> None:
        """Say what a run borrowed from, if it was allowed to."""
        self._borrowed = None
        if report is None or not set(report.settings.coupled) & set(self._axes):
            self.found.say("" if report is None else coupling_hint(report) or "")
            return
        # The report of a split channel lacks the axis along which it borrowed.
        axes = "C" * ("C" in self._axes) + report.axes
        whole = replace(report, settings=replace(report.settings, axes=axes))
        self._borrowed = whole.coupled
        if used := " and ".join(_BORROWED[letter] for letter in self._borrowed):
            method = report.channels[0].borrowed_by
            how = f", by {method}" if method and "T" in self._borrowed else ""
            self.found.say(f"Used the {used}{how}.")
        else:
            self.found.say("Nothing was coupled, since it would not have helped.")

    @property
    def used(self) -> str:
        """The letters along which the last run borrowed, or else those ticked."""
        return self.chosen if self._borrowed is None else self._borrowed

    @property
    def chosen(self) -> str:
        """The letters that are ticked."""
        return USUALLY_COUPLED if self._couple is None else self._couple

    def _on_tick(self, letters: str, ticked: bool) -> None:
        kept = set(self.chosen) - set(letters)
        added = set(letters) & set(self._axes) if ticked else set()
        chosen = "".join(sorted(kept | added))
        self._couple = None if chosen == USUALLY_COUPLED else chosen
        self.show_chosen(None)
