"""What `simd` does while a kernel is traced: it records LLVM's vector instructions.

Only this module and `tracing` use numba's internals.
"""

import functools
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

from .tracing import Index, Whole, builder, if_less, lanes, recording, whole

_CONFIG = vars(numba.config)
if (_FEATURES := _CONFIG["CPU_FEATURES"]) is None:
    _FEATURES = binding.get_host_cpu_features().flatten() * _CONFIG["ENABLE_AVX"]
_AVX, AVX512 = (name in _FEATURES.split(",") for name in ("+avx", "+avx512f"))

_FLOAT = ir.FloatType()
# No "reassoc": differences of large neighbours must be taken as written.
_FLAGS = ("nnan", "ninf", "nsz", "contract")


def _floats(count: int = 0) -> Any:
    return ir.VectorType(_FLOAT, count or lanes())


def _int32s(count: int = 0) -> Any:
    return ir.VectorType(ir.IntType(32), count or lanes())


def _arithmetic(instruction: str, swapped: bool = False) -> Callable[..., "Vector"]:
    def operate(self: "Vector", other: "Vector | float") -> "Vector":
        pair = (other, self) if swapped else (self, other)
        values = (splat(each).value for each in pair)
        return Vector(getattr(builder(), instruction)(*values, flags=_FLAGS))

    return operate


class Vector:
    """Some values that are known only when the kernel runs."""

    def __init__(self, value: Any) -> None:
        self.value = value

    __add__ = __radd__ = _arithmetic("fadd")
    __mul__ = __rmul__ = _arithmetic("fmul")
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", swapped=True)
    __bool__ = Index.__bool__


def splat(number: Vector | float) -> Vector:
    """Return a number in every lane."""
    if isinstance(number, Vector):
        return number
    return Vector(_floats()([float(number)] * lanes()))


def _broadcast(scalar: Any) -> Vector:
    if scalar.type != _FLOAT:
        scalar = builder().fptrunc(scalar, _FLOAT)
    single = builder().insert_element(_floats()(None), scalar, ir.IntType(32)(0))
    return Vector(builder().shuffle_vector(single, single, _int32s()(None)))


def where_less(left: Whole, right: Whole, value: Vector) -> Vector:
    """Return a value if one whole number is less than another, and else zero."""
    return Vector(if_less(left, right, value.value, splat(0).value))


def _shuffled(a: Vector, b: Vector, order: Iterable[int]) -> Vector:
    picks = list(order)
    return Vector(
        builder().shuffle_vector(a.value, b.value, _int32s(len(picks))(picks))
    )


def pair_sums(a: Vector, b: Vector) -> Vector:
    """Add each two neighbours in a row of two vectors."""
    even, odd = (_shuffled(a, b, range(first, 2 * lanes(), 2)) for first in (0, 1))
    return even + odd


