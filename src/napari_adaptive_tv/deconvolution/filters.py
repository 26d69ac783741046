"""Two ways to the same cyclic convolution, of which each is faster for some kernels."""

import functools
import math
from typing import Protocol

import numpy as np

from ..numerics.array_types import Array
from ..numerics.simd import LANES, WIDE_LANES, Cells, Sum, lanes, least, span, traced
from .butterflies import transform

# Up to this many taps along X, summing them is faster than SciPy's FFT of a volume.
_MOST_TAPS = 73
# Vectors that are summed side by side, as each sum has to wait for its last term.
_ABREAST = 3
# The planes that are worked on together have this many cells, and stay in the cache.
_CELLS_IN_CACHE = 2**17


class Filter(Protocol):
    """A cyclic convolution of float32 stacks (Z, Y, X) of one shape."""

    def __call__(self, stack: Array, is_adjoint: bool) -> Array:
        """Return a stack convolved with the kernel, or with its mirror image."""
        ...


def _sums_taps(kernel: Array) -> bool:
    # Planes take too little time to repay the compiling of more kernels.
    return len(kernel) > 1 and kernel.shape[2] <= _MOST_TAPS


def fast_length(kernel: Array, axis: int, least: int) -> int:
    """Return a length from `least` on that suits a kernel's filter along an axis."""
    from scipy import fft  # Slow to import.

    side = kernel.shape[axis]
    if side == 1 and axis == 0:
        return least
    if axis == 2 and _sums_taps(kernel):
        return max(least, side)
    return fft.next_fast_len(max(least, side), real=True)


def filter_for(kernel: Array, shape: list[int]) -> Filter:
    """Return the faster filter, for stacks whose sides are each a `fast_length`."""
    if _sums_taps(kernel):
        return RowFilter(kernel, shape)
    return SpectralFilter(kernel, shape)


def _at_origin(kernel: Array, shape: tuple[int, ...], axes: tuple[int, ...]) -> Array:
    """Return a kernel in a larger array, with its middle at index 0 of some axes."""
    on_grid = np.zeros(shape, np.float32)
    on_grid[tuple(map(slice, kernel.shape))] = kernel
    return np.roll(on_grid, [-(kernel.shape[axis] // 2) for axis in axes], axes)


class SpectralFilter:
    """Multiplies the spectrum. A kernel of one plane blurs each plane."""

    def __init__(self, kernel: Array, shape: list[int]) -> None:
        from scipy import fft  # Slow to import.

        is_volume = len(kernel) > 1
        self._axes = (0, 1, 2) if is_volume else (1, 2)
        grid = (shape[0] if is_volume else 1, *shape[1:])
        at_origin = _at_origin(kernel, grid, self._axes)
        self._transfer = fft.rfftn(at_origin, axes=self._axes)

    def __call__(self, stack: Array, is_adjoint: bool) -> Array:
        """See `Filter`."""
        from scipy import fft

        spectrum = fft.rfftn(stack, axes=self._axes)
        spectrum *= self._transfer.conj() if is_adjoint else self._transfer
        shape = [stack.shape[axis] for axis in self._axes]
        return fft.irfftn(spectrum, shape, self._axes, overwrite_x=True)


@functools.partial(traced, numpy_width=lambda *arguments: arguments[-1])
def _along_rows(
    real: Cells, imaginary: Cells, taps: tuple[Cells, Cells], outputs: int
) -> None:
    """Replace the start of each complex row by its correlation with its own taps."""
    planes, rows, columns = real.shape
    count = taps[0].shape[2]
    for row in span(0, planes * rows):
        for first in span(0, outputs, _ABREAST * lanes()):
            starts = [first + n * lanes() for n in range(_ABREAST)]
            places = [row * columns + least(x, outputs - lanes()) for x in starts]
            totals = [[Sum() for _ in range(4)] for _ in places]
            for tap in span(0, count):
                c = taps[0][row * count + tap]
                d = taps[1][row * count + tap]
                for at, (ac, bd, ad, bc) in zip(places, totals, strict=True):
                    a = real.load(at + tap)
                    b = imaginary.load(at + tap)
                    ac.add(a * c)
                    bd.add(b * d)
                    ad.add(a * d)
                    bc.add(b * c)
            for at, (ac, bd, ad, bc) in zip(places, totals, strict=True):
                real.store(at, ac.vector - bd.vector)
                imaginary.store(at, ad.vector + bc.vector)


def _whole_vectors(count: int) -> int:
    return math.ceil(count / LANES) * LANES


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Return float32 zeros in which no whole vector straddles two cache lines."""
    size = math.prod(shape)
    block = np.zeros(size + WIDE_LANES, np.float32)
    start = -block.ctypes.data // block.itemsize % WIDE_LANES
    return block[start : start + size].reshape(shape)


class RowFilter:
    """Transforms along Z and Y, and sums the taps along X.

    All of its arithmetic is on whole vectors along X. The kernel is real, so the left
    and the right half of a stack pass through together, as one complex stack.
    """

    def __init__(self, kernel: Array, shape: list[int]) -> None:
        planes, rows, columns = shape
        self._reach = kernel.shape[2] // 2
        self._half = math.ceil(columns / 2)
        self._outputs = _whole_vectors(self._half)
        width = _whole_vectors(self._outputs + 2 * self._reach)
        self._halves = _aligned_zeros((2, planes, rows, width))
        # A convolution is a correlation with the mirror image.
        self._taps = {
            False: self._transformed(np.flip(kernel)),
            True: self._transformed(kernel),
        }

    def _transformed(self, kernel: Array) -> Array:
        """Return the complex taps (2, Z, Y, tap) that correlate with a kernel."""
        _, planes, rows, _ = self._halves.shape
        count = kernel.shape[2]
        grid = (planes, rows, _whole_vectors(count))
        taps = np.zeros((2, *grid), np.float32)
        taps[0] = _at_origin(kernel[::-1, ::-1], grid, (0, 1)) / (planes * rows)
        for axis in (0, 1):
            transform(taps[0], taps[1], axis, is_inverse=False)
        return np.ascontiguousarray(taps[..., :count])

    def _load(self, stack: Array) -> None:
        """Copy each half with the columns that it reads on either side."""
        columns = stack.shape[2]
        width = self._halves.shape[3]
        for half, start in zip(self._halves, (0, self._half), strict=True):
            done = 0
            while done < width:
                first = (start - self._reach + done) % columns
                count = min(columns - first, width - done)
                half[..., done : done + count] = stack[..., first : first + count]
                done += count

    def __call__(self, stack: Array, is_adjoint: bool) -> Array:
        """See `Filter`."""
        self._load(stack)
        real, imaginary = self._halves
        taps = self._taps[is_adjoint]
        transform(real, imaginary, 0, is_inverse=False)
        together = max(_CELLS_IN_CACHE // real[0].size, 1)
        for start in range(0, len(real), together):
            planes = slice(start, start + together)
            parts = real[planes], imaginary[planes]
            transform(*parts, 1, is_inverse=False)
            _along_rows(*parts, tuple(taps[:, planes]), self._outputs)
            transform(*parts, 1, is_inverse=True)
        transform(real, imaginary, 0, is_inverse=True)
        rest = stack.shape[2] - self._half
        return np.concatenate([real[..., : self._half], imaginary[..., :rest]], axis=2)
