"""The subfolders of an input, as far as they are no images themselves."""

from collections.abc import Collection, Iterator
from pathlib import Path

from ...files.ome_zarr.reading import is_zarr


def is_plain_folder(path: Path) -> bool:
    """Whether a path is a folder of images, and not one Zarr image or plate."""
    if not path.is_dir() or path.name.lower().endswith(".zarr"):
        return False
    return not is_zarr(path)


def subfolders(folder: Path, leave_out: Collection[Path] = ()) -> list[Path]:
    """Return the visible plain folders in one, less the resolved `leave_out`."""
    visible = (path for path in folder.iterdir() if not path.name.startswith("."))
    plain = filter(is_plain_folder, visible)
    return sorted(path for path in plain if path.resolve() not in leave_out)


def tree(folder: Path) -> Iterator[Path]:
    """Yield a folder and all below it that can be opened, without following links."""
    yield folder
    try:
        below = subfolders(folder)
    except OSError:
        return
    for subfolder in below:
        if not subfolder.is_symlink():
            yield from tree(subfolder)
