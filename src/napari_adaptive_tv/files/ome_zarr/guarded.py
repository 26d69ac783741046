"""Reading a Zarr array so that a folder that is away does not pass for blank.

Zarr takes any chunk that it cannot find for one that holds only the fill value. This
module needs zarr, so import it only where there is a Zarr to read.
"""

from pathlib import Path
from typing import Any

import zarr
from zarr.storage import LocalStore

from ..watching import InputChangedError, Opened

# An array's metadata, in Zarr 3 and in Zarr 2.
_METADATA = ("zarr.json", ".zarray")


class GuardedStore(LocalStore):
    """The folder of one array, whose chunks may be absent only while it is there."""

    #: The array's metadata. None while that is being looked for.
    opened: Opened | None = None

    async def get(self, key: str, *arguments: Any, **options: Any) -> Any:
        """Return the bytes of a key, or None if it was never written."""
        found = await super().get(key, *arguments, **options)
        if found is None and self.opened is not None:
            self._check_present()
            # The folder may have come back just before that check.
            found = await super().get(key, *arguments, **options)
            self._check_present()
        return found

    def get_sync(self, key: str, **options: Any) -> Any:
        """Do the same for the versions of zarr that read without an event loop."""
        found = super().get_sync(key, **options)
        if found is None and self.opened is not None:
            self._check_present()
            found = super().get_sync(key, **options)
            self._check_present()
        return found

    def _check_present(self) -> None:
        if not any((self.root / name).exists() for name in _METADATA):
            raise InputChangedError.of(self.root)


def open_guarded(folder: Path) -> Any:
    """Open the Zarr array in a folder, for reading."""
    metadata = [folder / name for name in _METADATA if (folder / name).exists()]
    if not metadata:
        raise InputChangedError.of(folder)
    opened = Opened.of(metadata)
    store = GuardedStore(folder, read_only=True)
    array: Any = zarr.open_array(store, mode="r")
    array.store.opened = opened
    return array
