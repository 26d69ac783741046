"""The "Compare" widget."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from ...api.comparison import Comparison, compare
from ...numerics.array_types import Region
from ...pipeline.control import Progress
from ..background.worker import Work
from ..denoise.opening import open_with_settings
from ..layers.pixels import pixels_of
from ..layers.provenance import made_from
from ..layers.reading import spacing_of
from ..shared.boxes import Box, layer_box
from ..shared.containers import Fold, button, group, holding, row
from ..shared.coupling_boxes import CouplingBoxes
from ..shared.inputs import NumberField
from ..shared.scope import Scope
from .base import InspectionWidget
from .compared_layers import ComparedLayers
from .lists import MethodList, ResultTable

GRID, ALONE = "Grid", "One at a time"


class CompareWidget(InspectionWidget):
    """Runs several denoisers, and shows their layers and a table of measures."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.coupling = CouplingBoxes()
        self.axes.changed.connect(self.show_axes)
        self.reference = layer_box(
            self.viewer,
            Image,
            nothing="none",
            name="reference",
            label="Reference",
            tooltip="A clean image of the same shape and units. It adds PSNR, SSIM "
            "and other measures to the table.",
        )
        self.strengths = NumberField(
            name="strengths",
            label="Strengths",
            value="1",
            tooltip="One or several, such as 0.5 1 2. Each method is run at each.",
        )
        self.data_range = NumberField(
            name="data_range",
            label="Data range",
            tooltip="The peak for PSNR and SSIM, such as 255. By default the "
            "reference's maximum minus its minimum.",
        )
        self.view = Box(
            choices=[GRID, ALONE],
            name="view",
            label="Show",
            tooltip="Show the results side by side, or the selected row's alone.",
        )
        self.save = button("save", "Save CSV…", "Save the table.", self._save)
        self.send = button(
            "send",
            "Send to widget",
            "Open the selected row's model, with the settings of that row. "
            "scikit-image's filters have no widget.",
            self._send,
        )
        self.methods, self.table = MethodList(), ResultTable()
        self.scope = Scope(self.viewer)
        self.comparison: Comparison | None = None
        self.layers: ComparedLayers | None = None
        options = [self.noise, self.axes, self.data_range]
        options += [self.scope.time_points, self.scope.rectangle]
        self._methods = Fold("Methods", self.methods)
        self._results = group([group([self.view]), holding(self.table)], labels=False)
        self.arrange(
            group([self.image, self.reference, self.strengths]),
            *self.coupling.boxes,
            self._methods,
            Fold("Options", group(options)),
            self._results,
            buttons=[row(self.save, self.send)],
        )
        self._methods.unfold()
        self._results.hide()
        self.save.enabled = False
        self._update_send()
        self.view.changed.connect(self._show_view, max_args=0)
        self.table.itemSelectionChanged.connect(self._on_row_selected)

    def on_image_chosen(self) -> None:
        """Take as the reference the layer to which "Add noise" added the noise."""
        super().on_image_chosen()
        truth = self.image.value and made_from(self.image.value, "noisy")
        self.reference.reset_choices()
        if truth is not None and truth in self.reference.choices:
            self.reference.value = truth

    def prepare(self) -> tuple[Work, Callable[[Comparison], None]]:
        """Return the comparison that the fields describe."""
        source, reference = self.source(), self.reference.value
        if not (methods := self.methods.ticked()):
            self._methods.unfold()
            raise ValueError("No method is chosen: tick at least one.")
        pixels, axes = pixels_of(source), self.axes_for(source)
        clean = reference and pixels_of(reference)
        if reference is source:
            raise ValueError("The reference is the image itself. Choose a clean one.")
        if reference and clean.shape != pixels.shape:
            raise ValueError(
                f"The reference {reference.name!r} has the shape {clean.shape}, and "
                f"needs that of the image, {pixels.shape}."
            )
        region = self.scope.region(source, axes)
        options = {
            "strengths": self.strengths.numbers() or 1.0,
            "data_range": self.data_range.read() if reference else None,
            "noise": self.noise.value,
            "axes": axes,
            "couple": self.coupling.read(axes),
            "spacing": spacing_of(source, axes),
        }

        def work(progress: Progress) -> Comparison:
            truth = None if clean is None else _part(clean, region)
            image = _part(pixels, region)
            return compare(
                image, methods, reference=truth, progress=progress, **options
            )

        return work, lambda outcome: self._show(outcome, source, reference, region)

    def show_axes(self, *_: Any) -> None:
        """Show the boxes that the axes have a use for, too."""
        super().show_axes()
        if not self._destroyed:
            layer = self.image.value
            usual = "" if layer is None else self.usual_axes(layer)
            self.coupling.show_axes(self.axes.value or usual)

    def _show(
        self, comparison: Comparison, source: Image, reference: Any, region: Region
    ) -> None:
        earlier = self.layers
        if earlier:
            earlier.remove()
        self.comparison, rows = comparison, comparison.rows
        self.layers = ComparedLayers(self.viewer, source, reference, rows, region)
        self.table.show_comparison(comparison)
        self._methods.unfold(False)
        self._results.show()
        self.save.enabled = True
        self._show_view()
        if (rectangle := self.scope.rectangle.value) is not None:
            rectangle.visible = False  # It would cover the results.
        if earlier is None or earlier.source is not source or earlier.region != region:
            self.layers.fill_view()
        noise = comparison.noise
        found = "by channel" if isinstance(noise, tuple) else noise.describe()
        self.controls.status.say(f"Noise: {found}.\nSelect a row to see it alone.")

    def _show_view(self) -> None:
        if self.layers is None:
            return
        number = self.table.chosen()
        if self.view.value == GRID:
            self.table.clearSelection()
            self.layers.show_grid()
        elif number is None:
            self.table.selectRow(0)
        else:
            with self.controls.errors_shown():
                self.layers.show_alone(number)
        self._update_send()

    def _on_row_selected(self) -> None:
        if self.table.chosen() is not None:
            with self.view.changed.blocked():
                self.view.value = ALONE
            self._show_view()
        self._update_send()

    def _selected_report(self) -> Any:
        number = self.table.chosen()
        if self.comparison is None or number is None:
            return None
        return self.comparison.rows[number].report

    def _update_send(self) -> None:
        self.send.enabled = self._selected_report() is not None

    def _send(self) -> None:
        if self.layers and (report := self._selected_report()):
            with self.controls.errors_shown():
                open_with_settings(self.viewer, report.settings, self.layers.source)

    def _save(self) -> None:
        path, _ = QFileDialog.getSaveFileName(
            self.native, "Save table", "comparison.csv", "Table (*.csv)"
        )
        if not (path and self.comparison and self.layers):
            return
        rows = tuple(
            dataclasses.replace(
                self.comparison.rows[n], name=self.layers.results[n].name
            )
            for n in self.table.order()
        )
        # The dialog has asked about overwriting, but only of the name it gave.
        file = Path(path if Path(path).suffix else f"{path}.csv")
        with self.controls.errors_shown():
            table = dataclasses.replace(self.comparison, rows=rows)
            table.to_csv(file, overwrite=file == Path(path))
            self.controls.status.say(f"Table saved as {file.name}.")


def _part(array: Any, region: Region) -> Any:
    """Return a region of an array; slicing all of a zarr array would read it."""
    whole = all(s == slice(0, n) for s, n in zip(region, array.shape, strict=True))
    return array if whole else array[region]
