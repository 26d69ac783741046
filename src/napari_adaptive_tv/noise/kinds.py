"""The parameters that describe noise."""

import abc
import dataclasses
import math
from typing import Any, ClassVar

import numpy as np

from ..numerics.array_types import Array
from ..validation import check_choice, check_count, check_keys, check_number
from . import rice

#: Side of the blocks in whose cosine transform a spectrum is measured.
BLOCK = 8
#: Noise that is more alike from pixel to pixel has no finite spectrum.
MOST_CORRELATION = 0.99


@dataclasses.dataclass(frozen=True)
class Noise(abc.ABC):
    """Base class of the kinds of noise.

    Attributes
    ----------
    correlation : float
        Correlation between the noise of neighbouring pixels in a plane.
    correlation_z : float
        The same between neighbouring planes.
    spectrum : tuple of tuple of float, optional
        The variance in each frequency of an 8×8 cosine transform, with mean 1.
        Without it, `correlation` is taken to come from a Gaussian blur.
    grain : tuple of int
        The distance, along Y and X, between the pixels that `spectrum` is of. It is
        above 1 for noise too smooth for 8 neighbours to show, as in enlarged images.
    uneven : bool
        Whether it is non-stationary, across the field or in time. Its level is then
        measured anew around each pixel, on top of the variance function.
    row_sigma, column_sigma : float
        Standard deviation of the offsets of whole rows, and of whole columns.
    level_weight : float
        From 0 to 1: the power to which a level that is `uneven` is raised. It is
        small where the level varies little more than its measurement does.
    measured : bool
        Whether it was measured in a flat area, which no estimate is held against.
    """

    kind: ClassVar[str]

    _: dataclasses.KW_ONLY
    correlation: float = 0.0
    correlation_z: float = 0.0
    spectrum: tuple[tuple[float, ...], ...] | None = dataclasses.field(
        default=None, repr=False
    )
    grain: tuple[int, int] = (1, 1)
    uneven: bool = False
    row_sigma: float = 0.0
    column_sigma: float = 0.0
    level_weight: float = 1.0
    measured: bool = False

    def __post_init__(self) -> None:
        for name in ("row_sigma", "column_sigma"):
            self._check(name, allow_low=True)
        self._check("level_weight", high=1, allow_low=True)
        if np.shape(self.grain) != (2,):
            raise ValueError(f"grain must be two whole numbers, not {self.grain!r}.")
        grain = tuple(check_count("grain", step) for step in self.grain)
        object.__setattr__(self, "grain", grain)
        for name in ("uneven", "measured"):
            value = getattr(self, name)
            if not isinstance(value, bool):
                raise TypeError(f"{name} must be True or False, not {value!r}.")
        for name in ("correlation", "correlation_z"):
            self._check(name, high=MOST_CORRELATION, allow_low=True)
        if self.spectrum is not None:
            if np.shape(self.spectrum) != (BLOCK, BLOCK):
                raise ValueError(f"spectrum must be {BLOCK} rows of {BLOCK} numbers.")
            rows = tuple(
                tuple(check_number("spectrum", power) for power in row)
                for row in self.spectrum
            )
            object.__setattr__(self, "spectrum", rows)

    def _check(self, name: str, **limits: Any) -> None:
        value = check_number(name, getattr(self, name), **limits)
        object.__setattr__(self, name, value)

    @abc.abstractmethod
    def variance(self, intensity: Any) -> Array:
        """Return the variance of pixels whose mean is `intensity`."""

    @abc.abstractmethod
    def _parameters(self) -> str: ...

    def describe(self) -> str:
        """Return the parameters as one line of text."""
        text = self._parameters()
        if round(self.correlation, 2):
            text += f", correlation {self.correlation:.2f}"
        if round(self.correlation_z, 2):
            text += f", {self.correlation_z:.2f} along Z"
        if self.uneven:
            text += ", level varies with place or frame"
        for name, sigma in (("row", self.row_sigma), ("column", self.column_sigma)):
            if sigma:
                text += f", {name} stripes of σ {sigma:.3g}"
        return text

    def to_dict(self) -> dict[str, Any]:
        """Return the parameters in a form that JSON can hold."""
        plain = {name: np.array(value).tolist() for name, value in vars(self).items()}
        return {"kind": self.kind, **plain}


