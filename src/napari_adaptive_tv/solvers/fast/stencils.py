"""Finite differences at a vector of neighbouring pixels, each beside its adjoint.

Vectors are (x, y, z) and symmetric matrices (xx, yy, zz), (xy, xz, yz). In 2D
the z entries are constant zeros, which the compiler removes. Borders need no
branch: the step to a neighbour outside the image has length zero.
"""

from typing import NamedTuple

from ...numerics.simd import Cells, Index, Vector, splat

Triple = tuple[Vector, Vector, Vector]


class Site(NamedTuple):
    """A position in the workspace, with the inverse distances to its neighbours."""

    cells: Cells
    cell: Index
    field: Index
    row: Index
    plane: Index
    volume: int
    right: Vector
    left: Vector
    down: Vector
    up: Vector
    back: Vector
    front: Vector


def read(at: Site, field: int, shift: Index) -> Vector:
    """Return a field, `shift` cells further on."""
    return at.cells.load(field * at.field + at.cell + shift)


def write(at: Site, field: int, value: Vector) -> None:
    """Set a field."""
    at.cells.store(field * at.field + at.cell, value)


def read_depth(at: Site, field: int, shift: Index) -> Vector:
    """Return a value that exists in 3D only."""
    return read(at, field, shift) if at.volume else splat(0)


def read_vector(at: Site, field: int) -> Triple:
    """Return a vector, or the diagonal of a matrix."""
    return read(at, field, 0), read(at, field + 1, 0), read_depth(at, field + 2, 0)


def write_vector(at: Site, field: int, value: Triple) -> None:
    """Set a vector, or the diagonal of a matrix."""
    write(at, field, value[0])
    write(at, field + 1, value[1])
    if at.volume:
        write(at, field + 2, value[2])


def read_mixed(at: Site, field: int) -> Triple:
    """Return the entries off the diagonal of a matrix."""
    xz, yz = read_depth(at, field + 1, 0), read_depth(at, field + 2, 0)
    return read(at, field, 0), xz, yz


def write_mixed(at: Site, field: int, value: Triple) -> None:
    """Set the entries off the diagonal of a matrix."""
    write(at, field, value[0])
    if at.volume:
        write(at, field + 1, value[1])
        write(at, field + 2, value[2])


def mixed_field(at: Site, field: int) -> int:
    """Return where the mixed entries of a symmetric matrix follow its diagonal."""
    return field + 2 + at.volume


def dot(a: Triple, b: Triple) -> Vector:
    """Return ``a · b``."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def times(a: Triple, factor: Vector) -> Triple:
    """Return ``factor · a``."""
    return a[0] * factor, a[1] * factor, a[2] * factor


def advance(a: Triple, step: Vector, b: Triple) -> Triple:
    """Return ``a + step · b``."""
    return a[0] + step * b[0], a[1] + step * b[1], a[2] + step * b[2]


def gradient(at: Site, field: int) -> Triple:
    """Return forward differences."""
    here = read(at, field, 0)
    return (
        at.right * (read(at, field, 1) - here),
        at.down * (read(at, field, at.row) - here),
        at.back * (read_depth(at, field, at.plane) - here),
    )


def divergence(at: Site, x: int, y: int, z: int) -> Vector:
    """Return minus the adjoint of `gradient`, applied to three fields."""
    return (
        at.right * read(at, x, 0)
        - at.left * read(at, x, -1)
        + at.down * read(at, y, 0)
        - at.up * read(at, y, -at.row)
        + at.back * read_depth(at, z, 0)
        - at.front * read_depth(at, z, -at.plane)
    )


def _bend(at: Site, field: int, stride: Index, ahead: Vector, behind: Vector) -> Vector:
    here = read(at, field, 0)
    after, before = read(at, field, stride) - here, read(at, field, -stride) - here
    return ahead * ahead * after + behind * behind * before


def curvatures(at: Site, x: int, y: int, z: int) -> Triple:
    """Return one field's second difference per axis; each is its own adjoint."""
    return (
        _bend(at, x, 1, at.right, at.left),
        _bend(at, y, at.row, at.down, at.up),
        _bend(at, z, at.plane, at.back, at.front) if at.volume else splat(0),
    )


def _twist(at: Site, field: int, first: Index, second: Index) -> Vector:
    far = read(at, field, first + second) - read(at, field, second)
    return far - (read(at, field, first) - read(at, field, 0))


def twists(at: Site, field: int) -> Triple:
    """Return the mixed second differences."""
    xy = at.right * at.down * _twist(at, field, 1, at.row)
    if not at.volume:
        return xy, splat(0), splat(0)
    xz = at.right * at.back * _twist(at, field, 1, at.plane)
    return xy, xz, at.down * at.back * _twist(at, field, at.row, at.plane)


def _fall_x(at: Site, field: int, shift: Index) -> Vector:
    return at.right * read(at, field, shift) - at.left * read(at, field, shift - 1)


def _fall_y(at: Site, field: int, shift: Index) -> Vector:
    return at.down * read(at, field, shift) - at.up * read(at, field, shift - at.row)


def twists_adjoint(at: Site, field: int) -> Vector:
    """Return the adjoint of `twists`."""
    result = at.down * _fall_x(at, field, 0) - at.up * _fall_x(at, field, -at.row)
    if at.volume:
        here = _fall_x(at, field + 1, 0) + _fall_y(at, field + 2, 0)
        before = _fall_x(at, field + 1, -at.plane) + _fall_y(at, field + 2, -at.plane)
        result += at.back * here - at.front * before
    return result


def strain(at: Site, field: int) -> tuple[Triple, Triple]:
    """Return the symmetrised gradient of a vector field."""
    x, y = gradient(at, field), gradient(at, field + 1)
    z = gradient(at, field + 2) if at.volume else (splat(0), splat(0), splat(0))
    mixed = x[1] + y[0], x[2] + z[0], y[2] + z[1]
    return (x[0], y[1], z[2]), times(mixed, splat(0.5))


def strain_divergence(at: Site, field: int) -> Triple:
    """Return minus the adjoint of `strain`, under the Frobenius product."""
    xy = mixed_field(at, field)
    return (
        divergence(at, field, xy, xy + 1),
        divergence(at, xy, field + 1, xy + 2),
        divergence(at, xy + 1, xy + 2, field + 2) if at.volume else splat(0),
    )
