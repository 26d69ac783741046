"""The widget of a model, generated from its dataclass."""

import time
from collections.abc import Callable
from typing import Any, ClassVar

from magicgui.widgets import CheckBox
from napari.layers import Image
from napari.utils.notifications import show_error, show_warning
from qtpy.QtWidgets import QDockWidget

from ...axes import CHANNELS, SPATIAL
from ...models import Model, Structure
from ...pipeline.planning.plan import Plan
from ...records.report import OUTPUTS, Report
from ...records.settings import Settings
from ...solvers.published import SCHEMES
from ..background.warm_up import warm_up
from ..background.worker import Work
from ..display.preview import Preview
from ..display.raw_button import RawButton
from ..form.settings_panel import SettingsPanel
from ..layers.layer_run import LayerRun, Outcome
from ..layers.placing import select
from ..layers.provenance import made_from
from ..shared.containers import Fold, Note, group, row, set_enabled
from ..shared.layer_widget import LayerWidget
from ..shared.scope import Scope
from .file_buttons import FileButtons
from .flat_area import FlatArea
from .folder_button import FolderButton
from .running import Outcomes, run_all, show_all
from .sharing import SharingButtons
from .summary import describe_doubts, describe_end, describe_noise, shortfall

# The events after which a layer may have to be read differently.
_LAYER_EVENTS = ("data", "axis_labels", "scale", "affine", "rotate", "shear", "units")


