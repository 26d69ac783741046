"""The model of Hsieh, Shao and Yang."""

import math
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from ..arrays import Array
from ..energy import SQUARE, Energy, FirstOrder, Norm, Pilot, Power
from ..filters import squared_gradient
from .base import ROF_WEIGHT, Evidence, Frame, Model, reweighted, rof_pilot
from .curvature import edge_share, largest_curvature, max_curvature_field
from .parameters import choice, number, second_image
from .varying_power import default_grey_level, grey_level_field, power_weight

_ROUNDS, _STEPS_PER_ROUND = 6, 12


@dataclass(frozen=True, kw_only=True)
class AdaptiveDiffusivity(Model):
    """Diffusion that stops at gradients: with p below 1, best on flat shapes.

    Minimises ``Σ (α/q)|∇u|^q + (λ/2)(u - f)²`` with ``α = |∇u*|^(p - q)``
    (Hsieh, Shao and Yang 2018). ``u*`` is the result itself, or a guide.

    Parameters
    ----------
    fidelity : float, optional
        λ, in the image's units to the power ``p - 2``.
    p : float, optional
        Above 0 and at most 1, the default. Below 1 the problem is not convex.
    q : {1, 2}, optional
        Whether α weights total variation or, by default, the squared gradient.
    guide : array, optional
        ``u*``: an image of the same shape and units, such as a longer exposure.
    epsilon : float, optional
        The least gradient that enters α, in the image's units.
    exponent : {"constant", "difference-curvature"}, optional
        The second replaces p by ``2 - √D̄``, as in the paper's example 5.3.
    max_curvature, grey_level : float, optional
        For that exponent; see `DifferenceCurvature`.
    penalty : float, optional
        γ of the split Bregman scheme. Only the published solver uses it.
    """

    name = "adaptive-diffusivity"
    label = "Adaptive diffusivity"
    measured = ("max_curvature",)

    p: float | None = number(
        "Order of the penalty. 1 suits photographs; 0.4 to 0.6 gives flat "
        "shapes with sharp edges and full contrast.",
        high=1,
    )
    q: Literal[1, 2] | None = choice(
        "1 adapts total variation and is sharper; 2 adapts diffusion and is smoother.",
        1,
        2,
    )
    guide: Any = second_image(
        "A cleaner image of the same scene that says where edges are."
    )
    epsilon: float | None = number(
        "Slopes below this, in the image's units, all count as flat."
    )
    exponent: Literal["constant", "difference-curvature"] | None = choice(
        "Use p everywhere, or an order from 1 on edges to 2 on ramps.",
        "constant",
        "difference-curvature",
    )
    max_curvature: float | None = max_curvature_field()
    grey_level: float | None = grey_level_field()
    penalty: float | None = number(
        "γ: the step size of the published solver. The fast solver ignores it."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._varies and (self.p is not None or self.q == 1):
            raise ValueError(
                'exponent="difference-curvature" replaces p and needs q=2: '
                "leave both automatic."
            )

    @property
    def _varies(self) -> bool:
        return self.exponent == "difference-curvature"

    @property
    def convex(self) -> bool:
        return self.guide is not None or self.p in (None, 1)

    def resolve(self, evidence: Evidence) -> Self:
        model = self.filled(q=2, exponent="constant", epsilon=0.05 * evidence.sigma)
        if model._varies:
            model = model.filled(
                grey_level=default_grey_level(self.fidelity, evidence),
                penalty=5 / 255,
                fidelity=evidence.fidelity(3.0, degree=2),
            )
            if model.max_curvature is not None:
                return model
            return model.filled(max_curvature=largest_curvature(evidence, ROF_WEIGHT))
        p = self.p or 1.0
        weight = ROF_WEIGHT if p == 1 else 1.25
        model = model.filled(p=p, fidelity=evidence.fidelity(weight, degree=p))
        # The paper's γ = 5/255 at the λ of its tables, and the same at any scale.
        return model.filled(penalty=model.value("fidelity") * (0.392 + 2.3 * (1 - p)))

    def weight(self, unit: float) -> float:
        degree = 2 if self._varies else self.value("p")
        return unit ** (degree - 2) / self.value("fidelity")

    def reach(self, unit: float) -> float:
        if self._varies:
            return 8 + 4 * math.sqrt(self.weight(unit))
        is_rof = self.convex and self.guide is None
        return super().reach(unit) * (1 if is_rof else 2.5)

    def energy(self, frame: Frame) -> Energy | Pilot:
        weight = self.weight(frame.unit)
        if self._varies:
            return rof_pilot(lambda pilot: self._variable(frame, pilot), ROF_WEIGHT)
        p = self.value("p")
        if frame.guide is not None:
            return self._controlled(frame, frame.guide, p, weight)
        if p == 1:
            # With α from the result itself, both q have ROF's optimality condition.
            return Energy(FirstOrder(weight), edges=frame.steepness)
        start = reweighted(
            lambda estimate: self._controlled(frame, estimate, p, weight),
            _ROUNDS,
            _STEPS_PER_ROUND,
        )
        return rof_pilot(start, 0.7 * weight)

    def _controlled(
        self, frame: Frame, source: Array, p: float | Array, weight: float | Array
    ) -> Energy:
        """Return the convex energy whose α comes from a fixed image."""
        q, floor = self.value("q"), self.value("epsilon") / frame.unit
        square = squared_gradient(source, frame.scales)
        alpha = np.maximum(square, floor**2) ** ((p - q) / 2)
        return Energy(
            FirstOrder(alpha * (weight / q), Norm() if q == 1 else SQUARE),
            edges=lambda _: square / (square + 1),
        )

    def _variable(self, frame: Frame, pilot: Array) -> Energy:
        share = edge_share(pilot, frame, self.value("max_curvature"))
        p, weight = 2 - share, power_weight(self, frame, share)
        if frame.guide is not None:
            return self._controlled(frame, frame.guide, p, weight)
        return Energy(FirstOrder(weight / p, Power(p)), edges=lambda _: share)
