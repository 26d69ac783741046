"""All fields of a denoising widget, read and written as settings."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import psygnal
from magicgui.widgets import Container
from napari.layers import Image

from ...axes import CHANNELS
from ...models import Model, Structure
from ...records.report import Report
from ...records.settings import OPTIONS, Settings
from ...solvers.published import SCHEMES
from ..layers.channels import joint_settings, names_within, short_names
from ..layers.pixels import pixels_of
from ..layers.reading import micrometres
from ..layers.run_notes import RunNotes
from ..layers.task import Task
from ..shared.containers import set_enabled
from ..shared.coupling_boxes import CouplingBoxes
from ..shared.inputs import Switch, option_field, read_field, write_field
from .geometry_fields import GeometryFields
from .model_fields import ModelFields
from .noise_choice import NoiseChoice
from .psf_fields import PsfFields
from .strength import ChannelStrengths, StrengthSlider


def _entry(value: Any, number: int, count: int) -> Any:
    """Return a channel's entry of a setting that lists one for each."""
    return value[number] if isinstance(value, tuple) and len(value) == count else value


class SettingsPanel:
    """All fields, each also an attribute of the name of its setting.

    `channels_of` returns the layers that make one image with a layer.
    """

    changed = psygnal.Signal()

    def __init__(
        self,
        viewer: Any,
        model: type[Model],
        channels_of: Callable[[Image], list[Image]],
    ) -> None:
        self._channels_of = channels_of
        self.models = ModelFields(viewer, model)
        self.geometry, self.noise_choice = GeometryFields(), NoiseChoice(self.channels)
        self.strength, self.noise = StrengthSlider(), self.noise_choice.box
        self.strengths = ChannelStrengths(self.strength)
        self.axes, self.spacing = self.geometry.axes, self.geometry.spacing
        self.reading, self.coupling = self.geometry.reading, CouplingBoxes()
        self.couplings, self.psf = self.coupling.boxes, PsfFields(viewer)
        self._generic: dict[str, Any] = {
            name: option_field(name, option) for name, option in OPTIONS.items()
        }
        vars(self).update(self._generic)
        generic = self._generic.values()
        self.switches = [field for field in generic if isinstance(field, Switch)]
        self.options = [self.spacing, *(f for f in generic if f not in self.switches)]
        self.axes.changed.connect(self.show_channels)
        for part in (self.models, *self.fields):
            part.changed.connect(self._on_change)
        # A large PSF can be read only from then on.
        self.psf.view.settled.connect(self._on_psf_settled)

    @property
    def fields(self) -> list[Any]:
        """The fields of all settings, with those of the chosen model."""
        shown = [self.strength, self.strengths, self.axes, self.parameters, self.noise]
        folded = [*self.switches, *self.options, *self.psf.fields]
        return [*shown, *self.couplings, *folded]

    @property
    def parameters(self) -> Container:
        """The fields of the chosen model."""
        return self.models.parameters

    def show_layer(self, layer: Image | None) -> None:
        """Show what belongs to a layer; also after its data or geometry changed."""
        self.geometry.show_layer(layer)
        self.noise_choice.show_layer(layer)
        self.show_channels()

    def show_channels(self) -> None:
        """Show the fields that the image's channels and axes call for."""
        layer = self.geometry.layer
        channels, names = self.channels(layer), []
        if layer is not None:
            names = names_within(layer, self._count_within(layer))
        self.strengths.show_channels(short_names(channels) if channels[1:] else names)
        self.geometry.show_channels(channels)
        self._show_optics()
        axes = self.geometry.letters(layer)
        self.coupling.show_axes(f"C{axes}" if channels[1:] else axes)
        self.geometry.show_coupled(self.coupling.used)

    def channels(self, layer: Image | None) -> list[Image]:
        """Return the layers of a layer's image. One with a channel axis is alone."""
        if layer is None:
            return []
        return [layer] if self._count_within(layer) > 1 else self._channels_of(layer)

    def read(self, layer: Image | None = None) -> Settings:
        """Return the settings for a layer, by default the one that is shown.

        Raises an error that names the field at fault.
        """
        layer = layer or self.geometry.layer
        axes, channels = self.geometry.axes_for(layer), self.channels(layer)
        strength, noise = self.strengths.read(), self.noise_choice.read(layer)
        if layer is not None:
            count = max(len(channels), self._count_within(layer))
            if count != len(self.strengths.sliders):
                strength = self.strength.value
            if channels[1:]:
                strength = _entry(strength, channels.index(layer), count)
                noise = _entry(noise, channels.index(layer), count)
        return Settings(
            self.models.read(),
            strength,
            noise,
            axes,
            self.geometry.spacing_for(layer),
            couple=self.coupling.read(f"C{axes}" if channels[1:] else axes),
            psf=self._psf(layer) if self.models.model is Structure else None,
            **{name: read_field(field) for name, field in self._generic.items()},
        )

    def read_image(self) -> Settings:
        """Return the settings for all channels of the shown layer's image."""
        channels = self.channels(self.geometry.layer)
        return joint_settings([*map(self.read, channels)] or [self.read()])

    def tasks(self, layers: list[Image]) -> list[Task]:
        """Return the solves that give these layers their results."""
        tasks: list[Task] = []
        for layer in layers:
            if not any(layer in task.wanted for task in tasks):
                read = self.channels(layer) if "C" in self.coupling.chosen else [layer]
                wanted = [it for it in read if it in layers]
                each = {it: self.read(it) for it in read}
                tasks.append(Task(each, wanted, self._notes(layer, each[layer])))
        return tasks

    def write(self, settings: Settings) -> list[str]:
        """Show settings. Return remarks on what could not be taken."""
        if self.channels(self.geometry.layer)[1:] and settings.axes:
            settings = replace(settings, axes=settings.axes.replace("C", "") or None)
        remarks = self.models.write(settings.model) + self.geometry.write(settings)
        self.noise_choice.write(settings.noise)
        self.coupling.write(settings.couple)
        self.psf.write(settings.psf)
        self.geometry.show_coupled(self.coupling.used)
        for name, field in self._generic.items():
            write_field(field, getattr(settings, name))
        return remarks + self.strengths.write(settings.strength)

    def show_chosen(self, report: Report | None) -> None:
        """Show what a run chose where the fields are automatic."""
        self.models.show_chosen(report)
        self.noise_choice.show_chosen(report)
        self.coupling.show_chosen(report)
        self.geometry.show_coupled(self.coupling.used)

    def grey_out(self) -> None:
        """Disable the fields that have no effect with the others as they are."""
        solver = self._generic["solver"]
        set_enabled(solver, self.models.model in SCHEMES)
        if not solver.enabled:
            solver.value = "fast"
        self.models.grey_out(solver.value)
        for part in (self.psf.fold, self.psf.messages):
            part.native.setHidden(self.models.model is not Structure)
        self._show_optics()

    def _psf(self, layer: Image | None) -> Any:
        size = self.psf.box.value and self.geometry.micrometres(layer)
        return self.psf.read(layer, self.channels(layer), size)

    def _notes(self, layer: Image, settings: Settings) -> RunNotes:
        if settings.psf is None:
            return RunNotes()
        size = self.geometry.micrometres(layer)
        is_typed = size != micrometres(layer, settings.axes or "")
        return RunNotes(
            psf_names=self.psf.names,
            voxel_size=size if is_typed else None,
            guesses=tuple(self.psf.guesses(size)),
        )

    def _show_optics(self) -> None:
        layer = self.geometry.layer
        size = None
        with contextlib.suppress(ValueError):  # Run will say what is mistyped.
            size = self.psf.box.value and self.geometry.micrometres(layer)
        self.psf.show(layer, self.channels(layer), size)

    def _count_within(self, layer: Image) -> int:
        axes, shape = self.geometry.letters(layer), pixels_of(layer).shape
        lengths = zip(axes, shape, strict=False)
        return math.prod(length for letter, length in lengths if letter in CHANNELS)

    def _on_psf_settled(self) -> None:
        self.changed.emit()

    def _on_change(self) -> None:
        self.grey_out()
        self.geometry.show_coupled(self.coupling.used)
        self.changed.emit()
