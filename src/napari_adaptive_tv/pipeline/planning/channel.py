"""What all tiles of a channel share, and the way from pixels to a model's frame."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...deconvolution.solver import Deconvolution
from ...models import Model
from ...models.base import Frame
from ...noise import Noise
from ...noise.level_map import level_map, reach
from ...noise.spectrum import blurred_variance
from ...noise.stabilise import Stabiliser
from ...noise.stripes import ACROSS, ALONG_PLANAR, ALONG_VOLUME, stripes
from ...numerics.array_types import PLANAR, Array, Mask, Region, Scales
from ..image import hits
from ..image.hot_pixels import hot_pixels
from ..image.invalid import constant_patches, fill
from ..image.source import Block
from .quiet_part import QuietPart, relative_variance

#: In noise levels. Squares stay finite, and nothing smooths across such a step.
LARGEST = 1e7


class Prepared(NamedTuple):
    """A block made ready.

    Attributes
    ----------
    values
        Those of the frame, before the transform.
    invalid
        The pixels that come back as they were.
    replaced
        The hot pixels that do not.
    taken_off
        The stripes and hits that were subtracted from the values beforehand.
    level
        That of the noise in each pixel. The frame's also holds the local strength.
    """

    frame: Frame
    values: Array
    invalid: Mask | None
    replaced: Mask | None
    taken_off: Array | None
    level: Array | None

    def part(self, box: Region) -> "Prepared":
        """Return what the way back needs inside a box, to go plane by plane."""
        arrays: Any = (None if array is None else array[box] for array in self[1:])
        return Prepared(replace(self.frame, level=None, scales=PLANAR), *arrays)


@dataclass(frozen=True)
class ChannelPlan:
    """What was measured and chosen for one channel.

    Attributes
    ----------
    model
        Resolved, at strength 1. None leaves the channel as it is.
    centre, unit
        Solvers see ``(image - centre) / unit``; `unit` is the noise level.
    natural_values
        The pixel values whose constant patches are data. Other
        patches are padding. None takes the pixels as they are, hot ones too.
    exact
        Whether float32 would lose digits that matter.
    edge_slope
        See `Frame`.
    hit_prevalence
        How common bright and dark hits are, if they are to be replaced.
    plane_levels
        The factor on the noise in each plane, if some are quiet.
    quiet_part
        How the strength changes towards a part with far weaker noise, if there is one.
    """

    noise: Noise
    model: Model | None = None
    centre: float = 0.0
    unit: float = 1.0
    scales: Scales = PLANAR
    stabiliser: Stabiliser = field(default_factory=Stabiliser)
    natural_values: tuple[float, ...] | None = None
    chosen_by: str = "fixed rule"
    exact: bool = False
    edge_slope: float = 0.0
    warnings: tuple[str, ...] = ()
    deconvolution: Deconvolution | None = None
    hit_prevalence: tuple[float, ...] = ()
    plane_levels: tuple[float, ...] = ()
    quiet_part: QuietPart | None = None

    def normalised(self, pixels: Array) -> Array:
        """Return pixels as a new float32 array, in noise levels."""
        values = np.empty(pixels.shape, np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.exact:
                difference = np.subtract(pixels, self.centre, dtype=np.float64)
                return np.multiply(difference, 1 / self.unit, out=values)
            np.subtract(pixels, self.centre, values, dtype=np.result_type(pixels, "f4"))
            return np.multiply(values, 1 / self.unit, out=values)

    @property
    def _along_stripes(self) -> int:
        return ALONG_VOLUME if self.scales[0] else ALONG_PLANAR

    def reach(self, scales: Scales) -> tuple[int, int]:
        """Return how far `prepare` and the way back read along Y and X."""
        y = x = hits.REACH if self.hit_prevalence else 0
        if self.as_given:
            return y, x
        y = x = max(x, self.stabiliser.reach(scales), reach(self.noise))
        if self.noise.column_sigma:
            y, x = max(y, self._along_stripes + ACROSS), max(x, 2 * ACROSS)
        if self.noise.row_sigma:
            y, x = max(y, 2 * ACROSS), max(x, self._along_stripes + ACROSS)
        return y, x

    @property
    def replaces_hot_pixels(self) -> bool:
        """Whether hot pixels and hits are replaced, and do not come back."""
        return bool(self.hit_prevalence)

    @property
    def as_given(self) -> bool:
        """Whether the fidelity was given, so that the pixels are taken as they are."""
        return self.chosen_by == "given"

    def prepare(self, block: Block) -> Prepared:
        """Normalise a block, fill its invalid pixels and even out its noise."""
        values, invalid = self.filled(block.pixels, block.valid, self.natural_values)
        noise, unit = self.noise, self.unit
        hot = offsets = level = guide = blurred = None
        if self.natural_values is not None or self.replaces_hot_pixels:
            variance, slope = self.stabiliser.variance, self.stabiliser.slope
            hot = self._fill(values, hot_pixels(values, variance, slope, invalid))
        if hot is not None and not self.replaces_hot_pixels:
            invalid, hot = (hot if invalid is None else invalid | hot), None
        if self.hit_prevalence:
            offsets = self._hits(values, invalid)
            values -= offsets
        if not self.as_given:
            sigmas = noise.row_sigma / unit, noise.column_sigma / unit
            if any(sigmas):
                striped = stripes(values, *sigmas, self._along_stripes)
                values -= striped
                offsets = striped if offsets is None else offsets + striped
            planes = self._levels_of_planes(block)
            level = level_map(values, block.corner, noise, self.centre, unit, planes)
            blurred = partial(blurred_variance, noise)
        if block.sigma is not None:
            level = block.sigma / np.float32(unit)
        if block.guide is not None:
            guide = self.stabiliser.forward(self.filled(block.guide, None, None)[0])
        even = self.stabiliser.forward(values)
        weights = level
        if self.quiet_part:
            relative = relative_variance(values, level, self.stabiliser)
            weights = self.quiet_part.strengths(relative) * (
                1 if level is None else level
            )
        frame = Frame(even, unit, self.scales, guide, self.edge_slope, weights)
        frame = replace(frame, automatic=not self.as_given, blurred_noise=blurred)
        return Prepared(frame, values, invalid, hot, offsets, level)

    def _levels_of_planes(self, block: Block) -> Array | None:
        if not self.plane_levels:
            return None
        levels = self.plane_levels[block.plane : block.plane + len(block.pixels)]
        return np.array(levels, np.float32)[:, None, None]

    def sharp_peaks(
        self, values: Array, invalid: Mask | None, sign: int, prevalence: float
    ) -> hits.Peaks:
        """Return the bright (sign 1) or the dark (-1) peaks of normalised values."""
        variance = self.stabiliser.variance
        slope = sign * self.stabiliser.slope
        return hits.sharp_peaks(sign * values, invalid, variance, slope, prevalence)

    def _hits(self, values: Array, invalid: Mask | None) -> Array:
        added = np.zeros_like(values)
        for sign, prevalence in zip(hits.SIGNS, self.hit_prevalence, strict=True):
            peaks = self.sharp_peaks(values, invalid, sign, prevalence)
            added += sign * hits.excess_of(peaks, values.shape)
        return added

    def filled(
        self, pixels: Array, valid: Mask | None, natural: tuple[float, ...] | None
    ) -> tuple[Array, Mask | None]:
        """Return pixels in noise levels with the invalid ones filled, and those."""
        values = self.normalised(pixels)
        invalid: Any = np.False_ if valid is None else ~valid
        if not -LARGEST <= values.min() <= values.max() <= LARGEST:
            invalid = invalid | ~np.isfinite(pixels)
            np.clip(np.nan_to_num(values, copy=False), -LARGEST, LARGEST, out=values)
        if natural is not None:
            patches = constant_patches(values)
            if natural and patches.any():
                patches &= ~np.isin(pixels, natural)
            invalid = invalid | patches
        return values, self._fill(values, invalid)

    def _fill(self, values: Array, invalid: Any) -> Mask | None:
        if not invalid.any():
            return None
        fill(values, np.ascontiguousarray(invalid), self.scales[0] > 0)
        return invalid
