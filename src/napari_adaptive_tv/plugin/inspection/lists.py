"""The list of methods and the table of the "Compare" widget."""

from typing import Any

from magicgui.widgets import CheckBox, Container
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QTableWidgetItem

from ...api.comparison import Comparison
from ...api.comparison.peers import PEERS
from ...api.comparison.running import DEFAULT_METHODS, label_of
from ...api.comparison.table import COLUMNS, is_missing
from ...models import MODELS
from ..shared.containers import RowTable


class MethodList(Container):
    """A tick box for every model and filter, named after it."""

    def __init__(self) -> None:
        entries = {
            name: (label_of(model()), (model.__doc__ or "").partition("\n")[0])
            for name, model in MODELS.items()
        } | {name: (peer.label, "From scikit-image.") for name, peer in PEERS.items()}
        boxes = [
            CheckBox(name=name, text=text, tooltip=tip, value=name in DEFAULT_METHODS)
            for name, (text, tip) in entries.items()
        ]
        super().__init__(widgets=boxes, labels=False, name="methods")
        self.margins = (6, 0, 0, 0)
        self.native.layout().setSpacing(0)

    def ticked(self) -> list[str]:
        """Return the names of the chosen methods."""
        return [box.name for box in self if box.value]


class _Cell(QTableWidgetItem):
    """Sorts by its value, where Qt would put "10" before "9"."""

    def __init__(self, text: str, value: Any, number: int) -> None:
        super().__init__(text)
        self.key, self.number = ((1, 0) if is_missing(value) else (0, value)), number
        if not isinstance(value, str):
            self.setTextAlignment(
                Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            )

    def __lt__(self, other: Any) -> bool:
        return self.key < other.key


class ResultTable(RowTable):
    """The measures of a comparison."""

    def __init__(self) -> None:
        super().__init__()
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setMinimumHeight(240)

    def show_comparison(self, comparison: Comparison) -> None:
        """Replace the contents."""
        table = comparison.table()
        self.setSortingEnabled(False)
        self.clear()
        self.setRowCount(len(table))
        self.setColumnCount(len(table[0]))
        for position, name in enumerate(table[0]):
            column = COLUMNS[name]
            title = QTableWidgetItem(column.title)
            title.setToolTip(column.help)
            self.setHorizontalHeaderItem(position, title)
            for number, record in enumerate(table):
                cell = _Cell(column.text(record[name]), record[name], number)
                self.setItem(number, position, cell)
        self.top.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.resizeColumnsToContents()
        self.resizeRowsToContents()

    def order(self) -> list[int]:
        """Return the numbers of the comparison's rows, as they are sorted now."""
        cells: list[Any] = [self.item(row, 0) for row in range(self.rowCount())]
        return [cell.number for cell in cells]

    def chosen(self) -> int | None:
        """Return the number of the comparison's row that is selected."""
        cells: list[Any] = self.selectedItems()
        return cells[0].number if cells else None
