"""The offer to take numbered files as one volume or one movie."""

from collections.abc import Callable

from magicgui.widgets import Container

from ..shared.containers import Note, button, row


class StackOffer(Container):
    """A sentence and two buttons, which take no room until there is an offer."""

    def __init__(self) -> None:
        self._take: Callable[[str], None] | None = None
        self.sentence = Note(name="sentence")
        self.volume = button(
            "stack_z",
            "Stack as a volume",
            "Take the files, in the order of their numbers, as planes along Z.",
            lambda: self._accept("Z"),
        )
        self.movie = button(
            "stack_t",
            "Stack as a movie",
            "Take the files, in the order of their numbers, as time points.",
            lambda: self._accept("T"),
        )
        parts = [self.sentence, row(self.volume, self.movie)]
        super().__init__(widgets=parts, labels=False, name="stack_offer")
        self.margins = (0, 0, 0, 0)
        self.hide()

    def make(self, sentence: str, take: Callable[[str], None]) -> None:
        """Show the offer. `take` gets the letter of the axis that is chosen."""
        self._take = take
        self.sentence.say(sentence)
        self.show()

    def withdraw(self) -> None:
        """Hide the offer."""
        self._take = None
        self.hide()

    def _accept(self, axis: str) -> None:
        take = self._take
        self.withdraw()
        if take:
            take(axis)
