"""A batch's progress and notices on the terminal."""

import contextlib
import re
import shutil
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

from ..api.batch.notices import Notice, explain
from ..files.notices import is_collecting, notify

# The messages of the Python interface, in the command's terms.
_FLAGS = {
    r"\bmax_num_iter\b": "--max-num-iter",
    r"\bname the microscope\b": "pass --microscope",
    r"\b([Gg]ive) the voxel size\b": r"\1 --spacing",
    r"\bthe sheet_thickness\b": "--sheet-thickness",
    r"\bthe optics a voxel_size, or the layer or\b": "--spacing, or",
    r'tick "Replace hot pixels" or pass hot_pixels=.*"': "pass --hot-pixels replace",
    r"^series ": "--series ",
    r"^The output (?=needs|lies)": "-o ",
    r'\b(solver|noise)="([\w-]+)"': r"--\1 \2",
}
# How to take up what a notice offers.
_OFFERS = {
    "recursive": "Pass --recursive to take them.",
    "stack": "Pass --stack Z for a volume, or --stack T for a movie.",
}


class _Log:
    """Turns each drawing of a progress bar into a line."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)


def progress_bar(total: int, *, quiet: bool) -> Any:
    """Return a bar on a terminal, and elsewhere one that logs a line a minute."""
    columns, rows = shutil.get_terminal_size()  # Never zero, as tqdm's can be.
    options: dict[str, Any] = {"ncols": columns - 1, "nrows": rows}
    if not sys.stderr.isatty():
        options = {"file": _Log(), "mininterval": 60, "maxinterval": 120}
    return tqdm(
        total=total,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        disable=quiet or not total,
        miniters=0,
        smoothing=0,
        **options,
    )


def in_flags(text: str) -> str:
    """Return a message with the command's names for the arguments."""
    for pattern, flag in _FLAGS.items():
        text = re.sub(pattern, flag, text)
    return text


def print_fault(notice: Notice) -> None:
    """Print a hint, a warning or an error, above any progress bar."""
    text = in_flags(notice.text)
    if notice.in_the_way:
        text += " Pass --overwrite to replace it."
    if notice.offer:
        text += f" {_OFFERS[notice.offer]}"
    tqdm.write(f"{notice.label}: {notice.kind}: {text}", sys.stderr)


@contextlib.contextmanager
def warnings_in_one_line() -> Iterator[None]:
    """Print the libraries' warnings as ours are, with the input that they are about.

    This takes the warnings of the whole process, which only the command may do.
    """

    def show(message: Any, *_: Any) -> None:
        if is_collecting():
            notify(explain(message))
        else:
            tqdm.write(f"adaptive-tv: warning: {explain(message)}", sys.stderr)

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield
