"""The libraries that only some formats need."""

import contextlib
import importlib
import struct
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

_quiet = ContextVar("quiet", default=False)


class _WhileQuiet(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _quiet.get()


class _QuietWarning(Warning, metaclass=_WhileQuiet):
    """As a filter's category: any warning inside `quietly`, and none outside it."""


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Ignore a library's warnings in this thread, and leave other threads theirs.

    `warnings.catch_warnings` would swap the filters of the whole process.
    """
    warnings.simplefilter("ignore", _QuietWarning)
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def need(module: str, purpose: str, note: str = "") -> Any:
    """Import a module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        raise ImportError(
            f"{purpose} needs {package}. Install it with: pip install {package}{note}"
        ) from error


def damaged(cause: object) -> ValueError:
    """Return the error for a file that is not whole."""
    return ValueError(f"The file is truncated or damaged: {cause}.")


@contextlib.contextmanager
def damage_explained() -> Iterator[None]:
    """Turn whatever a library raises on a file into a ValueError with the cause."""
    try:
        yield
    except (ValueError, OSError, ImportError, MemoryError):
        raise
    except NotImplementedError as error:
        raise ValueError(f"The file uses what cannot be read yet: {error}") from error
    except (EOFError, struct.error) as error:
        raise damaged(error) from error
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        raise ValueError(f"The file could not be read ({cause}).") from error
