"""The table of a folder run: each file, its state and what was said about it."""

from dataclasses import dataclass, field
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHeaderView, QTableWidgetItem

from ...api.batch.notices import Notice
from ..plain_text import plain
from ..shared.containers import Note, RowTable

IN_THE_WAY = "in the way"
_STATES = {"done": "denoised", "skipped": "done earlier", "error": "failed"}
_HEIGHT = 130


@dataclass
class _FileState:
    state: str = ""
    remarks: list[str] = field(default_factory=list)


class FolderTable(RowTable):
    """`details` has the whole text of the selected row."""

    def __init__(self) -> None:
        super().__init__(3)
        self.details = Note(name="failures")
        self._rows: dict[str, _FileState] = {}
        self.setHorizontalHeaderLabels(["File", "State", "Warnings"])
        self.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.setWordWrap(False)
        self.setFixedHeight(_HEIGHT)
        self.top.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.top.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.itemSelectionChanged.connect(self._show_details)

    def labels(self, state: str) -> list[str]:
        """Return the files that are in some state."""
        return [label for label, row in self._rows.items() if row.state == state]

    def summary(self) -> str:
        """Count the files in each state."""
        states = (*_STATES.values(), IN_THE_WAY)
        counts = (f"{n} {state}" for state in states if (n := len(self.labels(state))))
        return ", ".join(counts) or "no images"

    def forget(self) -> None:
        """Empty the table."""
        self.setRowCount(0)
        self._rows.clear()
        self.details.say("")

    def add(self, notice: Notice) -> None:
        """Enter a notice in its file's row. The first failure or remark is selected."""
        row = self._rows.setdefault(notice.label, _FileState())
        if notice.kind in ("warning", "hint"):
            row.remarks.append(notice.text)
        elif notice.kind == "error":
            row.state = IN_THE_WAY if notice.in_the_way else _STATES["error"]
            row.remarks = [notice.text]
        elif (row.state, notice.kind) != (_STATES["done"], "skipped"):
            row.state, row.remarks = _STATES[notice.kind], []
        self.setRowCount(len(self._rows))
        number, count = [*self._rows].index(notice.label), len(row.remarks)
        # A remark on a folder is about some of the things in it.
        state = row.state or (
            "some left out" if Path(notice.label).is_dir() else "left out"
        )
        texts = (notice.label, state, f"⚠ {count}" if count else "")
        for column, text in enumerate(texts):
            cell = QTableWidgetItem(text)
            cell.setToolTip(plain("\n".join([notice.label, *row.remarks])))
            self.setItem(number, column, cell)
        first_failure = self.labels(_STATES["error"]) == [notice.label]
        if first_failure or (count and not self.selectedItems()):
            self.selectRow(number)
        self._show_details()

    def _show_details(self) -> None:
        lines = []
        for cell in self.selectedItems()[:1]:
            label, row = [*self._rows.items()][cell.row()]
            lines = [f"{label}: {remark}" for remark in row.remarks]
        self.details.say("\n".join(lines))
