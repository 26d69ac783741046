"""Finding the images that the arguments mean."""

import contextlib
import glob
import os
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

from ...files import StoredImage, list_images
from ...files.reading import NoImageError
from ...files.stacking import can_stack, looks_like_planes, stacked
from ...validation import some_of
from .folders import is_plain_folder, subfolders
from .inputs import Input, distinct, picked
from .notices import Notice, Tally
from .record import earlier_outputs


def _expanded(pattern: Path) -> list[Path]:
    """Expand wildcards, as the shell of Windows does not. Names that exist are none."""
    matches = [Path()]
    for part in pattern.parts:
        matches = [match for folder in matches for match in _children(folder, part)]
    return matches or [pattern]


def _children(folder: Path, part: str) -> list[Path]:
    if os.path.lexists(folder / part):
        return [folder / part]
    wild = glob.glob(part, root_dir=folder)  # noqa: PTH207 - it leaves out hidden files
    return [folder / name for name in sorted(wild)]


def _sequences(inputs: list[Input]) -> list[list[Input]]:
    """Group what could be stacked: a folder's files, or one scene of each of them."""
    groups = defaultdict(list)
    for item in inputs:
        image = item.image
        key = (image.path.parent, image.name) if can_stack(image) else image
        groups[key].append(item)
    return list(groups.values())


def _folder_label(item: Input) -> str:
    """Return the folder of an input's file, as the arguments have named it."""
    return str(Path(item.label.removesuffix(f" [{item.image.name}]")).parent)


def _stack_of(group: list[Input], axis: str) -> Input:
    if len(group) == 1:
        return group[0]
    image = stacked([item.image for item in group], axis)
    return Input.of(image, Path(_folder_label(group[0])), group[0].subfolder)


def _hint_at_stacking(inputs: list[Input], tally: Tally) -> None:
    for group in _sequences(inputs):
        if looks_like_planes([item.image for item in group]):
            text = (
                f"Its {len(group)} numbered files may be the planes of one image, "
                "which is denoised better as a whole."
            )
            tally.add(Notice(_folder_label(group[0]), "hint", text, offer="stack"))
            return  # Once is enough for a tree of like folders.


class _Search:
    """Collects the images in some files and folders."""

    def __init__(self, tally: Tally, output: Path | None, recursive: bool) -> None:
        self._tally = tally
        self._output = output
        self._recursive = recursive
        self._in_sets: set[Path] = set()
        self._outputs = earlier_outputs(output, recursive) if output else set()
        self.found: dict[StoredImage, Input] = {}

    def without_outputs(self, paths: list[Path]) -> list[Path]:
        """Leave out earlier outputs, unless nothing else is named."""
        outputs = [path for path in paths if path.resolve() in self._outputs]
        if len(outputs) in (0, len(paths)):
            return paths
        others = f", as are {len(outputs) - 1} more" * (len(outputs) > 1)
        self._warn(outputs[0], f"Left out as an output{others}.")
        return [path for path in paths if path.resolve() not in self._outputs]

    def add(self, path: Path) -> None:
        """Take the images that an argument stands for."""
        if path.absolute() in self._in_sets:
            return
        if is_plain_folder(path):
            self._add_folder(path)
            return
        with self._tally.attempt(str(path)):
            images = self._list(path, Path(), ())
            if path.is_file():  # Listing a set anew for each member would be slow.
                self._in_sets.update(file for image in images for file in image.files)

    def _add_folder(self, folder: Path) -> None:
        if self._recursive:
            if not self._add_tree(folder, Path()):
                text = "Neither the folder nor its subfolders hold an image."
                self._tally.add(Notice(str(folder), "error", text))
            return
        below: list[Path] = []
        with self._tally.attempt(str(folder)):
            below = subfolders(folder, self._outputs)
            self._list(folder, Path(), self._no_inputs(folder, below))
        if names := [path.name for path in below if path.resolve() != self._output]:
            text = f"Subfolders are left out: {some_of(names, 3).rstrip('.')}."
            self._tally.add(Notice(str(folder), "warning", text, offer="recursive"))

    def _add_tree(self, folder: Path, subfolder: Path) -> int:
        """Take the images in a folder and below it, and return how many there are."""
        below: list[Path] = []
        count = 0
        with self._tally.attempt(str(folder)), contextlib.suppress(NoImageError):
            below = subfolders(folder, self._outputs)
            count = len(self._list(folder, subfolder, self._no_inputs(folder, below)))
        for path in below:
            if path.is_symlink():  # It could lead in a circle, or out of the tree.
                self._warn(path, "Left out as a link. Name it as an input to take it.")
            else:
                count += self._add_tree(path, subfolder / path.name)
        return count

    def _no_inputs(self, folder: Path, below: list[Path]) -> set[Path]:
        """Return a folder's subfolders and earlier outputs, resolved."""
        entries = {path.resolve() for path in folder.iterdir()}
        return (entries & self._outputs) | {path.resolve() for path in below}

    def _list(
        self, path: Path, subfolder: Path, leave_out: Collection[Path]
    ) -> list[StoredImage]:
        images = list_images(path, leave_out=leave_out)
        for image in images:
            self.found[image] = Input.of(image, path, subfolder)
        return images

    def _warn(self, path: Path, text: str) -> None:
        self._tally.add(Notice(str(path), "warning", text))


def find_inputs(
    patterns: Sequence[Path],
    tally: Tally,
    series: Sequence[str] = (),
    *,
    output: Path | None = None,
    recursive: bool = False,
    stack: str | None = None,
) -> list[Input]:
    """Return each image once.

    What was written to the resolved folder `output` counts only if nothing else is
    named. The other options are the command's flags.
    """
    search = _Search(tally, output, recursive)
    paths = [match for pattern in patterns for match in _expanded(pattern)]
    for path in search.without_outputs(paths):
        search.add(path)
    inputs = list(search.found.values())
    if stack:
        inputs = [_stack_of(group, stack) for group in _sequences(inputs)]
    else:
        _hint_at_stacking(inputs, tally)
    # Names are settled first, so that they do not depend on which are picked.
    return picked(distinct(inputs), series)
