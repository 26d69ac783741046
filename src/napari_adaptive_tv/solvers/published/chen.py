"""The difference-curvature flow, in explicit steps (Chen et al. 2010)."""

from collections.abc import Iterator

import numpy as np

from ...models import DifferenceCurvature
from ...numerics.array_types import PLANAR, Array
from ...numerics.differences import difference_curvature
from ...solving import Solving
from .operators import TINY, div, grad, length
from .stopping import MAX_STEPS, Iterate, Plane, nsde, run
from .tv_sb import pilot

_STEPS, _TIME_STEP = 50, 0.02  # Figure 8
# g is infinite where the image is flat, and the time step is stable up to this.
_LARGEST_DIFFUSIVITY = 10.0


def root_curvature(u: Array, sigma: float, largest: float) -> Array:
    """Return ``√D̄`` for the D of equation 3."""
    curvature = sigma * difference_curvature(u[None] / sigma, PLANAR)[0]
    return np.sqrt(np.minimum(curvature / largest, 1))


def _flow(u0: Array, p: Array, lam: Array, grey_level: float) -> Iterator[Iterate]:
    dt = min(_TIME_STEP, 1 / (4 * _LARGEST_DIFFUSIVITY + lam.max()))
    u = u0
    while True:
        previous, slope = u, grad(u)
        g = p * (length(slope) / grey_level + TINY) ** (p - 2)
        g = np.minimum(g, _LARGEST_DIFFUSIVITY)
        u = u + dt * (div(g * slope) + lam * (u0 - u))  # (9)
        yield Iterate(u, nsde(u, previous))


def solve(
    model: DifferenceCurvature,
    plane: Plane,
    tol: float | None,
    max_num_iter: int | None,
) -> Solving:
    """Descend ``Σ |∇u|^p(D) + (λ(D)/2)(u - u₀)²``, equation 6."""
    u0, sigma = plane.pixels, plane.sigma
    source = u0
    if model.pilot == "rof":  # The paper's ATV-TV
        source = yield from pilot(u0, model.value("pilot_fidelity"))
    root_d = root_curvature(source, sigma, model.value("max_curvature"))
    p = 2 - root_d  # (7)
    lam = model.value("fidelity") * np.maximum(root_d, model.value("floor"))  # (8)
    steps = _flow(u0, p, lam, model.value("grey_level"))
    count = max_num_iter or (MAX_STEPS if tol else _STEPS)
    return (yield from run(steps, lambda _: root_d, plane, tol, count))
