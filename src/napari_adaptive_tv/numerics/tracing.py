"""Whole numbers and loops that write machine code in place of running.

A traced function runs once, as plain Python, while a kernel is compiled. Only the
arithmetic on its arguments is recorded; calls and branches on constants leave nothing.
numba would type and optimise each helper by itself, at ten times the wait.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import cgutils

# numba compiles under a global lock, so one trace runs at a time.
_traces: list[tuple[Any, int, int]] = []
_WHOLE = cgutils.intp_t


@contextlib.contextmanager
def recording(builder: Any, lanes: int) -> Iterator[None]:
    """Send the instructions of a trace to an LLVM builder."""
    _traces.append((builder, lanes, threading.get_ident()))
    try:
        yield
    finally:
        _traces.pop()


def is_recording() -> bool:
    """Whether this thread is inside a trace."""
    return any(thread == threading.get_ident() for *_, thread in _traces)


def builder() -> Any:
    """Return the LLVM builder of the trace that is running."""
    return _traces[-1][0]


def lanes() -> int:
    """Return how many values the vectors of that trace hold."""
    return _traces[-1][1]


def whole(number: "Whole") -> Any:
    """Return a whole number as an LLVM value."""
    return number.value if isinstance(number, Index) else _WHOLE(int(number))


def _arithmetic(instruction: str, swapped: bool = False) -> Callable[..., "Index"]:
    def operate(self: "Index", other: "Whole") -> "Index":
        pair = (other, self) if swapped else (self, other)
        return Index(getattr(builder(), instruction)(*map(whole, pair)))

    return operate


class Index:
    """A whole number that is known only when the kernel runs."""

    def __init__(self, value: Any) -> None:
        self.value = value

    __add__ = __radd__ = _arithmetic("add")
    __mul__ = __rmul__ = _arithmetic("mul")
    __sub__, __rsub__ = _arithmetic("sub"), _arithmetic("sub", swapped=True)

    def __neg__(self) -> "Index":
        return 0 - self

    def __bool__(self) -> bool:
        raise TypeError("A trace cannot branch on a value that it does not know yet.")


Whole = Index | int


def if_less(left: Whole, right: Whole, then: Any, otherwise: Any) -> Any:
    """Choose between two LLVM values."""
    less = builder().icmp_signed("<", whole(left), whole(right))
    return builder().select(less, then, otherwise)


def least(a: Whole, b: Whole) -> Index:
    """Return the smaller of two whole numbers."""
    return Index(if_less(a, b, whole(a), whole(b)))


def greatest(a: Whole, b: Whole) -> Index:
    """Return the larger of two whole numbers."""
    return Index(if_less(a, b, whole(b), whole(a)))


def span(start: Whole, stop: Whole, step: Whole = 1) -> Iterator[Index]:
    """Record a loop like one over `range`, whose body Python passes through once."""
    bounds = map(whole, (start, stop, step))
    with cgutils.for_range_slice(builder(), *bounds) as (index, _):
        yield Index(index)
