"""Layers that show what a run would make of the pixels on screen."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable
from typing import Any

import psygnal
from napari.layers import Image
from qtpy.QtCore import QTimer

from ...numerics.array_types import Region
from ...numerics.regions import grown, shape_of
from ...pipeline.control import Control
from ...pipeline.image.source import Source
from ...pipeline.planning.plan import Plan
from ...pipeline.planning.planner import make_plan
from ...pipeline.run import in_memory, run
from ...records.outputs import DENOISED
from ...records.report import Report
from ..background.worker import BackgroundJob, controlled, explain
from ..layers.pixels import pixels_of
from ..layers.placing import MIXING
from ..layers.provenance import results_of
from ..layers.task import Task
from ..shared.pace import COMPILING, is_compiling
from ..view import camera_of, on_screen
from .cover import Cover, Piece, layers_in_picture
from .expected_white import ExpectedWhite

#: The most pixels that a preview reads, with the neighbours that they need.
_MOST_PIXELS = 2**25
_SMALLEST_SIDE = 64
# A solve this young may finish, so that a steady drag still shows pictures.
_GRACE_SECONDS = 0.15
# Not every change of the view has an event: resizing and moving a layer have many.
_POLL_MS = 100
_PARTIAL = "The preview covers the middle of the view. Zoom in for the rest."
#: For a deconvolution, by layer and strength.
_Whites = dict[tuple[Image, Any], ExpectedWhite]


def affordable(plan: Plan, region: Region) -> Region:
    """Return a region, or its middle if all of it would take too long."""
    spans, shape = list(region), plan.geometry.shape
    while math.prod(shape_of(grown(tuple(spans), plan.halo, shape))) > _MOST_PIXELS:
        length, axis = max((n, a) for a, n in enumerate(shape_of(tuple(spans))))
        if length <= _SMALLEST_SIDE:
            break
        span, cut = spans[axis], length // 8
        spans[axis] = slice(span.start + cut, span.stop - cut)
    return tuple(spans)


def _solve(
    task: Task,
    source: Source,
    plan: Plan,
    region: Region,
    whites: _Whites,
    control: Control,
) -> dict[Image, Piece]:
    arrays, report = run(source, plan, in_memory(region), control, [DENOISED])
    shown = task.in_layer(region)
    pieces = {}
    for layer in task.wanted:
        data = task.array_for(layer, arrays["denoised"])
        white = None
        if report.settings.psf is not None:
            found = ExpectedWhite.of(task.array_for(layer, source.image), shown, data)
            # Kept from view to view, or each plane would have a contrast of its own.
            key = (layer, report.settings.strength)
            whites[key] = found.or_better(whites.get(key))
            white = whites[key].white
        layer_report = task.report_for(layer, report)
        pieces[layer] = Piece("preview", shown, data, layer_report, white)
    return pieces


class Preview:
    """Keeps the preview layers up to date while it is on. The latest request wins.

    Parameters
    ----------
    viewer
    tasks
        Returns what Run would take, or raises.
    """

    #: The report of each layer, once its noise is known and with every picture.
    found = psygnal.Signal(dict)
    #: Something to tell the user; empty once the preview is complete.
    remarked = psygnal.Signal(str)
    #: The user deleted a preview layer.
    dismissed = psygnal.Signal()

    def __init__(self, viewer: Any, tasks: Callable[[], list[Task]]):
        self._viewer, self._tasks = viewer, tasks
        self.cover = Cover(viewer, "preview")
        self._pieces: dict[Image, Piece] = {}
        self._planning, self._solving = BackgroundJob(), BackgroundJob()
        self._on, self._timer = False, QTimer()
        self._timer.timeout.connect(self.refresh)
        self._plans: list[tuple[Source, Plan]] = []
        self._whites: _Whites = {}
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

    @property
    def layer(self) -> Image | None:
        """The preview of the first layer, while there is one."""
        return next(filter(None, map(self.cover.layers.get, self._pieces)), None)

    def start(self) -> None:
        """Switch the preview on."""
        self._on = True
        self._timer.start(_POLL_MS)
        for emitter in self._triggers:
            emitter.connect(self.refresh_soon)
        self.refresh()

    def stop(self) -> None:
        """Switch the preview off, and remove its layers."""
        self.abandon()
        self._show({})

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
        self._plans, self._planned_for, self._solved_for = [], None, None
        self._whites = {}

    def refresh(self) -> None:
        """Start whatever work it takes to show the current view and settings."""
        if not self._on:
            self._timer.stop()
            return
        self._timer.setInterval(_POLL_MS)
        if self.cover.is_dismissed:
            self.dismissed.emit()
            return
        try:
            self._request_plans(tasks := self._tasks())
            if self._plans:
                self._request_solve(tasks)
            self._show(self._pieces)
        except (ValueError, TypeError) as error:
            self.forget()
            self._fail(error)

    def refresh_soon(self, *_: Any) -> None:
        """Refresh on the event loop's next turn, once for a burst of changes."""
        if self._on:
            self._timer.setInterval(0)

    def _request_plans(self, tasks: list[Task]) -> None:
        wanted = [
            (
                [id(pixels_of(layer)) for layer in task.each],
                id(task.settings.model.guide_image),
                dataclasses.replace(task.settings, strength=1.0),
            )
            for task in tasks
        ]
        if wanted == self._planned_for:
            return
        self.forget()
        self._planned_for = wanted
        self._show_planning()
        inputs = [(task.source(), task.settings) for task in tasks]

        def plan_all(control: Control) -> list[Plan]:
            return [make_plan(*pair, control) for pair in inputs]

        def take(plans: list[Plan]) -> None:
            reports: dict[Image, Report] = {}
            for task, (source, _), plan in zip(tasks, inputs, plans, strict=True):
                report = plan.report()
                self._plans.append((source, plan))
                reports |= {it: task.report_for(it, report) for it in task.wanted}
            self.found.emit(reports)

        self._planning.start(controlled(plan_all, None), take)

    def _show_planning(self) -> None:
        measuring = "Measuring the noise for the preview…"
        self.remarked.emit(COMPILING if is_compiling() else measuring)

    def _request_solve(self, tasks: list[Task]) -> None:
        views = [on_screen(self._viewer, task.wanted[0]) for task in tasks]
        wanted = (views, [(task.wanted, task.settings.strength) for task in tasks])
        if wanted == self._solved_for:
            return
        if self._solving.busy and time.monotonic() < self._began + _GRACE_SECONDS:
            return
        self._solved_for, self._began = wanted, time.monotonic()
        solves, remark = [], ""
        for task, view, (source, plan) in zip(tasks, views, self._plans, strict=True):
            if view is not None:
                plan = plan.at(task.settings.strength)
                region = affordable(plan, task.in_source(view))
                inputs = (task, source, plan, region, self._whites)
                solves.append(functools.partial(_solve, *inputs))
                remark = remark if task.in_layer(region) == view else _PARTIAL

        def solve_all(control: Control) -> dict[Image, Piece]:
            return dict(pair for solve in solves for pair in solve(control).items())

        def take(pieces: dict[Image, Piece]) -> None:
            if not self.cover.is_dismissed:
                self._show(pieces)
            if pieces:
                self.found.emit({it: piece.report for it, piece in pieces.items()})
            self.remarked.emit(remark)

        self._solving.start(controlled(solve_all, None), take)

    def _show(self, pieces: dict[Image, Piece]) -> None:
        self._pieces, shown, hidden = pieces, dict(pieces), []
        for source, piece in pieces.items():
            hidden += results_of(self._viewer, source)
            picture = layers_in_picture(self._viewer, source)
            if source in picture.values():
                # The other channels lie under the cover too, and must not vanish.
                others = (layer for layer, raw in picture.items() if raw not in pieces)
                shown |= dict.fromkeys(others, Piece("as it is", piece.region))
            elif source.blending in MIXING and pieces.keys() & picture.values():
                del shown[source]  # The user has hidden this channel.
        self.cover.show(shown, hidden)

    def _fail(self, error: Exception) -> None:
        # No notification: a number that is half typed is no reason for alarm.
        self._show({})
        self.remarked.emit(f"No preview: {explain(error)}")
