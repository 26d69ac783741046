"""The files that are saved beside an image: its reports, and its gradients."""

import contextlib
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from ...files import ImageFile, split_name
from ...files.companions import COMPANION_ENDINGS, companion_files
from ...files.notices import notify
from ...files.report_file import with_bids_fields
from ...files.resumable.workspace import digest
from ...records.report import Report
from ...records.storage import FILES_KEY, json_text, load_report, read_json


class Beside(NamedTuple):
    """The text of each file to write, and the files of an earlier save to remove."""

    texts: dict[Path, str]
    stale: list[Path]


def _is_report(path: Path) -> bool:
    with contextlib.suppress(ValueError, OSError):
        return bool(load_report(path))
    return False


def _report_path(image: Path, tag: str, inputs: Collection[Path]) -> Path:
    """Return a place for an image's report, where only its own older one may lie."""
    usual = image.with_name(f"{split_name(image)[0]}{tag}.json")
    spare = image.with_name(f"{image.name}{tag}.json")
    for path in (spare,) if spare.exists() else (usual, spare):
        if not path.exists():
            return path
        if image.exists() and _is_report(path) and path.resolve() not in inputs:
            return path
    raise FileExistsError(f"{spare.name} is in the report's way. Choose another name.")


def _text_of(path: Path) -> str:
    return path.read_text("utf-8", errors="replace")


def _was_saved_with(report: Path, companion: Path) -> bool:
    """Whether a file is still as it was written beside an earlier report."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        noted = read_json(report)[FILES_KEY]["companions"][companion.name]
        return noted == digest(_text_of(companion))
    return False


def files_beside(
    image: Path,
    like: ImageFile,
    format: str | None,
    reports: dict[str, Report],
    inputs: Collection[Path],
    names: dict[str, Any],
) -> Beside:
    """Return what goes beside an image, given its reports by what they add to its name.

    Only what was saved with the image that is being replaced is replaced too, and none
    of the resolved `inputs`. The reports also get the `names` of what was read.

    Raises
    ------
    FileExistsError
        If any other file is in the way.
    """
    places = {tag: _report_path(image, tag, inputs) for tag in reports}
    earlier_report = next(iter(places.values()))
    companions = companion_files(like, image, format)
    texts = dict(companions)
    stale = []
    for ending in COMPANION_ENDINGS:
        path = image.with_name(split_name(image)[0] + ending)
        if not path.exists():
            continue
        ours = _was_saved_with(earlier_report, path) and path.resolve() not in inputs
        if path not in companions:
            if ours:
                stale.append(path)
            else:
                notify(f"{path.name} is left as it is, and may not fit this image.")
        elif _text_of(path) == companions[path]:
            del texts[path]
        elif not ours:
            raise FileExistsError(f"{path.name} exists. Choose another name.")
    digests = {path.name: digest(text) for path, text in companions.items()}
    note = {FILES_KEY: names | ({"companions": digests} if companions else {})}
    for tag, report in reports.items():
        texts[places[tag]] = json_text(with_bids_fields(report.to_dict() | note, like))
    return Beside(texts, stale)
