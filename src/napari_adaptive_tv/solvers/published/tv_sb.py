"""ROF by split Bregman: TV-SB, as Hsieh, Shao and Yang (2018) write it."""

import itertools
from collections.abc import Callable, Generator, Iterator

import numpy as np

from ...models import ROF
from ...models.base import PILOT_STEPS
from ...numerics.array_types import Array
from ...solving import Solving
from .operators import div, gauss_seidel, grad, length, shrink
from .stopping import MAX_STEPS, Iterate, Plane, nsde, run

TOL = 1e-6
# γ / λ in table 1. Unlike γ itself, it is the same on every intensity scale.
_PENALTY_PER_FIDELITY = (5 / 255) / 0.05


def split_bregman(
    f: Array, lam: float, gamma: float, d_step: Callable[[Array, Array], Array]
) -> Iterator[Iterate]:
    """Run algorithm 3.8, where ``d_step(∇u - b, ∇u)`` solves the d-subproblem."""
    u, d, b = f, np.zeros((2, *f.shape)), np.zeros((2, *f.shape))
    while True:
        previous = u
        u = gauss_seidel(u, lam, gamma, lam * f - gamma * div(d + b))  # (3.6)
        slope = grad(u)
        d = d_step(slope - b, slope)
        b = b + d - slope
        yield Iterate(u, nsde(u, previous))  # (5.4)


def _steps(f: Array, lam: float) -> Iterator[Iterate]:
    gamma = _PENALTY_PER_FIDELITY * lam
    return split_bregman(f, lam, gamma, lambda v, _: shrink(v, 1 / gamma))


def pilot(f: Array, lam: float) -> Generator[float, None, Array]:
    """Return a rough ROF result, in which other schemes look for edges."""
    for step in itertools.islice(_steps(f, lam), PILOT_STEPS):
        f = step.u
        yield 0.0
    return f


def _steepness(u: Array, plane: Plane) -> Array:
    """Indicate edges as `Frame.steepness` does."""
    square = (length(grad(u)) / plane.sigma / max(plane.edge_slope, 1)) ** 2
    return square / (square + 1)


def solve(
    model: ROF, plane: Plane, tol: float | None, max_num_iter: int | None
) -> Solving:
    """Minimise ``Σ |∇u| + (λ/2)(u - f)²``."""
    steps = _steps(plane.pixels, model.value("fidelity"))
    stop = TOL if tol is None else tol, max_num_iter or MAX_STEPS
    return run(steps, lambda u: _steepness(u, plane), plane, *stop)
