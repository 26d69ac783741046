"""What a batch reads, and so may never replace."""

import contextlib
import dataclasses
from collections.abc import Iterable
from pathlib import Path


def _identity(path: Path) -> tuple[int, int]:
    """Return what all names of a file share: its links, and its other spellings."""
    status = path.stat()
    return status.st_dev, status.st_ino


@dataclasses.dataclass(frozen=True)
class Protected:
    """The inputs and the folders that hold them. A look-up does not grow with them."""

    paths: frozenset[Path]
    by_identity: dict[tuple[int, int], Path]

    @classmethod
    def of(cls, inputs: Iterable[Path]) -> "Protected":
        """Look at the files and Zarr folders that are read."""
        resolved = {path.resolve() for path in inputs}
        folders = {folder for path in resolved for folder in path.parents}
        paths = frozenset(resolved | folders)
        by_identity = {}
        for path in paths:
            with contextlib.suppress(OSError):  # Its own job will say that it is gone.
                by_identity[_identity(path)] = path
        return cls(paths, by_identity)

    def __contains__(self, path: Path) -> bool:
        """Whether replacing a path would destroy an input."""
        if not path.exists():
            return False
        if path.resolve() in self.paths:
            return True
        read = self.by_identity.get(_identity(path))
        # The number of an input that was deleted since may go to another file.
        return read is not None and read.exists() and read.samefile(path)
