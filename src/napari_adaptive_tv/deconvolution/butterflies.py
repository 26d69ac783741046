"""An FFT along Z or Y, in place, on whole vectors of neighbouring columns.

This is the mixed-radix algorithm of Cooley and Tukey (1965). The frequencies are left
in digit-reversed order, and the inverse starts from that order. A convolution only
multiplies like with like, so it never needs them sorted.
"""

import cmath
import functools
import math
from collections.abc import Callable

import numpy as np

from ..numerics.array_types import Array
from ..numerics.simd import Cells, Vector, lanes, span, traced

# A length is split into these factors, the first as often as it goes.
_RADICES = (4, 5, 3, 2)

#: A complex number's real and imaginary part.
Complex = tuple[Vector, Vector]


def times(a: Complex, b: Complex) -> Complex:
    """Return the product of two complex numbers."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _plus(a: Complex, b: Complex) -> Complex:
    return a[0] + b[0], a[1] + b[1]


def _minus(a: Complex, b: Complex) -> Complex:
    return a[0] - b[0], a[1] - b[1]


def _scaled(a: Complex, factor: float) -> Complex:
    return a[0] * factor, a[1] * factor


def _conjugate_pair(even: Complex, odd: Complex) -> tuple[Complex, Complex]:
    """Return ``even - i · odd`` and ``even + i · odd``."""
    return (even[0] + odd[1], even[1] - odd[0]), (even[0] - odd[1], even[1] + odd[0])


def _dft(x: list[Complex]) -> list[Complex]:
    """Return the discrete Fourier transform of 2, 3, 4 or 5 numbers."""
    count = len(x)
    if count == 2:
        return [_plus(*x), _minus(*x)]
    if count == 4:
        even = _dft(x[0::2])
        odd = _dft(x[1::2])
        first, third = _conjugate_pair(even[1], odd[1])
        return [_plus(even[0], odd[0]), first, _minus(even[0], odd[0]), third]
    # Opposite points share a cosine, and have opposite sines.
    steps = range(1, count // 2 + 1)
    sums = [_plus(x[n], x[-n]) for n in steps]
    differences = [_minus(x[n], x[-n]) for n in steps]
    spectrum = [functools.reduce(_plus, sums, x[0])] * count
    for k in steps:
        roots = [cmath.exp(2j * math.pi * k * n / count) for n in steps]
        cosines = map(_scaled, sums, [root.real for root in roots])
        sines = map(_scaled, differences, [root.imag for root in roots])
        spectrum[k], spectrum[-k] = _conjugate_pair(
            functools.reduce(_plus, cosines, x[0]), functools.reduce(_plus, sines)
        )
    return spectrum


@functools.cache
def _stage(radix: int, is_inverse: bool) -> Callable[..., None]:
    """Return the kernel of one stage, for arrays (block, radix, offset, column)."""

    def stage(real: Cells, imaginary: Cells, twiddles: Cells) -> None:
        blocks, _, offsets, columns = real.shape
        stride = offsets * columns
        for block in span(0, blocks):
            for offset in span(0, offsets):
                cells = [2 * (offset * radix + n) for n in range(1, radix)]
                factors = [(twiddles[cell], twiddles[cell + 1]) for cell in cells]
                start = block * radix * stride + offset * columns
                for column in span(start, start + columns, lanes()):
                    places = [column + n * stride for n in range(radix)]
                    x = [(real.load(at), imaginary.load(at)) for at in places]
                    if is_inverse:
                        x = _dft([x[0], *map(times, x[1:], factors)])
                    else:
                        x = _dft(x)
                        x = [x[0], *map(times, x[1:], factors)]
                    for at, value in zip(places, x, strict=True):
                        real.store(at, value[0])
                        imaginary.store(at, value[1])

    # The compiled code is cached by name.
    stage.__qualname__ = f"stage_{radix}{'_inverse' * is_inverse}"
    return traced(stage, numpy_width=lambda real, *_: real.shape[-1])


@functools.lru_cache(maxsize=32)
def _twiddles(length: int) -> list[Array]:
    """Return each stage's factors (offset, radix, real or imaginary)."""
    stages = []
    while length > 1:
        radix = next(radix for radix in _RADICES if length % radix == 0)
        turns = np.outer(np.arange(length // radix), np.arange(radix)) / length
        factors = np.exp(-2j * np.pi * turns)
        stages.append(np.stack([factors.real, factors.imag], -1).astype(np.float32))
        length //= radix
    return stages


def transform(real: Array, imaginary: Array, axis: int, is_inverse: bool) -> None:
    """Transform a complex stack (Z, Y, X) along Z or Y. Neither direction is scaled.

    The axis has no prime factor above 5, and X is a whole number of vectors long.
    """
    stages = _twiddles(real.shape[axis])
    if is_inverse:
        # With its two parts swapped, a number turns the other way.
        real, imaginary = imaginary, real
        stages = stages[::-1]
    columns = math.prod(real.shape[axis + 1 :])
    for twiddles in stages:
        offsets, radix, _ = twiddles.shape
        shape = (-1, radix, offsets, columns)
        stage = _stage(radix, is_inverse)
        stage(real.reshape(shape), imaginary.reshape(shape), twiddles)
