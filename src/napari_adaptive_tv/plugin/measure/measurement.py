"""Measuring the layers of an image in the background, and saving the table."""

import csv
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...api.measuring import COLUMNS, Denoised, Table, frames_of, measured
from ...api.results import is_sum, skipped_pixels
from ...numerics.array_types import Array, Region
from ...numerics.regions import origin_of
from ...pipeline.control import Control, Share
from ...pipeline.image.geometry import Geometry, geometry_for
from ...pipeline.image.source import fetch
from ...records.storage import write_text
from ..layers.channels import names_within
from ..layers.pixels import pixels_of
from ..layers.task import source_of
from .pairs import Pair

#: In errors: noise alone takes a region's change beyond this in under 5% of regions.
CHANGED = 2.0
# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return "" if math.isnan(value) else value


@dataclass(frozen=True)
class Measurement:
    """A table of regions, whose channels have names, and where the regions lie.

    Attributes
    ----------
    labels
        With all axes of the image, whose `geometry` this is. An axis of length 1 stands
        for all of the image's places along it.
    """

    table: Table
    labels: Array
    geometry: Geometry

    @property
    def changed(self) -> Array:
        """For each row, whether denoising moved the mean more than noise explains."""
        return np.abs(self.table["change_in_errors"]) > CHANGED

    def extent_of(self, row: int) -> tuple[Array, Array, Array]:
        """Return the indices of a row's region: least, greatest, and one within it."""
        frame = int(self.table["frame"][row]) if "frame" in self.table else 0
        region = frames_of(self.geometry, int(self.table["within"][row]))[frame]
        spans = zip(region, self.labels.shape, strict=True)
        own = tuple(span if side > 1 else slice(0, 1) for span, side in spans)
        places = np.argwhere(fetch(self.labels, own) == self.table["label"][row])
        places += origin_of(region)
        return places.min(axis=0), places.max(axis=0), places[len(places) // 2]

    @property
    def columns(self) -> Table:
        """The columns that a user sees."""
        return {name: it for name, it in self.table.items() if name != "within"}

    def to_csv(self, path: Path, overwrite: bool) -> None:
        """Save the table in UTF-8, with all digits, and names that stay text."""
        text = io.StringIO()
        # With this line end, a name that holds either of its characters is quoted.
        writer = csv.writer(text, lineterminator="\r\n")
        writer.writerow(self.columns)
        rows = zip(*(column.tolist() for column in self.columns.values()), strict=True)
        writer.writerows(map(_cell, row) for row in rows)
        write_text(text.getvalue().replace("\r\n", "\n"), path, overwrite)


class _LayerMeasurer:
    """Reads what it needs of a pair when it is made. Any thread may then call it."""

    def __init__(self, pair: Pair) -> None:
        source = source_of(pair.raw, None, None)
        self._denoised = pixels_of(pair.denoised)
        self._report = pair.report
        if {tuple(source.image.shape), tuple(self._denoised.shape)} != {
            pair.report.shape
        }:
            raise ValueError(
                f"{pair.denoised.name!r} has the shape {tuple(self._denoised.shape)}, "
                f"and so does not cover {pair.raw.name!r}, which has "
                f"{tuple(source.image.shape)}. Denoise the whole image first."
            )
        self._source = source
        self._outputs = {name: pixels_of(it) for name, it in pair.outputs.items()}
        self._raw_name = pair.raw.name
        count = len(pair.report.channels)
        self._names = names_within(pair.raw, count) if count > 1 else [pair.name]

    def _read(self, region: Region) -> Denoised:
        """Return a region of the result, checked as far as its layers allow."""
        denoised = fetch(self._denoised, region)
        if "residual" not in self._outputs:
            return Denoised(denoised)
        residual = fetch(self._outputs["residual"], region)
        raw = fetch(self._source.image, region)
        if self._report.settings.psf is None and not is_sum(raw, denoised, residual):
            raise ValueError(
                f"{self._raw_name!r} or its result has changed since it was denoised. "
                "Denoise it again."
            )
        if "edges" not in self._outputs:
            return Denoised(denoised)
        edges = fetch(self._outputs["edges"], region)
        return Denoised(denoised, skipped_pixels(residual, edges))

    def __call__(self, labels: Array, control: Control) -> Table:
        table = measured(self._source, self._report, self._read, labels, control)
        # The number of a row's channel within its layer.
        table["within"] = table.get("channel", np.zeros_like(table["label"]))
        table["channel"] = np.array(self._names, object)[table["within"]]
        return table


def measuring(
    pairs: Sequence[Pair], labels_of: Callable[[], Array]
) -> Callable[[Control], Measurement]:
    """Return the work that measures the layers of one image, or refuse them."""
    measurers = [_LayerMeasurer(pair) for pair in pairs]
    report = pairs[0].report
    if any(pair.report.axes != report.axes for pair in pairs):
        raise ValueError(
            "The channels were denoised with different axes. Denoise them together."
        )

    def work(control: Control) -> Measurement:
        labels = labels_of()
        tables = [it(labels, Share(control, 1 / len(pairs), 1)) for it in measurers]
        names = [name for name in (*COLUMNS, "within") if name in tables[0]]
        joint = {name: np.concatenate([it[name] for it in tables]) for name in names}
        if not len(joint["label"]):
            raise ValueError(
                "There is no region on the image. Paint or draw one first."
            )
        order = np.lexsort([joint[it] for it in ("frame", "label") if it in joint])
        table = {name: column[order] for name, column in joint.items()}
        return Measurement(table, labels, geometry_for(report.shape, report.settings))

    return work
