"""Choosing a model's strength by SURE, from trials of the chain on a few crops."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....models import Model
from ....models.base import Evidence, Tuning
from ....noise import Noise
from ....noise.spectrum import probe
from ....numerics.array_types import Array, Scales
from ...chain.channel import ChannelPlan
from ...chain.group import Group
from ...chain.stack import Stack
from ...chain.stages import CHAIN
from ...chain.work import SolveOptions, Work
from ...control import Control
from ...image.source import Block
from .crops import Crop, joined, representative_crops
from .search import Choice, least_risk
from .sure import RiskEstimate

#: The stages that a trial leaves out. Both read further than a crop's margin. They
#: give light back at any strength, which `Tuning.boldness` allows for, and the second
#: removes the Rician floor, which SURE would count as an error.
SKIPPED = ("refit", "debias")
_TRIAL_CHAIN = CHAIN.without(*SKIPPED)

#: Fewer pixels than this give no trustworthy estimate of the risk.
LEAST_PIXELS = 6000
# The solver's tolerance in trials, in noise levels, unless `volume_tol` applies.
# A fifth less gains 0.02 dB, for more steps in every trial.
_TRIAL_TOL = 0.047
# One probe on one crop is too much a matter of chance, so few crops are repeated.
_LEAST_PROBES = 4
# An error cannot be negative. A σ that is 5% too high gives about this risk,
_SUSPECT_RISK = -0.08
# and one that is 15% too high about this.
_IMPOSSIBLE_RISK = -0.24


class Verdict(NamedTuple):
    """The best choice, and the least mean squared error over the noise's variance.

    The choice has the model's `Tuning` applied, and the risk is that before it.
    """

    choice: Choice
    risk: float

    @property
    def trust(self) -> float:
        """How far, from 0 to 1, the choice is to replace the fixed rule."""
        return float(np.interp(self.risk, [_IMPOSSIBLE_RISK, _SUSPECT_RISK], [0, 1]))


class Focus(NamedTuple):
    """A part of the sample, for which a search of its own is made.

    Attributes
    ----------
    emphasis
        For each stack of the sample, the factor on each pixel's error.
    z_scale
        The weight of differences along Z, which is settled already.
    level
        The typical factor on the channel's noise there.
    """

    emphasis: list[Array]
    z_scale: float
    level: float


def with_z_scale(scales: Scales, z_scale: float) -> Scales:
    """Return scales with another one along Z."""
    return z_scale, scales[1], scales[2]


def resolved_at(choice: Choice, model: Model, evidence: Evidence) -> Model:
    """Return a model with the parameters that a choice stands for."""
    scales = with_z_scale(evidence.scales, choice.z_scale)
    known = replace(evidence, scales=scales, softness=choice.softness)
    return model.resolve(known).smoother(choice.strength)


def tried(
    channel: ChannelPlan, crop: Crop, options: SolveOptions, control: Control
) -> Stack:
    """Run the rest of the chain on a crop, without the stages that are `SKIPPED`."""
    stack = Stack(channel, Block(crop.values, None, None))
    stack.values = crop.values
    stack.frame = crop.frame
    work = Work(_TRIAL_CHAIN, Group.alone(channel), [stack], options, control)
    _TRIAL_CHAIN.finish(work)
    return stack


def _risk_estimates(crops: list[Crop], channel: ChannelPlan) -> list[RiskEstimate]:
    """Give each crop a probe. Planar ones are joined in two, for two threads."""
    if not channel.is_volume:
        repeated = crops * math.ceil(_LEAST_PROBES / len(crops))
        crops = [joined(repeated[0::2]), joined(repeated[1::2])]
    estimates = []
    for seed, crop in enumerate(crops):
        random = probe(channel.noise, crop.values.shape, seed, channel.is_volume)
        estimates.append(RiskEstimate(crop, random, channel.stabiliser))
    return estimates


def _at_scales(crop: Crop, scales: Scales) -> Crop:
    return crop._replace(frame=replace(crop.frame, scales=scales))


def _correction(tuning: Tuning, noise: Noise, risk: float) -> float:
    """Return the factor on SURE's strength; see `Tuning`."""
    whiteness = math.exp(-((noise.correlation / tuning.cautious_within) ** 2))
    noise_left = min(max(risk, 0), 1)
    return tuning.boldness * math.exp(-tuning.caution * whiteness * noise_left)


def search_strength(
    sample: list[Stack],
    channel: ChannelPlan,
    model: Model,
    evidence: Evidence,
    control: Control,
    focus: Focus | None = None,
) -> Verdict | None:
    """Find the choice of least risk, unless there is too little to try it on."""
    crops = representative_crops(sample, channel, focus.emphasis if focus else None)
    if sum(int(np.count_nonzero(crop.weights)) for crop in crops) < LEAST_PIXELS:
        return None
    estimates = _risk_estimates(crops, channel)
    noise_power = sum(estimate.noise_power for estimate in estimates)
    if not noise_power:
        return None

    # A model keeps what it has worked out in its frames, for the next trial on them.
    @functools.lru_cache(maxsize=1)
    def pairs_at(scales: Scales) -> list[tuple[Crop, Crop]]:
        return [
            (_at_scales(estimate.crop, scales), _at_scales(estimate.probed, scales))
            for estimate in estimates
        ]

    def risk_of(choice: Choice) -> float:
        if focus:
            choice = choice._replace(z_scale=focus.z_scale)
        scales = with_z_scale(channel.scales, choice.z_scale)
        resolved = resolved_at(choice, model, evidence)
        candidate = replace(channel, model=resolved, scales=scales)
        tol = _TRIAL_TOL
        if candidate.is_volume:
            tol = model.tuning.volume_tol or tol
        options = SolveOptions(tol=tol * (focus.level if focus else 1), is_trial=True)
        pairs = pairs_at(scales)

        def squared_error(number: int) -> float:
            crop, probed_crop = pairs[number]
            plain = tried(candidate, crop, options, control)
            # The very same steps, so that only the probe makes a difference.
            alike = options._replace(steps=plain.solution.trace.iterations)
            probed = tried(candidate, probed_crop, alike, control)
            return estimates[number].squared_error(plain.estimate, probed.estimate)

        return sum(control.map(squared_error, range(len(pairs)))) / noise_power

    # A focus has its Z settled, so none is searched for.
    first_z_scale = 0.0 if focus else channel.scales[0]
    best, risk = least_risk(risk_of, first_z_scale, model.tuning)
    strength = best.strength * _correction(model.tuning, channel.noise, risk)
    return Verdict(best._replace(strength=strength), risk)
