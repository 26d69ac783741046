"""The widget of a model, generated from its dataclass."""

import dataclasses
import time
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from magicgui.widgets import CheckBox
from napari.layers import Image
from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer

from ...axes import series_axes
from ...models import Model, Structure
from ...records.outputs import EXTRA_OUTPUTS, OUTPUT_NAMES, outputs_named
from ...records.report import Report
from ...records.settings import Settings
from ...solvers.published import SCHEMES
from ..background.warm_up import warm_up
from ..background.worker import Work
from ..display.navigation import Navigator
from ..display.preview import Preview
from ..display.raw_button import RawButton
from ..display.split_view import SplitView
from ..form.psf_fields import OPTICS
from ..form.settings_panel import SettingsPanel
from ..layers.channels import channels_of
from ..layers.layer_run import LayerRun
from ..layers.placing import is_rearranging, select
from ..layers.provenance import made_from
from ..layers.task import Task
from ..plain_text import show_plain_error
from ..shared.containers import Alert, Fold, Note, group, row, set_enabled
from ..shared.layer_widget import LayerWidget
from ..shared.scope import Scope
from .file_buttons import FileButtons
from .flat_area import FlatArea
from .folder_button import FolderButton
from .running import Outcomes, run_all, show_all
from .sharing import SharingButtons
from .stack_offer import StackOffer
from .staleness import Staleness
from .summary import describe_end, describe_noise, describe_warnings, shortfall

# The events after which a layer may have to be read differently.
_LAYER_EVENTS = ("data", "axis_labels", "scale", "affine", "rotate", "shear", "units")


