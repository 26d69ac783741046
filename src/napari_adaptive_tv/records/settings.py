"""Everything that a user asks of a run, checked and storable."""

import dataclasses
from collections.abc import Callable, Mapping, Set
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..axes import check_axes
from ..deconvolution.psf import check_psf, each_of, psf_from_dict, psf_to_dict
from ..models import MODELS, Model, Structure, as_model, defined_models
from ..models.parameters import parameters_of
from ..noise.kinds import KINDS, Noise, noise_from_dict
from ..solvers.published import SCHEMES
from ..validation import check_choice, check_count, check_keys, check_number

NOISE_CHOICES = ("auto", *KINDS)
SOLVERS = ("fast", "published")
HOT_PIXELS = ("keep", "replace")
#: What `couple=None` stands for on the automatic path.
USUALLY_COUPLED = "S"
#: Stands in a stored record for a second image, which is not stored with it.
IMAGE_NOT_STORED = "<image>"
MISSING_IMAGE = np.full(1, np.nan)


def check_noise(noise: Any) -> str | Noise | tuple[Noise, ...]:
    """Return a kind of noise to estimate, or known noise for all channels or each."""
    if isinstance(noise, str):
        return check_choice("noise", noise, NOISE_CHOICES)
    noises = tuple(noise) if isinstance(noise, list | tuple) else (noise,)
    if not noises or not all(isinstance(entry, Noise) for entry in noises):
        raise TypeError(
            f"noise must be one of {NOISE_CHOICES}, known parameters such as "
            f"GaussianNoise(sigma), or a list of them per channel, not {noise!r}."
        )
    return noises if len(noises) > 1 else noises[0]


def check_strength(strength: Any) -> float | tuple[float, ...]:
    """Return one strength for all channels, or one for each."""
    if isinstance(strength, str | bytes | Mapping | Set) or not np.iterable(strength):
        return check_number("strength", strength)
    strengths = tuple(check_number("strength", entry) for entry in strength)
    if not strengths:
        raise ValueError("strength is empty. Give a number, or one for each channel.")
    return strengths if len(strengths) > 1 else strengths[0]


def check_spacing(spacing: Any) -> tuple[float, ...] | None:
    """Return a voxel size for each smoothed axis, if one is given."""
    if spacing is None:
        return None
    if isinstance(spacing, str) or not np.iterable(spacing):
        raise TypeError(f"spacing must list a size per smoothed axis, not {spacing!r}.")
    return tuple(check_number("spacing", size) for size in spacing)


def _check_couple(couple: Any) -> str:
    if not isinstance(couple, str):
        raise TypeError(f'couple must be letters, such as "T" or "", not {couple!r}.')
    if set(couple.upper()) - set("TCS"):
        raise ValueError(f"couple must consist of T, C and S, not {couple!r}.")
    return "".join(letter for letter in "TCS" if letter in couple.upper())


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
    known = MODELS if str(name) in MODELS else defined_models()
    model = known[check_choice("the model's name", name, known)]
    check_keys(f"the model {name!r}", record, ["name", *parameters_of(model)])
    values = {key: value for key, value in record.items() if key != "name"}
    for key, parameter in parameters_of(model).items():
        if parameter.kind == "image" and values.get(key) == IMAGE_NOT_STORED:
            values[key] = MISSING_IMAGE
    return model(**values)


class Option(NamedTuple):
    """How a setting is shown. With one, it gets a flag and a field by itself.

    `values` lists its choices, or is the type of its number.
    """

    label: str
    help: str
    values: Any


