"""What a batch says about each input, one line at a time."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from ...files import ImageFile
from ...files.notices import collected_notices, notify
from ...noise import Noise, RicianNoise


class InTheWayError(FileExistsError):
    """An output exists, and may be replaced only on request."""


def explain(error: BaseException) -> str:
    """Return an error or a warning as one line."""
    text = " ".join(str(error).split())
    if isinstance(error, OSError) and error.strerror:
        text = ": ".join(str(part) for part in (error.strerror, error.filename) if part)
    elif not text or not isinstance(
        error, ValueError | TypeError | OSError | ImportError | MemoryError | Warning
    ):
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    return text


def check_noise_kind(image: ImageFile, noises: Sequence[Noise]) -> None:
    """Say if a magnitude MR image was taken to have another noise than Rician."""
    if image.magnitude_mr and not any(isinstance(it, RicianNoise) for it in noises):
        notify(
            "The file says that it is a magnitude MR image, but its noise was not "
            'taken as Rician, so dark regions stay too bright. Set noise="rician".'
        )


class Notice(NamedTuple):
    """What there is to say about one input.

    Attributes
    ----------
    label
        Names the input.
    text
        One line.
    path
        The denoised image, if the kind is "done" or "skipped".
    in_the_way
        Whether overwriting would cure the error.
    offer
        The option that a warning or a hint points to.
    """

    label: str
    kind: Literal["done", "skipped", "warning", "hint", "error"]
    text: str
    path: Path | None = None
    in_the_way: bool = False
    offer: Literal["recursive", "stack"] | None = None


class Tally:
    """Collects the faults of each input, so that the others can go on."""

    def __init__(self, notify: Callable[[Notice], object] | None) -> None:
        self.notices: list[Notice] = []
        self._notify = notify

    @property
    def failed(self) -> bool:
        """Whether there has been an error."""
        return any(notice.kind == "error" for notice in self.notices)

    def add(self, notice: Notice) -> None:
        """Keep a notice, and pass it on."""
        self.notices.append(notice)
        if self._notify:
            self._notify(notice)

    @contextlib.contextmanager
    def attempt(self, label: str) -> Iterator[None]:
        """Note the notices or the error of some work on an input."""
        with collected_notices() as texts:
            try:
                yield
            # The libraries meet a damaged file with every kind of exception.
            except Exception as error:
                in_the_way = isinstance(error, InTheWayError)
                self.add(Notice(label, "error", explain(error), None, in_the_way))
                return
        for text in texts:
            self.add(Notice(label, "warning", " ".join(text.split())))
