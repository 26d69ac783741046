"""Step sizes of the accelerated primal-dual method.

The constants were fitted for the fewest steps to 0.02σ, on photographs, cells
and MRI at one and three times the usual strength.
"""

import functools
import math

import numpy as np

from ...arrays import Array, Scales
from ...energy import Energy, FirstOrder, Hessian, Huber, Power, SlopeField, Weight

# The method converges up to 4/3 of the classical product of step sizes.
_OVERSTEP = 1.28


def _typical(weight: Weight) -> float:
    return weight if isinstance(weight, float) else float(weight[:, ::3, ::3].mean())


def _curvature(term: FirstOrder | None) -> float:
    """Return a typical curvature of the penalty, infinite if it has a kink."""
    if term is None or not isinstance(term.penalty, Huber | Power):
        return math.inf
    bend = 2 * term.penalty.a if isinstance(term.penalty, Huber) else 40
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
    """The sequence of step sizes for one energy.

    Attributes
    ----------
    second_share, slope_share : float
        The steps of the second-order dual and of TGV's field, relative to those
        of the first-order dual and of ``u``.
    """

    def __init__(self, energy: Energy, scales: Scales) -> None:
        first, second = energy.first, energy.second
        gradient = 4 * sum(scale**2 for scale in scales)
        norm = gradient if first else 0.0
        plain = first is not None and not (first.diagonal or second)
        self._tau, self._gamma = (0.4, 0.35) if plain else (0.25, 0.35)
        # A smooth penalty converges geometrically, at a step that stays.
        self._least_tau = min(0.8 / math.sqrt(gradient * _curvature(first) + 1e-9), 0.5)
        self.second_share = self.slope_share = 0.0
        even = plain and first is not None and isinstance(first.weight, float)
        self._lag = 0.43 if even else 0.62 if plain else 0.55
        if energy.fidelity is not None:
            self._lag = 0.8
        if isinstance(second, SlopeField):
            # The field has no data term to speed it up, so its step must stay.
            self.slope_share, self.second_share = a, b = 4.0, 0.5
            self._least_tau, self._lag = 0.02, 1.3
            trace = gradient + a + a * b * gradient
            norm = trace / 2 + math.sqrt(trace**2 / 4 - a * b * gradient**2)
        elif isinstance(second, Hessian):
            # Each dual has to travel as far as its weight.
            ratio = _typical(second.weight) / _typical(first.weight) if first else 1
            self.second_share = min(max(0.3 * ratio, 0.01), 3)
            norm += self.second_share * gradient**2
        elif second:
            self.second_share = 0.8 if energy.weak_norm else 0.25
            norm += self.second_share * 16 * sum(scale**4 for scale in scales)
        if energy.weak_norm:
            norm *= gradient
            self._tau, self._lag = 0.1, 0.28
        if scales[0]:  # A volume's tile has more border, whose error adds to this.
            self._lag *= 1.3
        self._flattens = second is None
        self._early = 90 if energy.weak_norm else 28
        self._norm = norm / _OVERSTEP
        self._tau = max(self._tau, self._least_tau)

    def steps_to_go(self, done: int) -> float:
        """Return the distance to the minimiser, in lengths of the last step."""
        # Early on, small bright objects lag far behind the average. Late, so do
        # the levels of wide flat areas, which only first-order models form.
        late = max(done / 110, 1) ** 0.35 if self._flattens else 1
        return self._lag * max(done, self._early) * late

    def take(self, count: int) -> Array:
        """Return the next rows of primal step, dual step and extrapolation."""
        sizes, self._tau = _sequence(
            self._tau, self._gamma, self._least_tau, self._norm, count
        )
        return sizes
