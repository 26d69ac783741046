"""Noticing that an input is moved, deleted or rewritten while it is in use."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

#: What file managers leave in any folder that they show.
LITTER = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini|\.directory")


class InputChangedError(OSError):
    """What was read from an input cannot be trusted."""

    @classmethod
    def of(cls, path: Path) -> "InputChangedError":
        """Return the error for a file or a Zarr folder."""
        return cls(
            f"{path} was moved, deleted or changed while it was in use. Make sure "
            "that it is in place and complete, then open it and run again."
        )


def _version(path: Path) -> tuple[int, int] | None:
    """Return a file's size and time of writing, or None if there is no such file."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return None if path.is_dir() else (status.st_size, status.st_mtime_ns)


@dataclass(frozen=True)
class Opened:
    """The files of an array that is read on demand, as they were when it was opened.

    Its shape and layout were read then, and do not hold for a file written since.
    """

    versions: dict[Path, tuple[int, int] | None]

    @classmethod
    def of(cls, files: Iterable[Path]) -> "Opened":
        """Look at some files now."""
        return cls({file: _version(file) for file in files})

    def check(self) -> None:
        """Raise if one of the files is gone, or has been written again."""
        for file, version in self.versions.items():
            if _version(file) != version:
                raise InputChangedError.of(file)


class _Stamp(NamedTuple):
    """The state of a file, or of the files that lie directly in a folder.

    `times` are those of a folder, and show an entry that left and came back. They are
    None where a file manager writes too.
    """

    files: Any
    times: tuple[int, int] | None = None


def _status(path: Path) -> tuple[int, int, int]:
    # The last also shows a file that was moved back, or given its old date again.
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _stamps(path: Path) -> dict[str, _Stamp]:
    """Return the stamp of a file, or of each folder of a tree."""
    if not path.is_dir():
        return {"": _Stamp(_status(path))}
    stamps = {}
    for folder, _, names in os.walk(path):
        kept = sorted(name for name in names if not LITTER.fullmatch(name))
        # A Zarr can have millions of chunks, so only a hash is kept of them.
        files = hash(tuple((name, _status(Path(folder, name))) for name in kept))
        times = _status(Path(folder))[1:] if len(kept) == len(names) else None
        stamps[folder] = _Stamp(files, times)
    return stamps


def _is_same(before: _Stamp, now: _Stamp) -> bool:
    if before.times is None or now.times is None:
        return before.files == now.files
    return before == now


def _stamps_or_error(path: Path) -> dict[str, _Stamp]:
    try:
        return _stamps(path)
    except (FileNotFoundError, NotADirectoryError):
        raise InputChangedError.of(path) from None


def _check(states: dict[Path, dict[str, _Stamp]]) -> None:
    for path, before in states.items():
        now = _stamps_or_error(path)
        same_folders = now.keys() == before.keys()
        if not (same_folders and all(_is_same(before[it], now[it]) for it in now)):
            raise InputChangedError.of(path)


@contextlib.contextmanager
def unchanged(paths: Iterable[Path]) -> Iterator[None]:
    """Make sure that some files and folders stay as they are during a ``with`` block.

    Publish what the block has made only after it.

    Raises
    ------
    InputChangedError
        If one has changed. It takes the place of any other error of the block, as
        readers meet such a file with errors that do not name the cause.
    """
    states = {path: _stamps_or_error(path) for path in dict.fromkeys(paths)}
    try:
        yield
    except Exception:
        _check(states)
        raise
    _check(states)
