"""A window of one channel at any time point."""

import functools
from collections.abc import Callable

from ...coupling.frames import TimePoint
from .stack import Stack


class Series:
    """Reads and stabilises time points on demand. The latest stay in memory.

    Parameters
    ----------
    prepare
        Returns the stabilised stack of a time point.
    length
        The number of time points in the image.
    radius
        How many time points to either side of the current one are asked for.
    """

    def __init__(self, prepare: Callable[[int], Stack], length: int, radius: int):
        self.length = length
        stack = functools.lru_cache(maxsize=2)(prepare)

        # It must not refer to self: a cycle would keep the arrays in memory.
        @functools.lru_cache(maxsize=2 * radius + 2)
        def time_point(time: int) -> TimePoint:
            found = stack(time)
            corner = found.block.corner
            return TimePoint(found.frame.pixels, found.level, found.invalid, corner)

        self.stack = stack
        self.time_point = time_point
