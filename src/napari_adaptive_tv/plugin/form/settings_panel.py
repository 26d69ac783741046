"""All fields of a denoising widget, read and written as settings."""

from typing import Any

import psygnal
from magicgui.widgets import Container
from napari.layers import Image

from ...models import Model
from ...records.report import Report
from ...records.settings import OPTIONS, Settings
from ...solvers.published import SCHEMES
from ..shared.containers import set_enabled
from ..shared.coupling_boxes import CouplingBoxes
from ..shared.inputs import Switch, option_field, read_field, write_field
from .geometry_fields import GeometryFields
from .model_fields import ModelFields
from .noise_choice import NoiseChoice
from .strength import StrengthSlider


class SettingsPanel:
    """All fields, each also an attribute of the name of its setting."""

    changed = psygnal.Signal()

    def __init__(self, viewer: Any, model: type[Model]) -> None:
        self.models = ModelFields(viewer, model)
        self.geometry, self.noise_choice = GeometryFields(), NoiseChoice()
        self.strength, self.noise = StrengthSlider(), self.noise_choice.box
        self.axes, self.spacing = self.geometry.axes, self.geometry.spacing
        self.reading, self.coupling = self.geometry.reading, CouplingBoxes()
        self.couplings = self.coupling.boxes
        self._generic: dict[str, Any] = {
            name: option_field(name, option) for name, option in OPTIONS.items()
        }
        vars(self).update(self._generic)
        generic = self._generic.values()
        self.switches = [field for field in generic if isinstance(field, Switch)]
        self.options = [self.spacing, *(f for f in generic if f not in self.switches)]
        self.axes.changed.connect(self._show_axes)
        for part in (self.models, *self.fields):
            part.changed.connect(self._on_change)

    @property
    def fields(self) -> list[Any]:
        """The fields of all settings, with those of the chosen model."""
        shown = [self.strength, self.axes, self.parameters, self.noise]
        return [*shown, *self.couplings, *self.switches, *self.options]

    @property
    def parameters(self) -> Container:
        """The fields of the chosen model."""
        return self.models.parameters

    def show_layer(self, layer: Image | None) -> None:
        """Show what belongs to a layer; also after its data or geometry changed."""
        self.geometry.show_layer(layer)
        self.noise_choice.show_layer(layer)
        self._show_axes()

    def read(self, layer: Image | None = None) -> Settings:
        """Return the settings for a layer, by default the one that is shown.

        Raises an error that names the field at fault.
        """
        layer = layer or self.geometry.layer
        axes = self.geometry.axes_for(layer)
        return Settings(
            self.models.read(),
            self.strength.value,
            self.noise_choice.read(layer),
            axes,
            self.geometry.spacing_for(layer),
            couple=self.coupling.read(axes),
            **{name: read_field(field) for name, field in self._generic.items()},
        )

    def write(self, settings: Settings) -> list[str]:
        """Show settings. Return remarks on what could not be taken."""
        remarks = self.models.write(settings.model)
        self.strength.value = settings.strength_of(0)
        self.noise_choice.write(settings.noise)
        self.coupling.write(settings.couple)
        self.geometry.show_coupled(self.coupling.chosen)
        for name, field in self._generic.items():
            write_field(field, getattr(settings, name))
        return remarks + self.geometry.write(settings)

    def show_chosen(self, report: Report | None) -> None:
        """Show what a run chose where the fields are automatic."""
        self.models.show_chosen(report)
        self.noise_choice.show_chosen(report)
        self.coupling.show_chosen(report)

    def grey_out(self) -> None:
        """Disable the fields that have no effect with the others as they are."""
        solver = self._generic["solver"]
        set_enabled(solver, self.models.model in SCHEMES)
        if not solver.enabled:
            solver.value = "fast"
        self.models.grey_out(solver.value)

    def _show_axes(self) -> None:
        self.coupling.show_axes(self.axes.value or self.axes.native.placeholderText())

    def _on_change(self) -> None:
        self.grey_out()
        self.geometry.show_coupled(self.coupling.chosen)
        self.changed.emit()
