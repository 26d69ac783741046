"""Finding the strength, softness and Z coupling of least risk, from few trials.

Each is read off a smooth curve through its trials, so it moves little when they do.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Choice(NamedTuple):
    """A strength relative to the fixed rule, a softness, and a scale along Z."""

    strength: float
    softness: float
    z_scale: float


# Trials lie this factor apart. The other models' rules can be further off.
_RATIO, _DEFAULTS_RUNGS, _RUNGS = 1.6, range(-5, 6), range(-14, 8)
_SOFTNESSES, _Z_SCALES = (-0.4, 0.5, 1.4), (0.0, 0.12, 0.25, 0.5, 1.0)
# Fitted by benchmarks/fit_constants.py. Risks are compared by their ratio, down to a
# floor, and those within a share of the least are as likely to be the best.
_RISK_FLOOR, _SURE_ERROR = 0.05, 0.02
# So is what more softness, or any smoothing along Z, is worth beforehand.
_BONUS_FOR_SOFTNESS, _PRICE_OF_DEPTH = 0.04, 0.005
# The default's strong trials stop far from their minimiser, which hides their harm.
_PRICE_OF_STRENGTH = 0.05


def _likely_best(costs: dict[int, float]) -> tuple[float, float]:
    """Return the mean of the places that may be best, and the cost there."""
    tried, found = np.transpose(list(costs.items()))
    # The fit follows the low trials closely, and those far above only loosely.
    weights = 1 / (found - found.min() + 10 * _SURE_ERROR)
    curve = np.poly1d(np.polyfit(tried, found, min(len(tried) - 1, 3), w=weights))
    places = np.linspace(tried.min(), tried.max(), 101)
    likelihood = np.exp((curve(places).min() - curve(places)) / _SURE_ERROR)
    best = float(np.average(places, weights=likelihood))
    return best, float(curve(best))


def _valley(cost: Callable[[int], float], start: int, on: range) -> tuple[float, float]:
    """Try whole numbers until the cost rises both ways, and find the best between."""
    costs = {start: cost(start)}
    for step in (1, -1):
        place = start
        while place + step in on and costs[place] < min(costs.values()) + _SURE_ERROR:
            place += step
            costs[place] = cost(place)
    return _likely_best(costs)


def least_sure(
    risk_of: Callable[[Choice], float], z_scale: float, has_softness: bool
) -> tuple[Choice, float]:
    """Return the best choice and its risk, starting from the spacing's coupling."""
    z_scales = sorted([z_scale, *(c for c in _Z_SCALES if abs(c - z_scale) > c / 5)])

    def choice(rung: float, softness: float, depth: float) -> Choice:
        between = (
            float(np.interp(place, range(len(ladder)), ladder))
            for place, ladder in ((softness, _SOFTNESSES), (depth, z_scales))
        )
        return Choice(_RATIO**rung, *between)

    @functools.cache
    def cost(rung: float, softness: int, depth: float) -> float:
        found = math.asinh(risk_of(choice(rung, softness, depth)) / _RISK_FLOOR)
        found += _PRICE_OF_STRENGTH * has_softness * max(rung - 1, 0) ** 2
        found += _PRICE_OF_DEPTH * (depth > 0)
        return found - _BONUS_FOR_SOFTNESS * (softness - 1)

    depth: float = z_scales.index(z_scale)
    rungs = _DEFAULTS_RUNGS if has_softness else _RUNGS
    rung, least = _valley(lambda r: cost(r, 1, depth), 0, rungs)
    if z_scale:
        start, depths = int(depth), range(len(z_scales))
        depth, _ = _valley(
            lambda d: least if d == start else cost(rung, 1, d), start, depths
        )
        depth = depth if cost(rung, 1, 0) > cost(rung, 1, depth) else 0
        rung, least = _valley(lambda r: cost(r, 1, depth), round(rung), rungs)
    softness = 1.0
    if has_softness:
        costs = {s: least if s == 1 else cost(rung, s, depth) for s in range(3)}
        softness, least = _likely_best(costs)
    return choice(rung, softness, depth), _RISK_FLOOR * math.sinh(least)
