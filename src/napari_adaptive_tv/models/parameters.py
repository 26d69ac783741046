"""How a model declares its parameters, for checks, widgets, flags and docs."""

import dataclasses
import functools
import math
from typing import Any, Literal

from ..validation import check_choice, check_image, check_number


@dataclasses.dataclass(frozen=True)
class Parameter:
    """What is known about one field of a model. ``None`` always means automatic."""

    help: str
    kind: Literal["number", "choice", "image"] = "number"
    choices: tuple[Any, ...] = ()
    low: float = 0.0
    high: float = math.inf
    allow_low: bool = False
    #: In words, with the paper's symbol after them. Empty if the name will do.
    label: str = ""

    def check(self, name: str, value: Any) -> Any:
        """Return a valid value in its plain type, or raise."""
        if self.kind == "choice":
            return check_choice(name, value, self.choices)
        if self.kind == "image":
            return check_image(value, name)
        return check_number(
            name, value, low=self.low, high=self.high, allow_low=self.allow_low
        )


def _field(parameter: Parameter, **options: Any) -> Any:
    return dataclasses.field(default=None, metadata={"is": parameter}, **options)


def number(help: str, *, label: str = "", **limits: Any) -> Any:
    """Declare a number, which is above zero unless `limits` say otherwise.

    Examples
    --------
    >>> from napari_adaptive_tv.models.parameters import number
    >>> field = number("Weight of curvature.", high=10)
    """
    return _field(Parameter(help, label=label, **limits))


def choice(help: str, *choices: Any, label: str = "") -> Any:
    """Declare a choice between a few values.

    Examples
    --------
    >>> from napari_adaptive_tv.models.parameters import choice
    >>> field = choice("How edges are found.", "slope", "curvature")
    """
    return _field(Parameter(help, "choice", choices, label=label))


def second_image(help: str) -> Any:
    """Declare a second image, of the shape of the noisy one.

    Examples
    --------
    >>> from napari_adaptive_tv.models.parameters import second_image
    >>> field = second_image("A cleaner image of the scene.")
    """
    return _field(Parameter(help, "image"), repr=False, compare=False)


def blur_width() -> Any:
    """Declare the blur that comes before edges are looked for."""
    return number(
        "Width in pixels of the blur applied before looking for edges. "
        "Larger ignores more noise, and more fine detail.",
        high=32,
        allow_low=True,
    )


def sensitivity(symbol: str) -> Any:
    """Declare the factor that turns a gradient into an edge."""
    return number(
        f"{symbol}: how readily a slope counts as an edge. Larger keeps fainter "
        "edges, and more noise with them.",
        label=f"Edge sensitivity {symbol}",
        allow_low=True,
    )


def parameters_of(model: Any) -> dict[str, Parameter]:
    """Return the parameters of a model or model class, by name."""
    return _declared(model if isinstance(model, type) else type(model))


@functools.cache
def _declared(model: Any) -> dict[str, Parameter]:
    return {field.name: field.metadata["is"] for field in dataclasses.fields(model)}
