"""Finding the strength, softness and Z coupling of least risk, from few trials.

This is a coordinate descent. Each of the three is tried at neighbouring points of its
own grid until the cost rises, and is then read off a smooth curve through those
trials, so that it moves little when they do.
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
_MIDDLE_SOFTNESS = 1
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


def least_risk(
    risk_of: Callable[[Choice], float], z_scale: float, tuning: Tuning
) -> tuple[Choice, float]:
    """Return the best choice and its risk, starting from the voxel size's `z_scale`.

    A risk is a mean squared error over the variance of the noise.
    """
    z_grid = _z_grid(z_scale)

    # The three arguments are positions on the grids of strength, softness and Z.
    def choice_at(power: float, softness: float, z: float) -> Choice:
        strength = _STRENGTH_RATIO**power
        return Choice(strength, _value_at(softness, _SOFTNESSES), _value_at(z, z_grid))

    @functools.cache
    def cost(power: float, softness: int, z: float) -> float:
        found = math.asinh(risk_of(choice_at(power, softness, z)) / _RISK_FLOOR)
        found += tuning.price_of_strength * max(power - 1, 0) ** 2
        found += _PRICE_OF_Z * (z > 0)
        return found - _BONUS_FOR_SOFTNESS * (softness - _MIDDLE_SOFTNESS)

    def best_strength(z: float, start: int) -> _Minimum:
        return _line_search(
            lambda power: cost(power, _MIDDLE_SOFTNESS, z), start, tuning.powers
        )

    first_z = z_grid.index(z_scale)
    z: float = first_z
    power, least = best_strength(z, start=0)

    if z_scale:

        def cost_along_z(other: int) -> float:
            return least if other == first_z else cost(power, _MIDDLE_SOFTNESS, other)

        z = _line_search(cost_along_z, first_z, range(len(z_grid))).position
        if cost(power, _MIDDLE_SOFTNESS, 0) <= cost(power, _MIDDLE_SOFTNESS, z):
            z = 0
        power, least = best_strength(z, start=round(power))

    softness: float = _MIDDLE_SOFTNESS
    if tuning.searches_softness:
        costs = {
            other: least if other == _MIDDLE_SOFTNESS else cost(power, other, z)
            for other in range(len(_SOFTNESSES))
        }
        softness, least = _smoothed_minimum(costs)
    return choice_at(power, softness, z), _RISK_FLOOR * math.sinh(least)
