"""A window of one channel on its way through the stages."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...models.base import Frame
from ...numerics.array_types import Array, Mask, Region
from ...numerics.regions import within
from ...solving import Solution
from ..image.source import Block
from .channel import ChannelPlan


@dataclass(eq=False)
class Stack:
    """Arrays (Z, Y, X) of one shape, which the stages fill in one after another.

    Attributes
    ----------
    block
        The pixels as they were read.
    values
        The same in noise levels, with holes filled and stripes and hits taken off.
    invalid
        The pixels that come back as they were.
    replaced
        The hot pixels that do not.
    taken_off
        The stripes and hits, in noise levels.
    level
        The factor on the channel's noise in each pixel. None stands for 1.
    frame
        What the model sees: the values after the stabilising transform.
    solution
        What the model returned.
    estimate
        The best estimate so far: of the frame, and after "invert" of the values.
    maps
        The outputs other than the denoised image and its residual, by name.
    outputs
        Where to write the core of each output, by name.
    """

    channel: ChannelPlan
    block: Block
    values: Array = field(init=False)
    invalid: Mask | None = None
    replaced: Mask | None = None
    taken_off: Array | None = None
    level: Array | None = None
    frame: Frame = field(init=False)
    solution: Solution = field(init=False)
    estimate: Array = field(init=False)
    maps: dict[str, Array] = field(default_factory=dict)
    outputs: dict[str, Array] = field(default_factory=dict)

    def take_off(self, unwanted: Array) -> None:
        """Subtract something from the values, and keep it for the residual."""
        self.values -= unwanted
        earlier = self.taken_off
        self.taken_off = unwanted if earlier is None else earlier + unwanted

    def within(self, box: Region) -> "Stack":
        """Return a view of a box, of a stack that has been stabilised."""
        part = Stack(
            self.channel,
            self.block.part(box),
            invalid=within(self.invalid, box),
            replaced=within(self.replaced, box),
            taken_off=within(self.taken_off, box),
            level=within(self.level, box),
        )
        part.values = self.values[box]
        part.frame = replace(
            self.frame,
            pixels=self.frame.pixels[box],
            guide=within(self.frame.guide, box),
            level=within(self.frame.level, box),
        )
        return part

    def stabilised(self) -> Block:
        """Return the frame as a block, which is what gets coupled."""
        pixels = self.frame.pixels
        valid = np.ones(pixels.shape, bool) if self.invalid is None else ~self.invalid
        corner = self.block.corner
        return Block(pixels, valid, self.frame.guide, corner, sigma=self.level)
