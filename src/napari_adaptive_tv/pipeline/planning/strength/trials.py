"""Choosing a model's strength on a few crops, by SURE."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....models import Model
from ....models.base import Evidence, Frame
from ....noise.spectrum import probe
from ....numerics.array_types import Array
from ....solvers.fast import FastSolver
from ...control import Control
from ..channel import ChannelPlan, Prepared
from .crops import joined, representative_crops
from .search import Choice, least_sure
from .sure import Trial

#: Fewer pixels than this give no trustworthy estimate of the risk.
LEAST_PIXELS = 6000
_TOL = 0.047  # A fifth less gains 0.02 dB, for more steps in every trial.
# One probe on one crop is too much a matter of chance.
_LEAST_PROBES = 4
# Fitted by benchmarks/fit_constants.py: the factor on the strength that is found, and
# how it falls where little is gained. Fine detail then passes for some white noise.
_BOLDNESS, _CAUTION, _WHITE = 1.13, 0.7, 0.3
# The papers' models give no small objects back, so boldness costs them more.
_PLAIN_CAUTION = 0.5
# An error cannot be negative. The further its estimate is, the likelier it is that the
# noise is too high; a σ that is 5% and 15% too high gives about these.
_SUSPECT_RISK, _IMPOSSIBLE_RISK = -0.08, -0.24


class Verdict(NamedTuple):
    """The best choice, and its mean squared error over the noise's variance."""

    choice: Choice
    risk: float

    @property
    def trust(self) -> float:
        """How far, from 0 to 1, the choice is to replace the fixed rule."""
        return float(np.interp(self.risk, [_IMPOSSIBLE_RISK, _SUSPECT_RISK], [0, 1]))


class Part(NamedTuple):
    """A part of the sample, for which a search of its own is made.

    Attributes
    ----------
    emphasis
        The factor on each pixel's error, for each block of the sample.
    z_scale
        The weight of differences along Z, which is settled already.
    level
        The typical level of its noise, as the solver sees it.
    """

    emphasis: list[Array]
    z_scale: float
    level: float


def resolved_at(choice: Choice, model: Model, evidence: Evidence) -> Model:
    """Return a model with the parameters that a choice stands for."""
    scales = (choice.z_scale, *evidence.scales[1:])
    known = replace(evidence, scales=scales, softness=choice.softness)
    return model.resolve(known).smoother(choice.strength)


def search_strength(
    sample: list[Prepared],
    channel: ChannelPlan,
    model: Model,
    evidence: Evidence,
    control: Control,
    part: Part | None = None,
) -> Verdict | None:
    """Find the choice of least risk, unless there is too little to try it on."""
    crops, noise = (
        representative_crops(sample, channel, part and part.emphasis),
        channel.noise,
    )
    if sum(int(np.count_nonzero(crop.weights)) for crop in crops) < LEAST_PIXELS:
        return None
    volume, trials = channel.scales[0] > 0, []
    if not volume:
        crops *= -(-_LEAST_PROBES // len(crops))
        crops = [joined(crops[half::2]) for half in range(2)]
    for seed, crop in enumerate(crops):
        twin = probe(noise, crop.values.shape, seed, volume)
        trials.append((Trial(crop, twin, channel.stabiliser), crop))
    if not (noise_power := sum(trial.noise_power for trial, _ in trials)):
        return None

    @functools.lru_cache(maxsize=1)
    def frames_at(z_scale: float) -> list[list[Frame]]:
        shared = channel.unit, (z_scale, *channel.scales[1:])
        return [
            [Frame(x, *shared, crop.guide, 0, crop.level, True) for x in trial.inputs]
            for trial, crop in trials
        ]

    def risk_of(choice: Choice) -> float:
        tried, frames = resolved_at(choice, model, evidence), frames_at(choice.z_scale)
        tol = (choice.z_scale and model.volume_tol) or _TOL
        tol *= part.level if part else 1
        solver = FastSolver(frames[0][0].scales, tol, is_trial=True)

        def squares(number: int) -> float:
            frame, twin = frames[number]
            solution = control.drive(tried.solve(frame, solver))
            # The twin takes the very same steps, so only the probe differs.
            alike = replace(solver, steps=solution.trace.iterations)
            result = control.drive(tried.solve(twin, alike))
            return trials[number][0].squared_error(solution.estimate, result.estimate)

        return sum(control.map(squares, range(len(trials)))) / noise_power

    if part:
        best, risk = least_sure(
            lambda choice: risk_of(choice._replace(z_scale=part.z_scale)),
            0.0,
            model.has_softness,
        )
    else:
        best, risk = least_sure(risk_of, channel.scales[0], model.has_softness)
    boldness, caution = 1.0, _PLAIN_CAUTION
    if model.has_softness:
        boldness = _BOLDNESS
        caution = _CAUTION * math.exp(-((noise.correlation / _WHITE) ** 2))
    factor = boldness * math.exp(-caution * min(max(risk, 0), 1))
    return Verdict(best._replace(strength=factor * best.strength), risk)
