"""A layer that shows what a run would make of the pixels on screen."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import Any

import psygnal
from napari.layers import Image
from qtpy.QtCore import QTimer

from ...numerics.array_types import Region
from ...numerics.regions import grown, shape_of
from ...pipeline.control import Control, Progress, supervised
from ...pipeline.image.source import Source
from ...pipeline.planning.plan import Plan
from ...pipeline.planning.planner import make_plan
from ...pipeline.run import in_memory, run
from ...records.report import Report, Result
from ...records.settings import Settings
from ..background.worker import Job, explain
from ..layers.pixels import pixels_of
from ..layers.placing import (
    bring_forward,
    layer_on,
    look_of,
    refill,
    restyle,
    selection_kept,
)
from ..layers.provenance import remember, results_of
from ..layers.reading import matrix_of
from ..shared.boxes import TEMPORARY
from ..shared.pace import COMPILING, is_compiling
from ..view import camera_of, on_screen

#: The most pixels that a preview reads, with the neighbours that they need.
_MOST_PIXELS = 2**25
_SMALLEST_SIDE = 64
# A solve this young may finish, so that a steady drag still shows pictures.
_GRACE_SECONDS = 0.15
# Not every change of the view has an event: resizing and moving a layer have many.
_POLL_MS = 100


def affordable(plan: Plan, region: Region) -> Region:
    """Return a region, or its middle if all of it would take too long."""
    spans, shape = list(region), plan.geometry.shape
    while math.prod(shape_of(grown(tuple(spans), plan.halo, shape))) > _MOST_PIXELS:
        length, axis = max((n, a) for a, n in enumerate(shape_of(tuple(spans))))
        if length <= _SMALLEST_SIDE:
            break
        spans[axis] = slice(
            spans[axis].start + length // 8, spans[axis].stop - length // 8
        )
    return tuple(spans)


class Preview:
    """Keeps a preview layer up to date while it is on. The latest request wins.

    Parameters
    ----------
    viewer
    inputs
        Returns the layer to denoise and the settings, or raises.
    """

    #: Noise and parameters are known.
    planned = psygnal.Signal(Plan)
    #: A picture is complete.
    solved = psygnal.Signal(Report)
    #: Something to tell the user; empty once the preview is complete.
    remarked = psygnal.Signal(str)
    #: The user deleted the preview layer.
    dismissed = psygnal.Signal()

    def __init__(self, viewer: Any, inputs: Callable[[], tuple[Image, Settings]]):
        self._viewer, self._inputs = viewer, inputs
        self.layer: Image | None = None
        self._planning, self._solving = Job(), Job()
        self._on, self._timer = False, QTimer()
        self._timer.timeout.connect(self.refresh)
        self._plan: Plan | None = None
        # What was last asked of the two jobs, and when the solve began.
        self._planned_for: Any = None
        self._solved_for: Any = None
        self._began = 0.0
        for job in (self._planning, self._solving):
            job.failed.connect(self._fail)
            job.ended.connect(self.refresh)
        self._planning.progressed.connect(self._show_planning, max_args=0)
        camera, dims = camera_of(viewer).events, viewer.dims.events
        self._triggers = (camera.center, camera.zoom, dims.point, dims.order)

    def start(self) -> None:
        """Switch the preview on."""
        self._on = True
        self._timer.start(_POLL_MS)
        for emitter in self._triggers:
            emitter.connect(self.refresh_soon)
        self.refresh()

    def stop(self) -> None:
        """Switch the preview off, and remove its layer."""
        self.abandon()
        self._remove_layer()

    def abandon(self) -> None:
        """End the work, without touching Qt or the layers."""
        self._on = False
        for emitter in self._triggers:
            emitter.disconnect(self.refresh_soon)
        self.forget()

    def forget(self) -> None:
        """Drop the estimates and the work under way, as the pixels have changed."""
        self._planning.abandon()
        self._solving.abandon()
        self._plan = self._planned_for = self._solved_for = None

    def refresh(self) -> None:
        """Start whatever work it takes to show the current view and settings."""
        if not self._on:
            self._timer.stop()
            return
        self._timer.setInterval(_POLL_MS)
        if self.layer is not None and self.layer not in self._viewer.layers:
            self.dismissed.emit()
            return
        try:
            layer, settings = self._inputs()
            source = Source.checked(pixels_of(layer), None, settings.model.guide_image)
            self._request_plan(source, settings)
            if self._plan is not None:
                self._request_solve(layer, source, self._plan.at(settings.strength))
        except (ValueError, TypeError) as error:
            self.forget()
            self._fail(error)

    def refresh_soon(self, *_: Any) -> None:
        """Refresh on the event loop's next turn, once for a burst of changes."""
        if self._on:
            self._timer.setInterval(0)

    def _request_plan(self, source: Source, settings: Settings) -> None:
        settings = dataclasses.replace(settings, strength=1.0)
        wanted = (id(source.image), id(source.guide), settings)
        if wanted == self._planned_for:
            return
        self.forget()
        self._planned_for = wanted
        self._show_planning()

        def work(progress: Progress) -> Plan:
            return supervised(lambda c: make_plan(source, settings, c), None, progress)

        def take(plan: Plan) -> None:
            self._plan = dataclasses.replace(plan, with_edges=False)
            self.planned.emit(plan)

        self._planning.start(work, take)

    def _show_planning(self) -> None:
        measuring = "Measuring the noise for the preview…"
        self.remarked.emit(COMPILING if is_compiling() else measuring)

    def _request_solve(self, layer: Image, source: Source, plan: Plan) -> None:
        visible = on_screen(self._viewer, layer)
        wanted = (plan.settings.strength, visible, layer, matrix_of(layer).tolist())
        if wanted == self._solved_for:
            if self.layer is not None:
                restyle(self.layer, **look_of(layer))
            return
        if self._solving.busy and time.monotonic() < self._began + _GRACE_SECONDS:
            return
        self._solved_for, self._began = wanted, time.monotonic()
        if visible is None:
            self._solving.abandon()
            self._remove_layer()
            return
        region = affordable(plan, visible)

        def solve(control: Control) -> Result:
            return run(source, plan, in_memory(region), control)

        def take(result: Result) -> None:
            self._show(layer, result.denoised, region, result.report)
            self.solved.emit(result.report)
            partial = "The preview covers the middle of the view. Zoom in for the rest."
            self.remarked.emit("" if region == visible else partial)

        self._solving.start(lambda progress: supervised(solve, None, progress), take)

    def _show(self, source: Image, data: Any, region: Region, report: Any) -> None:
        layers = self._viewer.layers
        if source not in layers or (self.layer and self.layer not in layers):
            return
        start = [span.start for span in region]
        properties = look_of(source) | {
            "name": f"{source.name} preview",
            "metadata": {TEMPORARY: True, "report": report, "region": region},
        }
        if not (self.layer and refill(self.layer, source, data, start, **properties)):
            self._remove_layer()
            self.layer = layer_on(source, data, start, **properties)
        remember(self.layer, "preview", source)
        below = [source, *results_of(self._viewer, source)]
        bring_forward(self._viewer, self.layer, below)

    def _remove_layer(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            with selection_kept(self._viewer):
                self._viewer.layers.remove(layer)

    def _fail(self, error: Exception) -> None:
        # No notification: a number that is half typed is no reason for alarm.
        self._remove_layer()
        self.remarked.emit(f"No preview: {explain(error)}")
