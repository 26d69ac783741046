"""Borrowing between channels, by denoising their principal components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...coupling import colours
from ...coupling.colours import Basis, mix
from ...numerics.array_types import Array, Mask, Region
from ...records.report import ChannelReport
from ..image.source import Block
from .group import Coupled
from .reach import Reach
from .series import Series


def stacked(blocks: Sequence[Block]) -> tuple[Array, Mask]:
    """Return the pixels (C, Z, Y, X) of several channels, and where all are valid."""
    pixels = np.array([block.pixels for block in blocks])
    valid = np.all([block.valid for block in blocks], axis=0)
    return pixels, valid


@dataclass(frozen=True, eq=False)
class MixedChannels:
    """A `Borrowing` that turns channels into the components of a basis.

    Attributes
    ----------
    numbers, channel_count
        Which of the image's channels are mixed, and how many it has.
    """

    basis: Basis
    numbers: tuple[int, ...]
    channel_count: int

    @property
    def window(self) -> Reach:
        return Reach.in_plane(colours.REACH)

    def couple(
        self, blocks: list[Block], series: Sequence[Series], time: int, box: Region
    ) -> Coupled:
        components, set_aside = self.components(blocks)

        def unmixed(estimates: list[Array]) -> list[Array]:
            channels = mix(self.basis.rows.T, np.array(estimates))
            return list(channels + set_aside[:, *box])

        return Coupled(components, unmixed)

    def components(self, blocks: Sequence[Block]) -> tuple[list[Block], Array]:
        """Return the components of blocks, and what was set aside of each block."""
        channels, valid = stacked(blocks)
        set_aside = self.basis.lone_features(channels)
        stacks = mix(self.basis.rows, channels - set_aside)
        arrays = zip(stacks, self._guides(blocks), self._sigmas(blocks), strict=True)
        components = [
            Block(stack, valid, guide, blocks[0].corner, sigma=sigma)
            for stack, guide, sigma in arrays
        ]
        return components, set_aside

    def _guides(self, blocks: Sequence[Block]) -> Sequence[Array | None]:
        if blocks[0].guide is None:
            return [None] * len(blocks)
        return list(mix(self.basis.rows, np.array([block.guide for block in blocks])))

    def _sigmas(self, blocks: Sequence[Block]) -> Sequence[Array | None]:
        """Return the σ of each component in each pixel, if that of a channel varies."""
        if all(block.sigma is None for block in blocks):
            return [None] * len(blocks)
        sigmas = [1 if block.sigma is None else block.sigma for block in blocks]
        variances = np.square(np.broadcast_arrays(*sigmas), dtype=np.float32)
        shares = np.square(self.basis.rows * self.basis.sigmas[:, None])
        return list(np.sqrt(mix(shares, variances)))

    def noted_in(self, report: ChannelReport, member: int) -> ChannelReport:
        weights = np.zeros(self.channel_count)
        weights[list(self.numbers)] = self.basis.rows[member]
        return replace(report, component=tuple(weights.tolist()))
