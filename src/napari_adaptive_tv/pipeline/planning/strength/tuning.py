"""From a channel and its sample to a model with every parameter set."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ....energy import Energy
from ....models import ROF, Model
from ....models.base import Evidence, Frame
from ....models.edges import edge_slope
from ....noise.spectrum import coarseness, probe, slope_share
from ....numerics.array_types import Array, Scales
from ....solvers.fast import FastSolver
from ...chain.channel import ChannelPlan
from ...chain.quiet_part import QuietPart
from ...chain.stack import Stack
from ...chain.stages import CHAIN
from ...control import Control
from ...image.source import Block
from .quiet import QuietPixels, quiet_pixels
from .search import Choice
from .trials import (
    LEAST_PIXELS,
    Focus,
    Verdict,
    resolved_at,
    search_strength,
    with_z_scale,
)

# A model that measures a parameter on the image is shown about this many pixels.
_EVIDENCE_PIXELS = 300_000
# Planes that lie closer than half a pixel are smoothed as if they were that far apart.
_LARGEST_Z_SCALE = 2.0
# Without a sample, such a model is shown noise of this shape.
_NOISE_SHAPE = (8, 32, 32)


def normal_scales(scales: Scales) -> Scales:
    """Return scales with 1 for the finest axis in a plane."""
    z, y, x = scales
    finest = max(y, x)
    return min(z / finest, _LARGEST_Z_SCALE), y / finest, x / finest


def judge_for(model: Model) -> Model:
    """Return the model whose risk speaks for a resolved one: ROF, if its own cannot."""
    return model if model.suits_sure else ROF()


def _evidence(channel: ChannelPlan, frames: list[Frame], control: Control) -> Evidence:
    def minimise(frame: Frame, energy: Energy, steps: int) -> Array:
        solver = FastSolver(frame.scales)
        return control.drive(solver.take_steps(frame.pixels, energy, steps))

    return Evidence(
        sigma=channel.unit,
        scales=channel.scales,
        frames=lambda: frames,
        minimise=minimise,
        coarseness=coarseness(channel.noise),
        slope_share=partial(slope_share, channel.noise),
    )


def by_fixed_rule(
    channel: ChannelPlan,
    model: Model,
    strength: float,
    softness: float,
    control: Control,
) -> ChannelPlan:
    """Return a channel with a model that is resolved for its noise alone."""
    noise = probe(channel.noise, _NOISE_SHAPE, 0, channel.is_volume)
    frame = Frame(noise, channel.unit, channel.scales, guide=noise)
    evidence = _evidence(channel, [frame], control)
    choice = Choice(strength, softness, channel.scales[0])
    return replace(channel, model=resolved_at(choice, model, evidence))


def _gain(verdict: Verdict) -> float:
    """Return the logarithm of the noise's variance over the risk, at least a little."""
    return -math.log(min(max(verdict.risk, 0.02), 0.98))


def _with_quiet_part(
    choice: Choice, whole: Verdict, quiet: Verdict, pixels: QuietPixels
) -> tuple[Choice, QuietPart]:
    """Return the choice for an image, and how it changes towards its quiet part."""
    weight = float(np.interp(pixels.pixels, (LEAST_PIXELS, 2 * LEAST_PIXELS), (0, 1)))
    ratio = quiet.choice.strength / choice.strength
    # A risk that cannot be true asks for too much.
    ratio = min(ratio, ratio**quiet.trust) ** weight
    # Both share one softness, in which the part that gains more has more say.
    softnesses = choice.softness, quiet.choice.softness
    says = _gain(whole), weight * quiet.trust * _gain(quiet)
    softness = float(np.average(softnesses, weights=says))
    shared = Choice(choice.strength * max(ratio, 1), softness, choice.z_scale)
    return shared, QuietPart(ratio, pixels.mean_variance, pixels.variance)


def _as_sure_chose(
    sample: list[Stack],
    channel: ChannelPlan,
    model: Model,
    evidence: Evidence,
    verdict: Verdict,
    control: Control,
) -> ChannelPlan:
    """Return a channel with the model of a verdict, as far as that is trusted."""
    choice = verdict.choice._replace(strength=verdict.choice.strength**verdict.trust)
    quiet_part = None
    pixels = quiet_pixels(sample, channel.stabiliser)
    if pixels and pixels.pixels > LEAST_PIXELS:
        focus = Focus(pixels.emphasis, choice.z_scale, pixels.level)
        quiet = search_strength(sample, channel, model, evidence, control, focus)
        if quiet:
            choice, quiet_part = _with_quiet_part(choice, verdict, quiet, pixels)
    return replace(
        channel,
        model=resolved_at(choice, model, evidence),
        chosen_by="risk estimate",
        quiet_part=quiet_part,
    )


def tuned(
    blocks: list[Block], channel: ChannelPlan, model: Model, control: Control
) -> tuple[ChannelPlan, Verdict | None]:
    """Return a channel with a resolved model, and SURE's verdict if it was asked.

    Without a fidelity, SURE chooses that and the scale along Z. Where it cannot, the
    model's fixed rule holds.
    """
    sample = [CHAIN.prepared(channel, block) for block in blocks]
    shown = max(_EVIDENCE_PIXELS // blocks[0].pixels.size, 1)
    frames = [stack.frame for stack in sample[:shown]]
    evidence = _evidence(channel, frames, control)
    by_rule = model.resolve(evidence)
    # Parameters that take a pass over the image are measured once, not per trial.
    model = model.filled(**{name: getattr(by_rule, name) for name in model.measured})
    is_searched = by_rule.suits_sure and not channel.as_given

    verdict = None
    if channel.is_volume and not channel.as_given:
        judge = model if is_searched else judge_for(by_rule)
        verdict = search_strength(sample, channel, judge, evidence, control)
        if verdict:
            scales = with_z_scale(channel.scales, verdict.choice.z_scale)
            channel = replace(channel, scales=scales)
            evidence = replace(evidence, scales=scales)
            by_rule = model.resolve(evidence)
    if is_searched and not channel.is_volume:
        # Planes that turned out unrelated are better judged on wide crops, too.
        verdict = search_strength(sample, channel, model, evidence, control)

    if is_searched and verdict and verdict.trust:
        channel = _as_sure_chose(sample, channel, model, evidence, verdict, control)
    else:
        channel = replace(channel, model=by_rule)
    slope = edge_slope([frame.pixels for frame in frames], channel.scales)
    return replace(channel, edge_slope=slope), verdict
