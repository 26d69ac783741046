"""From a channel and its sample to a model with every parameter set."""

import dataclasses
import functools

from ....models import ROF, Model
from ....models.base import Evidence, Frame
from ....models.edges import edge_slope
from ....noise.spectrum import coarseness, slope_share
from ....numerics.array_types import Scales
from ....solvers.fast import FastSolver
from ...control import Control
from ...image.source import Block
from ..channel import ChannelPlan
from .trials import Verdict, resolved_at, search_strength

_EVIDENCE_PIXELS = 300_000


def evidence_of(
    channel: ChannelPlan, sample: list[Block], control: Control
) -> Evidence:
    """Return what a model may consult about a channel."""

    @functools.cache
    def frames() -> list[Frame]:
        count = max(_EVIDENCE_PIXELS // sample[0].pixels.size, 1)
        return [channel.prepare(block).frame for block in sample[:count]]

    return Evidence(
        channel.unit,
        channel.scales,
        frames,
        lambda frame, *work: control.drive(
            FastSolver(frame.scales).take_steps(frame.pixels, *work)
        ),
        coarseness=coarseness(channel.noise),
        slope_share=functools.partial(slope_share, channel.noise),
    )


def with_edge_slope(channel: ChannelPlan, evidence: Evidence) -> ChannelPlan:
    """Return a channel with the slope that counts as steep in it."""
    stacks = [frame.pixels for frame in evidence.frames()]
    return dataclasses.replace(channel, edge_slope=edge_slope(stacks, channel.scales))


def normal_scales(scales: Scales) -> Scales:
    """Return scales with 1 for the finest axis in a plane, and at most 2 along Z."""
    finest = max(scales[1:])
    return min(scales[0] / finest, 2.0), scales[1] / finest, scales[2] / finest


def tuned(
    sample: list[Block], channel: ChannelPlan, model: Model, control: Control
) -> tuple[ChannelPlan, Verdict | None]:
    """Choose the scale along Z and the strength, by SURE."""
    evidence, verdict = evidence_of(channel, sample, control), None
    fixed = model.resolve(evidence)
    # Parameters that take a pass over the image are measured once, not per trial.
    model = model.filled(**{name: getattr(fixed, name) for name in model.measured})
    if channel.scales[0]:
        # The risk of a model that is not convex is erratic, so ROF stands in for it.
        judge = model if fixed.convex else ROF()
        verdict = search_strength(sample, channel, judge, evidence, control)
        if verdict:
            scales = (verdict.choice.z_scale, *channel.scales[1:])
            channel = dataclasses.replace(channel, scales=scales)
            evidence = dataclasses.replace(evidence, scales=scales)
    if fixed.convex and not channel.scales[0]:
        # Unrelated planes too are better judged on wide crops than on deep ones.
        verdict = search_strength(sample, channel, model, evidence, control)
    if fixed.convex and verdict and verdict.trust:
        choice = verdict.choice._replace(
            strength=verdict.choice.strength**verdict.trust
        )
        model, chosen_by = resolved_at(choice, model, evidence), "risk estimate"
    else:
        model, chosen_by = model.resolve(evidence), "fixed rule"
    channel = dataclasses.replace(channel, model=model, chosen_by=chosen_by)
    return with_edge_slope(channel, evidence), verdict
