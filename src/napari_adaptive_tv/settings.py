"""Everything that a user asks of a run, checked and storable."""

import dataclasses
from typing import Any

import numpy as np

from .axes import check_axes
from .checks import check_choice, check_count, check_keys, check_number
from .models import MODELS, Model, as_model
from .models.parameters import parameters_of
from .noise.kinds import KINDS, Noise, noise_from_dict
from .solvers.published import SCHEMES

NOISE_CHOICES = ("auto", *KINDS)
SOLVERS = ("fast", "published")
#: Stands in a stored record for a second image, which is not stored with it.
IMAGE_NOT_STORED = "<image>"
MISSING_IMAGE = np.full(1, np.nan)


def check_noise(noise: Any) -> str | Noise | tuple[Noise, ...]:
    """Return a kind of noise to estimate, known figures, or figures per channel."""
    if isinstance(noise, str):
        return check_choice("noise", noise, NOISE_CHOICES)
    figures = tuple(noise) if isinstance(noise, list | tuple) else (noise,)
    if not figures or not all(isinstance(entry, Noise) for entry in figures):
        raise TypeError(
            f"noise must be one of {NOISE_CHOICES}, known figures such as "
            f"GaussianNoise(sigma), or a list of them per channel, not {noise!r}."
        )
    return figures if len(figures) > 1 else figures[0]


def _check_spacing(spacing: Any) -> tuple[float, ...]:
    if isinstance(spacing, str) or not np.iterable(spacing):
        raise TypeError(f"spacing must list a size per smoothed axis, not {spacing!r}.")
    return tuple(check_number("spacing", size) for size in spacing)


def model_to_dict(model: Model) -> dict[str, Any]:
    """Return a model's name and its parameters; automatic ones are ``None``."""
    record = {"name": model.name}
    for name, parameter in parameters_of(model).items():
        value = getattr(model, name)
        is_image = parameter.kind == "image" and value is not None
        record[name] = IMAGE_NOT_STORED if is_image else value
    return record


def model_from_dict(record: Any) -> Model:
    """Return the model that `model_to_dict` recorded.

    A second image comes back as `MISSING_IMAGE`, which no run accepts.
    """
    name = record.get("name") if isinstance(record, dict) else record
    model = MODELS[check_choice("the model's name", name, MODELS)]
    check_keys(f"the model {name!r}", record, ["name", *parameters_of(model)])
    values = {key: value for key, value in record.items() if key != "name"}
    for key, parameter in parameters_of(model).items():
        if parameter.kind == "image" and values.get(key) == IMAGE_NOT_STORED:
            values[key] = MISSING_IMAGE
    return model(**values)


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `denoise` that decide its result, apart from image and mask.

    Bad values are refused here, before any work. `model` may be given by name.
    """

    model: Model = "structure"  # type: ignore[assignment]
    strength: float = 1.0
    noise: str | Noise | tuple[Noise, ...] = "auto"
    axes: str | None = None
    spacing: tuple[float, ...] | None = None
    solver: str = "fast"
    tol: float | None = None
    max_num_iter: int | None = None

    def __post_init__(self) -> None:
        checks: dict[str, Any] = {
            "model": as_model,
            "strength": lambda value: check_number("strength", value),
            "noise": check_noise,
            "axes": check_axes,
            "spacing": _check_spacing,
            "solver": lambda value: check_choice("solver", value, SOLVERS),
            "tol": lambda value: check_number("tol", value, allow_low=True),
            "max_num_iter": lambda value: check_count("max_num_iter", value),
        }
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, checks[field.name](value))
        if self.solver == "published" and type(self.model) not in SCHEMES:
            raise ValueError(
                f'solver="published" does not exist for {self.model.name!r}; use '
                f'solver="fast", or one of {[model.name for model in SCHEMES]}.'
            )

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments of `denoise`."""
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}

    def to_dict(self) -> dict[str, Any]:
        """Return the settings in a form that JSON can hold."""
        record = self.arguments() | {"model": model_to_dict(self.model)}
        if not isinstance(self.noise, str):
            figures = self.noise if isinstance(self.noise, tuple) else (self.noise,)
            record["noise"] = [noise.to_dict() for noise in figures]
        return record | {"spacing": self.spacing and list(self.spacing)}

    @classmethod
    def from_dict(cls, record: Any) -> "Settings":
        """Return the settings that `to_dict` recorded; missing keys take defaults."""
        check_keys("settings", record, [f.name for f in dataclasses.fields(cls)])
        values = dict(record)
        if isinstance(values.get("model"), dict):
            values["model"] = model_from_dict(values["model"])
        if isinstance(noise := values.get("noise"), list | dict):
            figures = noise if isinstance(noise, list) else [noise]
            values["noise"] = [noise_from_dict(entry) for entry in figures]
        return cls(**values)
