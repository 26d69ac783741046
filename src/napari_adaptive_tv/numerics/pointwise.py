"""Formulas that pass over their arrays once, where NumPy would pass once per term."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .array_types import Array
from .simd import LANES, Cells, Vector, lanes, least, span, traced


def pointwise(formula: Callable[..., Vector]) -> Callable[..., Array]:
    """Compile a formula on vectors. It takes arrays of one shape, and then numbers."""

    @functools.partial(traced, numpy_width=lambda *arguments: len(arguments[-1]))
    @functools.wraps(formula)
    def loop(arrays: tuple[Cells, ...], numbers: Cells, result: Cells) -> None:
        count = formula.__code__.co_argcount - len(arrays)
        constants = [numbers[index] for index in range(count)]
        for start in span(0, result.shape[0], lanes()):
            at = least(start, result.shape[0] - lanes())
            result.store(at, formula(*(array.load(at) for array in arrays), *constants))

    @functools.wraps(formula)
    def apply(*arguments: Any) -> Array:
        arrays = [a for a in arguments if np.ndim(a)]
        numbers = np.array(arguments[len(arrays) :], np.float32)
        size = arrays[0].size
        rows = [np.ascontiguousarray(array, np.float32).ravel() for array in arrays]
        if size < LANES:
            rows = [np.resize(row, LANES) for row in rows]
        result = np.empty(max(size, LANES), np.float32)
        loop(tuple(rows), numbers, result)
        return result[:size].reshape(arrays[0].shape)

    return apply
