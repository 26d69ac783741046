"""Borrowing along time, by the few time courses of each patch of a movie.

The model runs on the maps of those courses, and not on frames. Overlapping patches lie
on a grid that is fixed to the image, so tiles agree.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...coupling.events import event_shares
from ...coupling.time_courses import Components, components, fitted, maps_of
from ...noise.stabilise import Stabiliser
from ...numerics.array_types import Array, Region
from ...numerics.linear_algebra import on_one_thread
from ...numerics.overlaps import overlapping_spans, touching
from ...numerics.regions import origin_of, overlap, shape_of, shifted
from ...records.report import ChannelReport
from ..image.source import Block
from .group import Coupled
from .reach import Reach
from .series import Series

# A pixel that saw no photon still counts with this share of its patch's mean variance.
_LEAST_VARIANCE = 0.02


class _Patch(NamedTuple):
    """A patch's box in the blocks, its components, and the σ of frames and pixels."""

    box: Region
    found: Components
    sigma_of_frames: Array
    sigma_of_pixels: Array

    def whitened(self, movie: Array) -> Array:
        return _whitened(
            movie[:, *self.box], self.sigma_of_frames, self.sigma_of_pixels
        )

    def fitted_by(self, maps: Array, movie: Array) -> Array:
        """Return the patch of a movie (T, Z, Y, X), as its denoised maps give it."""
        fit = fitted(self.whitened(movie), maps, self.found)
        fit *= self.sigma_of_pixels
        fit *= self.sigma_of_frames
        # Smoothing moves light from noisy pixels to quiet ones, where it counts less.
        variance = np.square(self.sigma_of_pixels)
        missing = movie[:, *self.box].mean() - fit.mean()
        fit += missing * variance / variance.mean()
        return fit


def _whitened(patch: Array, sigma_of_frames: Array, sigma_of_pixels: Array) -> Array:
    whitened = patch / sigma_of_pixels
    whitened /= sigma_of_frames
    return whitened


def _separable_sigmas(variance: Array) -> tuple[Array, Array]:
    """Return factors (T, 1, 1, 1) and (Z, Y, X) whose product is about a patch's σ.

    Dividing by them keeps the patch's rank and its traces linear. A square root, as in
    Anscombe's transform, would not.
    """
    of_pixels = variance.mean(axis=0)
    of_pixels = np.maximum(of_pixels, _LEAST_VARIANCE * of_pixels.mean() + 1e-12)
    of_frames = variance.mean(axis=(1, 2, 3), keepdims=True) / of_pixels.mean()
    return np.sqrt(np.maximum(of_frames, _LEAST_VARIANCE)), np.sqrt(of_pixels)


