"""The few time courses that a patch of a movie is made of.

A patch is a matrix of frames by pixels. Noise alone gives it eigenvalues up to the
Marchenko-Pastur edge, so the principal components above that edge are signal (Veraart
et al. 2016). Each is a time course with a map of where it acts. The maps are denoised
in space, and the courses then fitted to the raw patch again, so that they keep their
height and their timing, as in Buchanan et al. (2018).

Patches are float32 arrays (T, Z, Y, X) whose noise is expected to have variance 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array
from ..numerics.linear_algebra import on_one_thread

# Components are looked for after binning by each of these. A faint but wide one stands
# out of the noise sooner in fewer pixels.
_BINNINGS = (4, 2, 1)
# The noise variance that the eigenvalues show is taken within these factors of the one
# expected. Far more is likely a scene that moves.
_PLAUSIBLE_NOISE = 0.2, 2.0
# From one multiple of the edge to the other, a component comes to count in full.
_CLEAR_OF_THE_EDGE = 1.0, 1.15
# Keeps the least squares solvable where maps are alike. The noise's variance is 1.
_LEAST_RIDGE = 1e-3


class Components(NamedTuple):
    """What a patch consists of.

    Attributes
    ----------
    courses
        (T, rank), orthonormal. The first is given, and stands for the steady scene.
    weights
        (rank,): how far, from 0 to 1, each counts.
    noise_variance
        As the remaining eigenvalues show it.
    """

    courses: Array
    weights: Array
    noise_variance: float


def _binned(patch: Array, factor: int) -> Array:
    """Return the matrix (T, pixels) of a patch's bins. White noise keeps its σ."""
    count = 1
    for axis in (1, 2, 3):
        step = min(factor, patch.shape[axis])
        if step == 1:
            continue
        lines = patch.swapaxes(0, axis)
        end = len(lines) - len(lines) % step
        total = lines[0:end:step] + lines[1:end:step]
        for offset in range(2, step):
            total += lines[offset:end:step]
        patch = total.swapaxes(0, axis)
        count *= step
    return patch.reshape(len(patch), -1) * np.float32(count**-0.5)


def _gram(matrix: Array) -> Array:
    """Return the smaller of the two matrices that have its squared singular values."""
    frames, pixels = matrix.shape
    return matrix @ matrix.T if frames <= pixels else matrix.T @ matrix


@on_one_thread()
def noise_edges(noise: Array) -> tuple[float, ...]:
    """Return the largest eigenvalue that noise gives a patch, for each binning.

    `noise` (draws, T, Z, Y, X) is simulated, so that the edges hold for its spatial
    correlation too. For white noise they are ``(√T + √pixels)²``.
    """
    from scipy import linalg  # Slow to import.

    def largest(patch: Array, factor: int) -> float:
        gram = _gram(_binned(patch, factor))
        last = len(gram) - 1
        return float(linalg.eigvalsh(gram, subset_by_index=(last, last))[0])

    return tuple(
        float(np.mean([largest(patch, factor) for patch in noise]))
        for factor in _BINNINGS
    )


def _courses_above(matrix: Array, edge: float) -> Array:
    """Return the principal time courses (T, n) whose eigenvalues exceed an edge."""
    from scipy import linalg

    gram = _gram(matrix)
    # Mostly there are none, which Cholesky's factorisation tells ten times as fast.
    below_the_edge = np.float32(edge) * np.eye(len(gram), dtype=np.float32) - gram
    _, failed = linalg.lapack.spotrf(below_the_edge, overwrite_a=True)
    if not failed:
        return np.empty((len(matrix), 0), np.float32)
    values, vectors = linalg.eigh(gram, subset_by_value=(edge, np.inf))
    return vectors if len(gram) == len(matrix) else matrix @ vectors / np.sqrt(values)


def _noise_variance(residual: Array, rank: int) -> float:
    """Return the mean of the eigenvalues that are left, per pixel."""
    frames = len(residual)
    pixels = residual.size // frames
    freedom = max(frames - rank, 1) * max(pixels - rank, 1)
    variance = float(np.einsum("i,i", residual.ravel(), residual.ravel())) / freedom
    least, most = _PLAUSIBLE_NOISE
    return min(max(variance, least), most)


def maps_of(courses: Array, patch: Array) -> Array:
    """Return where each of some time courses acts in a patch, as (rank, Z, Y, X)."""
    return np.tensordot(courses, patch, axes=(0, 0))


def _without(courses: Array, patch: Array) -> Array:
    return patch - np.tensordot(courses, maps_of(courses, patch), axes=1)


def _principal(courses: Array, patch: Array, edges: Array) -> tuple[Array, Array]:
    """Return the principal axes of all but the first course, and the weights of all.

    A course that was found in few bins is inexact, so its rest is found again in more.
    On the principal axes the two come together, and leave one that is only noise.
    """
    maps = maps_of(courses[:, 1:], patch)
    if not len(maps):
        return courses, np.ones(1)
    # In these units, the edge of each binning is 1.
    binned = [
        _binned(maps, factor) / edge**0.5
        for factor, edge in zip(_BINNINGS, edges, strict=True)
    ]
    _, axes = np.linalg.eigh(sum(matrix @ matrix.T for matrix in binned))
    over_the_edge = np.max(
        [np.square(axes.T @ it).sum(axis=1) for it in binned], axis=0
    )
    weights = np.interp(over_the_edge, _CLEAR_OF_THE_EDGE, (0, 1))
    turned = courses[:, 1:] @ axes.astype(np.float32)
    return np.hstack([courses[:, :1], turned]), np.append(1, weights)


def components(patch: Array, steady: Array, edges: Sequence[float]) -> Components:
    """Find the components of a patch.

    `steady` (T,) is the course of a scene that does not change, and `edges` are the
    `noise_edges` for the patch's shape.
    """
    courses = (steady / np.linalg.norm(steady))[:, None].astype(np.float32)
    residual = _without(courses, patch)
    most_rank = min(len(patch), patch[0].size) - 1

    # With each find, what is left tells the noise better, and the edges come down.
    while True:
        variance = _noise_variance(residual, courses.shape[1])
        for factor, edge in zip(_BINNINGS, edges, strict=True):
            found = _courses_above(_binned(residual, factor), variance * edge)
            if found.size:
                break
        found = found[:, ::-1][:, : max(most_rank - courses.shape[1], 0)]
        if not found.size:
            break
        courses = np.hstack([courses, found])
        residual = _without(found, residual)

    courses, weights = _principal(courses, patch, np.multiply(variance, edges))
    return Components(courses[:, weights > 0], weights[weights > 0], variance)


def fitted(patch: Array, maps: Array, found: Components) -> Array:
    """Return a patch's least-squares fit by denoised maps, with free time courses.

    A ridge penalty lets each map count by its weight. Another holds the first course
    near the steady one, as a nearly empty map would otherwise follow the noise.
    """
    rows = maps.reshape(len(maps), -1).astype(float)
    normal = rows @ rows.T
    ridges = np.diag(normal) * (1 / found.weights - 1) + _LEAST_RIDGE
    # A course has a norm of 1, and the first is expected within as much of its own.
    ridges[0] = len(patch)
    inverse = np.linalg.inv(normal + np.diag(ridges))
    # Applying the inverse to the maps keeps the two large products in float32.
    duals = (inverse @ rows).astype(np.float32)
    courses = patch.reshape(len(patch), -1) @ duals.T
    courses += np.outer(found.courses[:, 0], ridges[0] * inverse[0])
    return np.tensordot(courses, maps, axes=1)