def _setting(default: Any, check: Callable[[Any], Any], option: Any = None) -> Any:
    """Declare a setting. `check` returns a good value in its plain type, or raises."""
    return dataclasses.field(default=default, metadata={"check": check, "is": option})


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `denoise` that decide its result, apart from image and mask.

    Bad values are refused here, before any work. `model` may be given by name.
    """

    model: Model = _setting("structure", as_model)
    strength: float | tuple[float, ...] = _setting(1.0, check_strength)
    noise: str | Noise | tuple[Noise, ...] = _setting("auto", check_noise)
    axes: str | None = _setting(None, check_axes)
    spacing: tuple[float, ...] | None = _setting(None, check_spacing)
    solver: str = _setting(
        "fast",
        partial(check_choice, "solver", choices=SOLVERS),
        Option("Solver", "published is the paper's own: slow, and 2D only.", SOLVERS),
    )
    tol: float | None = _setting(
        None,
        partial(check_number, "tol", allow_low=True),
        Option("Tolerance", "Stop this close to the result, in noise levels.", float),
    )
    max_num_iter: int | None = _setting(
        None,
        partial(check_count, "max_num_iter"),
        Option("Max iterations", "Give up after this many iterations.", int),
    )
    hot_pixels: str = _setting(
        "keep",
        partial(check_choice, "hot_pixels", choices=HOT_PIXELS),
        Option(
            "Hot pixels",
            "replace fills hot pixels and the hits of rays from their neighbours.",
            HOT_PIXELS,
        ),
    )
    couple: str | None = _setting(None, _check_couple)
    psf: Any = _setting(None, check_psf)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, field.metadata["check"](value))
        if self.psf is not None and (type(self.model) is not Structure or self.couple):
            other = f"couple={self.couple!r}" if self.couple else repr(self.model.name)
            raise ValueError(
                f"psf does not go with {other}: only the model 'structure' "
                "deconvolves, one channel and time point at a time."
            )
        if self.couple and not self._is_automatic:
            raise ValueError(
                "couple needs the noise model, which a given fidelity and "
                'solver="published" do without. Leave them automatic, or use strength.'
            )
        if self.solver == "published" and type(self.model) not in SCHEMES:
            raise ValueError(
                f'solver="published" does not exist for {self.model.name!r}; use '
                f'solver="fast", or one of {[model.name for model in SCHEMES]}.'
            )

    @property
    def _is_automatic(self) -> bool:
        return self.model.fidelity is None and self.solver != "published"

    @property
    def coupled(self) -> str:
        """The letters of the axes that may be coupled, with the default filled in."""
        usual = USUALLY_COUPLED if self._is_automatic and self.psf is None else ""
        return usual if self.couple is None else self.couple

    def strength_of(self, channel: int) -> float:
        """Return the strength of the channel with this number."""
        strength = self.strength
        return strength[channel] if isinstance(strength, tuple) else strength

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Settings":
        """Return the settings among the arguments of a function."""
        names = (field.name for field in dataclasses.fields(cls))
        return cls(**{name: arguments[name] for name in names if name in arguments})

    def with_guide(self, guide: Any) -> "Settings":
        """Return the settings with another guide, or as they are if that is None."""
        return dataclasses.replace(self, model=self.model.with_guide(guide))

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments of `denoise`."""
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}

    def to_dict(self) -> dict[str, Any]:
        """Return the settings in a form that JSON can hold."""
        record = self.arguments() | {"model": model_to_dict(self.model)}
        if not isinstance(self.noise, str):
            noises = self.noise if isinstance(self.noise, tuple) else (self.noise,)
            record["noise"] = [noise.to_dict() for noise in noises]
        if self.psf is not None:
            record["psf"] = [psf_to_dict(psf) for psf in each_of(self.psf)]
        return {k: list(v) if isinstance(v, tuple) else v for k, v in record.items()}

    @classmethod
    def from_dict(cls, record: Any) -> "Settings":
        """Return the settings that `to_dict` recorded; missing keys take defaults."""
        check_keys("settings", record, [f.name for f in dataclasses.fields(cls)])
        values = dict(record)
        if isinstance(values.get("model"), dict):
            values["model"] = model_from_dict(values["model"])
        if isinstance(noise := values.get("noise"), list | dict):
            noises = noise if isinstance(noise, list) else [noise]
            values["noise"] = [noise_from_dict(entry) for entry in noises]
        if isinstance(psf := values.get("psf"), list | dict):
            entries = psf if isinstance(psf, list) else [psf]
            values["psf"] = [psf_from_dict(entry) for entry in entries]
        return cls(**values)


#: The settings that are shown in no way of their own.
OPTIONS: dict[str, Option] = {
    f.name: f.metadata["is"] for f in dataclasses.fields(Settings) if f.metadata["is"]
}
