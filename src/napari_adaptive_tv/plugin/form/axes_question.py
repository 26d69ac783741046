"""Asking what the planes of an image are, where that was guessed."""

from collections.abc import Callable
from functools import partial

from ..shared.containers import Alert, button, group, row


class AxesQuestion:
    """An alert with two buttons, which shows while a Z axis is only a guess.

    Parameters
    ----------
    answer
        Is given the corrected axes, or the same ones if they were right.
    """

    def __init__(self, answer: Callable[[str], None]) -> None:
        self._answer = answer
        self._axes = ""
        self.note = Alert(name="axes_question")
        self.as_depth = button(
            "as_depth",
            "A Z stack",
            "Smooth the planes together, as a volume.",
            partial(self._on_answer, "Z"),
        )
        self.as_time = button(
            "as_time",
            "A movie",
            "Keep the frames apart. Smoothed as a volume, an event would leak into "
            "the frames before it.",
            partial(self._on_answer, "T"),
        )
        self.box = group([self.note, row(self.as_depth, self.as_time)], labels=False)
        self.ask("", 0)

    def ask(self, axes: str, planes: int) -> None:
        """Ask about the planes along Z of some axes, or hide if there are none."""
        self._axes = axes
        self.box.native.setHidden(planes < 2)
        self.note.say(f"The {planes} planes were guessed to be a Z stack. They are:")

    def _on_answer(self, letter: str) -> None:
        self._answer(self._axes.replace("Z", letter))