class DenoiseWidget(LayerWidget):
    """Strength, Noise and Run, with most else folded away.

    The default model's widget has a list of all models.
    """

    #: The model with which the widget opens.
    model: ClassVar[type[Model]]

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.form = SettingsPanel(self.viewer, self.model)
        self.scope = Scope(self.viewer)
        self.strength, self.axes = self.form.strength, self.form.axes
        self.preview = CheckBox(
            name="preview",
            text="Preview",
            tooltip="Denoise what is on screen, as you move the slider or the view.",
        )
        self.keep = CheckBox(
            name="keep",
            text="Keep earlier results",
            tooltip="Add new layers on each run. Otherwise the last ones are updated.",
        )
        self.residual, self.edges = (
            CheckBox(value=True, name=name, text=text, tooltip=f"Add a layer {what}.")
            for name, text, what in (
                ("residual", "Residual layer", "with what was removed"),
                ("edges", "Edge layer", "with where the model saw edges"),
            )
        )
        self.noise_found = Note(name="noise_found")
        self.warnings = Note(name="warnings")
        self.warnings.native.setStyleSheet("font-weight: bold")
        self.preview_status = Note(name="preview_status")
        self.show_raw = RawButton(self.viewer)
        self.flat_area = FlatArea(self)
        self.files, self.batch = FileButtons(self), FolderButton(self)
        self.sharing = SharingButtons(self)
        self.live = Preview(self.viewer, lambda: (self.source(), self.form.read()))
        #: The report of the last run on the chosen layer.
        self.report: Report | None = None
        self._watched: list[Any] = []
        self._lay_out()
        self._connect()
        self._on_layer_chosen()
        self._on_model_chosen()
        self.form.grey_out()

    @classmethod
    def offers(cls, model: Model) -> bool:
        """Whether the widget can be set to a model."""
        return cls.model in (Structure, type(model))

    def apply(self, settings: Settings) -> None:
        """Show settings of a model that the widget `offers`."""
        remarks = self.form.write(settings)
        self.controls.status.say(" ".join(["Settings loaded.", *remarks]))

    def sources(self) -> list[Image]:
        """Return the selected images if the chosen one is among them, or else it."""
        selected = self.selected()
        return selected if self.source() in selected else [self.source()]

    def prepare(self) -> tuple[Work, Callable[[Outcomes], None]]:
        """Return the runs that the fields describe."""
        runs, began = {it: self._run_on(it) for it in self.sources()}, time.monotonic()

        def finish(outcomes: Outcomes) -> None:
            said = self._show_results(outcomes, time.monotonic() - began)
            done = (runs[it] for it in runs if isinstance(outcomes[it], Outcome))
            said += [f"Saved in {run.folder}" for run in done if run.folder]
            self.controls.status.say(" ".join(said))

        return lambda progress: run_all(runs, progress), finish

    def make_room(self, window: Any, dock: QDockWidget) -> None:
        """Share a place with the other models' widgets, as tabs."""
        for other in self.viewer.window.dock_widgets.values():
            if isinstance(other, DenoiseWidget) and other is not self:
                theirs = other.native.parent()
                if theirs.isVisible() and not theirs.isFloating():
                    window.tabifyDockWidget(theirs, dock)
                    dock.show()
                    dock.raise_()
                    return
        super().make_room(window, dock)

    def followed(self, active: Image) -> Image:
        """Stay with the source when one of its results is looked at."""
        source = made_from(active, *OUTPUTS)
        return source if source is not None and source in self.viewer.layers else active

    def stop(self) -> None:
        """End the run and the preview."""
        super().stop()
        self.preview.value = False

    def abandon(self) -> None:
        """End the run and the preview without touching Qt."""
        super().abandon()
        self.live.abandon()
        self._watch(None)

    def _lay_out(self) -> None:
        form, lists_models = self.form, self.model is Structure
        options = [*form.options, *self.scope.fields]
        if not (lists_models or self.model in SCHEMES):
            options = [field for field in options if field.name != "solver"]
        extras = row(self.residual, self.edges)
        self._options = Fold(
            "Options", group([extras, group(options)], labels=False), name="more"
        )
        self.image.label = "Image"
        models = [form.models.box] if lists_models else []
        self.arrange(
            Note("" if lists_models else form.models.box.tooltip or ""),
            group([self.image, *models, self.strength, form.noise]),
            *form.couplings,
            row(*form.switches),
            row(self.preview, self.keep),
            self.controls,
            self.warnings,
            self.noise_found,
            form.coupling.found,
            self.preview_status,
            group([self.axes]),
            form.reading,
            row(self.show_raw, self.files.save),
            self.files.keep_dtype,
            row(self.files.open, self.batch.button),
            self.batch.failures,
            self.flat_area.button,
            Fold("Model parameters", form.models.section),
            self._options,
            Fold("Settings", self.sharing),
        )

    def _connect(self) -> None:
        self.image.changed.connect(self._on_layer_chosen)
        self.viewer.layers.selection.events.changed.connect(self._show_count)
        self.preview.changed.connect(self._switch_preview)
        self.form.changed.connect(self.live.refresh_soon)
        self.form.models.box.changed.connect(self._on_model_chosen)
        self.form.noise.changed.connect(self._forget_found)
        self.axes.changed.connect(self._grey_out_time)
        self.controls.while_idle += [self.files.open, self.files.save]
        self.controls.while_idle += [self.batch.button, self.flat_area.button]
        self.live.planned.connect(self._on_planned)
        self.live.solved.connect(self._show_found)
        self.live.remarked.connect(self.preview_status.say)
        self.live.dismissed.connect(self._on_preview_dismissed)

    def _run_on(self, source: Image) -> LayerRun:
        settings = self.form.read(source)
        region = self.scope.region(source, settings.axes or "")
        try:
            return LayerRun.of(
                source, settings, region=region, folder=self.scope.target()
            )
        except MemoryError:
            self._options.unfold()
            raise

    def _show_results(self, outcomes: Outcomes, seconds: float) -> list[str]:
        """Show the layers and findings of runs, and return what to say of their end."""
        extras = [box.name for box in (self.residual, self.edges) if box.value]
        roles, chosen = ["denoised", *extras], self.image.value
        results, failures = show_all(self.viewer, outcomes, self.keep.value, roles)
        reports = {it: layer.metadata["report"] for it, layer in results.items()}
        if chosen in reports:
            select(self.viewer, set(results.values()))
            self.report = reports[chosen]
            self._show_found(self.report)
        if list(reports) != [chosen]:
            doubts = (describe_doubts(reports[it], it.name) for it in reports)
            self.warnings.say("\n".join(filter(None, doubts)))
        if warning := next(filter(None, map(shortfall, reports.values())), None):
            show_warning(warning)
        if failures:
            show_error("\n".join(failures))
        return [warning or describe_end([*reports.values()], seconds), *failures]

    def _show_count(self, *_: Any) -> None:
        if not self._destroyed:
            count = len(self.sources()) if self.image.value in self.selected() else 1
            self.run.text = f"Run on {count} layers" if count > 1 else "Run"

    def _grey_out_time(self) -> None:
        series = set(self.axes.value.upper()) - set(SPATIAL + CHANNELS)
        set_enabled(self.scope.time_points, bool(series))

    def _on_model_chosen(self) -> None:
        warm_up(self.form.models.model.name)
        self._forget_found()

    def _watch(self, layer: Image | None) -> None:
        for emitter in self._watched:
            emitter.disconnect(self._on_layer_changed)
        self._watched = [layer.events[name] for name in _LAYER_EVENTS] if layer else []
        for emitter in self._watched:
            emitter.connect(self._on_layer_changed)

    def _on_layer_chosen(self) -> None:
        self._watch(self.image.value)
        self._on_layer_changed()
        self._show_count()

    def _on_layer_changed(self, *_: Any) -> None:
        self.report = None
        self.form.show_layer(self.image.value)
        self._forget_found()
        self._grey_out_time()
        self.live.forget()

    def _on_planned(self, plan: Plan) -> None:
        self._show_found(plan.report())

    def _forget_found(self) -> None:
        self._show_found(None)

    def _show_found(self, report: Report | None) -> None:
        """Show what a run found, or without one the noise that is known."""
        noise = (
            report.noise if report else self.form.noise_choice.read(self.image.value)
        )
        self.noise_found.say("" if isinstance(noise, str) else describe_noise(noise))
        self.warnings.say(describe_doubts(report) if report else "")
        self.form.show_chosen(report)

    def _switch_preview(self, on: bool) -> None:
        if on:
            self.live.start()
        else:
            self.live.stop()
            self.preview_status.say("")

    def _on_preview_dismissed(self) -> None:
        self.preview.value = False
