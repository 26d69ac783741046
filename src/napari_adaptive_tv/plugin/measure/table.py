"""The table of regions on screen. It draws only the rows in view, of any number."""

import math
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, Qt
from qtpy.QtGui import QColor, QFont
from qtpy.QtWidgets import QTableView

from ..plain_text import plain
from .measurement import CHANGED, Measurement

# The title and the tooltip of each column. What tells most comes first, as a narrow
# dock hides the last.
_COLUMNS = {
    "label": ("#", "The label's value, or the shape's number from 1."),
    "frame": ("T", "The frame, from 0."),
    "channel": ("Channel", "The channel or layer."),
    "raw_mean": ("Raw", "The mean of the raw pixels, which is unbiased."),
    "raw_error": ("±", "The standard error of the raw mean."),
    "change_in_errors": (
        "Change",
        f"The denoised mean less the raw one, in errors; marked beyond ±{CHANGED:g}.",
    ),
    "denoised_mean": ("Denoised", "The mean of the denoised pixels."),
    "pixels": ("Pixels", "How many were measured, without masked ones and padding."),
}
# A translucent orange, which shows on the dark theme and on the light one.
_MARK = QColor(255, 140, 0, 110)
# In pixels: the room for about fifteen rows.
_LEAST_HEIGHT = 340
# In pixels: a long name must not push the numbers out of view.
_WIDEST_COLUMN = 76
# The rows from which the columns get their widths.
_ROWS_FOR_WIDTH = 50


def _columns_of(table: dict[str, Any]) -> list[str]:
    """Return the columns to show. A lone channel's name would push numbers aside."""
    names = [name for name in _COLUMNS if name in table]
    if "channel" in table and len(set(table["channel"])) == 1:
        names.remove("channel")
    return names


class _Rows(QAbstractTableModel):
    """A measurement for Qt. `order` has the measurement's row for each one shown."""

    def __init__(self, measurement: Measurement, parent: Any) -> None:
        super().__init__(parent)
        self._table = measurement.table
        self._changed = measurement.changed
        self._names = _columns_of(self._table)
        self.order = np.arange(len(self._changed))

    def rowCount(self, _parent: Any = None) -> int:
        return len(self.order)

    def columnCount(self, _parent: Any = None) -> int:
        return len(self._names)

    def headerData(self, section: int, orientation: Any, role: Any = None) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        title, tooltip = _COLUMNS[self._names[section]]
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip
        return title if role == Qt.ItemDataRole.DisplayRole else None

    def _text(self, name: str, row: int) -> str:
        value = self._table[name][row]
        if not isinstance(value, float):
            return str(value)
        if not math.isfinite(value):
            return "–"
        if name == "change_in_errors":
            return f"{value:+.1f}"
        error = self._table["raw_error"][row]
        if not 1e-5 < error < 1e6:
            return f"{value:.4g}"
        # Two digits of the error, and the means to the same place.
        decimals = max(1 - math.floor(math.log10(error)), 0)
        return f"{value:.{decimals}f}"

    def data(self, index: Any, role: Any = Qt.ItemDataRole.DisplayRole) -> Any:
        row = self.order[index.row()]
        name = self._names[index.column()]
        if role == Qt.ItemDataRole.DisplayRole:
            return self._text(name, row)
        if role == Qt.ItemDataRole.ToolTipRole:
            return plain(self._text(name, row))
        if role == Qt.ItemDataRole.BackgroundRole and self._changed[row]:
            return _MARK
        if role == Qt.ItemDataRole.FontRole and self._changed[row]:
            font = QFont()
            font.setBold(True)
            return font
        return None

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self.order = np.argsort(self._table[self._names[column]], kind="stable")
        if order == Qt.SortOrder.DescendingOrder:
            self.order = self.order[::-1]
        self.endResetModel()


class RegionTable(QTableView):
    """Shows a measurement. A click on a title sorts the rows."""

    def __init__(self) -> None:
        super().__init__()
        self._rows: _Rows | None = None
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        side: Any = self.verticalHeader()
        side.setDefaultSectionSize(self.fontMetrics().height() + 6)
        side.hide()
        top: Any = self.horizontalHeader()
        top.setResizeContentsPrecision(_ROWS_FOR_WIDTH)
        top.setMaximumSectionSize(_WIDEST_COLUMN)
        top.setHighlightSections(False)
        self.setSortingEnabled(True)

    def fill(self, measurement: Measurement | None) -> None:
        """Show a measurement, or nothing."""
        earlier = self._rows
        self._rows = None if measurement is None else _Rows(measurement, self)
        self.setModel(self._rows)
        if earlier is not None:
            earlier.deleteLater()
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.resizeColumnsToContents()

    def row_of(self, index: Any) -> int:
        """Return the measurement's row for a cell."""
        assert self._rows is not None
        return int(self._rows.order[index.row()])
