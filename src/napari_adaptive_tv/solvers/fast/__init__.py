"""The fast solver: one accelerated primal-dual method for every energy."""

from .loop import DEFAULT_TOL, MAX_STEPS, FastSolver

__all__ = ["DEFAULT_TOL", "MAX_STEPS", "FastSolver"]
