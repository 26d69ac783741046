"""The choice of a model, and the fields of its parameters."""

from typing import Any

import psygnal
from magicgui.widgets import Container

from ...models import MODELS, Model
from ...models.parameters import parameters_of
from ...records.report import Report
from ..shared.boxes import Box
from ..shared.containers import Note, group, set_enabled
from ..shared.inputs import field_for, read_field, write_field
from .chosen import chosen_values, repeatable


class ModelFields:
    """A list of models, and the chosen one's fields. The others keep their values."""

    changed = psygnal.Signal()

    def __init__(self, viewer: Any, model: type[Model]) -> None:
        self._viewer = viewer
        self._groups: dict[str, Container] = {}
        self.box = Box(
            choices=[(it.label, name) for name, it in MODELS.items()],
            value=model.name,
            name="model_name",
            label="Model",
        )
        self.tuned = Note(name="tuned")
        self.section = group([self.tuned], labels=False)
        self.box.changed.connect(self._show_model)
        self._show_model()

    @property
    def model(self) -> type[Model]:
        """The chosen model."""
        return MODELS[self.box.value]

    @property
    def parameters(self) -> Container:
        """The fields of the chosen model."""
        return self._groups[self.box.value]

    def read(self) -> Model:
        """Return the model, or raise an error that names the field at fault."""
        return self.model(**{it.name: read_field(it) for it in self.parameters})

    def write(self, model: Model) -> list[str]:
        """Show a model. Return remarks on what could not be taken."""
        self.box.value, remarks = model.name, []
        for field in self.parameters:
            value = getattr(model, field.name)
            write_field(field, value)
            if value is not None and read_field(field) is None:
                remarks.append(f"Choose the {field.name} image again.")
        return remarks

    def grey_out(self, solver: str) -> None:
        """Disable the fields that have no effect with the others as they are."""
        try:
            idle = self.read().idle_parameters(solver)
        except (ValueError, TypeError):
            # Any field may be the one to correct.
            idle = set()
        for field in self.parameters:
            set_enabled(field, field.name not in idle)

    def show_chosen(self, report: Report | None) -> None:
        """Show what a run chose: in its field if typing it there gives the same."""
        chosen, safe = {}, set()
        if report and type(report.settings.model) is self.model:
            chosen, safe = chosen_values(report), repeatable(report)
        others = []
        for field in self.parameters:
            value = chosen.get(field.name) if field.enabled else None
            if hasattr(field, "hint"):
                field.hint(value if field.name in safe else None)
            if value is not None and field.name not in safe:
                text = value if isinstance(value, str) else f"{value:.3g}"
                others.append(f"{field.label} {text}")
        said = "Chosen together, so typing one in gives another result: {}."
        self.tuned.say(said.format(", ".join(others)) if others else "")

    def _show_model(self) -> None:
        if self.box.value not in self._groups:
            declared = parameters_of(self.model).items()
            fields = group(
                [field_for(self._viewer, *entry) for entry in declared],
                name="parameters",
            )
            fields.changed.connect(lambda: self.changed.emit())
            self._groups[self.box.value] = fields
        if len(self.section) > 1:
            del self.section[0]
        self.section.insert(0, self.parameters)
        self.parameters.reset_choices()
        self.box.tooltip = (self.model.__doc__ or "").partition("\n")[0]
        self.changed.emit()
