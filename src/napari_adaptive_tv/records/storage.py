"""Settings and reports as JSON files."""

import dataclasses
import json
import os
import uuid
from pathlib import Path
from typing import Any

from .report import FORMAT_VERSION, Report
from .settings import Settings

PathLike = str | os.PathLike[str]

#: The command line's addition to a report: what was read and what was written.
FILES_KEY = "files"
#: In a report that is also a BIDS sidecar, it lists the keys that are the sidecar's.
SIDECAR_KEY = "sidecar_fields"
_LARGEST_FILE = 2**26


def write_text(text: str, path: Path, overwrite: bool = True) -> None:
    """Write a text file, which appears whole or not at all."""
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Pass overwrite=True to replace it.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist.")
    new = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        new.write_text(text, encoding="utf-8", newline="")
        new.replace(path)
    finally:
        new.unlink(missing_ok=True)


def json_text(record: Any) -> str:
    """Return a record as the text of a JSON file."""
    return json.dumps(record, indent=2, default=float) + "\n"


def write_json(record: Any, path: Path, overwrite: bool = True) -> None:
    """Write a JSON file, which appears whole or not at all."""
    write_text(json_text(record), path, overwrite)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = {}
    for key, value in pairs:
        if key in record:
            raise ValueError(f"the key {key!r} stands twice; keep one.")
        record[key] = value
    return record


def read_json(path: Path) -> Any:
    """Read a JSON file in UTF-8, -16 or -32, with or without a byte-order mark."""
    if path.stat().st_size > _LARGEST_FILE:
        raise ValueError(f"{path} is too large to be a settings file.")
    try:
        return json.loads(path.read_bytes(), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cause = f"{error.msg} (line {error.lineno}, column {error.colno})."
    except UnicodeDecodeError:
        cause = "it is no text in UTF-8 or UTF-16."
    except (ValueError, RecursionError) as error:
        cause = str(error)
    raise ValueError(f"{path} is not a valid JSON settings file: {cause}")


def save_settings(
    settings: Settings | Report, path: PathLike, *, overwrite: bool = False
) -> None:
    """Save settings, or the report of a run, as a JSON file.

    Parameters
    ----------
    settings : Settings or Report
        A report holds its run's settings, and the noise parameters as well.
    path : path-like
    overwrite : bool, optional
        Whether to replace a file that exists.

    Raises
    ------
    FileExistsError
        If the file exists and `overwrite` is not set.

    Examples
    --------
    >>> import napari_adaptive_tv as atv
    >>> atv.save_settings(atv.Settings("tgv"), "tgv.json", overwrite=True)
    """
    if isinstance(settings, Report):
        record = settings.to_dict()
    elif isinstance(settings, Settings):
        record = {"format_version": FORMAT_VERSION, "settings": settings.to_dict()}
    else:
        raise TypeError(
            f"settings must be Settings or a Report, such as result.report, not "
            f"{type(settings).__name__}."
        )
    write_json(record, Path(path), overwrite)


def _without_sidecar(record: dict[str, Any]) -> dict[str, Any]:
    """Return our part of a file that may be a BIDS sidecar too."""
    listed = record.get(SIDECAR_KEY)
    if not isinstance(listed, list):
        return record
    # BIDS tools add fields later, such as IntendedFor. Theirs begin with a capital.
    return {
        key: value
        for key, value in record.items()
        if not (key == SIDECAR_KEY or key in listed or key[:1].isupper())
    }


def _load(path: PathLike) -> Report:
    """Return a file as a report, without channels if it holds only settings."""
    record = read_json(Path(path))
    if isinstance(record, dict):
        record = _without_sidecar(record)
        record.pop(FILES_KEY, None)
    try:
        return Report.from_dict(record)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from error


def load_report(path: PathLike) -> Report:
    """Load the report of a run.

    Parameters
    ----------
    path : path-like
        A file from `save_settings`, `denoise_to_zarr` or the command line.

    Returns
    -------
    Report

    Raises
    ------
    ValueError
        If the file is malformed, of a newer format, or holds only settings.

    Examples
    --------
    >>> import napari_adaptive_tv as atv, skimage.data
    >>> report = atv.denoise(skimage.data.coins()).report
    >>> atv.save_settings(report, "run.json", overwrite=True)
    >>> atv.load_report("run.json") == report
    True
    """
    report = _load(path)
    if not report.channels:
        raise ValueError(f"{path} holds settings, but no report. Use load_settings.")
    return report


def load_settings(path: PathLike, *, recorded_noise: bool = False) -> Settings:
    """Load saved settings, or those of a saved report.

    Parameters
    ----------
    path : path-like
    recorded_noise : bool, optional
        Use the noise parameters that the run found. By default, noise that was
        estimated then is estimated again.

    Returns
    -------
    Settings

    Raises
    ------
    ValueError
        If the file is malformed, of a newer format, or has an unknown key.

    Examples
    --------
    >>> import napari_adaptive_tv as atv
    >>> atv.save_settings(atv.Settings("tgv"), "tgv.json", overwrite=True)
    >>> atv.load_settings("tgv.json").model.name
    'tgv'
    """
    report = _load(path)
    if not recorded_noise or not isinstance(report.settings.noise, str):
        return report.settings
    if not report.channels:
        raise ValueError(
            f"{path} has no recorded noise parameters. Save the settings after a run, "
            "or let the noise be estimated."
        )
    return dataclasses.replace(report.settings, noise=report.noise)
