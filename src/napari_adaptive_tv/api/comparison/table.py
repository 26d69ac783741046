"""What a comparison returns: its rows, as objects, text and CSV."""

import csv
import io
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ...noise import Noise
from ...numerics.array_types import Array
from ...records.report import Report
from ...records.storage import write_text

# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True, eq=False, kw_only=True)
class Row:
    """One result and its measures. A measure that is not defined for it is NaN.

    Attributes
    ----------
    name : str
        The method, with the strength if several were asked for.
    strength : float
    denoised : ndarray
    report : Report or None
        Its `settings` repeat the run. None for scikit-image's filters.
    seconds : float
        Time of the solve, without estimating the noise or compiling.
    steps : int or None
        None for scikit-image's filters.
    residual_level : float
        RMS of the residual over that of the noise. Above 1, signal was removed.
    whiteness : float
        Of the residual: 1 for white noise, and less if it holds structure.
    risk : float
        An estimate of the mean squared error, in the image's units squared.
    psnr, snr, ssim, ms_ssim, fsim, mean_error : float or None
        Against the reference; None without one.
    """

    name: str
    strength: float
    denoised: Array = field(repr=False)
    report: Report | None = field(repr=False)
    seconds: float
    steps: int | None
    residual_level: float
    whiteness: float
    risk: float
    psnr: float | None = None
    snr: float | None = None
    ssim: float | None = None
    ms_ssim: float | None = None
    fsim: float | None = None
    mean_error: float | None = None


class Column(NamedTuple):
    """How a field of the rows is shown."""

    title: str
    format: str
    help: str

    def text(self, value: Any) -> str:
        """Return a value for reading, or a dash if there is none."""
        return "–" if is_missing(value) else format(value, self.format)


COLUMNS = {
    "name": Column("Method", "", "The model or filter."),
    "psnr": Column(
        "PSNR", ".2f", "Peak signal-to-noise ratio in dB. Higher is better."
    ),
    "risk": Column(
        "Risk",
        ".4g",
        "Mean squared error, estimated without a reference. Lower is better.",
    ),
    "residual_level": Column(
        "Residual",
        ".2f",
        "What was removed, relative to the noise. Above 1, signal went with it.",
    ),
    "whiteness": Column(
        "Whiteness", ".3f", "1 if what was removed is white noise; structure lowers it."
    ),
    "snr": Column("SNR", ".2f", "The reference's variance over the error's, in dB."),
    "ssim": Column("SSIM", ".4f", "Structural similarity. 1 is best."),
    "ms_ssim": Column("MS-SSIM", ".4f", "SSIM over five scales, from 161 pixels."),
    "fsim": Column("FSIM", ".4f", "Feature similarity. 1 is best."),
    "mean_error": Column("Mean error", ".4g", "Mean absolute error."),
    "strength": Column("Strength", "g", "Larger is smoother."),
    "seconds": Column("Seconds", ".3f", "Time of the solve alone."),
    "steps": Column("Steps", "d", "Steps of the solver."),
}


def is_missing(value: Any) -> bool:
    """Whether a row has no value in a column."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return "" if is_missing(value) else value


@dataclass(frozen=True, eq=False)
class Comparison:
    """The outcome of `compare`. Printing it gives the table.

    Attributes
    ----------
    rows : tuple of Row
        Each method at each strength, in the order asked for.
    noise : Noise or tuple of Noise
        The parameters that the measures rest on, as `estimate_noise` gives them.
    """

    rows: tuple[Row, ...]
    noise: Noise | tuple[Noise, ...]

    def table(self) -> list[dict[str, Any]]:
        """Return each row's name and numbers, as ``pandas.DataFrame`` takes them."""
        first = vars(self.rows[0])
        names = [name for name in COLUMNS if name == "steps" or first[name] is not None]
        return [{name: getattr(row, name) for name in names} for row in self.rows]

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the table in UTF-8, with all digits.

        Parameters
        ----------
        path : path
        overwrite : bool, optional
            Replace an existing file. Otherwise that is a `FileExistsError`.
        """
        table, text = self.table(), io.StringIO()
        rows = (map(_cell, record.values()) for record in table)
        csv.writer(text, lineterminator="\n").writerows([table[0], *rows])
        write_text(text.getvalue(), Path(path), overwrite)

    def __str__(self) -> str:
        table, columns = self.table(), []
        for name in table[0]:
            column = COLUMNS[name]
            cells = [column.title, *(column.text(record[name]) for record in table)]
            align = str.ljust if name == "name" else str.rjust
            columns.append([align(cell, max(map(len, cells))) for cell in cells])
        return "\n".join(map("  ".join, zip(*columns, strict=True)))
