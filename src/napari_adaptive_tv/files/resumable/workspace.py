"""A hidden folder in which outputs grow, and from which they are moved when whole."""

import contextlib
import hashlib
import json
import os
import shutil
import threading
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import locket

from ...records.storage import read_json, write_json, write_text

# A run that was cancelled in this process may take a moment to let go.
_IN_USE: dict[Path, threading.Lock] = {}
# Begins the name of a move that has no new output, and only removes an old output.
_STALE = "stale-"


def digest(record: Any) -> str:
    """Return a short fingerprint of anything that JSON can hold."""
    text = json.dumps(record, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def remove(path: Path) -> None:
    """Delete a file or a folder, if there is one."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def refuse_existing(paths: list[Path], remedy: str) -> None:
    """Raise if anything lies at one of the paths."""
    for path in paths:
        if os.path.lexists(path):
            raise FileExistsError(f"{path} exists. {remedy}")


@dataclass(frozen=True)
class Workspace:
    """The unfinished work of the job whose report will be `report`.

    The report is moved into place last, so it vouches for its outputs.
    """

    report: Path

    @property
    def folder(self) -> Path:
        """Beside the report, so that moving an output out of it is atomic."""
        return self.report.with_name(f".{digest(self.report.name.casefold())}.partial")

    @property
    def temporary(self) -> Path:
        """The folder of the outputs, and of the record of their finished blocks."""
        return self.folder / "drafts"

    @property
    def scratch(self) -> Path:
        """The folder of copies that last only as long as the run."""
        return self.folder / "scratch"

    @property
    def _moves(self) -> Path:
        return self.folder / "moves"

    @property
    def is_publishing(self) -> bool:
        """Whether outputs are being moved into place, or were when a run was killed."""
        return self._moves.exists()

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the folder. After a failure it stays only if a rerun can use it."""
        with _IN_USE.setdefault(self.folder, threading.Lock()):
            yield from self._held()

    def _held(self) -> Iterator[None]:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise type(error)(
                f"The folder {self.report.parent} cannot be written to: "
                f"{error.strerror}."
            ) from error
        lock = locket.lock_file(self.folder / "lock", timeout=0)
        try:
            lock.acquire()
        except locket.LockError:
            raise OSError(f"Another run is writing {self.report}.") from None
        keep = False
        try:
            self._move_out()  # The last run may have been killed while at it.
            remove(self.scratch)
            self.scratch.mkdir()
            yield
        except BaseException:
            keep = self.is_publishing or any(self.temporary.glob("done/*"))
            raise
        finally:
            shutil.rmtree(self.scratch, ignore_errors=True)
            lock.release()
            if not keep:
                shutil.rmtree(self.folder, ignore_errors=True)

    def tidy(self) -> None:
        """Remove what a stopped run has left, if the folder can be written to."""
        if self.folder.exists():
            with contextlib.suppress(OSError), self.opened():
                pass

    def resume(self, job: Any) -> None:
        """Keep the temporary outputs if they belong to this very job, or start afresh.

        None stands for a job that cannot be taken up halfway.
        """
        stamp = self.temporary / digest(job)
        if job is None or not stamp.exists():
            remove(self.temporary)
            self.temporary.mkdir()
            stamp.touch()

    def drafted(self, texts: Mapping[Path, str]) -> dict[Path, Path]:
        """Write some text files into the temporary folder, and return their moves."""
        moves = {}
        for number, (place, text) in enumerate(texts.items()):
            new = self.temporary / f"text-{number}"
            write_text(text, new)
            moves[new] = place
        return moves

    def publish(
        self, outputs: dict[Path, Path], record: Any, stale: Collection[Path] = ()
    ) -> None:
        """Move each output to its place, remove what is `stale`, and add the report."""
        write_json(record, self.temporary / "report")
        self.move_out(outputs | {self.temporary / "report": self.report}, stale)

    def move_out(self, moves: dict[Path, Path], stale: Collection[Path] = ()) -> None:
        """Replace all the places by their outputs, in order, or none of them."""
        series = (file for new in moves for file in new.glob("*.dcm"))
        for new in filter(Path.is_file, [*moves, *series]):
            with new.open("r+b") as file:
                os.fsync(file.fileno())
        names = {f"{_STALE}{number}": path.name for number, path in enumerate(stale)}
        names |= {new.name: to.name for new, to in moves.items()}
        write_json(names, self._moves)
        self._move_out()

    def _move_out(self) -> None:
        if not self.is_publishing:
            return
        folder, names = self.temporary, read_json(self._moves)
        moves = [
            (folder / name, folder / f"old-{name}", self.report.with_name(to))
            for name, to in names.items()
        ]
        try:
            # The old ones step aside, the report first, and are kept until the end.
            for new, old, final in reversed(moves):
                due = new.exists() or new.name.startswith(_STALE)
                if due and os.path.lexists(final):
                    remove(old)
                    final.rename(old)
            for new, _, final in moves:
                if new.exists():
                    new.replace(final)
        except OSError:
            _put_back(moves)
            self._moves.unlink()
            raise
        self._moves.unlink()
        remove(self.temporary)


def _put_back(moves: list[tuple[Path, Path, Path]]) -> None:
    """Undo moves that could not all be made, as when a viewer holds an old file."""
    for new, old, final in moves:
        moved = not (new.exists() or new.name.startswith(_STALE))
        if moved and os.path.lexists(final):
            final.rename(new)
        if os.path.lexists(old):
            old.rename(final)
