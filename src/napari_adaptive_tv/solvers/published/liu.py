"""Hybrid diffusion by split Bregman with relaxation (Liu, Tan and Ai 2016)."""

from collections.abc import Iterator

import numpy as np

from ...models import HybridDiffusion
from ...numerics.array_types import Array
from ...solving import Solving
from .operators import backward, blurred, cosine_solve, div, forward, grad, length
from .stopping import MAX_STEPS, Iterate, Plane, nsde, run

# The printed 1e-3 ends the scheme after its first step.
_TOL = 1e-8
# The printed μ, α and β suit images from 0 to 255, where λ is about 0.12.
_MU, _ALPHA, _BETA, _AT_FIDELITY = 0.3, 0.15, 0.15, 0.12
_T = 0.2


def _second(u: Array, axis: int) -> Array:
    """Return Δₓu or Δᵧu of equations 20 and 21, which are their own adjoints."""
    return -backward(forward(u, axis), axis)


def _algorithm_1(u0: Array, g: Array, lam: float, weak_norm: bool) -> Iterator[Iterate]:
    mu, alpha, beta = (c * lam / _AT_FIDELITY for c in (_MU, _ALPHA, _BETA))
    u, z, b = u0, u0, np.zeros_like(u0)
    f, c = np.zeros((2, 2, *u0.shape))
    while True:
        previous = u
        f = np.clip(grad(u) + f, -1 / alpha, 1 / alpha)  # (26)
        c = np.clip(np.stack([_second(u, 0), _second(u, 1)]) + c, -1 / beta, 1 / beta)
        first = alpha / mu * (1 - g) * -div(f)
        second = beta / mu * g * (_second(c[0], 0) + _second(c[1], 1))
        u = (1 - _T) * u + _T * (z - b - first - second)  # (27)
        if weak_norm:
            z = cosine_solve(lam, mu, lam * u0 - mu * div(grad(u + b)))  # (30)
        else:
            z = (lam * u0 + mu * (u + b)) / (lam + mu)
        b = b + u - z  # (16)
        yield Iterate(u, nsde(u, previous))  # (38)


def solve(
    model: HybridDiffusion, plane: Plane, tol: float | None, max_num_iter: int | None
) -> Solving:
    """Minimise ``Σ (1 - g)|∇u| + g|∇²u| + (λ/2)‖u₀ - u‖²``, equation 12."""
    u0 = plane.pixels
    slope = length(grad(blurred(u0, model.value("blur"))))
    g = np.exp(-model.value("edge_sensitivity") * slope**2)  # (13)
    steps = _algorithm_1(u0, g, model.value("fidelity"), model.data_term == "h-1")
    stop = _TOL if tol is None else tol, max_num_iter or MAX_STEPS
    return run(steps, lambda _: 1 - g, plane, *stop)
