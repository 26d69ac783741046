"""Total variation of the gradient."""

from dataclasses import dataclass
from typing import Self

from ..energy import Energy, Hessian
from .base import Evidence, Frame, Model


@dataclass(frozen=True, kw_only=True)
class HOTV(Model):
    """Second-order total variation: smooth ramps, softer edges.

    Minimises ``Σ |∇²u|_F + (λ/2)(u - f)²`` (Pang et al. 2019, equation 9).

    Parameters
    ----------
    fidelity : float, optional
        λ, in one over the image's units.
    """

    name = "hotv"
    label = "High-order TV"

    def resolve(self, evidence: Evidence) -> Self:
        return self.filled(fidelity=evidence.fidelity(0.45))

    def energy(self, frame: Frame) -> Energy:
        return Energy(second=Hessian(self.weight(frame.unit)), edges=frame.steepness)

    def reach(self, unit: float) -> float:
        return 8 + 10 * self.weight(unit)
