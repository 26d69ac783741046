"""From a channel and its sample to a model with every parameter set."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ....models import ROF, Model
from ....models.base import Evidence
from ....models.edges import edge_slope
from ....noise.spectrum import coarseness, slope_share
from ....numerics.array_types import Scales
from ....solvers.fast import FastSolver
from ...control import Control
from ...image.source import Block
from ..channel import ChannelPlan
from ..quiet_part import QuietPart
from .quiet import QuietPixels, quiet_pixels
from .search import Choice
from .trials import LEAST_PIXELS, Part, Verdict, resolved_at, search_strength

_EVIDENCE_PIXELS = 300_000


def normal_scales(scales: Scales) -> Scales:
    """Return scales with 1 for the finest axis in a plane, and at most 2 along Z."""
    finest = max(scales[1:])
    return min(scales[0] / finest, 2.0), scales[1] / finest, scales[2] / finest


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


def tuned(
    blocks: list[Block], channel: ChannelPlan, model: Model, control: Control
) -> tuple[ChannelPlan, Verdict | None]:
    """Resolve a model. Without a fidelity, SURE chooses that and the scale along Z."""
    sample, verdict = [channel.prepare(block) for block in blocks], None
    count = max(_EVIDENCE_PIXELS // blocks[0].pixels.size, 1)
    frames = [prepared.frame for prepared in sample[:count]]
    evidence = Evidence(
        channel.unit,
        channel.scales,
        lambda: frames,
        lambda f, *work: control.drive(
            FastSolver(f.scales).take_steps(f.pixels, *work)
        ),
        coarseness=coarseness(channel.noise),
        slope_share=partial(slope_share, channel.noise),
    )
    fixed = model.resolve(evidence)
    # Parameters that take a pass over the image are measured once, not per trial.
    model = model.filled(**{name: getattr(fixed, name) for name in model.measured})
    if channel.scales[0] and not channel.as_given:
        # The risk of a model that is not convex is erratic, so ROF stands in for it.
        judge = model if fixed.convex else ROF()
        if verdict := search_strength(sample, channel, judge, evidence, control):
            scales = (verdict.choice.z_scale, *channel.scales[1:])
            channel = replace(channel, scales=scales)
            evidence = replace(evidence, scales=scales)
            fixed = model.resolve(evidence)
    if fixed.convex and not (channel.scales[0] or channel.as_given):
        # Unrelated planes too are better judged on wide crops than on deep ones.
        verdict = search_strength(sample, channel, model, evidence, control)
    if fixed.convex and verdict and verdict.trust:
        strength = verdict.choice.strength**verdict.trust
        choice = verdict.choice._replace(strength=strength)
        channel = replace(channel, chosen_by="risk estimate")
        pixels = quiet_pixels(sample, channel.stabiliser)
        if pixels and pixels.pixels > LEAST_PIXELS:
            part = Part(pixels.emphasis, choice.z_scale, pixels.level)
            if quiet := search_strength(
                sample, channel, model, evidence, control, part
            ):
                choice, quiet_part = _with_quiet_part(choice, verdict, quiet, pixels)
                channel = replace(channel, quiet_part=quiet_part)
        fixed = resolved_at(choice, model, evidence)
    slope = edge_slope([frame.pixels for frame in frames], channel.scales)
    return replace(channel, model=fixed, edge_slope=slope), verdict
