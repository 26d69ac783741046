"""Input fields that hold exact values, and read "auto" until they are set."""

import re
from collections.abc import Sequence
from typing import Any

from magicgui.widgets import CheckBox, LineEdit, Widget
from napari.layers import Image

from ...models.parameters import Parameter
from ...records.settings import NOISE_CHOICES, Option
from ..layers.pixels import pixels_of
from .boxes import AutoBox, Box, layer_box
from .stray_events import pass_on_stray_events

AUTO = "auto"
NOISE_TEXTS = {
    "gaussian": "Even (Gaussian)",
    "poisson-gaussian": "Poisson-like (cameras)",
    "rician": "Magnitude MRI (Rician)",
}
_X_BETWEEN_NUMBERS = re.compile(r"(?<=[\d.]) *x *(?=[\d.])")
_SWITCHES = {"hot_pixels": "Replace hot pixels"}


def _refusal(text: str, name: str) -> ValueError:
    return ValueError(f"{name} must be a number, or empty for automatic, not {text!r}.")


def numbers_in(text: str, name: str) -> list[int | float]:
    """Return the numbers in the text of a field, or raise an error that names it."""
    # Any other x is a slip, which must be refused.
    spaced = _X_BETWEEN_NUMBERS.sub(" ", text.lower())
    words = spaced.replace("×", " ").replace(", ", " ").split()
    if words == [AUTO]:
        return []
    try:
        # A decimal comma is welcome.
        return [int(w) if w.isdigit() else float(w.replace(",", ".")) for w in words]
    except ValueError:
        raise _refusal(text, name) from None


class NumberField(LineEdit):
    """A number of any size, as text: a spin box would make 0.01 of 0.0107."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        pass_on_stray_events(self.native)
        self.hint(None)

    def hint(self, chosen: Any) -> None:
        """Show, while the field is empty, what a run has chosen."""
        text = AUTO if chosen is None else f"{AUTO} ({chosen:.4g})"
        self.native.setPlaceholderText(text)

    def numbers(self) -> list[int | float]:
        """Return the numbers in the field, which spaces, x or × separate."""
        return numbers_in(self.value, self.name)

    def read(self) -> Any:
        """Return the number, or None for automatic."""
        if len(numbers := self.numbers()) > 1:
            raise _refusal(self.value, self.name)
        return numbers[0] if numbers else None

    def write(self, value: Any) -> None:
        """Show a number or a tuple of them, or None as automatic."""
        values = value if isinstance(value, tuple) else [value]
        self.value = "" if value is None else " × ".join(map(repr, values))


class Switch(CheckBox):
    """A tick box for a setting with two values, of which the first means off."""

    def __init__(self, values: Sequence[str], **options: Any) -> None:
        super().__init__(**options)
        self._off, self._on = values

    def read(self) -> str:
        """Return the setting."""
        return self._on if self.value else self._off

    def write(self, value: str) -> None:
        """Show the setting."""
        self.value = value == self._on


def noise_box() -> AutoBox:
    """Return the list of the kinds of noise, in words."""
    return AutoBox(
        {kind: NOISE_TEXTS.get(kind, kind) for kind in NOISE_CHOICES},
        name="noise",
        label="Noise",
        tooltip="The kind of noise to measure. auto tells even noise from noise that "
        "grows with the signal, as a camera's does. Magnitude MRI has to be chosen.",
    )


def field_for(viewer: Any, name: str, parameter: Parameter) -> Widget:
    """Return the field for a model's parameter."""
    label = parameter.label or name.replace("_", " ").capitalize()
    options: dict[str, Any] = {"name": name, "label": label, "tooltip": parameter.help}
    if parameter.kind == "image":
        return layer_box(viewer, Image, nothing=AUTO, **options)
    if parameter.kind == "choice":
        return AutoBox({None: AUTO} | {c: str(c) for c in parameter.choices}, **options)
    return NumberField(**options)


def option_field(name: str, option: Option) -> Widget:
    """Return the field for a setting. A list begins with the default."""
    options: Any = {"name": name, "tooltip": option.help}
    if name in _SWITCHES:
        return Switch(option.values, text=_SWITCHES[name], **options)
    if callable(option.values):
        return NumberField(label=option.label, **options)
    return Box(choices=list(option.values), label=option.label, **options)


def read_field(field: Any) -> Any:
    """Return the value of a parameter's field; None stands for automatic."""
    if isinstance(field, NumberField | Switch):
        return field.read()
    return pixels_of(field.value) if isinstance(field.value, Image) else field.value


def write_field(field: Any, value: Any) -> None:
    """Show a parameter's value. An image that is no layer leaves the choice alone."""
    if isinstance(field, NumberField | Switch):
        field.write(value)
    elif not hasattr(value, "shape"):
        field.value = value
    else:
        for layer in filter(None, field.choices):
            if pixels_of(layer) is value:
                field.value = layer
