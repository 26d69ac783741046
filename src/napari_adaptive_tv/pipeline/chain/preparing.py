"""The stages from pixels as they were read to a frame with even noise."""

from functools import partial

import numpy as np

from ...models.base import Frame
from ...noise import level_map, stripes
from ...noise.spectrum import blurred_variance
from ...numerics.array_types import Array, Mask
from ..image import hits, invalid
from ..image.hot_pixels import hot_pixels
from .channel import ChannelPlan
from .group import Group
from .quiet_part import relative_variance
from .reach import Reach
from .stack import Stack
from .work import SolveOptions, Work


def _fill_in(values: Array, holes: Mask | None, channel: ChannelPlan) -> Mask | None:
    """Fill holes in place. Return them, or None if there are none."""
    if holes is None or not holes.any():
        return None
    invalid.fill(values, np.ascontiguousarray(holes), channel.is_volume)
    return holes


def _either(first: Mask | None, second: Mask | None) -> Mask | None:
    if first is None or second is None:
        return second if first is None else first
    return first | second


def filled(
    channel: ChannelPlan,
    pixels: Array,
    valid: Mask | None = None,
    natural_values: tuple[float, ...] | None = None,
) -> tuple[Array, Mask | None]:
    """Return a stack in noise levels with its invalid pixels filled, and those.

    They are the masked pixels and those that are not finite. Given `natural_values`,
    so are constant patches of any other value.
    """
    values = channel.normalised(pixels)
    holes = None if valid is None else ~valid
    if not -invalid.LARGEST <= values.min() <= values.max() <= invalid.LARGEST:
        holes = _either(holes, ~np.isfinite(pixels))
        np.nan_to_num(values, copy=False)
        np.clip(values, -invalid.LARGEST, invalid.LARGEST, out=values)
    if natural_values is not None:
        padding = invalid.constant_patches(values)
        if natural_values and padding.any():
            padding &= ~np.isin(pixels, natural_values)
        holes = _either(holes, padding)
    return values, _fill_in(values, holes, channel)


def fill(work: Work) -> None:
    """Scale the pixels to noise levels, and fill the invalid and the hot ones."""
    for stack in work.stacks:
        channel = stack.channel
        natural_values = channel.natural_values
        stack.values, stack.invalid = filled(
            channel, stack.block.pixels, stack.block.valid, natural_values
        )
        if natural_values is not None or channel.replaces_hot_pixels:
            _fill_hot_pixels(stack)


def _fill_hot_pixels(stack: Stack) -> None:
    stabiliser = stack.channel.stabiliser
    found = hot_pixels(
        stack.values, stabiliser.variance, stabiliser.slope, stack.invalid
    )
    if stack.channel.replaces_hot_pixels and found.any():
        # The rim of padding, or of a saturated area, stands out too.
        found &= ~invalid.constant_patches(stack.values)
    hot = _fill_in(stack.values, found, stack.channel)
    if stack.channel.replaces_hot_pixels:
        stack.replaced = hot
    else:
        stack.invalid = _either(stack.invalid, hot)


def sharp_peaks(
    channel: ChannelPlan,
    values: Array,
    holes: Mask | None,
    sign: int,
    prevalence: float,
) -> hits.Peaks:
    """Return the bright (sign 1) or the dark (-1) peaks of values in noise levels."""
    variance = channel.stabiliser.variance
    slope = sign * channel.stabiliser.slope
    return hits.sharp_peaks(sign * values, holes, variance, slope, prevalence)


def remove_hits(work: Work) -> None:
    """Take off the specks and tracks of rays, if they are to be replaced."""
    for stack in work.stacks:
        channel = stack.channel
        if not channel.replaces_hot_pixels:
            continue
        added = np.zeros_like(stack.values)
        for sign, prevalence in zip(hits.SIGNS, channel.hit_prevalence, strict=True):
            peaks = sharp_peaks(channel, stack.values, stack.invalid, sign, prevalence)
            added += sign * hits.excess_of(peaks, added.shape)
        stack.take_off(added)


def reach_of_hits(group: Group, _options: SolveOptions) -> Reach:
    """Return how far `remove_hits` reads."""
    replaces = any(channel.replaces_hot_pixels for channel in group.channels)
    return Reach.in_plane(hits.REACH if replaces else 0)


def _along_stripes(channel: ChannelPlan) -> int:
    return stripes.ALONG_VOLUME if channel.is_volume else stripes.ALONG_PLANAR


def remove_stripes(work: Work) -> None:
    """Take off the offsets of whole rows and columns, if the noise has them."""
    for stack in work.stacks:
        channel = stack.channel
        row_sigma = channel.noise.row_sigma / channel.unit
        column_sigma = channel.noise.column_sigma / channel.unit
        if (row_sigma or column_sigma) and not channel.as_given:
            along = _along_stripes(channel)
            offsets = stripes.stripes(stack.values, row_sigma, column_sigma, along)
            stack.take_off(offsets)


def reach_of_stripes(group: Group, _options: SolveOptions) -> Reach:
    """Return how far `remove_stripes` reads."""
    reaches = []
    for channel in group.channels:
        along = _along_stripes(channel) + stripes.ACROSS
        across = 2 * stripes.ACROSS
        if channel.noise.column_sigma and not channel.as_given:
            reaches.append(Reach(y=along, x=across))
        if channel.noise.row_sigma and not channel.as_given:
            reaches.append(Reach(y=across, x=along))
    return Reach.widest(reaches)


def _levels_of_planes(stack: Stack) -> Array | None:
    """Return the factor (Z, 1, 1) on the noise of each plane, if any is quiet."""
    if not stack.channel.plane_levels:
        return None
    first = stack.block.plane
    levels = stack.channel.plane_levels[first : first + len(stack.values)]
    return np.array(levels, np.float32)[:, None, None]


def map_level(work: Work) -> None:
    """Find how strong the noise is in each pixel, where that varies."""
    for stack in work.stacks:
        channel = stack.channel
        if stack.block.sigma is not None:
            stack.level = stack.block.sigma / np.float32(channel.unit)
        elif not channel.as_given:
            stack.level = level_map.level_map(
                stack.values,
                stack.block.corner,
                channel.noise,
                channel.centre,
                channel.unit,
                _levels_of_planes(stack),
            )


def reach_of_level(group: Group, _options: SolveOptions) -> Reach:
    """Return how far `map_level` reads."""
    noises = [channel.noise for channel in group.channels if not channel.as_given]
    return Reach.in_plane(max(map(level_map.reach, noises), default=0))


def _local_weights(stack: Stack) -> Array | None:
    """Return the factor on the smoothing: the level, and a quiet part's strength."""
    channel = stack.channel
    if not channel.quiet_part:
        return stack.level
    variance = relative_variance(stack.values, stack.level, channel.stabiliser)
    strengths = channel.quiet_part.strengths(variance)
    return strengths if stack.level is None else strengths * stack.level


def stabilise(work: Work) -> None:
    """Make the noise the same at every intensity, and build the model's frame."""
    for stack in work.stacks:
        channel = stack.channel
        guide = None
        if stack.block.guide is not None:
            guide_values, _ = filled(channel, stack.block.guide)
            guide = channel.stabiliser.forward(guide_values)
        blurred_noise = partial(blurred_variance, channel.noise)
        stack.frame = Frame(
            pixels=channel.stabiliser.forward(stack.values),
            unit=channel.unit,
            scales=channel.scales,
            guide=guide,
            edge_slope=channel.edge_slope,
            level=_local_weights(stack),
            automatic=not channel.as_given,
            blurred_noise=None if channel.as_given else blurred_noise,
        )
