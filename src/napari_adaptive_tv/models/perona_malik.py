"""Nonlinear diffusion, which is no energy's minimiser."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..numerics.array_types import Array
from ..numerics.blur import gaussian
from ..numerics.differences import divergence, forward_differences
from ..solving import Checkpoint, Solution, Solver, Solving, Trace
from .base import Evidence, Frame, Model
from .parameters import blur_width, choice, number

# In noise levels of the slope, and in squared pixels: the best on photographs.
_THRESHOLDS, _TIME = {"rational": 1.0, "exponential": 2.2}, 1.7
# Euler's error in noise levels, over the step's share of the longest stable one.
_ERROR_OF_A_STEP = 0.08


@dataclass(frozen=True, kw_only=True)
class PeronaMalik(Model):
    """Diffusion that stops at edges: sharpens them, but keeps specks.

    Follows ``∂u/∂t = div(g ∇u)`` from the image until the time 1/λ, with the scheme of
    Perona and Malik (1990): each pair of neighbours has a conductance ``g`` of its own
    difference, or of that after a blur (Catté et al. 1992).

    Parameters
    ----------
    fidelity : float, optional
        λ, one over the diffusion time in squared pixels.
    conductance : {"rational", "exponential"}, optional
        ``1 / (1 + s²/K²)``, the default, or ``exp(-s²/K²)``.
    threshold : float, optional
        K, in the image's units per pixel.
    blur : float, optional
        Width in pixels of Catté's blur; none by default.

    References
    ----------
    Perona and Malik (1990). Scale-space and edge detection using anisotropic diffusion.
    IEEE Transactions on Pattern Analysis and Machine Intelligence 12(7), 629-639.
    doi:10.1109/34.56205

    Catté, Lions, Morel and Coll (1992). Image selective smoothing and edge detection by
    nonlinear diffusion. SIAM Journal on Numerical Analysis 29(1), 182-193.
    doi:10.1137/0729012
    """

    name = "perona-malik"
    label = "Perona-Malik"
    degree = 2

    conductance: str | None = choice(
        "How diffusion falls with the slope. exponential keeps edges sharper.",
        *_THRESHOLDS,
    )
    threshold: float | None = number(
        "The slope, in the image's units per pixel, from which an edge is spared."
    )
    blur: float | None = blur_width()

    @property
    def convex(self) -> bool:
        return False

    @property
    def suits_sure(self) -> bool:
        # A flow for a fixed time has no local minima to fall into.
        return True

    def resolve(self, evidence: Evidence) -> Self:
        model = self.filled(conductance="rational", blur=0.0)
        blur = model.value("blur")
        # The best threshold falls about as the slope of blurred noise does.
        noise = evidence.sigma * evidence.slope_share(blur) / (1 + 8 * blur**2)
        return model.filled(
            threshold=_THRESHOLDS[model.value("conductance")] * noise,
            fidelity=evidence.fidelity(_TIME, degree=2),
        )

    def _conductances(self, frame: Frame, u: Array) -> list[Array]:
        if blur := self.value("blur"):
            u = gaussian(u, blur, frame.scales)
        gain = min(frame.unit / self.value("threshold"), 1e9)
        slopes = forward_differences(u, frame.scales)
        squares = (np.square(frame.local(slope * gain)) for slope in slopes)
        if self.conductance == "exponential":
            return [np.exp(-square) for square in squares]
        return [1 / (1 + square) for square in squares]

    def solve(self, frame: Frame, solver: Solver) -> Solving:
        """Take explicit steps, which are short enough to stay within the tolerance."""
        time, scales = self.weight(frame.unit), frame.scales
        stable = 0.5 / sum(scale**2 for scale in scales)
        needed = max(math.ceil(time / stable), solver.max_steps)
        if solver.tol:
            share = min(solver.tol / _ERROR_OF_A_STEP, 1)
            needed = math.ceil(max(time / stable, 2) / share)
        u, count = frame.pixels.copy(), min(needed, solver.max_steps)
        for done in range(count):
            fluxes = forward_differences(u, scales)
            for flux, g in zip(fluxes, self._conductances(frame, u), strict=True):
                flux *= g
            change = divergence(fluxes, scales) * (time / needed)
            u += change
            yield done / count

        def edges(result: Array) -> Array:
            return 1 - np.minimum.reduce(self._conductances(frame, result))

        last = Checkpoint(count, float(np.square(change).sum(dtype=float)))
        return Solution(u, edges, Trace([last], u.size, count == needed))

    def reach(self, unit: float) -> float:
        return 3 + 5 * math.sqrt(self.weight(unit))
