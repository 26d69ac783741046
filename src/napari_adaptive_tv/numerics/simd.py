"""Loops over vectors of float32 values, written once for NumPy and for machine code.

LLVM's vectoriser gives up on stencils over a dozen arrays. Written with these parts, a
loop is vector code by construction. Each is defined here for NumPy, which is slow but
can be stepped through; while a kernel is compiled, its namesake in `traced_vectors` or
`tracing` stands in. So loop with `span`, and branch on constants only.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .array_types import Array
from .jit import Kernel

try:
    from . import traced_vectors, tracing

    _BROKEN: Exception | None = None
except Exception as error:  # numba's internals have changed.
    _BROKEN = error

#: Values and whole numbers, which in a trace are known only when the kernel runs.
Vector: TypeAlias = Any
Index: TypeAlias = Any
#: The processor's own width, and one for short formulas, which leave registers free.
LANES, WIDE_LANES = 16 if not _BROKEN and traced_vectors.AVX512 else 8, 16
_running = threading.local()


def _part(name: str, on_numpy: Callable[..., Any]) -> Any:
    def part(*arguments: Any) -> Any:
        if _BROKEN or not tracing.is_recording():
            return on_numpy(*arguments)
        owner = tracing if hasattr(tracing, name) else traced_vectors
        return getattr(owner, name)(*arguments)

    return part


class _Sum:
    vector: Vector = np.float32(0)

    def add(self, vector: Vector) -> None:
        self.vector = self.vector + vector


lanes = _part("lanes", lambda: _running.lanes)
span, least, greatest = (
    _part("span", range),
    _part("least", min),
    _part("greatest", max),
)
splat, Sum = _part("splat", np.float32), _part("TracedSum", _Sum)
sqrt, absolute = _part("sqrt", np.sqrt), _part("absolute", np.abs)
minimum, maximum = _part("minimum", np.minimum), _part("maximum", np.maximum)
power, reciprocal = _part("power", np.power), _part("reciprocal", np.reciprocal)
inverse_sqrt = _part("inverse_sqrt", lambda vector, _rough: 1 / np.sqrt(vector))
where_less = _part("where_less", lambda left, right, value: value * (left < right))
pair_sums = _part("pair_sums", lambda a, b: np.r_[a, b].reshape(-1, 2).sum(axis=1))
interleaved = _part("interleaved", lambda a, b: np.transpose([a, b]).reshape(2, -1))


class Cells:
    """An array in C order, whose cells are counted from its start."""

    def __init__(self, array: Array) -> None:
        self._cells = array.reshape(-1)
        self.shape: tuple[Index, ...] = array.shape

    def __getitem__(self, index: Index) -> Any:
        return _argument(self._cells[index].item())

    def copy(self, source: Index, target: Index) -> None:
        """Set one cell to another."""
        self._cells[target] = self._cells[source]

    def load(self, index: Index) -> Vector:
        """Read the values that start at an index."""
        return self._cells[index : index + _running.lanes].copy()

    def store(self, index: Index, vector: Vector) -> None:
        """Write values, starting at an index."""
        self._cells[index : index + _running.lanes] = vector

    def add_lanes(self, index: Index, vector: Vector) -> None:
        """Add all the values of a vector to one cell."""
        self._cells[index] += vector.sum()


def _argument(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_argument, value))
    if isinstance(value, np.ndarray):
        return Cells(value)
    return np.float32(value) if isinstance(value, float) else value


def traced(
    function: Callable[..., None],
    width: int = LANES,
    numpy_width: Callable[..., int] | None = None,
) -> Any:
    """Make a kernel of what a function does to its arguments.

    Floats arrive as a `Vector` and arrays as `Cells`, inside tuples too. A vector holds
    `width` values, or on NumPy as many as `numpy_width` returns for the arguments.
    """

    @functools.wraps(function)
    def on_numpy(*arguments: Any) -> None:
        _running.lanes = numpy_width(*arguments) if numpy_width else width
        function(*_argument(arguments))

    def source() -> Callable[..., None]:
        if _BROKEN:
            raise _BROKEN
        return traced_vectors.compilable(function, width)

    return Kernel(on_numpy, source)
