"""Anisotropic total variation by ADMM (Pang, Zhou, Wu and Li 2019)."""

import math
from collections.abc import Iterator

import numpy as np

from ...models import AnisotropicTV
from ...numerics.array_types import Array
from ...solving import Solving
from .operators import blurred, cosine_solve, div, grad, shrink
from .stopping import Iterate, Plane, nsde, run

_TOL, _MAX_STEPS = 1e-5, 500  # Section 4
# γ₁ / λ and γ₂ / λ. The paper gives no values.
_PENALTIES = 2.0, 8.0


def _admm(f: Array, t: Array, lam: float) -> Iterator[Iterate]:
    """Run algorithm 1; `t` holds the diagonal of T."""
    gamma1, gamma2 = (lam * share for share in _PENALTIES)
    u, v, alpha, beta = f, grad(f), np.zeros_like(t), np.zeros_like(t)
    while True:
        previous = u
        w = shrink(t * v - beta / gamma2, 1 / gamma2)  # (16)
        v = gamma1 * grad(u) + t * beta + gamma2 * t * w - alpha  # (18)
        v /= gamma1 + gamma2 * t**2
        u = cosine_solve(lam, gamma1, lam * f - div(alpha + gamma1 * v))  # (19)
        alpha = alpha + gamma1 * (v - grad(u))  # (15d)
        beta = beta + gamma2 * (w - t * v)  # (15e)
        yield Iterate(u, math.sqrt(nsde(previous, u)))


def solve(
    model: AnisotropicTV, plane: Plane, tol: float | None, max_num_iter: int | None
) -> Solving:
    """Minimise ``Σ |T∇u| + (λ/2)(u - f)²``, equation 2."""
    f = plane.pixels
    slope = grad(blurred(f, model.value("blur")))
    t = 1 / (1 + model.value("kappa") * np.abs(slope))  # (3)
    steps = _admm(f, t, model.value("fidelity"))
    stop = _TOL if tol is None else tol, max_num_iter or _MAX_STEPS
    return run(steps, lambda _: 1 - t.min(axis=0), plane, *stop)