@dataclass(frozen=True)
class LowRank:
    """A `Borrowing` for one channel, whose frames are solved in long windows of time.

    Attributes
    ----------
    shape, sides
        Along Z, Y and X: that of one time point of the image, and that of a patch.
    length
        The time points in a window.
    stabiliser
        The channel's, which tells its variance and does not transform it.
    edges
        The `noise_edges` of a patch.
    frames
        How many frames a typical pixel is worth afterwards.
    share
        How much of the result is this method's. The rest is aligned averaging's.
    """

    shape: tuple[int, ...]
    sides: tuple[int, ...]
    length: int
    stabiliser: Stabiliser
    edges: tuple[float, ...]
    frames: float = 1.0
    share: float = 1.0

    @property
    def window(self) -> Reach:
        """A pixel depends on all patches and windows of time that hold it."""
        z, y, x = (side - 1 for side in self.sides)
        return Reach(z, y, x, frames=self.length - 1)

    @property
    def _is_volume(self) -> bool:
        return self.shape[0] > 1

    def _as_movie(self, stacks: Sequence[Array]) -> Array:
        """Return (T, Z, Y, X) from volumes, or from one stack of frames."""
        return np.array(stacks) if self._is_volume else stacks[0][:, None]

    def _as_stacks(self, movie: Array) -> list[Array]:
        return list(movie) if self._is_volume else [movie[:, 0]]

    def _variance(
        self, stacks: Sequence[Array], levels: Sequence[Array | None]
    ) -> Array:
        """Return the noise variance (T, Z, Y, X) of stacks with about these means."""
        variances = []
        for stack, level in zip(stacks, levels, strict=True):
            variance, _ = self.stabiliser.local_noise(
                stack, 1 if level is None else level
            )
            variance = np.asarray(variance, np.float32)
            variances.append(np.broadcast_to(variance, stack.shape))
        return self._as_movie(variances)

    def _boxes(self, origin: tuple[int, ...], wanted: Region) -> list[Region]:
        """Return the patches that touch a box, in blocks that start at `origin`."""
        along_each_axis = []
        for length, side, start, span in zip(
            self.shape, self.sides, origin, wanted, strict=True
        ):
            spans = overlapping_spans(length, side, stride=max(side // 2, 1))
            in_image = slice(start + span.start, start + span.stop)
            along_each_axis.append(touching(spans, in_image))
        return [shifted(box, origin) for box in itertools.product(*along_each_axis)]

    def _patch(self, movie: Array, variance: Array, box: Region) -> _Patch:
        of_frames, of_pixels = _separable_sigmas(variance[:, *box])
        whitened = _whitened(movie[:, *box], of_frames, of_pixels)
        found = components(whitened, 1 / of_frames.ravel(), self.edges)
        # The maps get the variance that the model expects of a frame.
        scale = np.float32(found.noise_variance / self.stabiliser.variance) ** 0.5
        return _Patch(box, found, of_frames, of_pixels * scale)

    @on_one_thread()
    def rank_of(self, blocks: Sequence[Block]) -> float:
        """Return the number of components in the blocks of one patch."""
        stacks = [block.pixels for block in blocks]
        variance = self._variance(stacks, [block.sigma for block in blocks])
        whole = tuple(slice(0, side) for side in self.sides)
        patch = self._patch(self._as_movie(stacks), variance, whole)
        return float(patch.found.weights.sum())

    def _maps(self, patches: Sequence[_Patch], movie: Array) -> list[Array]:
        """Return the stacks to denoise: a volume for each map, or one of all planes."""
        maps = [
            maps_of(patch.found.courses, patch.whitened(movie)) for patch in patches
        ]
        return self._as_stacks(np.concatenate(maps))

    @functools.cached_property
    def _taper(self) -> Array:
        """The weight (Z, Y, X) of a patch's pixels, which fades out where it is cut."""
        z, y, x = (
            np.hanning(side + 2)[1:-1] if side < length else np.ones(side)
            for side, length in zip(self.sides, self.shape, strict=True)
        )
        return (z[:, None, None] * y[:, None] * x).astype(np.float32)

    @on_one_thread()
    def _recomposed(
        self, patches: Sequence[_Patch], maps: Array, movie: Array, wanted: Region
    ) -> Array:
        """Return the mean (T, Z, Y, X), within a box, of the patches' fits."""
        total = np.zeros((len(movie), *shape_of(wanted)), np.float32)
        weight = np.zeros(shape_of(wanted), np.float32)
        ranks = [len(patch.found.weights) for patch in patches]
        for patch, own in zip(patches, np.split(maps, np.cumsum(ranks)), strict=False):
            fit = patch.fitted_by(own, movie)
            fit *= self._taper
            common = overlap(patch.box, wanted)
            assert common
            in_patch = shifted(common, origin_of(patch.box))
            in_total = shifted(common, origin_of(wanted))
            total[:, *in_total] += fit[:, *in_patch]
            weight[in_total] += self._taper[in_patch]
        return np.divide(total, weight, out=total)

    def _with_events(
        self, estimate: Array, raw: Array, levels: Sequence[Array | None]
    ) -> Array:
        variance = self._variance(self._as_stacks(estimate), levels)
        least = _LEAST_VARIANCE * self.stabiliser.variance
        residual = raw - estimate
        sigma = np.maximum(variance, least)
        del variance
        np.sqrt(sigma, out=sigma)
        gain = self.stabiliser.variance * self.stabiliser.slope
        shares = event_shares(residual, sigma, gain)
        if shares is not None:
            estimate += np.multiply(shares, residual, out=shares)
        return estimate

    @on_one_thread()
    def couple(
        self, blocks: list[Block], series: Sequence[Series], time: int, box: Region
    ) -> Coupled:
        """Return the maps of a window: volumes in turn, or one block of frames."""
        first = blocks[0]
        stacks = [block.pixels for block in blocks]
        movie = self._as_movie(stacks)
        variance = self._variance(stacks, [block.sigma for block in blocks])
        origin = (first.plane % self.shape[0], *first.corner)
        wanted = box if self._is_volume else (slice(0, 1), *box[1:])
        patches = [
            self._patch(movie, variance, it) for it in self._boxes(origin, wanted)
        ]

        maps = self._maps(patches, movie)
        guides: Sequence[Array | None] = [None] * len(maps)
        if first.guide is not None:
            guide = self._as_movie([it.guide for it in blocks if it.guide is not None])
            guides = self._maps(patches, guide)

        def undo(estimates: list[Array]) -> list[Array]:
            estimate = self._recomposed(
                patches, self._as_movie(estimates), movie, wanted
            )
            levels = [block.part(box).sigma for block in blocks]
            return self._as_stacks(
                self._with_events(estimate, movie[:, *wanted], levels)
            )

        parts = [Block(it, None, guide) for it, guide in zip(maps, guides, strict=True)]
        return Coupled(parts, undo)

    def noted_in(self, report: ChannelReport, member: int) -> ChannelReport:
        """Return the report with this method's share."""
        return replace(report, frames=self.frames, low_rank=self.share)
