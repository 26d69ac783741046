"""The standard error of a result, by a parametric bootstrap.

The result stands in for the truth. It is given fresh noise like the image's, and is
denoised again under the same plan. How these replicates deviate from the result shows
how the result deviates from the truth. The chain is a black box with a halo here, so
every model and every coupling is served alike.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...noise.seeded import Place, exposure
from ...numerics.array_types import Array, Region
from ...numerics.regions import grown, origin_of, overlap, shifted, split
from ...records.outputs import DENOISED, ERROR
from ..chain.channel import ChannelPlan
from ..chain.local_noise import local_noise, reach_of_local_noise
from ..chain.pooling import Replicates, detail_power, pooled_error, reach_of_detail
from ..control import Control, Share
from ..image.source import Source
from ..planning.noise_plans import has_noise
from ..planning.plan import Plan
from .region import Solved, denoise_region

#: Each costs a solve. Pooling over neighbours makes up for their small number.
REPLICATES = 4
#: The memory of a run with the error, over that of the three usual outputs.
MEMORY_IN_RUNS = 3.5
# About this many pixels are worked on at a time, between the solves.
_PIECE_PIXELS = 2**20
# The longest side of such a piece within a plane.
_PIECE_SIDE = 512
# The sides of a piece of a volume, along Z, Y and X.
_PIECE_OF_VOLUME = (128, 128, 128)
# In σ: noise goes beyond this in one pixel of 16,000, so what does is a hit.
_LEAST_HIT = 4.0


def solve_region(
    plan: Plan, source: Source, region: Region, control: Control
) -> Solved:
    """Return the plan's outputs in a region, the error included if it is one.

    The source has to cover the region and `plan.halo` around it.
    """
    if ERROR not in plan.outputs:
        return denoise_region(plan, source, region, control)

    bootstrap = Bootstrap(plan, source, region)
    others = tuple(output for output in plan.outputs if output is not ERROR)
    share = (1 - control.fraction) / (REPLICATES + 1)
    first = Share(control, share, control.workers)
    solved = denoise_region(
        replace(plan, outputs=others), source, bootstrap.window, first
    )
    error = bootstrap.error(solved.arrays[DENOISED.name], control)

    box = shifted(region, origin_of(bootstrap.window))
    arrays = {name: np.ascontiguousarray(it[box]) for name, it in solved.arrays.items()}
    return Solved(arrays | {ERROR.name: error}, solved.trace)


class Bootstrap:
    """The standard error in a region of an image, under a plan with `noise_plans`.

    Attributes
    ----------
    window
        Where the result is needed: around the region as far as the error is pooled,
        and around that as far as a tile reads.
    """

    def __init__(self, plan: Plan, source: Source, region: Region) -> None:
        self._plan = replace(plan, outputs=(DENOISED,))
        self._geometry = plan.geometry
        self._recorded = plan.report().channels
        self._source = source
        self._region = region
        self._pooled = grown(region, plan.pooling_halo, plan.geometry.shape)
        self.window = grown(self._pooled, plan.tile_halo, plan.geometry.shape)

    def error(self, denoised: Array, control: Control) -> Array:
        """Return the error in the region, given the result in the `window`."""
        # All of these arrays are of the window.
        self._denoised = denoised
        self._sigma = np.zeros(denoised.shape, self._plan.dtype)
        self._valid = np.zeros(denoised.shape, bool)
        self._error = np.zeros(denoised.shape, self._plan.dtype)
        self._exposed = np.zeros(denoised.shape, self._plan.dtype)
        # These two are as in `Replicates`.
        self._squared_deviation = np.zeros(denoised.shape, np.float32)
        self._residual_power = np.zeros(denoised.shape, np.float32)

        self._on_pieces(self._find_noise, self.window, control)
        share = (1 - control.fraction) / REPLICATES
        for number in range(REPLICATES):
            self._add_replicate(number, Share(control, share, control.workers))
        self._on_pieces(self._pool, self._region, control)
        box = shifted(self._region, origin_of(self.window))
        return np.ascontiguousarray(self._error[box])

    def _on_pieces(
        self,
        work: Callable[[ChannelPlan, Region], None],
        region: Region,
        control: Control,
    ) -> None:
        """Do some work on each piece of a region that has noise. A piece is a stack."""
        geometry = self._geometry
        _, rows, columns = geometry.stack_shape(region)
        area = min(rows, _PIECE_SIDE) * min(columns, _PIECE_SIDE)
        sides = (_PIECE_PIXELS // area, _PIECE_SIDE, _PIECE_SIDE)
        if geometry.scales[0]:
            sides = _PIECE_OF_VOLUME

        def on_piece(piece: Region) -> None:
            channel = self._plan.noise_plans[geometry.channel_of(piece)]
            if has_noise(channel):
                work(channel, piece)

        control.map(on_piece, split(region, geometry.per_axis(sides, 1)))

    def _stack(self, array: Array, piece: Region) -> Array:
        """Return a view (Z, Y, X) of a piece, in an array of the window."""
        return self._geometry.as_stack(array[shifted(piece, origin_of(self.window))])

    def _box(self, piece: Region, around: Region) -> Region:
        """Return where a piece lies in the stack of a larger one."""
        return self._geometry.stack_region(shifted(piece, origin_of(around)))

    def _find_noise(self, channel: ChannelPlan, piece: Region) -> None:
        geometry = self._geometry
        halo = geometry.per_axis(reach_of_local_noise(channel).in_space, 0)
        around = grown(piece, halo, geometry.shape)
        block = self._source.read(geometry, around)
        denoised = self._stack(self._denoised, piece)
        noise = local_noise(channel, block, self._box(piece, around), denoised)
        self._stack(self._sigma, piece)[...] = noise.sigma

        # A run may have taken for data what an estimate of the noise leaves out.
        pixels = block.pixels[self._box(piece, around)]
        is_kept = denoised == pixels
        missing = noise.missing & (is_kept | ~np.isfinite(pixels))
        hot = noise.hot & is_kept
        self._stack(self._valid, piece)[...] = ~(missing | hot)
        # A hot pixel that is kept is a raw value at best, and at worst all defect.
        excess = channel.normalised(pixels[hot]) - noise.filled[hot]
        error_of_hot = np.hypot(noise.sigma[hot], excess.astype(float) * channel.unit)
        self._stack(self._error, piece)[hot] = error_of_hot

    def _place(self, piece: Region) -> Place:
        geometry = self._geometry
        box = geometry.stack_region(piece)
        shape = geometry.stack_shape(geometry.whole)
        return Place(box, shape, stack=geometry.plane_of(piece) - box[0].start)

    def _add_replicate(self, number: int, control: Control) -> None:
        """Give the result fresh noise, denoise that, and add up how it deviates."""

        def expose(channel: ChannelPlan, piece: Region) -> None:
            signal = self._signal(channel, piece)
            sigma = self._stack(self._sigma, piece)
            seed = (number, self._geometry.channel_of(piece))
            noisy = exposure(signal, sigma, channel.noise, seed, self._place(piece))
            self._stack(self._exposed, piece)[...] = noisy

        self._on_pieces(expose, self.window, control)
        solved = denoise_region(self._plan, self._as_source(), self._pooled, control)

        def add(channel: ChannelPlan, piece: Region) -> None:
            self._add_piece(channel, piece, solved.arrays[DENOISED.name])

        self._on_pieces(add, self._pooled, control)

    def _signal(self, channel: ChannelPlan, piece: Region) -> Array:
        """Return the result, with a typical value in its invalid pixels."""
        valid = self._stack(self._valid, piece)
        return np.where(valid, self._stack(self._denoised, piece), channel.centre)

    def _as_source(self) -> Source:
        """Return the exposure, with the image's invalid pixels and its guide."""
        source = self._source
        guide = source.guide
        if guide is not None:
            origin = source.origin or (0,) * len(self.window)
            guide = guide[shifted(self.window, origin)]
        mask = None if self._valid.all() else self._valid
        return Source(self._exposed, mask, guide, origin_of(self.window))

    def _difference(
        self, channel: ChannelPlan, piece: Region, first: Array, second: Array
    ) -> Array:
        """Return one stack less another, in noise levels, and 0 in invalid pixels."""
        with np.errstate(invalid="ignore", over="ignore"):
            difference = (first - second) / channel.unit
        difference[~self._stack(self._valid, piece)] = 0
        return difference.astype(np.float32, copy=False)

    def _residual(
        self, channel: ChannelPlan, piece: Region, noisy: Array, denoised: Array
    ) -> Array:
        """Return what denoising took away, but for the hits that it was to remove."""
        residual = self._difference(channel, piece, noisy, denoised)
        if self._plan.settings.hot_pixels == "replace":
            sigma = self._stack(self._sigma, piece) / channel.unit
            residual[np.abs(residual) > _LEAST_HIT * sigma] = 0
        return residual

    def _add_piece(self, channel: ChannelPlan, piece: Region, replicate: Array) -> None:
        """Add a piece of a replicate, which covers all that is pooled, to the means."""
        geometry = self._geometry
        halo = geometry.per_axis(reach_of_detail(channel).in_space, 0)
        around = overlap(grown(piece, halo, geometry.shape), self._pooled)
        assert around
        box = self._box(piece, around)
        again = geometry.as_stack(replicate[shifted(around, origin_of(self._pooled))])

        result = self._stack(self._denoised, piece)
        deviation = self._difference(channel, piece, again[box], result)
        self._stack(self._squared_deviation, piece)[...] += deviation**2 / REPLICATES

        exposed = self._stack(self._exposed, around)
        power = detail_power(channel, self._residual(channel, around, exposed, again))
        self._stack(self._residual_power, piece)[...] += power[box] / REPLICATES

    def _pool(self, channel: ChannelPlan, piece: Region) -> None:
        geometry = self._geometry
        around = grown(piece, self._plan.pooling_halo, geometry.shape)
        pixels = self._source.read(geometry, around).pixels
        denoised = self._stack(self._denoised, around)
        replicates = Replicates(
            self._stack(self._squared_deviation, around),
            self._stack(self._residual_power, around),
        )
        error = pooled_error(
            channel,
            replicates,
            result=channel.normalised(self._signal(channel, around)),
            residual=self._residual(channel, around, pixels, denoised),
            valid=self._stack(self._valid, around),
            low_rank=self._recorded[geometry.channel_of(piece)].low_rank,
        )
        target = self._stack(self._error, piece)
        in_image_units = error[self._box(piece, around)].astype(target.dtype)
        in_image_units *= channel.unit
        np.copyto(target, in_image_units, where=self._stack(self._valid, piece))
