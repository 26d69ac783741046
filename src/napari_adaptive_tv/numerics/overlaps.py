"""Overlapping spans that cover an axis, on a grid that depends on its length alone."""

import math

import numpy as np


def overlapping_spans(length: int, side: int, stride: int) -> list[slice]:
    """Return evenly spread spans of one side, which start at most `stride` apart."""
    side = min(side, length)
    count = math.ceil((length - side) / stride) + 1
    starts = np.linspace(0, length - side, count).round().astype(int).tolist()
    return [slice(start, start + side) for start in starts]


def touching(spans: list[slice], other: slice) -> list[slice]:
    """Return the spans that have something in common with another."""
    return [
        span for span in spans if span.start < other.stop and other.start < span.stop
    ]
