"""The loop that runs a scheme until its stop rule holds."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...numerics.array_types import Array
from ...solving import Checkpoint, Solution, Solving, Trace
from .operators import TINY

#: For the papers that set no limit of their own.
MAX_STEPS = 5000


class Plane(NamedTuple):
    """What a scheme is given: float64 pixels, and a noise level, in the image's units.

    `edge_slope` is that of `Frame`, in noise levels.
    """

    pixels: Array
    sigma: float
    guide: Array | None
    edge_slope: float


class Iterate(NamedTuple):
    """An iterate, and the measure that its paper compares with the tolerance.

    `energy` and `gap`, where a scheme has them, are divided by λσ².
    """

    u: Array
    error: float
    energy: float | None = None
    gap: float | None = None


def nsde(u: Array, previous: Array) -> float:
    """Return the normalised step difference energy, ``‖u - previous‖² / ‖u‖²``."""
    return float(np.sum((u - previous) ** 2) / (np.sum(u**2) + TINY))


def run(
    steps: Iterator[Iterate],
    edges: Callable[[Array], Array],
    plane: Plane,
    tol: float | None,
    max_steps: int,
) -> Solving:
    """Take steps until one's error is within `tol`.

    With a `tol` of 0 or None all are taken; None is the paper's fixed schedule.
    """
    u, checkpoints = plane.pixels, []
    converged = None if tol is None else False
    for count, step in enumerate(itertools.islice(steps, max_steps), 1):
        change = float(np.sum(((step.u - u) / plane.sigma) ** 2))
        checkpoints.append(Checkpoint(count, change, step.energy, step.gap))
        u = step.u
        if tol and step.error <= tol:
            converged = True
            break
        yield max(count / max_steps, (tol / step.error) ** 0.3 if tol else 0)
    trace = Trace(checkpoints, u.size, converged)
    return Solution(u, edges, trace)
