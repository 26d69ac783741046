"""The model of Lysaker, Osher and Tai: normals first, and then the surface."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..energy import Energy, FirstOrder
from ..numerics.array_types import Array
from ..numerics.differences import divergence, forward_differences
from ..solving import Solver, Solving
from .base import PILOT_STEPS, Evidence, Frame, Model
from .parameters import number

# Fitted on photographs and flat shapes.
_NORMAL_FIDELITY, _COHERENCE, _WEIGHT = 4.0, 0.5, 1.25
# In noise levels per pixel: slopes below this are too flat to have a direction.
_FLAT = 2.0


def _normalised(field: list[Array], soft: float) -> list[Array]:
    length = np.sqrt(sum(map(np.square, field)) + soft**2)
    return [part / length for part in field]


@dataclass(frozen=True, kw_only=True)
class LOT(Model):
    """Fits a surface to smoothed normals: edges keep their contrast.

    The normals ``∇f / √(|∇f|² + 4σ²)`` are smoothed by total variation into ``n``. The
    result minimises ``Σ |∇u| - n·∇u + (λ/2)(u - f)²`` (Lysaker et al. 2004).

    Parameters
    ----------
    fidelity : float, optional
        λ, in one over the image's units.
    normal_fidelity : float, optional
        δ, by which each component of the normals follows that of the image.
    coherence : float, optional
        ε in ``n = m / √(|m|² + ε²)``, which gives the smoothed normals ``m`` their
        length back. Near 0 all have length 1, as in the paper, even in flat areas.

    References
    ----------
    Lysaker, Osher and Tai (2004). Noise removal using smoothed normals and surface
    fitting. IEEE Transactions on Image Processing 13(10), 1345-1357.
    doi:10.1109/TIP.2004.834662
    """

    name = "lot"
    label = "LOT"

    normal_fidelity: float | None = number(
        "δ: how closely the normals follow those of the noisy image. Smaller is "
        "smoother.",
        label="Normal fidelity δ",
    )
    coherence: float | None = number(
        "ε: how well neighbouring normals must agree, from 0 to 1, to count as an "
        "edge. Larger comes closer to ROF.",
        label="Coherence ε",
        low=1e-6,
    )

    def resolve(self, evidence: Evidence) -> Self:
        return self.filled(
            fidelity=evidence.fidelity(_WEIGHT),
            normal_fidelity=evidence.fidelity(1 / _NORMAL_FIDELITY, degree=2),
            coherence=_COHERENCE,
        )

    def solve(self, frame: Frame, solver: Solver) -> Solving:
        """Solve ROF for each normal, and for the image minus ``div n / λ``."""
        slopes = [*map(frame.local, forward_differences(frame.pixels, frame.scales))]
        smoothing, smooth = Energy(FirstOrder(1 / self.value("normal_fidelity"))), []
        for part in _normalised(slopes, _FLAT):
            smooth.append((yield from solver.take_steps(part, smoothing, PILOT_STEPS)))
        weight = self.weight(frame.unit) * (1.0 if frame.level is None else frame.level)
        pulls = [n * weight for n in _normalised(smooth, self.value("coherence"))]
        shifted = frame.pixels - divergence(pulls, frame.scales)
        return (yield from solver.minimise(shifted, Energy(FirstOrder(weight))))

    def reach(self, unit: float) -> float:
        return super().reach(unit) + min(9 / self.value("normal_fidelity"), PILOT_STEPS)
