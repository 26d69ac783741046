"""Denoising as a dask graph."""

from ..report import Result
from .plan import Plan
from .source import Source


def lazy_result(plan: Plan, source: Source) -> Result:
    """Return dask arrays that are solved in overlapping tiles."""
    raise NotImplementedError
