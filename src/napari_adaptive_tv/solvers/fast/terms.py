"""Each term of an energy at one site: its value, its dual step and its force."""

from ...numerics import simd
from ...numerics.simd import Vector, maximum, minimum, splat
from . import stencils
from .layout import (
    ABSENT,
    AXIAL_CURVATURE,
    AXIAL_NORM,
    ESTIMATE,
    EXTRAPOLATED,
    HESSIAN,
    HUBER,
    NORM,
    SLOPE_FIELD,
    Constants,
    Layout,
)
from .stencils import Site, Triple, advance, dot, read, read_vector, times

_TINY = 1e-20
# Below this gradient, in noise levels, a power penalty is continued as a parabola.
_SMALLEST_MAGNITUDE = 1e-3


def _weight(at: Site, field: int, constant: Vector) -> Vector:
    return constant if field == ABSENT else read(at, field, 0)


def _frobenius_square(diagonal: Triple, mixed: Triple) -> Vector:
    return dot(diagonal, diagonal) + _TINY + 2 * dot(mixed, mixed)


def _axial_length(a: Triple) -> Vector:
    return simd.absolute(a[0]) + simd.absolute(a[1]) + simd.absolute(a[2])


def _clip(a: Triple, bound: Vector) -> Triple:
    low = 0 - bound
    return (
        maximum(minimum(a[0], bound), low),
        maximum(minimum(a[1], bound), low),
        maximum(minimum(a[2], bound), low),
    )


def _matrix(at: Site, layout: Layout) -> tuple[Triple, Triple]:
    """Return the diagonal of ``A`` and the entries below it."""
    diagonal, lower = (splat(1), splat(1), splat(1)), (splat(0), splat(0), splat(0))
    if layout.diagonal != ABSENT:
        x, y, z = read_vector(at, layout.diagonal)
        diagonal = x, y, z if at.volume else splat(1)
    if layout.lower != ABSENT:
        lower = stencils.read_mixed(at, layout.lower)
    return diagonal, lower


def _first_argument(at: Site, layout: Layout, image: int, slope: int) -> Triple:
    """Return ``A(∇u - w)``."""
    g = stencils.gradient(at, image)
    if slope != ABSENT:
        g = advance(g, splat(-1), read_vector(at, slope))
    d, low = _matrix(at, layout)
    return (
        d[0] * g[0],
        low[0] * g[0] + d[1] * g[1],
        low[1] * g[0] + low[2] * g[1] + d[2] * g[2],
    )


def _first_dual(at: Site, layout: Layout) -> Triple:
    """Return ``p``. The field holds ``Aᵀp``, which the neighbours need."""
    q = read_vector(at, layout.dual)
    if layout.diagonal == ABSENT:
        return q
    d, low = _matrix(at, layout)
    z = q[2] * simd.reciprocal(d[2])
    y = (q[1] - low[2] * z) * simd.reciprocal(d[1])
    return (q[0] - low[0] * y - low[1] * z) * simd.reciprocal(d[0]), y, z


def _shrinkage(
    at: Site, layout: Layout, c: Constants, square: Vector, step: Vector
) -> Vector:
    """Return the factor by which the dual prox of a radial penalty shrinks."""
    weight = _weight(at, layout.weight, c.weight)
    inverse_length = simd.inverse_sqrt(square + _TINY, bool(layout.rough))
    if layout.penalty == NORM:
        return minimum(weight * inverse_length, 1)
    if layout.penalty == HUBER:
        inner, outer = weight * (2 * c.huber_a), weight * (2 * c.huber_b)
        linear = (inner - outer) * c.huber_k * step * inverse_length
        return minimum(inner / (inner + step), (outer + linear) / (outer + step))
    # A power has no closed prox: one fixed-point step from the last solution.
    exponent = read(at, layout.exponent, 0)
    magnitude = maximum(read(at, layout.magnitude, 0), _SMALLEST_MAGNITUDE)
    secant = weight * exponent * simd.power(magnitude, exponent - 2)
    share = 1 / (secant + step)
    stencils.write(at, layout.magnitude, square * inverse_length * share)
    return secant * share


def _largest_inverse_data_weight(at: Site, field: int) -> Vector:
    right = read(at, field, 1) * minimum(at.right * 1e9, 1)
    down = read(at, field, at.row) * minimum(at.down * 1e9, 1)
    back = stencils.read_depth(at, field, at.plane) * minimum(at.back * 1e9, 1)
    return maximum(maximum(read(at, field, 0), right), maximum(down, back))


def _shrunk(
    old: Triple, new: Triple, shrinkage: Vector, relaxation: Vector | None
) -> Triple:
    """Return ``shrinkage · new``, or go `relaxation` times as far toward it."""
    if relaxation is None:
        return times(new, shrinkage)
    return advance(times(old, 1 - relaxation), relaxation * shrinkage, new)


