"""Finding the strength, softness and Z coupling of least risk, from few trials.

This is a coordinate descent: the strength, in a volume the Z coupling and the strength
again, and last the softness. Each is tried at neighbouring points of its own grid, and
then read off a smooth curve through those trials, so that it moves little when they do.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....models.base import Tuning

# The strengths that are tried are the whole powers of this.
_STRENGTH_RATIO = 1.6
# The softnesses that are tried. The search starts from the middle one.
_SOFTNESSES = (-0.4, 0.5, 1.4)
_MIDDLE_INDEX = 1
# The scales along Z that are tried, beside that of the voxel size.
_Z_SCALES = (0.0, 0.12, 0.25, 0.5, 1.0)

# The rest are fitted by benchmarks/fit_constants.py.
# The cost of a trial is the logarithm of its risk, but linear below about this risk.
_RISK_FLOOR = 0.05
# The uncertainty of a cost. Choices within it of the least are as likely to be best.
_COST_UNCERTAINTY = 0.02
# What one step towards more softness takes off the cost.
_BONUS_FOR_SOFTNESS = 0.04
# What any smoothing along Z adds to it.
_PRICE_OF_Z = 0.005


class Choice(NamedTuple):
    """A strength relative to the fixed rule, a softness, and a scale along Z."""

    strength: float
    softness: float
    z_scale: float


class _Minimum(NamedTuple):
    """A position on a grid, which may lie between its points, and the cost there."""

    position: float
    cost: float


def _smoothed_minimum(costs: dict[int, float]) -> _Minimum:
    """Fit a polynomial to some trials, and average the positions that may be best."""
    tried = np.array(list(costs))
    found = np.array(list(costs.values()))
    # The fit follows the low trials closely, and those far above only loosely.
    weights = 1 / (found - found.min() + 10 * _COST_UNCERTAINTY)
    degree = min(len(tried) - 1, 3)
    curve = np.poly1d(np.polyfit(tried, found, degree, w=weights))

    positions = np.linspace(tried.min(), tried.max(), 101)
    excess = curve(positions) - curve(positions).min()
    best = float(np.average(positions, weights=np.exp(-excess / _COST_UNCERTAINTY)))
    return _Minimum(best, float(curve(best)))


def _line_search(cost: Callable[[int], float], start: int, grid: range) -> _Minimum:
    """Walk both ways from a start until the cost has clearly risen."""
    costs = {start: cost(start)}
    for step in (1, -1):
        position = start
        while position + step in grid:
            if not costs[position] < min(costs.values()) + _COST_UNCERTAINTY:
                break
            position += step
            costs[position] = cost(position)
    return _smoothed_minimum(costs)


def _value_at(position: float, grid: tuple[float, ...]) -> float:
    return float(np.interp(position, range(len(grid)), grid))


def _z_grid(z_scale: float) -> tuple[float, ...]:
    """Return the usual scales along Z, with a given one in place of any close to it."""
    others = [usual for usual in _Z_SCALES if abs(usual - z_scale) > usual / 5]
    return tuple(sorted([z_scale, *others]))


def _preference(
    exponent: float, softness_index: float, z_index: float, tuning: Tuning
) -> float:
    """Return what a choice costs beforehand, whatever its risk."""
    for_strength = tuning.price_of_strength * max(exponent - 1, 0) ** 2
    for_z = _PRICE_OF_Z if z_index > 0 else 0.0
    for_softness = -_BONUS_FOR_SOFTNESS * (softness_index - _MIDDLE_INDEX)
    return for_strength + for_z + for_softness


def least_risk(
    risk_of: Callable[[Choice], float], z_scale: float, tuning: Tuning
) -> tuple[Choice, float]:
    """Return the best choice and its risk, a mean squared error over the variance.

    The search along Z starts from `z_scale`, and is left out if that is zero.
    """
    z_grid = _z_grid(z_scale)

    def choice_at(exponent: float, softness_index: float, z_index: float) -> Choice:
        return Choice(
            strength=_STRENGTH_RATIO**exponent,
            softness=_value_at(softness_index, _SOFTNESSES),
            z_scale=_value_at(z_index, z_grid),
        )

    @functools.cache
    def cost(exponent: float, softness_index: int, z_index: float) -> float:
        risk = risk_of(choice_at(exponent, softness_index, z_index))
        preference = _preference(exponent, softness_index, z_index, tuning)
        return math.asinh(risk / _RISK_FLOOR) + preference

    def best_exponent(z_index: float, start: int) -> _Minimum:
        return _line_search(
            lambda exponent: cost(exponent, _MIDDLE_INDEX, z_index),
            start,
            tuning.powers,
        )

    first_z_index = z_grid.index(z_scale)
    z_index: float = first_z_index
    exponent, least = best_exponent(z_index, start=0)

    # Below, the fitted `least` stands in for a trial at the best choice so far.
    if z_scale:

        def cost_along_z(index: float) -> float:
            return cost(exponent, _MIDDLE_INDEX, index)

        z_index, _ = _line_search(
            lambda index: least if index == first_z_index else cost_along_z(index),
            first_z_index,
            range(len(z_grid)),
        )
        # A smoothed minimum never lies quite at the end, and plane by plane is quicker.
        if cost_along_z(0) <= cost_along_z(z_index):
            z_index = 0
        exponent, least = best_exponent(z_index, start=round(exponent))

    softness_index: float = _MIDDLE_INDEX
    if tuning.searches_softness:
        costs = {
            index: least if index == _MIDDLE_INDEX else cost(exponent, index, z_index)
            for index in range(len(_SOFTNESSES))
        }
        softness_index, least = _smoothed_minimum(costs)

    least -= _preference(exponent, softness_index, z_index, tuning)
    return choice_at(exponent, softness_index, z_index), _RISK_FLOOR * math.sinh(least)