@dataclasses.dataclass(frozen=True)
class GaussianNoise(Noise):
    """Noise that is the same at every intensity, unless it has a `curve`.

    Parameters
    ----------
    sigma : float
        Standard deviation, in the image's units. Zero leaves an image as it is.
    curve : sequence of (float, float), optional
        Rising intensities, each with the standard deviation there, for noise that
        is unlike a camera's. `sigma` is then that at a typical intensity.
    **fields
        Those of every `Noise`: its correlation, its level and its stripes.
    """

    kind = "gaussian"

    sigma: float
    curve: tuple[tuple[float, float], ...] | None = dataclasses.field(
        default=None, repr=False, kw_only=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("sigma", allow_low=self.curve is None)
        if self.curve is not None:
            if np.shape(self.curve)[1:] != (2,):
                raise ValueError("curve must list pairs of an intensity and its σ.")
            knots = [
                (check_number("curve", at, low=-math.inf), check_number("curve", sigma))
                for at, sigma in self.curve
            ]
            object.__setattr__(self, "curve", tuple(sorted(knots)))

    def variance(self, intensity: Any) -> Array:
        if self.curve is None:
            return np.full(np.shape(intensity), self.sigma**2)
        return np.interp(intensity, *np.transpose(self.curve)) ** 2

    def _parameters(self) -> str:
        if self.curve is not None:
            sigmas = [sigma for _, sigma in self.curve]
            return f"Gaussian, σ {min(sigmas):.3g} to {max(sigmas):.3g} by intensity"
        return f"Gaussian, σ {self.sigma:.3g}" if self.sigma else "No noise"


@dataclasses.dataclass(frozen=True)
class PoissonGaussianNoise(Noise):
    """A camera's noise, of variance ``gain · (intensity - offset) + read_noise²``.

    Parameters
    ----------
    gain : float
        The image's units per detected photon.
    read_noise : float, optional
        Standard deviation in the dark, in the image's units.
    offset : float, optional
        Mean intensity in the dark.
    **fields
        Those of every `Noise`: its correlation, its level and its stripes.
    """

    kind = "poisson-gaussian"

    gain: float
    read_noise: float = 0.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("gain")
        self._check("read_noise", allow_low=True)
        self._check("offset", low=-math.inf)

    def variance(self, intensity: Any) -> Array:
        shot = self.gain * (np.asarray(intensity, float) - self.offset)
        return np.maximum(shot + self.read_noise**2, 0)

    def _parameters(self) -> str:
        parameters = {
            "gain": self.gain,
            "read noise": self.read_noise,
            "offset": self.offset,
        }
        listed = (f"{name} {value:.4g}" for name, value in parameters.items() if value)
        return ", ".join(["Poisson-Gaussian", *listed])


@dataclasses.dataclass(frozen=True)
class RicianNoise(Noise):
    """The noise of a magnitude MR image.

    Parameters
    ----------
    sigma : float
        Standard deviation of the real and of the imaginary part.
    **fields
        Those of every `Noise`: its correlation, its level and its stripes.
    """

    kind = "rician"

    sigma: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("sigma")

    def variance(self, intensity: Any) -> Array:
        relative = np.asarray(intensity, float) / self.sigma
        return self.sigma**2 * np.interp(relative, *rice.mean_and_variance())

    def _parameters(self) -> str:
        return f"Rician, σ {self.sigma:.3g}"


KINDS: dict[str, Any] = {
    kind.kind: kind for kind in (GaussianNoise, PoissonGaussianNoise, RicianNoise)
}


def noise_from_dict(record: Any) -> Noise:
    """Return the noise that `Noise.to_dict` recorded."""
    name = record.get("kind") if isinstance(record, dict) else record
    kind = KINDS[check_choice("the kind of noise", name, KINDS)]
    names = [field.name for field in dataclasses.fields(kind)]
    check_keys("noise", record, ["kind", *names])
    return kind(**{name: record[name] for name in names if name in record})
