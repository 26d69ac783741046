"""What readers and writers have to say about a file, handed on as values.

Python's warning filters belong to the whole process, so a thread that records warnings
also takes those of every other thread. A collector here belongs to one piece of work.
"""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_collector: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notify(text: str) -> None:
    """Hand a notice to whoever collects them, or else raise it as a warning.

    Parameters
    ----------
    text : str
        Whole sentences, for the user.
    """
    notices = _collector.get()
    if notices is None:
        warnings.warn(text, stacklevel=3)
    elif text not in notices:
        notices.append(text)


def is_collecting() -> bool:
    """Whether the work of this thread has a collector."""
    return _collector.get() is not None


@contextlib.contextmanager
def collected_notices() -> Iterator[list[str]]:
    """Collect the notices of the work inside a ``with`` block, each once.

    The innermost block takes a notice, and only from its own thread. Work that is
    handed to another thread or process collects its own, and returns them. A generator
    must not yield inside the block, or it would take its caller's notices too.

    Yields
    ------
    list of str
        It grows as the notices come, and stays valid after the block.
    """
    notices: list[str] = []
    token = _collector.set(notices)
    try:
        yield notices
    finally:
        _collector.reset(token)
