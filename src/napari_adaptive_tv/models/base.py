"""What every model is, and what it is told about the image."""

import abc
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

from ..energy import Energy, FirstOrder, Pilot, at_level
from ..numerics.array_types import Array, Scales
from ..numerics.blur import gaussian
from ..numerics.differences import squared_gradient, steepness
from ..solving import Solver, Solving
from .edges import contours
from .parameters import number, parameters_of


@dataclasses.dataclass(frozen=True)
class Frame:
    """What a model denoises: the stack of planes of one tile, and no time point.

    Attributes
    ----------
    pixels, guide
        Float32 arrays (Z, Y, X), divided by `unit` and without invalid pixels.
    unit
        The noise level σ in the image's units, which the parameters are in.
    edge_slope
        In noise levels per pixel: what counts as steep in the whole image.
    level
        The noise level in each pixel, relative to `unit`, if it varies. The weights
        of an energy are multiplied by it afterwards; see `Model.problem`.
    automatic
        Whether the fidelity was chosen from the data. The model may then trade
        differences that change no score for speed.
    blurred_noise
        Returns the variance of the noise after a Gaussian blur, from its widths in the
        plane and along Z. None where the noise is not known that well.
    """

    pixels: Array
    unit: float
    scales: Scales
    guide: Array | None = None
    edge_slope: float = 0.0
    level: Array | None = None
    automatic: bool = False
    blurred_noise: Callable[[float, float], float] | None = None
    #: What a model has worked out from the pixels, for its next trial on them.
    kept: dict[Any, Any] = dataclasses.field(default_factory=dict, init=False)

    def local(self, values: Array, power: int = 1) -> Array:
        """Divide slopes, or a power of them, in place by the noise level there."""
        if self.level is not None:
            values /= self.level**power
        return values

    def edge_strength(self, blur: float) -> Array:
        """Return ``|∇G * f|²``, in squared noise levels."""
        blurred = gaussian(self.pixels, blur, self.scales)
        return self.local(squared_gradient(blurred, self.scales), 2)

    def steepness(self, result: Array) -> Array:
        """Indicate steps in a result: ½ at σ, or at `edge_slope` if that is more."""
        return steepness(result, self.scales, max(self.edge_slope, 1))

    def contours(self, result: Array) -> Array:
        """Indicate the edges and lines of a result, soft ones too."""
        return contours(result, self.scales, self.edge_slope)


@dataclasses.dataclass(frozen=True)
class Evidence:
    """What a model may consult to choose the parameters left at ``None``.

    Attributes
    ----------
    sigma
        The noise level in the image's units.
    frames
        Returns a few representative crops of the image.
    minimise
        Returns the minimiser of a frame's energy after a number of steps.
    softness
        0 for a scene that is sharp from pixel to pixel, 1 for an oversampled one.
    coarseness
        The size of the noise's grains in pixels; 1 for white noise.
    slope_share
        Returns the noise's slope after a blur, over that of white noise of `sigma`.
    """

    sigma: float
    scales: Scales
    frames: Callable[[], Sequence[Frame]]
    minimise: Callable[[Frame, Energy, int], Array]
    softness: float = 0.25
    coarseness: float = 1.0
    slope_share: Callable[[float], float] = lambda _blur: 1.0

    def fidelity(self, weight: float, degree: float = 1.0) -> float:
        """Return the λ that smooths like `weight` does in 2D at σ = 1.

        `degree` is that of the penalty: 1 for total variation, 2 for a square.
        """
        # A voxel has more neighbours to average with, so each needs less weight.
        neighbours = 1 + self.scales[0] ** 2 / 2
        return neighbours * self.sigma ** (degree - 2) / weight


@dataclasses.dataclass(frozen=True)
class Tuning:
    """How SURE searches for a model's strength, and what is made of its choice.

    Attributes
    ----------
    searches_softness
        Whether `Model.resolve` consults the softness, which is then searched for too.
    powers
        The powers of 1.6 by which a strength may differ from the model's fixed rule.
    price_of_strength
        Added to the risk's logarithm, times the squared excess of the power over 1.
    boldness
        The factor on the strength that is found.
    caution
        The strength then falls by ``exp(-caution · risk)``: where little is gained,
        fine detail has passed for some of the noise. Fitted on real images.
    cautious_within
        The correlation of the noise at which the caution has faded to 1/e.
    volume_tol
        A looser default tolerance, at which trials and runs in 3D score no worse.
    """

    searches_softness: bool = False
    powers: range = range(-14, 8)
    price_of_strength: float = 0.0
    boldness: float = 1.0
    caution: float = 0.5
    cautious_within: float = math.inf
    volume_tol: float | None = None


#: ROF's best weight at σ = 1 on photographs, and the steps that a pilot takes.
ROF_WEIGHT = 0.8
PILOT_STEPS = 24


