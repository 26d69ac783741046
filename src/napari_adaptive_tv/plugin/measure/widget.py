"""The widget that measures the regions of a Labels or a Shapes layer."""

import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Image, Labels, Shapes
from qtpy.QtWidgets import QFileDialog

from ...records.outputs import OUTPUT_NAMES
from ..background.worker import Work, controlled
from ..layers.provenance import made_from
from ..shared.boxes import layer_box
from ..shared.containers import Alert, button, group, holding, row
from ..shared.layer_widget import LayerWidget
from ..view import camera_of, canvas_size, world_matrix
from .drawn import drawn_regions
from .measurement import CHANGED, Measurement, measuring
from .methods import METHODS_TOOLTIP, copy_methods
from .pairs import Pair, pairs_of
from .table import RegionTable

# The share of the canvas that a region fills, once its row is clicked.
_FILLED = 0.3
# In pixels: a smaller region is shown as if it were this wide, with its surroundings.
_LEAST_EXTENT = 16
_STALE = "The regions or the result have changed since. Press Measure again."


class MeasureWidget(LayerWidget):
    """Gives each region's raw mean with its error, and what denoising did to it."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.image.label = "Image"
        self.image.tooltip = "The raw image. All its denoised channels are measured."
        kinds: Any = (Labels, Shapes)
        self.regions = layer_box(
            self.viewer,
            kinds,
            name="regions",
            label="Regions",
            tooltip="A Labels or a Shapes layer on the image.",
        )
        self.every_frame = CheckBox(
            name="every_frame",
            text="Same regions in every frame",
            tooltip="Measure what is drawn in one frame of a movie in all frames.",
        )
        self.run.text = "Measure"
        self.save = button("save", "Save CSV…", "Save the table.", self._save)
        self.copy_methods = button(
            "copy_methods", "Copy methods", METHODS_TOOLTIP, self._copy_methods
        )
        self.stale = Alert(name="stale")
        self.table = RegionTable()
        #: What the table shows.
        self.measurement: Measurement | None = None
        self._measured_image: weakref.ref[Image] | None = None
        self._watched: list[Any] = []

        self.arrange(
            group([self.image, self.regions]),
            self.every_frame,
            holding(self.table),
            messages=[self.stale],
            buttons=[row(self.save, self.copy_methods)],
        )
        self._show(None)
        self.table.clicked.connect(self._go_to)
        self.table.activated.connect(self._go_to)
        for field in (self.image, self.regions, self.every_frame):
            field.changed.connect(self._forget, max_args=0)
        self.viewer.layers.selection.events.changed.connect(self._follow_regions)
        self._follow_regions()
        if self.image.choices and not self.selected():
            # The regions are active while they are drawn, over the top image.
            self.image.value = self.followed(self.image.choices[-1])

    def followed(self, active: Image) -> Image:
        """Choose the raw image when one of its results becomes active."""
        source = made_from(active, *OUTPUT_NAMES)
        return source if source is not None and source in self.viewer.layers else active

    def _follow_regions(self, *_: Any) -> None:
        active = self.viewer.layers.selection.active
        if not self._destroyed and isinstance(active, Labels | Shapes):
            self.regions.reset_choices()
            if active in self.regions.choices:
                self.regions.value = active

    def _pairs(self) -> list[Pair]:
        return pairs_of(self.viewer, self.followed(self.source()))

    def prepare(self) -> tuple[Work, Callable[[Measurement], None]]:
        """Return the measuring of the chosen regions, and what shows its table."""
        self._show(None)
        pairs = self._pairs()
        drawn = self.regions.value
        if drawn is None:
            raise ValueError(
                "There are no regions. Add a Labels or a Shapes layer, and draw on it."
            )
        every_frame = self.every_frame.value
        # Each channel has to lie under the regions, which are then the same for all.
        labels_of, *_ = [
            drawn_regions(self.viewer, drawn, pair.raw, pair.report.axes, every_frame)
            for pair in pairs
        ]
        work = measuring(pairs, labels_of)
        self._watch(drawn, pairs)
        self._measured_image = weakref.ref(pairs[0].raw)
        is_doubtful = any(pair.report.warnings for pair in pairs)

        def finish(measurement: Measurement) -> None:
            self._show(measurement)
            changed = measurement.changed
            said = (
                f"Denoising moved {changed.sum():,} of {len(changed):,} means by more "
                f"than {CHANGED:g} errors."
            )
            if is_doubtful:
                said += " Its run had warnings, so the errors may be off."
            self.controls.status.say(said)

        return controlled(work), finish

    def _watch(self, drawn: Labels | Shapes, pairs: list[Pair]) -> None:
        """Say so when what is measured changes."""
        for emitter in self._watched:
            emitter.disconnect(self._mark_stale)
        layers = [drawn, *(it for pair in pairs for it in (pair.raw, pair.denoised))]
        self._watched = [layer.events.data for layer in layers]
        if isinstance(drawn, Labels):
            self._watched.append(drawn.events.paint)
        for emitter in self._watched:
            emitter.connect(self._mark_stale)
        self.stale.say("")

    def _mark_stale(self, *_: Any) -> None:
        if not self._destroyed and (self.measurement or self.controls.job.busy):
            self.stale.say(_STALE)

    def _forget(self) -> None:
        """Say that the table is of other fields than those that are now chosen."""
        if self.measurement or self.controls.job.busy:
            self.stale.say("The table is of an earlier choice. Press Measure again.")

    def _show(self, measurement: Measurement | None) -> None:
        self.measurement = measurement
        self.table.fill(measurement)
        self.save.enabled = measurement is not None
        if measurement is None:
            self.stale.say("")

    def _go_to(self, index: Any) -> None:
        """Move the sliders and the camera to the region of a row."""
        image: Any = self._measured_image and self._measured_image()
        if self.measurement is None or image not in self.viewer.layers:
            return
        matrix = world_matrix(self.viewer, image)
        least, greatest, within = (
            (matrix @ np.append(indices[: image.ndim], 1))[:-1]
            for indices in self.measurement.extent_of(self.table.row_of(index))
        )
        dims = self.viewer.dims
        others = dims.point[: dims.ndim - image.ndim]
        dims.point = (*others, *within)

        shown = list(dims.displayed)
        middle = np.array([*others, *(least + greatest) / 2])
        pixel = np.linalg.norm(matrix[:-1, :-1], axis=1)
        extent = np.maximum(np.abs(greatest - least), _LEAST_EXTENT * pixel)
        extent = np.pad(extent, (len(others), 0))
        camera = camera_of(self.viewer)
        camera.center = tuple(middle[shown])
        camera.zoom = _FILLED * canvas_size(self.viewer).min() / extent[shown].max()

    def _save(self) -> None:
        path, _ = QFileDialog.getSaveFileName(
            self.native, "Save table", "regions.csv", "Table (*.csv)"
        )
        if not (path and self.measurement):
            return
        # The dialog has asked about overwriting, but only of the name it gave.
        file = Path(path if Path(path).suffix else f"{path}.csv")
        with self.controls.errors_shown():
            self.measurement.to_csv(file, overwrite=file == Path(path))
            self.controls.status.say(f"Table saved as {file.name}.")

    def _copy_methods(self) -> None:
        with self.controls.errors_shown():
            self.controls.status.say(copy_methods(self._pairs()))
