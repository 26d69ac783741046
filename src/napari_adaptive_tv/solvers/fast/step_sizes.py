"""Step sizes of the accelerated primal-dual method.

Any positive value of the step constants converges; they were fitted for the fewest
steps to 0.02σ, as benchmarks/fit_constants.py does. Those of the stop rule are the
least with which benchmarks/accuracy.py finds every model within its tolerance.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...energy import (
    Energy,
    FirstOrder,
    Hessian,
    Huber,
    Norm,
    Power,
    SlopeField,
    Weight,
)
from ...numerics.array_types import Array, Scales

# Convergence holds up to 4/3 of the classical product of step sizes.
_OVERSTEP = 1.28
# Chambolle and Pock's γ, which may be at most the data term's convexity of 1.
_ACCELERATION = 0.35
_FIRST_STEP_PLAIN, _FIRST_STEP, _FIRST_STEP_WEAK_NORM = 0.4, 0.25, 0.1
# A smooth penalty converges geometrically, at a step of this over √(its curvature).
_STEADY_STEP, _POWER_CURVATURE = 0.8, 40
# Dual steps of the second-order terms, relative to that of the first.
_HESSIAN_SHARE, _AXIAL_SHARE, _AXIAL_SHARE_WEAK_NORM = 0.3, 0.25, 0.8
_TGV_FIELD_SHARE, _TGV_DUAL_SHARE, _TGV_STEP = 4.0, 0.5, 0.02
# The Hessian makes the steps tiny. So the first batch is over-relaxed, as
# in Condat (2013), and does the work of twice its steps. It does not accelerate, since
# both together drift apart.
_RELAXATION = 1.88


class _Relaxing(NamedTuple):
    """The Hessian's share, the sum of the primal steps, and the next one's share."""

    hessian_share: float
    distance: float
    step_after: float
    #: The stop rule's constants for this batch, and for the steps that follow.
    error: float
    error_after: float


_IN_A_PLANE = _Relaxing(0.15, 2.7, 0.7, 0.7, 0.68)
_IN_A_VOLUME = _Relaxing(0.08, 3, 0.5, 0.9, 0.8)
# Its least and most steps, and how their number grows with the two weights.
_RELAXED_STEPS, _FIRST_COST, _SECOND_COST, _COST_GROWTH = (14, 96), 1.5, 1.3, 0.8
# Those reach this tolerance. For a finer one they grow by a power of the ratio, up to
# a limit, beyond which accelerated steps do better.
_RELAXED_TOL, _TOL_GROWTH, _MOST_GROWTH = 0.047, 0.8, 2.5
# The primal step while the image itself keeps moving.
_MOVING_STEP = 0.5
# The steps in a batch, by those done before it.
_FIRST_BATCHES, _LONGEST_BATCH = {0: 8, 8: 10, 18: 10}, 32

# The stop rule. An error that falls as 1/n² is n/2 last steps, so these are near ½.
_ERROR_ROF, _ERROR_WEIGHTED, _ERROR_STEERED = 0.43, 0.62, 0.55
_ERROR_PIXEL_FIDELITY, _ERROR_TGV, _ERROR_WEAK_NORM = 0.8, 1.3, 0.28
# A volume's tile has more border, whose error adds to the solver's.
_ERROR_IN_3D = 1.3
# Before this many steps, small bright objects are further off than the average.
_EARLY_STEPS, _EARLY_STEPS_WEAK_NORM = 28, 90
# After this many, so are wide flat areas, which only first-order models form.
_LATE_STEPS, _LATE_GROWTH = 110, 0.35


def _typical(weight: Weight) -> float:
    return weight if isinstance(weight, float) else float(weight[:, ::3, ::3].mean())


def _relaxed_steps(first: Weight, second: Weight, tol: float) -> int:
    """Return steps enough for nearly every tile."""
    weight = _FIRST_COST * _typical(first) + _SECOND_COST * _typical(second)
    least, most = _RELAXED_STEPS
    growth = min(max(_RELAXED_TOL / tol, 1) ** _TOL_GROWTH, _MOST_GROWTH) if tol else 1
    return 2 * round(max(growth * min(least * weight**_COST_GROWTH, most), least) / 2)


def _curvature(term: FirstOrder | None) -> float:
    """Return a typical curvature of the penalty, infinite if it has a kink."""
    if term is None or not isinstance(term.penalty, Huber | Power):
        return math.inf
    bend = 2 * term.penalty.a if isinstance(term.penalty, Huber) else _POWER_CURVATURE
    return bend * _typical(term.weight)


@functools.lru_cache(maxsize=1024)  # Every tile asks for the same batches.
def _sequence(
    tau: float, gamma: float, least_tau: float, norm: float, count: int
) -> tuple[Array, float]:
    sizes = []
    for _ in range(count):
        following = max(tau / math.sqrt(1 + 2 * gamma * tau), least_tau)
        sizes.append((tau, 1 / (norm * tau), following / tau))
        tau = following
    return np.array(sizes), tau


class Steps:
    """The sequence of step sizes for one energy, aimed at a tolerance unless that is 0.

    Attributes
    ----------
    second_share, slope_share : float
        The steps of the second-order dual and of TGV's field, relative to those
        of the first-order dual and of ``u``.
    """

    def __init__(self, energy: Energy, scales: Scales, tol: float) -> None:
        first, second = energy.first, energy.second
        variation = first is not None and isinstance(first.penalty, Norm)
        relaxed = variation and isinstance(second, Hessian)
        relaxed &= not energy.weak_norm
        relaxing = _IN_A_VOLUME if scales[0] else _IN_A_PLANE
        self._relaxing = relaxing
        gradient = 4 * sum(scale**2 for scale in scales)
        norm = gradient if first else 0.0
        plain = first is not None and not (first.diagonal or second)
        self._tau = _FIRST_STEP_PLAIN if plain else _FIRST_STEP
        stiffness = math.sqrt(gradient * _curvature(first) + 1e-9)
        self._least_tau = min(_STEADY_STEP / stiffness, 0.5)
        self.second_share = self.slope_share = 0.0
        even = plain and first is not None and isinstance(first.weight, float)
        error = _ERROR_ROF if even else _ERROR_WEIGHTED if plain else _ERROR_STEERED
        if relaxed:
            error = relaxing.error_after
        if energy.fidelity is not None:
            error = _ERROR_PIXEL_FIDELITY
        if isinstance(second, SlopeField):
            # The field has no data term to speed it up, so its step must stay.
            self.slope_share = a = _TGV_FIELD_SHARE
            self.second_share = b = _TGV_DUAL_SHARE
            self._least_tau, error = _TGV_STEP, _ERROR_TGV
            trace = gradient + a + a * b * gradient
            norm = trace / 2 + math.sqrt(trace**2 / 4 - a * b * gradient**2)
        elif isinstance(second, Hessian):
            # Each dual has to travel as far as its weight.
            ratio = _typical(second.weight) / _typical(first.weight) if first else 1
            share = relaxing.hessian_share if relaxed else _HESSIAN_SHARE
            self.second_share = min(max(share * ratio, 0.01), 3)
            norm += self.second_share * gradient**2
        elif second:
            weak = energy.weak_norm
            self.second_share = _AXIAL_SHARE_WEAK_NORM if weak else _AXIAL_SHARE
            norm += self.second_share * 16 * sum(scale**4 for scale in scales)
        if energy.weak_norm:
            norm *= gradient
            self._tau, error = _FIRST_STEP_WEAK_NORM, _ERROR_WEAK_NORM
        self._error_per_step = error * _ERROR_IN_3D if scales[0] else error
        self._flattens = second is None
        self._early = _EARLY_STEPS_WEAK_NORM if energy.weak_norm else _EARLY_STEPS
        self._norm, self._relaxed = norm / _OVERSTEP, 0
        if relaxed and first and second:
            self._relaxed = _relaxed_steps(first.weight, second.weight, tol)
            self._early = self._relaxed
            self._tau = relaxing.step_after * relaxing.distance / self._relaxed
        self._tau = max(self._tau, self._least_tau)

    def steps_to_go(self, done: int) -> float:
        """Return the distance to the minimiser, in lengths of the last step."""
        if done <= self._relaxed:
            return self._relaxing.error * self._relaxed
        late = max(done / _LATE_STEPS, 1) ** _LATE_GROWTH if self._flattens else 1
        return self._error_per_step * max(done, self._early) * late

    def steady(self, count: int) -> Array:
        """Return a batch of equal steps, for a problem whose image keeps moving."""
        return self._equal(_MOVING_STEP, count)

    def _equal(self, step: float, count: int, *more: float) -> Array:
        return np.tile(
            [step, 1 / (_OVERSTEP * self._norm * step), 1, *more], (count, 1)
        )

    def batches(self, last: int) -> Iterator[Array]:
        """Yield the steps up to the `last`, in batches that are alike in every tile.

        A row holds the primal step, the dual step, the extrapolation and, in a batch
        that is over-relaxed, by how much.
        """
        done, tau = min(self._relaxed, last), self._tau
        if done:
            step = self._relaxing.distance / self._relaxed
            sizes = self._equal(step, done, _RELAXATION)
            sizes[-1, 3] = 1  # The dual variables are within their bounds again.
            yield sizes
        while done < last:
            count = min(4 * max(done // 30, 1), _LONGEST_BATCH)
            if not self._relaxed:
                count = _FIRST_BATCHES.get(done, count)
            count = min(count, last - done)
            sizes, tau = _sequence(
                tau, _ACCELERATION, self._least_tau, self._norm, count
            )
            yield sizes
            done += count