def rof_pilot(then: Callable[[Array], Energy | Pilot], weight: float) -> Pilot:
    """Return a pilot that is a plain ROF result."""
    return Pilot(Energy(FirstOrder(weight)), PILOT_STEPS, then)


def reweighted(energy_at: Callable[[Array], Energy], rounds: int, steps: int) -> Any:
    """Return a function that starts rounds, each weighted by the last result."""

    def start(estimate: Array) -> Energy | Pilot:
        if rounds == 0:
            return dataclasses.replace(energy_at(estimate), steps=2 * steps)
        following = reweighted(energy_at, rounds - 1, steps)
        return Pilot(energy_at(estimate), steps, following)

    return start


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model(abc.ABC):
    """Base class of the models. A field left at ``None`` is chosen from the data.

    A model of your own overrides `resolve`, and either `energy` or `solve`; perhaps
    also `convex`, `weight`, `reach` and `smoother`.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    #: How the regulariser grows with intensity: 1 like total variation, 2 as a square.
    degree: ClassVar[int] = 1
    #: The parameters that `resolve` measures on the frames.
    measured: ClassVar[tuple[str, ...]] = ()

    fidelity: float | None = number(
        "λ: how closely the result follows the noisy image, in the image's own "
        "units. Smaller is smoother. When set, the model runs on the pixel "
        "values as they are.",
        label="Fidelity λ",
    )

    def __post_init__(self) -> None:
        for name, parameter in parameters_of(self).items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, parameter.check(name, value))

    @abc.abstractmethod
    def resolve(self, evidence: Evidence) -> Self:
        """Return the model with every parameter that it uses set."""

    def energy(self, frame: Frame) -> Energy | Pilot:
        """Return what a resolved model minimises on a frame."""
        raise NotImplementedError(f"{self.name!r} has to define energy or solve.")

    def solve(self, frame: Frame, solver: Solver) -> Solving:
        """Denoise a frame: a tile, a preview or a trial of the strength.

        This is a generator. It yields its progress, which is when it can be cancelled,
        and returns a `Solution`. It must not change the frame.
        """
        return solver.minimise(frame.pixels, self.problem(frame))

    def problem(self, frame: Frame) -> Energy | Pilot:
        """Return the energy with its weights following the frame's noise level."""
        return at_level(self.energy(frame), frame.level)

    @property
    def convex(self) -> bool:
        """Whether the energy is convex."""
        return True

    @property
    def suits_sure(self) -> bool:
        """Whether the result varies smoothly enough with the image for SURE."""
        return self.convex

    @property
    def tuning(self) -> Tuning:
        """How its strength is chosen."""
        return Tuning()

    def idle_parameters(self, solver: str) -> set[str]:
        """Return the parameters that the others leave without effect on the result."""
        return set()

    @property
    def guide_image(self) -> Any:
        """The model's `guide`, or None if it has none or takes none."""
        return getattr(self, "guide", None)

    def with_guide(self, guide: Any) -> Self:
        """Return the model with another guide, or as it is if that is None."""
        changes: Any = {} if guide is None else {"guide": guide}
        if not changes.keys() <= parameters_of(self).keys():
            raise TypeError(f"The model {self.name!r} takes no guide.")
        return dataclasses.replace(self, **changes)

    def weight(self, unit: float) -> float:
        """Return the weight of a resolved model's regulariser at σ = 1."""
        return 1 / (self.value("fidelity") * unit ** (2 - self.degree))

    def reach(self, unit: float) -> float:
        """Return the distance in pixels beyond which the smoothing hardly carries."""
        return 3 + 9 * self.weight(unit)

    def refit(self, frame: Frame, estimate: Array) -> Array:
        """Return a frame's estimate, with what the penalty should not have taken."""
        return estimate

    def refit_reach(self, scales: Scales) -> float:
        """Return how far `refit` reads, in pixels of the finest axis."""
        return 0.0

    @property
    def blur_reach(self) -> float:
        """How much further the blurs of a resolved model's weight map read."""
        return 2 * math.hypot(*(getattr(self, n, 0) or 0 for n in ("blur", "window")))

    def value(self, name: str) -> Any:
        """Return a parameter of a resolved model."""
        value = getattr(self, name)
        assert value is not None, f"{name} is not resolved"
        return value

    def filled(self, **defaults: Any) -> Self:
        """Return a copy in which the fields at ``None`` take these values."""
        missing = {k: v for k, v in defaults.items() if getattr(self, k) is None}
        return dataclasses.replace(self, **missing) if missing else self

    def smoother(self, factor: float) -> Self:
        """Return a resolved model whose regulariser weighs `factor` times more."""
        if factor == 1:
            return self
        return dataclasses.replace(self, fidelity=self.value("fidelity") / factor)