class DenoiseWidget(LayerWidget):
    """Open, set, run, look and save, with most else folded away.

    The default model's widget has a list of all models.
    """

    #: The model with which the widget opens.
    model: ClassVar[type[Model]]
    #: Whether the optics are in view, and in use from the start.
    deconvolves: ClassVar[bool] = False

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.form = SettingsPanel(self.viewer, self.model, self.channels)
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
        self.extra_outputs = {
            output.name: CheckBox(
                value=output.is_usual,
                name=output.name,
                text=output.label,
                tooltip=f"Add a layer with {output.meaning}.",
            )
            for output in EXTRA_OUTPUTS
        }
        self.residual = self.extra_outputs["residual"]
        self.edges = self.extra_outputs["edges"]
        self.noise_found = Note(name="noise_found")
        self.warnings = Alert(name="warnings")
        self.preview_status = Note(name="preview_status")
        self.show_raw = RawButton(self.viewer)
        self.flat_area = FlatArea(self)
        self.stack_offer = StackOffer()
        self.files, self.batch = FileButtons(self), FolderButton(self)
        self.sharing = SharingButtons(self)
        self.live = Preview(self.viewer, lambda: self.form.tasks(self.sources()))
        self.split = SplitView(self.viewer, lambda: self.image.value)
        self.staleness, self.navigator = Staleness(self), Navigator(self.viewer)
        #: The report of the last run on the chosen layer.
        self.report: Report | None = None
        self._found: Any = weakref.WeakKeyDictionary()
        self._watched: list[Any] = []
        self._lay_out()
        if self.deconvolves:
            self.form.psf.box.value = OPTICS
            self.form.psf.fold.unfold()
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

    def channels(self, layer: Image) -> list[Image]:
        """Return the layers that make one image with a layer."""
        return channels_of(self.viewer, layer, self.selected())

    def prepare(
        self,
        then: Callable[[], None] | None = None,
        sources: list[Image] | None = None,
    ) -> tuple[Work, Callable[[Outcomes], None]]:
        """Return the runs that the fields describe. `then` follows if all succeed.

        They are on the selected layers, unless others are given.
        """
        sources = sources or self.sources()
        began = time.monotonic()
        runs = [(task, self._run_of(task)) for task in self.form.tasks(sources)]
        requests = {source: self.staleness.request(source) for source in sources}

        def finish(outcomes: Outcomes) -> None:
            results, failures = show_all(self.viewer, outcomes, self.keep.value)
            self.staleness.asked.update({results[it]: requests[it] for it in results})
            said = [self._show_results(results, time.monotonic() - began), *failures]
            done = (run for task, run in runs if task.wanted[0] in results)
            said += [f"Saved in {run.folder}" for run in done if run.folder]
            self.controls.status.say(" ".join(said))
            if failures:
                show_plain_error("\n".join(failures))
            elif then and self.image.value in results:
                then()

        return lambda progress: run_all(runs, progress), finish

    def followed(self, active: Image) -> Image:
        """Stay with the source when one of its results is looked at."""
        source = made_from(active, *OUTPUT_NAMES)
        return source if source is not None and source in self.viewer.layers else active

    def stop(self) -> None:
        """End the run, the preview and the split view."""
        super().stop()
        self.preview.value = self.split.box.value = False

    def abandon(self) -> None:
        """End them without touching Qt."""
        super().abandon()
        self.live.abandon()
        self.split.abandon()
        self._watch(None)

    def _lay_out(self) -> None:
        form, lists_models = self.form, self.model is Structure
        options = [*form.options, *self.scope.fields]
        if not (lists_models or self.model in SCHEMES):
            options = [field for field in options if field.name != "solver"]
        switches = [*form.switches, self.keep, *self.extra_outputs.values()]
        rare = group([*switches, self.flat_area.button, group(options)], labels=False)
        self._options = Fold("Options", rare, name="more")
        folders = [self.batch.recursive, group([self.batch.format, self.batch.stack])]
        saving = [self.files.keep_dtype, *folders]
        self.image.label = "Image"
        self.controls.insert(1, self.staleness.note)
        models = [form.models.box] if lists_models and not self.deconvolves else []
        self.arrange(
            Note("" if lists_models else form.models.box.tooltip or ""),
            self.files.open,
            group([self.image, self.axes]),
            form.reading,
            group([*models, form.noise, self.strength]),
            form.strengths,
            *form.couplings,
            *[form.psf.fold] * self.deconvolves,
            Fold("Model parameters", form.models.section),
            *[form.psf.fold] * (lists_models and not self.deconvolves),
            self._options,
            Fold("Saving", group(saving, labels=False)),
            Fold("Settings", self.sharing),
            messages=[
                self.batch.fold,
                self.warnings,
                form.psf.messages,
                self.preview_status,
                self.noise_found,
                form.coupling.found,
            ],
            questions=[self.stack_offer, form.geometry.question.box],
            buttons=[
                row(self.preview, self.split.box),
                self.show_raw,
                row(self.files.save, self.batch.button),
            ],
        )

    def _connect(self) -> None:
        layers = self.viewer.layers
        self.image.changed.connect(self._on_layer_chosen)
        for emitter in (layers.selection.events.changed, layers.events.removed):
            emitter.connect(self._on_selection_changed)
        self.preview.changed.connect(self._switch_preview)
        self.form.changed.connect(self.live.refresh_soon)
        self.form.models.box.changed.connect(self._on_model_chosen)
        self.form.noise.changed.connect(self._forget_found)
        self.axes.changed.connect(self._grey_out_time)
        self.controls.while_idle += [self.files.open, self.files.save]
        self.controls.while_idle += [self.flat_area.button, *self.batch.buttons]
        self.controls.while_idle += [self.stack_offer.volume, self.stack_offer.movie]
        self.live.found.connect(self._show_found)
        self.live.remarked.connect(self.preview_status.say)
        self.live.dismissed.connect(self._on_preview_dismissed)
        self.form.changed.connect(self._show_staleness)
        for field in (self.preview, *self.scope.fields):
            field.changed.connect(self._show_staleness)
        self.controls.job.ended.connect(self._on_selection_changed)
        self.viewer.dims.events.point.connect(self._show_staleness)

    def _run_of(self, task: Task) -> LayerRun:
        layer = task.wanted[0]
        region = self.scope.region(layer, task.each[layer].axes or "")
        ticked = [name for name, box in self.extra_outputs.items() if box.value]
        try:
            layer_run = LayerRun.of_task(task, region, self.scope.target())
            return dataclasses.replace(layer_run, outputs=outputs_named(ticked))
        except MemoryError:
            self._options.unfold()
            raise

    def _show_results(self, results: dict[Image, Image], seconds: float) -> str:
        """Show the findings of runs, and return what to say of their end."""
        reports = {it: layer.metadata["report"] for it, layer in results.items()}
        if self.image.value in reports:
            select(self.viewer, set(results.values()))
            self.report = reports[self.image.value]
        self._show_found(reports)
        self.batch.fold.unfold(False)
        if warning := next(filter(None, map(shortfall, reports.values())), None):
            show_warning(warning)
        return warning or describe_end([*reports.values()], seconds)

    def _on_selection_changed(self, *_: Any) -> None:
        if self._destroyed or is_rearranging():
            return
        count = len(self.sources()) if self.image.value in self.selected() else 1
        self.run.text = f"Run on {count} layers" if count > 1 else "Run"
        self.form.show_channels()
        self._show_staleness()

    def _show_staleness(self, *_: Any) -> None:
        if not self._destroyed:
            self.staleness.refresh()

    def _grey_out_time(self) -> None:
        set_enabled(self.scope.time_points, bool(series_axes(self.axes.value.upper())))

    def _on_model_chosen(self) -> None:
        # Only once the event loop turns, as that collects the thread's garbage.
        QTimer.singleShot(0, partial(warm_up, self.form.models.model.name))
        self._forget_found()

    def _watch(self, layer: Image | None) -> None:
        for emitter in self._watched:
            emitter.disconnect(self._on_layer_changed)
        self._watched = [layer.events[name] for name in _LAYER_EVENTS] if layer else []
        for emitter in self._watched:
            emitter.connect(self._on_layer_changed)

    def _on_layer_chosen(self) -> None:
        self._watch(self.image.value)
        found = dict(self._found)
        self._on_layer_changed()
        self._on_selection_changed()
        if self.image.value in found:  # Another channel of the same run.
            self._show_found(found)
        self.batch.fold.unfold(False)

    def _on_layer_changed(self, *_: Any) -> None:
        self.report = None
        self.form.show_layer(self.image.value)
        self._forget_found()
        self._grey_out_time()
        self.live.forget()
        self._show_staleness()

    def _forget_found(self) -> None:
        self._show_found({})

    def _show_found(self, reports: dict[Image, Report]) -> None:
        """Show what runs found, or without any the noise that is known."""
        chosen, self._found = self.image.value, weakref.WeakKeyDictionary(reports)
        channels = self.form.channels(chosen)
        noises = {layer: report.noise for layer, report in reports.items()}
        for layer in () if reports else channels:
            if not isinstance(noise := self.form.noise_choice.read(layer), str):
                noises[layer] = noise
        named = len({*noises, *channels}) > 1
        self.noise_found.say(describe_noise(noises, named))
        self.warnings.say(describe_warnings(reports, named))
        self.form.show_chosen(reports.get(chosen))

    def _switch_preview(self, on: bool) -> None:
        if on:
            self.live.start()
        else:
            self.live.stop()
            self.preview_status.say("")

    def _on_preview_dismissed(self) -> None:
        self.preview.value = False
