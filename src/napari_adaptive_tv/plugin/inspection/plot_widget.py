"""The "Plots" widget."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.layers import Image, Labels, Points, Shapes
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from ...pipeline.control import Control
from ..background.worker import BackgroundJob, Work, controlled, explain
from ..layers.pixels import pixels_of
from ..layers.provenance import made_from
from ..layers.reading import whole
from ..layers.results import report_of
from ..shared.boxes import Box, layer_box
from ..shared.containers import button, group, holding
from ..view import on_screen
from . import charts
from .base import InspectionWidget
from .noise_charts import NoiseCharts
from .profile import Track, drawn_line, spaced_along
from .traces import Trace, marked_points

CONVERGENCE, NOISE, PROFILE = "Convergence", "Noise variance", "Line profile"
LEVEL, SPECTRUM = "Noise level map", "Noise spectrum"
TRACE = "Trace through time"
_OF_NOISE = (NOISE, LEVEL, SPECTRUM)
_SETTLE_MS = 60

#: Works out, in the background, what is to be drawn.
_Measure = Callable[[Control], charts.Chart]


class PlotWidget(InspectionWidget):
    """Plots convergence, noise, a line profile or a trace, and keeps up to date."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.plot = Box(
            choices=[CONVERGENCE, *_OF_NOISE, PROFILE, TRACE],
            name="plot",
            label="Plot",
            tooltip="How the solvers converged on this image; its noise against its "
            "intensity, across the plane or by frequency; or its results along a line "
            "or through time.",
        )
        self.line = layer_box(
            self.viewer,
            Shapes,
            name="line",
            label="Line in",
            tooltip="A Shapes layer. Its selected line is used, or else the last one.",
        )
        self.marks = layer_box(
            self.viewer,
            (Points, Labels),
            name="marks",
            label="Trace at",
            tooltip="A Points or Labels layer. Its selected point or label is used.",
        )
        self.save = button(
            "save", "Save figure…", "Save as PNG, SVG or PDF.", self._save
        )
        self.figure = Figure(figsize=(3, 4), layout="constrained")
        canvas = FigureCanvasQTAgg(self.figure)
        canvas.setMinimumHeight(400)
        self._chart: charts.Chart | None = None
        self._watched: list[Any] = []
        self._live, self._following = BackgroundJob(), True
        self._live.failed.connect(self._explain)
        self._timer = QTimer(self.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._refresh)
        self.run.tooltip = "Plot again."
        fields = [self.image, self.plot, self.line, self.marks, self.noise, self.axes]
        self.arrange(group(fields), holding(canvas), buttons=[self.save])
        for field in fields:
            field.changed.connect(self._refresh_soon)
        layers = self.viewer.layers
        for emitter in (layers.events.inserted, layers.events.removed):
            emitter.connect(self._on_view_changed)
        self.viewer.dims.events.point.connect(self._on_view_changed)
        self.viewer.events.theme.connect(self._redraw)
        self.native_parent_changed.connect(self._resume)
        self._refresh()

    def prepare(self) -> tuple[Work, Callable[[charts.Chart], None]]:
        """Return the measuring of the chosen plot, and its drawing."""
        others = {
            CONVERGENCE: self._convergence,
            PROFILE: self._profile,
            TRACE: self._trace,
        }
        measure = others.get(self.plot.value, self._noise)(self.source())
        return controlled(measure), self._show

    def stop(self) -> None:
        """End the run, and follow the viewer no further."""
        super().stop()
        self._following = False
        self._live.abandon()

    def abandon(self) -> None:
        """Do the same without touching Qt."""
        super().abandon()
        self._following = False
        self._live.abandon()

    def _noise(self, source: Image) -> _Measure:
        noise = NoiseCharts(pixels_of(source), self.noise.value, self.axes_for(source))
        if self.plot.value == LEVEL:
            shown = on_screen(self.viewer, source) or whole(source)
            return functools.partial(noise.level, shown)
        return noise.variance if self.plot.value == NOISE else noise.spectrum

    def _convergence(self, source: Image) -> _Measure:
        histories, seen = {}, set()
        for layer in self.viewer.layers:
            report = report_of(layer) if source in (layer, self.origin(layer)) else None
            # The three layers of a run share their report.
            if report and report.history.iterations and id(report) not in seen:
                seen.add(id(report))
                histories[layer.name] = report.history
        if not histories:
            raise ValueError(
                f"Denoise {source.name!r} first, to see how that converges."
            )
        return lambda _: functools.partial(charts.convergence, histories=histories)

    def _profile(self, source: Image) -> _Measure:
        viewer = self.viewer
        distances, points = spaced_along(
            viewer, source, drawn_line(viewer, self.line.value)
        )
        others = [
            layer
            for layer in self.images()
            if layer is not source
            and (layer.visible or made_from(layer, "compared") is source)
            and made_from(layer, "indicator") is None
        ]
        tracks = {one.name: Track.of(viewer, one, points) for one in (source, *others)}
        unit = f"{(viewer.layers.extent.units or source.units)[-1]:~P}"

        def measure(_control: Control) -> charts.Chart:
            profiles = {name: track.read() for name, track in tracks.items()}
            return lambda figure: charts.profile(figure, distances, unit, profiles)

        return measure

    def _trace(self, source: Image) -> _Measure:
        viewer = self.viewer
        time_axis = self.axes_for(source).find("T")
        results = [it for it in self.images() if made_from(it, "denoised") is source]
        if time_axis < 0:
            raise ValueError("This image has no time axis. Name it T under Axes.")
        in_viewer = time_axis + viewer.dims.ndim - source.ndim
        points, title = marked_points(viewer, self.marks.value, in_viewer)
        traces = {
            layer.name: trace
            for layer in (source, *results)
            if (trace := Trace.of(viewer, layer, points, time_axis)) is not None
        }
        if source.name not in traces:
            raise ValueError(f"{title} lies outside {source.name!r}.")

        def measure(control: Control) -> charts.Chart:
            found = {name: trace.read(control) for name, trace in traces.items()}
            return lambda figure: charts.traces(figure, title, found)

        return measure

    def _resume(self) -> None:
        self._following = self.native.parent() is not None
        self._refresh_soon()

    def _on_view_changed(self, *_: Any) -> None:
        if self._following and self.plot.value not in (NOISE, SPECTRUM):
            self._refresh_soon()

    def _refresh_soon(self, *_: Any) -> None:
        if self._following and not self._timer.isActive():
            self._timer.start(_SETTLE_MS)

    def _refresh(self) -> None:
        """Plot without being asked, and so without a notification if that fails."""
        if not self._following:
            return
        self.line.visible = self.plot.value == PROFILE
        self.marks.visible = self.plot.value == TRACE
        self.noise.visible = self.plot.value in _OF_NOISE
        # A trace needs to know which axis is time.
        self.axes.visible = self.plot.value in (*_OF_NOISE, TRACE)
        self._watch()
        if self.plot.value in _OF_NOISE:
            self.controls.status.say("Measuring…")
        try:
            self._live.start(*self.prepare())
        except (ValueError, TypeError) as error:
            self._live.abandon()
            self._explain(error)

    def _watch(self) -> None:
        for emitter in self._watched:
            emitter.disconnect(self._on_view_changed)
        events = ["data", "name", "visible"]
        self._watched = [one.events[n] for one in self.images() for n in events]
        if (shapes := self.line.value) is not None:
            selection = shapes.selected_data.events
            self._watched += [shapes.events.data, selection.items_changed]
        marks = self.marks.value
        if isinstance(marks, Points):
            self._watched += [
                marks.events.data,
                marks.selected_data.events.items_changed,
            ]
        elif marks is not None:
            self._watched += [marks.events.paint, marks.events.selected_label]
        for emitter in self._watched:
            emitter.connect(self._on_view_changed)

    def _explain(self, error: Exception) -> None:
        self._show(None)
        self.controls.status.say(explain(error))

    def _show(self, chart: charts.Chart | None) -> None:
        self._chart, self.save.enabled = chart, chart is not None
        self.controls.status.say("")
        self._redraw()

    def _redraw(self, *_: Any) -> None:
        if self._following:
            charts.draw(self.figure, self._chart, self.viewer.theme)

    def _save(self) -> None:
        path, _ = QFileDialog.getSaveFileName(
            self.native, "Save figure", "plot.png", "Figure (*.png *.svg *.pdf)"
        )
        if path:
            with self.controls.errors_shown():
                # Given a format, matplotlib adds nothing to the confirmed name.
                self.figure.savefig(
                    path, format=Path(path).suffix[1:] or "png", dpi=300
                )
                self.controls.status.say(f"Figure saved as {Path(path).name}.")
