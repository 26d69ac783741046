"""The default model."""

from dataclasses import dataclass
from typing import Self

from ..energy import Energy, Hessian
from ..numerics.array_types import Array, Scales
from .base import Evidence, Frame, Model, Tuning
from .parameters import blur_width, number
from .small_objects import light_reach, with_their_light
from .structure_tensor import steered_variation, threshold_field, window_field

# All but the last are fitted by benchmarks/fit_constants.py.
# Four parameters at softness 0, fitted on photographs and CT,
_SECOND_ORDER = 0.11
_THRESHOLD = 0.2
_BLUR = 0.86
_WINDOW = 2.0
# and the factor on each at softness 1, fitted on microscopy.
_SECOND_ORDER_GROWTH = 7.0
_THRESHOLD_GROWTH = 0.2
_BLUR_GROWTH = 2.1
_WINDOW_GROWTH = 1.5
# The fixed rule's weight of both terms together, at σ = 1.
_WEIGHT = 1.1
# Powers of the noise's coarseness, fitted on CT and enlarged images. A wider blur
# flattens the noise's slopes, but the threshold must not follow them all the way
# down, or the tensor steers along the noise's own grains.
_COARSE_BLUR = 0.5
_COARSE_THRESHOLD = -0.9
_COARSE_SECOND_ORDER = 0.1
# Strong trials stop far from their minimiser, which hides their harm from SURE.
_PRICE_OF_STRENGTH = 0.05
# Small objects get their light back, so the rest can be smoothed more.
_BOLDNESS = 1.13
# See `Tuning`. Only noise that is about white can hide fine detail.
_CAUTION = 0.7
_CAUTIOUS_WITHIN = 0.3
# In white noise the Hessian's norm is √(20 / 4) times the gradient's.
_CURVATURE_PER_SLOPE = 2.2


@dataclass(frozen=True, kw_only=True)
class Structure(Model):
    """Smooths along edges and lines, and keeps gentle slopes: the all-rounder.

    Minimises ``Σ |A∇u| + r|∇²u|_F + (λ/2)(u - f)²``: the steered term of
    Grasmair and Lenzen (2010), and a second-order term against staircases, as
    Papafitsoros and Schönlieb (2014) add to plain total variation. Unless λ is given,
    small objects then get back the light that the penalty took from them.

    Parameters
    ----------
    fidelity : float, optional
        λ, in one over the image's units.
    second_order : float, optional
        r, the weight of the second-order term relative to the first.
    threshold, blur, window : float, optional
        The shape of ``A``; see `TensorTV`.

    References
    ----------
    Grasmair and Lenzen (2010). Anisotropic total variation filtering. Applied
    Mathematics and Optimization 62(3), 323-339. doi:10.1007/s00245-010-9105-x

    Papafitsoros and Schönlieb (2014). A combined first and second order variational
    approach for image reconstruction. Journal of Mathematical Imaging and Vision 48(2),
    308-338. doi:10.1007/s10851-013-0445-4
    """

    name = "structure"
    label = "Denoise"

    second_order: float | None = number(
        "Weight of curvature against slope. Larger gives softer, rounder shapes; "
        "smaller gives crisper, flatter ones.",
        label="Second order r",
        allow_low=True,
    )
    threshold: float | None = threshold_field()
    blur: float | None = blur_width()
    window: float | None = window_field()

    def resolve(self, evidence: Evidence) -> Self:
        softness = evidence.softness
        coarseness = evidence.coarseness
        size = coarseness**_COARSE_BLUR
        model = self.filled(
            second_order=_SECOND_ORDER
            * _SECOND_ORDER_GROWTH**softness
            * coarseness**_COARSE_SECOND_ORDER,
            blur=_BLUR * _BLUR_GROWTH**softness * size,
            window=_WINDOW * _WINDOW_GROWTH**softness * size,
        )
        sigma = evidence.sigma * evidence.slope_share(model.value("blur"))
        sigma *= coarseness**_COARSE_THRESHOLD
        model = model.filled(threshold=_THRESHOLD * _THRESHOLD_GROWTH**softness * sigma)
        weight = _WEIGHT / model._both_terms
        return model.filled(fidelity=evidence.fidelity(weight))

    @property
    def _both_terms(self) -> float:
        """How many times more the two terms smooth noise than the first alone."""
        return 1 + _CURVATURE_PER_SLOPE * self.value("second_order")

    def energy(self, frame: Frame) -> Energy:
        weight = self.weight(frame.unit)
        shape = (self.value(name) for name in ("threshold", "blur", "window"))
        first = steered_variation(frame, weight, *shape)
        second = Hessian(weight * self.value("second_order"))
        return Energy(first, second, edges=frame.contours)

    @property
    def tuning(self) -> Tuning:
        return Tuning(
            searches_softness=True,
            powers=range(-5, 6),
            price_of_strength=_PRICE_OF_STRENGTH,
            boldness=_BOLDNESS,
            caution=_CAUTION,
            cautious_within=_CAUTIOUS_WITHIN,
            volume_tol=0.1,
        )

    def refit(self, frame: Frame, estimate: Array) -> Array:
        return with_their_light(frame, estimate)

    def refit_reach(self, scales: Scales) -> float:
        return light_reach(scales)

    def reach(self, unit: float) -> float:
        # The halo at which benchmarks/accuracy.py finds no seams.
        return 3 + 5 * self.weight(unit) * self._both_terms
