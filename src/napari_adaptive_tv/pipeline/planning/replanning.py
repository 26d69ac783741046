"""The plan of an earlier run, from its image and its report."""

from dataclasses import replace

from ...numerics.array_types import Mask
from ...numerics.regions import split
from ...records.report import ChannelReport, Report
from ..chain.group import Group
from ..chain.local_noise import shows_a_mask
from ..control import Control
from ..image.geometry import geometry_for
from ..image.source import Source
from .noise_plans import noise_plans
from .plan import Plan
from .planner import make_plan


def without_skipped(
    source: Source, skipped: Mask, report: Report, control: Control
) -> Source:
    """Return a source with the mask that made a run skip some pixels, if it had one.

    A run skips NaN, padding, hot pixels and whole channels without any mask.
    """
    geometry = geometry_for(report.shape, report.settings)
    masked = skipped.copy()
    for number, recorded in enumerate(report.channels):
        if not recorded.model:
            masked[geometry.channel_region(number)] = False
    if not masked.any():
        return source

    channels = noise_plans(source, report, control)
    whole_stacks = geometry.per_axis(geometry.stack_shape(geometry.whole), 1)
    for region in split(geometry.whole, whole_stacks):
        channel = channels[geometry.channel_of(region)]
        block = source.read(geometry, region)
        if shows_a_mask(channel, block, geometry.as_stack(masked[region])):
            return replace(source, mask=~masked)
    return source


def _course(channel: ChannelReport) -> tuple[bool, bool, bool]:
    """Return whether a channel was denoised, coupled in time, and mixed with others."""
    is_denoised = channel.model is not None
    return is_denoised, channel.borrowed_by is not None, channel.component is not None


def _with_recorded_models(group: Group, report: Report) -> Group:
    """Return a group whose parts have the very parameters that the report states."""
    parts = []
    for number, part in zip(group.numbers, group.parts, strict=True):
        recorded = report.channels[number].model
        if recorded and part.model:
            at_strength_1 = recorded.smoother(1 / report.settings.strength_of(number))
            model = at_strength_1.with_guide(part.model.guide_image)
            part = replace(part, model=model)
        parts.append(part)
    return replace(group, parts=tuple(parts))


def plan_of_report(source: Source, report: Report, control: Control) -> Plan:
    """Return the plan that made a report, with its `noise_plans`.

    A report holds the noise and the models, but not all that they were derived from.
    Planning is deterministic, so planning again with that noise gives the rest.
    """
    plan = make_plan(source, replace(report.settings, noise=report.noise), control)
    found = plan.report().channels
    if list(map(_course, found)) != list(map(_course, report.channels)):
        raise ValueError(
            "The run that made this result cannot be repeated, as it treated the "
            "channels or frames differently. If denoise was given a mask, give the "
            "same. If another version made the result, denoise the image again."
        )
    return replace(
        plan,
        groups=tuple(_with_recorded_models(group, report) for group in plan.groups),
        noise_plans=noise_plans(source, report, control),
    )
