"""The adaptive Huber model by split Bregman (Prasath and Moreno).

The paper has two uses for λ. Here it is the fidelity, and γ is the penalty.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...energy import Huber
from ...models import AdaptiveHuber
from ...models.adaptive_huber import FLAT_GRADIENT, robust_spread
from ...models.base import ROF_WEIGHT
from ...numerics.array_types import Array
from ...solving import Solving
from .operators import TINY, blurred, div, gauss_seidel, grad, length
from .stopping import Iterate, Plane, run
from .tv_sb import pilot

_TOL, _MAX_STEPS = 1e-6, 500  # Table 2
# Terms that follow the iterate are then held, or the gap would never close.
_ADAPTIVE_STEPS = 50
_LEAST_THRESHOLD = 0.01  # In noise levels.


class _Terms(NamedTuple):
    """The energy ``Σ W φ(|∇u|) + (λ/2)(u - u₀)²`` of one step."""

    w: Array
    phi: Huber
    lam: float | Array

    def regulariser(self, v: Array) -> float:
        s, (a, b, k) = length(v), dataclasses.astuple(self.phi)
        steep = b * s**2 + (a - b) * (2 * k * s - k**2)
        return float(np.sum(self.w * np.where(s < k, a * s**2, steep)))  # (6)

    def shrink(self, v: Array, gamma: float) -> Array:
        """Return the d that minimises ``W φ(|d|) + (γ/2)|d - v|²``: equation 15."""
        s, (a, b, k) = length(v), dataclasses.astuple(self.phi)
        gentle = gamma * s / (gamma + 2 * a * self.w)
        steep = (gamma * s - 2 * k * (a - b) * self.w) / (gamma + 2 * b * self.w)
        return v * (np.maximum(gentle, steep) / (s + TINY))


def _split_bregman(
    u0: Array, u: Array, terms_at: Callable[[Array], _Terms], unit: float
) -> Iterator[Iterate]:
    """Run the algorithm of section 3.2 from u; energies are counted in `unit`."""
    d, e = grad(u), np.zeros((2, *u.shape))
    # The paper gives no γ. This is λ, or its harmonic mean where it varies.
    gamma = 1 / float(np.mean(1 / terms_at(u).lam))
    for count in itertools.count():
        if count < _ADAPTIVE_STEPS:
            terms = terms_at(u)
        lam = terms.lam
        u = gauss_seidel(u, lam, gamma, lam * u0 - gamma * div(d - e))  # 2(a)
        slope = grad(u)
        d = terms.shrink(slope + e, gamma)  # 2(b)
        e = e + slope - d  # 3
        # γe is a subgradient at d, which gives the regulariser's conjugate.
        conjugate = np.sum(gamma * e * d) - terms.regulariser(d)
        pull = div(gamma * e)
        dual = -float(conjugate + np.sum(u0 * pull + pull**2 / (2 * lam)))
        primal = terms.regulariser(slope) + float(np.sum(lam / 2 * (u - u0) ** 2))
        gap = max(primal - dual, 0.0)
        yield Iterate(u, gap / (abs(dual) + TINY), primal / unit, gap / unit)  # (20)


def solve(
    model: AdaptiveHuber, plane: Plane, tol: float | None, max_num_iter: int | None
) -> Solving:
    """Minimise ``Σ W φ(|∇u|) + (λ/2)(u - u₀)²``, equation 1."""
    u0, sigma = plane.pixels, plane.sigma
    sensitivity, fidelity = model.value("edge_sensitivity"), model.value("fidelity")
    from_image = length(grad(blurred(u0, model.value("blur"))))

    def terms_at(u: Array) -> _Terms:
        s, k, lam = length(grad(u)), model.value("threshold"), fidelity
        edge = s if model.weighting == "reweighted" else from_image
        w = 1 / (1 + sensitivity * edge**2)  # (7)
        if model.threshold_from == "estimate":
            k = max(robust_spread(s), _LEAST_THRESHOLD * sigma)  # Section 4.1
        if model.weighting == "pixel-fidelity":
            lam = fidelity / (FLAT_GRADIENT * sigma + s)  # (19)
        if model.penalty == "tukey":  # The parabola that touches (5) from above.
            return _Terms(
                w * np.maximum(1 - (s / k) ** 2, 0) ** 2, Huber(0.5, 0.5, k), lam
            )
        if model.penalty == "huber":
            return _Terms(w, Huber(0.5, 0.0, k), lam)  # (4)
        return _Terms(w, Huber(model.value("a"), model.value("b"), k), lam)

    # In the noisy image itself, terms that follow the iterate take noise for edges.
    start = u0 if model.convex else (yield from pilot(u0, 1 / (ROF_WEIGHT * sigma)))
    steps = _split_bregman(u0, start, terms_at, sigma**2 / model.weight(sigma))
    stop = _TOL if tol is None else tol, max_num_iter or _MAX_STEPS
    return (yield from run(steps, lambda u: 1 - terms_at(u).w, plane, *stop))