def ascend_first(
    at: Site, layout: Layout, c: Constants, step: Vector, relaxation: Vector | None
) -> None:
    """Take the dual step of the first-order term."""
    if layout.inverse_data_weight != ABSENT:
        step = step * simd.reciprocal(
            _largest_inverse_data_weight(at, layout.inverse_data_weight)
        )
    argument = _first_argument(at, layout, EXTRAPOLATED, layout.extrapolated_slope)
    old = _first_dual(at, layout)
    p = advance(old, step, argument)
    if layout.penalty == AXIAL_NORM:
        p = _clip(p, _weight(at, layout.weight, c.weight))
    else:
        p = _shrunk(old, p, _shrinkage(at, layout, c, dot(p, p), step), relaxation)
    d, low = _matrix(at, layout)
    x = d[0] * p[0] + low[0] * p[1] + low[1] * p[2]
    stencils.write_vector(
        at, layout.dual, (x, d[1] * p[1] + low[2] * p[2], d[2] * p[2])
    )


def _second_argument(
    at: Site, layout: Layout, image: int, slope: int
) -> tuple[Triple, Triple]:
    if layout.second == SLOPE_FIELD:
        return stencils.strain(at, slope)
    return stencils.curvatures(at, image, image, image), stencils.twists(at, image)


def ascend_second(
    at: Site, layout: Layout, c: Constants, step: Vector, relaxation: Vector | None
) -> None:
    """Take the dual step of the second-order term."""
    field = layout.second_dual
    weight = _weight(at, layout.second_weight, c.second_weight)
    diagonal, mixed = _second_argument(
        at, layout, EXTRAPOLATED, layout.extrapolated_slope
    )
    old = read_vector(at, field)
    diagonal = advance(old, step, diagonal)
    if layout.second == AXIAL_CURVATURE:
        stencils.write_vector(at, field, _clip(diagonal, weight))
        return
    mixed_field = stencils.mixed_field(at, field)
    old_mixed = stencils.read_mixed(at, mixed_field)
    mixed = advance(old_mixed, step, mixed)
    square = _frobenius_square(diagonal, mixed)
    shrinkage = minimum(weight * simd.inverse_sqrt(square, bool(layout.rough)), 1)
    stencils.write_vector(at, field, _shrunk(old, diagonal, shrinkage, relaxation))
    mixed = _shrunk(old_mixed, mixed, shrinkage, relaxation)
    stencils.write_mixed(at, mixed_field, mixed)


def force(at: Site, layout: Layout) -> Vector:
    """Return the pull of the dual variables on ``u``, which is ``-Kᵀp``."""
    result = splat(0)
    if layout.penalty != ABSENT:
        result = stencils.divergence(at, layout.dual, layout.dual + 1, layout.dual + 2)
    field = layout.second_dual
    if layout.second == HESSIAN or layout.second == AXIAL_CURVATURE:
        x, y, z = stencils.curvatures(at, field, field + 1, field + 2)
        result -= x + y + z
    if layout.second == HESSIAN:
        result -= 2 * stencils.twists_adjoint(at, stencils.mixed_field(at, field))
    if layout.inverse_data_weight != ABSENT:
        result *= read(at, layout.inverse_data_weight, 0)
    return result


def first_value(at: Site, layout: Layout, c: Constants) -> tuple[Vector, Vector]:
    """Return the first-order term and its share of the duality gap."""
    weight = _weight(at, layout.weight, c.weight)
    argument = _first_argument(at, layout, ESTIMATE, layout.slope)
    length = simd.sqrt(dot(argument, argument))
    p, conjugate = _first_dual(at, layout), splat(0)
    if layout.penalty == NORM:
        value = length
    elif layout.penalty == AXIAL_NORM:
        value = _axial_length(argument)
    elif layout.penalty == HUBER:
        a, b, k = c.huber_a, c.huber_b, c.huber_k
        inner, outer = minimum(length, k), maximum(length - k, 0)
        value = inner * inner * a + outer * (outer * b + 2 * a * k)
        slope = simd.sqrt(dot(p, p)) / maximum(weight, _TINY)
        inner, outer = minimum(slope, 2 * a * k), maximum(slope - 2 * a * k, 0)
        conjugate = inner * inner * (0.25 / a) + outer * k
        conjugate += outer * outer * c.huber_outer_conjugate
    else:
        exponent = read(at, layout.exponent, 0)
        value = simd.power(length + 1e-10, exponent)
        magnitude = maximum(read(at, layout.magnitude, 0), 1e-10)
        conjugate = (exponent - 1) * simd.power(magnitude, exponent)
    return weight * value, weight * (value + conjugate) - dot(p, argument)


def second_value(at: Site, layout: Layout, c: Constants) -> tuple[Vector, Vector]:
    """Return the second-order term and its share of the duality gap."""
    field = layout.second_dual
    weight = _weight(at, layout.second_weight, c.second_weight)
    diagonal, mixed = _second_argument(at, layout, ESTIMATE, layout.slope)
    pairing = dot(read_vector(at, field), diagonal)
    if layout.second == AXIAL_CURVATURE:
        value = weight * _axial_length(diagonal)
    else:
        value = weight * simd.sqrt(_frobenius_square(diagonal, mixed))
        pairing += 2 * dot(
            stencils.read_mixed(at, stencils.mixed_field(at, field)), mixed
        )
    return value, value - pairing
