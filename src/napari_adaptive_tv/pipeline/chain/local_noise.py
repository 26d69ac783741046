"""How strong the noise is in each pixel of a block, as the chain's stages find it."""

from typing import Any, NamedTuple

import numpy as np

from ...noise import PoissonGaussianNoise
from ...numerics.array_types import Array, Mask, Region
from ...numerics.regions import within
from ..image.source import Block
from . import preparing
from .channel import ChannelPlan
from .group import Group
from .reach import Reach
from .stack import Stack
from .stages import CHAIN
from .work import SolveOptions

# In pixels: how far the search for padding and hot pixels reads, and their filling.
_REACH_OF_FILL = 8


class LocalNoise(NamedTuple):
    """Stacks (Z, Y, X) that describe the noise of a block.

    Attributes
    ----------
    sigma
        The standard deviation without stripes, in the image's units. Under Rician
        noise it is that of the real and of the imaginary part.
    missing
        The pixels that hold no measurement: masked, not finite, or padding.
    hot
        The hot pixels that a run keeps as they are.
    filled
        The values in noise levels, with both of those filled from their neighbours.
    """

    sigma: Array
    missing: Mask
    hot: Mask
    filled: Array


def invalid_pixels(channel: ChannelPlan, block: Block) -> tuple[Mask, Mask, Stack]:
    """Return a block's missing pixels, its hot ones, and its stack with their level."""
    stack = CHAIN.without("stabilise").prepared(channel, block)
    none = np.zeros(block.pixels.shape, bool)
    if stack.invalid is None:
        return none, none, stack
    natural_values = channel.natural_values
    _, holes = preparing.filled(channel, block.pixels, block.valid, natural_values)
    missing = none if holes is None else holes
    return missing, stack.invalid & ~missing, stack


def _has_neighbours(marked: Mask) -> bool:
    """Whether two marked pixels of a stack adjoin in a plane."""
    along_y = marked[:, 1:] & marked[:, :-1]
    along_x = marked[:, :, 1:] & marked[:, :, :-1]
    return bool(along_y.any() or along_x.any())


def shows_a_mask(channel: ChannelPlan, block: Block, skipped: Mask) -> bool:
    """Whether a run left more of a block as it was than it does without a mask.

    By itself it skips missing and hot pixels, and may not move a patch without photons.
    Chance leaves a lone pixel as it was here and there.
    """
    suspects = skipped & ~np.isin(block.pixels, channel.natural_values or ())
    if not _has_neighbours(suspects):
        return False
    missing, hot, _ = invalid_pixels(channel, block)
    return _has_neighbours(suspects & ~missing & ~hot)


def local_noise(
    channel: ChannelPlan, block: Block, box: Region, signal: Array
) -> LocalNoise:
    """Return the noise in a box of a block, given an estimate of the signal there."""
    missing, hot, stack = invalid_pixels(channel, block)
    noise = channel.noise
    dtype: Any = np.float64 if channel.exact else np.float32
    if isinstance(noise, PoissonGaussianNoise):
        variance = noise.variance(np.where(missing[box], channel.centre, signal))
        sigma = np.sqrt(variance).astype(dtype)
    else:
        # A `curve` of σ by intensity is part of the level.
        sigma = np.full(signal.shape, getattr(noise, "sigma", 0.0), dtype)
    if (level := within(stack.level, box)) is not None:
        sigma *= level
    return LocalNoise(sigma, missing[box], hot[box], stack.values[box])


def reach_of_local_noise(channel: ChannelPlan) -> Reach:
    """Return how far around its box `local_noise` reads."""
    of_level = preparing.reach_of_level(Group.alone(channel), SolveOptions())
    return Reach.widest([of_level, Reach.in_plane(_REACH_OF_FILL)])