def interleaved(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """Return a row of two vectors that takes its values from each in turn."""
    order = [lane // 2 + lane % 2 * lanes() for lane in range(2 * lanes())]
    return _shuffled(a, b, order[: lanes()]), _shuffled(a, b, order[lanes() :])


def _intrinsic(name: str, *values: Any) -> Vector:
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    function = cgutils.get_or_insert_function(
        builder().module, signature, f"llvm.{name}"
    )
    return Vector(builder().call(function, values, fastmath=_FLAGS))


def _call(name: str, *arguments: Vector | float) -> Vector:
    values = (splat(argument).value for argument in arguments)
    return _intrinsic(f"{name}.v{lanes()}f32", *values)


sqrt = functools.partial(_call, "sqrt")
absolute = functools.partial(_call, "fabs")
minimum = functools.partial(_call, "minnum")
maximum = functools.partial(_call, "maxnum")


def _estimate(instruction: str, vector: Vector) -> Vector:
    """Use an estimate of AVX-512, good to 14 bits and thrice as quick."""
    value, every_lane = vector.value, ir.IntType(lanes())(-1)
    return _intrinsic(f"x86.avx512.{instruction}.ps.512", value, value, every_lane)


def reciprocal(vector: Vector) -> Vector:
    """Return ``1 / x``, to four digits at least."""
    return _estimate("rcp14", vector) if AVX512 else 1 / vector


def inverse_sqrt(vector: Vector, rough: bool = False) -> Vector:
    """Return ``1 / √x``, to four digits at least, or if `rough` to three."""
    if AVX512:
        return _estimate("rsqrt14", vector)
    if rough and _AVX:
        eights = (range(first, first + 8) for first in range(0, lanes(), 8))
        parts = (_shuffled(vector, vector, eight).value for eight in eights)
        roots = [_intrinsic("x86.avx.rsqrt.ps.256", part) for part in parts]
        return _shuffled(roots[0], roots[-1], range(lanes()))
    return 1 / sqrt(vector)


def _integers(value: int) -> Any:
    return _int32s()([value] * lanes())


def _exponent_and_mantissa(vector: Vector) -> tuple[Vector, Vector]:
    b = builder()
    bits = b.bitcast(vector.value, _int32s())
    exponent = b.sub(b.lshr(bits, _integers(23)), _integers(127))
    mantissa = b.or_(b.and_(bits, _integers(2**23 - 1)), _integers(127 << 23))
    return Vector(b.sitofp(exponent, _floats())), Vector(b.bitcast(mantissa, _floats()))


def _two_to_the(exponent: Vector) -> Vector:
    b = builder()
    biased = b.add(b.fptosi(exponent.value, _int32s()), _integers(127))
    return Vector(b.bitcast(b.shl(biased, _integers(23)), _floats()))


def power(base: Vector, exponent: Vector) -> Vector:
    """Raise a positive base, to four digits; libm's ``pow`` has no vector form."""
    octave, mantissa = _exponent_and_mantissa(base)
    m = mantissa - 1.0
    # Chebyshev fits of log2(1 + m) / m and (2**x - 1) / x between 0 and 1.
    log = -0.30163801 + m * (0.14447110 + m * -0.03382205)
    log = 1.44268147 + m * (-0.72035877 + m * (0.46865888 + m * log))
    scaled = (octave + m * log) * exponent
    floor = _call("floor", scaled)
    x = scaled - floor
    exp = 0.69313399 + x * (0.24064705 + x * (0.05344103 + x * 0.01276311))
    return _two_to_the(floor) * (1.0 + x * exp)


class TracedSum:
    """A vector that adds up over the turns of a loop, from zero."""

    def __init__(self) -> None:
        self._slot = cgutils.alloca_once(builder(), _floats())
        builder().store(splat(0).value, self._slot)

    @property
    def vector(self) -> Vector:
        """The sum so far."""
        return Vector(builder().load(self._slot))

    def add(self, vector: Vector) -> None:
        """Add a vector."""
        builder().store((self.vector + vector).value, self._slot)


class TracedCells:
    """An array in C order, whose cells are counted from its start."""

    def __init__(self, data: Any, shape: list[Any]) -> None:
        self._data, self.shape = data, tuple(map(Index, shape))

    def _address(self, index: Whole) -> Any:
        return builder().gep(self._data, [whole(index)])

    def _lanes(self, index: Whole) -> Any:
        return builder().bitcast(self._address(index), _floats().as_pointer())

    def __getitem__(self, index: Whole) -> Any:
        """Return one cell: an `Index`, or a `Vector` with it in every lane."""
        value = builder().load(self._address(index))
        return Index(value) if isinstance(value.type, ir.IntType) else _broadcast(value)

    def copy(self, source: Whole, target: Whole) -> None:
        """Set one cell to another."""
        builder().store(builder().load(self._address(source)), self._address(target))

    def load(self, index: Whole) -> Vector:
        """Read the float32 values that start at an index."""
        return Vector(builder().load(self._lanes(index), align=4, typ=_floats()))

    def store(self, index: Whole, vector: Vector) -> None:
        """Write float32 values, starting at an index."""
        builder().store(vector.value, self._lanes(index), align=4)

    def add_lanes(self, index: Whole, vector: Vector) -> None:
        """Add all the values of a vector to one float64 cell."""
        b, half = builder(), lanes() // 2
        while half:
            vector += _shuffled(
                vector, vector, (lane ^ half for lane in range(lanes()))
            )
            half //= 2
        total = b.extract_element(vector.value, ir.IntType(32)(0))
        cell = self._address(index)
        b.store(b.fadd(b.load(cell), b.fpext(total, ir.DoubleType())), cell)


def _argument(context: Any, kind: Any, value: Any) -> Any:
    """Return what stands for an argument in a trace."""
    if isinstance(kind, types.Integer):
        return Index(context.cast(builder(), value, kind, types.intp))
    if isinstance(kind, types.Float):
        return _broadcast(value)
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError("A traced function takes arrays in C order.")
        array = context.make_array(kind)(context, builder(), value)
        return TracedCells(array.data, cgutils.unpack_tuple(builder(), array.shape))
    values = cgutils.unpack_tuple(builder(), value)
    parts = [_argument(context, *pair) for pair in zip(kind, values, strict=True)]
    named = isinstance(kind, types.BaseNamedTuple)
    return kind.instance_class(*parts) if named else tuple(parts)


def _enter(*arguments: Any) -> None:
    body(arguments)  # type: ignore[name-defined]  # noqa: F821


def compilable(function: Callable[..., None], width: int) -> Callable[..., None]:
    """Return a function that numba compiles by tracing another."""

    def lower(context: Any, code: Any, signature: Any, values: Any) -> Any:
        with recording(code, width):
            function(*_argument(context, signature.args[0], values[0]))
        return context.get_dummy_value()

    body = extending.intrinsic(lambda _, arguments: (types.none(arguments), lower))
    # As a global: numba keys its cache on a closure, and this one differs each time.
    entry = FunctionType(_enter.__code__, {"body": body, "__name__": __name__})
    entry.__module__, entry.__qualname__ = function.__module__, function.__qualname__
    return entry
