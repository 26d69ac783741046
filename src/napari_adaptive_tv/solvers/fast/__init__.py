"""The fast solver: one accelerated primal-dual method for every energy."""

from .loop import DEFAULT_TOL, MAX_STEPS, minimise, take_steps

__all__ = ["DEFAULT_TOL", "MAX_STEPS", "minimise", "take_steps"]
