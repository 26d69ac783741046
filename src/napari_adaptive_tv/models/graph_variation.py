"""Total variation on a graph, by the method of Chambolle and Pock (2011)."""

import math

import numpy as np

from ..energy import Weight
from ..numerics.array_types import Array
from ..numerics.jit import kernel
from ..solving import Checkpoint, Solution, Solver, Solving, Trace
from .patch_graph import LINKS, Graph

# As in the fast solver, whose stop rule this follows too.
_FIRST_STEP, _ACCELERATION, _OVERSTEP, _ERROR_PER_STEP = 0.5, 0.35, 1.3, 0.55
_BATCH = 4


@kernel
def _dual_steps(graph: Graph) -> Array:
    """Return a step for each pixel, so that those with many links slow no others."""
    steps, numbers, roots = graph
    degrees, sizes = np.zeros((2, len(roots)), np.float32)
    for x in range(len(roots)):
        for j in range(LINKS):
            degrees[x] += roots[x, j] ** 2
            degrees[x + steps[numbers[x, j]]] += roots[x, j] ** 2
    for x in range(len(roots)):
        most = 1e-6
        for j in range(LINKS):
            most = max(most, degrees[x + steps[numbers[x, j]]])
        sizes[x] = _OVERSTEP / (most + degrees[x])
    return sizes


@kernel
def _ascend(
    graph: Graph, u: Array, sizes: Array, weights: Array, dual: Array, pulled: Array
) -> None:
    """Take the dual step, and add the new dual's divergence to `pulled`."""
    steps, numbers, roots = graph
    # Unsigned, an index is not checked for counting from the end.
    others, raised = np.empty(LINKS, np.uint32), np.empty(LINKS, np.float32)
    for x in range(len(u)):
        square, total, here, size = np.float32(1e-20), np.float32(0), u[x], sizes[x]
        for j in range(LINKS):
            others[j] = x + steps[numbers[x, j]]
            raised[j] = dual[x, j] + size * roots[x, j] * (u[others[j]] - here)
            square += raised[j] * raised[j]
        shrinkage = min(weights[x] / np.sqrt(square), np.float32(1))
        for j in range(LINKS):
            dual[x, j] = held = raised[j] * shrinkage
            flux = held * roots[x, j]
            pulled[others[j]] -= flux
            total += flux
        pulled[x] += total


def minimise_on(
    graph: Graph, noisy: Array, weight: Weight, solver: Solver, share: float = 1.0
) -> Solving:
    """Minimise ``Σ weight · √Σ w (u(y) - u(x))² + ½(u - f)²``.

    Only this `share` of u, and so of its error, is to be used.
    """
    weights = np.full(noisy.shape, weight, np.float32).ravel()
    u, ahead, dual = noisy.flatten(), noisy.flatten(), np.zeros_like(graph.roots)
    sizes, tau, checkpoints, converged = _dual_steps(graph), _FIRST_STEP, [], False
    for done in range(1, solver.max_steps + 1):
        change, theta = noisy.ravel() - u, 1 / math.sqrt(1 + 2 * _ACCELERATION * tau)
        _ascend(graph, ahead, sizes / tau, weights, dual, change)
        change *= tau / (1 + tau)
        u += change
        ahead, tau = u + theta * change, theta * tau
        if done % _BATCH and done < solver.max_steps:
            continue
        checkpoints.append(Checkpoint(done, float(np.square(change).sum(dtype=float))))
        moved = share * math.sqrt(checkpoints[-1][1] / u.size)
        error = _ERROR_PER_STEP * done * moved
        if converged := error < solver.tol:
            break
        yield max(done / solver.max_steps, (solver.tol / (error or 1)) ** 0.8)
    return Solution(u.reshape(noisy.shape), None, Trace(checkpoints, u.size, converged))
