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
from ..image.invalid import constant_patches, fill, hot_pixels
from ..image.source import Block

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
    stripes
        What was taken off the values beforehand.
    """

    frame: Frame
    values: Array
    invalid: Mask | None
    replaced: Mask | None
    stripes: Array | None

    def part(self, box: Region) -> "Prepared":
        """Return what the way back needs inside a box, to go plane by plane."""
        level, *rest = (
            a if a is None else a[box] for a in (self.frame.level, *self[1:])
        )
        frame = replace(self.frame, level=level, scales=PLANAR)
        return Prepared(frame, *rest)  # type: ignore[arg-type]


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
    replaces_hot_pixels: bool = False
    warnings: tuple[str, ...] = ()
    deconvolution: Deconvolution | None = None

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
        if self.as_given:
            return 0, 0
        y = x = max(self.stabiliser.reach(scales), reach(self.noise))
        if self.noise.column_sigma:
            y, x = max(y, self._along_stripes + ACROSS), max(x, 2 * ACROSS)
        if self.noise.row_sigma:
            y, x = max(y, 2 * ACROSS), max(x, self._along_stripes + ACROSS)
        return y, x

    @property
    def as_given(self) -> bool:
        """Whether the fidelity was given, so that the pixels are taken as they are."""
        return self.chosen_by == "given"

    def prepare(self, block: Block) -> Prepared:
        """Normalise a block, fill its invalid pixels and even out its noise."""
        values, invalid = self._filled(block.pixels, block.valid, self.natural_values)
        noise, unit = self.noise, self.unit
        hot = offsets = level = guide = blurred = None
        if self.natural_values is not None or self.replaces_hot_pixels:
            variance, slope = self.stabiliser.variance, self.stabiliser.slope
            hot = self._fill(values, hot_pixels(values, variance, slope))
        if hot is not None and not self.replaces_hot_pixels:
            invalid, hot = (hot if invalid is None else invalid | hot), None
        if not self.as_given:
            sigmas = noise.row_sigma / unit, noise.column_sigma / unit
            if any(sigmas):
                offsets = stripes(values, *sigmas, self._along_stripes)
                values -= offsets
            level = level_map(values, block.corner, noise, self.centre, unit)
            blurred = partial(blurred_variance, noise)
        if block.sigma is not None:
            level = block.sigma / np.float32(unit)
        if block.guide is not None:
            guide = self.stabiliser.forward(self._filled(block.guide, None, None)[0])
        even = self.stabiliser.forward(values)
        frame = Frame(even, unit, self.scales, guide, self.edge_slope, level)
        frame = replace(frame, automatic=not self.as_given, blurred_noise=blurred)
        return Prepared(frame, values, invalid, hot, offsets)

    def _filled(
        self, pixels: Array, valid: Mask | None, natural: tuple[float, ...] | None
    ) -> tuple[Array, Mask | None]:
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
