"""Adaptive diffusivity by split Bregman (Hsieh, Shao and Yang 2018)."""

import numpy as np

from ...models import AdaptiveDiffusivity
from ...models.adaptive_diffusivity import controller_edges
from ...models.base import ROF_WEIGHT
from ...numerics.array_types import Array
from ...solving import Solving
from .chen import root_curvature
from .operators import TINY, blurred, grad, length, shrink
from .stopping import MAX_STEPS, Plane, run
from .tv_sb import TOL, pilot, split_bregman


def solve(
    model: AdaptiveDiffusivity,
    plane: Plane,
    tol: float | None,
    max_num_iter: int | None,
) -> Solving:
    """Minimise ``Σ (α/q)|∇u|^q + (λ/2)(u - f)²``, equation 2.1."""
    f, sigma = plane.pixels, plane.sigma
    lam, gamma, q = (model.value(name) for name in ("fidelity", "penalty", "q"))
    varies = model.exponent == "difference-curvature"
    if varies:  # Example 5.3
        smooth = yield from pilot(f, 1 / (ROF_WEIGHT * sigma))
        root_d = root_curvature(smooth, sigma, model.value("max_curvature"))
        p, grey_level = 2 - root_d, model.value("grey_level")
    else:
        p, grey_level = model.value("p"), 1.0
    guide = plane.guide
    if model.blur is not None:
        guide = blurred(f if guide is None else guide, model.blur)
    # Remark 3.1 lets ε tend to 0. It stays wherever it is part of the energy.
    epsilon = TINY if model.convex and guide is None else model.value("epsilon")

    def controller(slope: Array) -> Array:
        return (np.maximum(length(slope), epsilon) / grey_level) ** (p - q)  # (3.9)

    guided = None if guide is None else controller(grad(guide))  # (5.5)

    def d_step(v: Array, slope: Array) -> Array:
        alpha = controller(slope) if guided is None else guided
        if q == 1:
            return shrink(v, alpha / gamma)  # Remark 3.1
        return v * (gamma / (alpha + gamma))  # (3.7)

    def edges(u: Array) -> Array:
        if varies:
            return root_d
        slope = length(grad(u if guide is None else guide)) / sigma
        floor = model.value("epsilon") / sigma
        return controller_edges(slope, model.value("p") - q, floor, plane.edge_slope)

    stop = TOL if tol is None else tol, max_num_iter or MAX_STEPS
    steps = split_bregman(f, lam, gamma, d_step)
    return (yield from run(steps, edges, plane, *stop))
