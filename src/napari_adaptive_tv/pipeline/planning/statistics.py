"""What a sample says about its channel: its level, its padding and its noise."""

import functools

import numpy as np

from ...noise import GaussianNoise
from ...noise.blocks import cut
from ...noise.estimate import Estimate, estimate
from ...noise.finest import LEAST_DETAILS, finest_details, repeats, white_level
from ...noise.kinds import BLOCK
from ...noise.rice import Background, magnitude_background
from ...numerics.array_types import Array, Mask
from ..image.geometry import Geometry
from ..image.invalid import constant_patches, fill, hot_pixels, is_padding
from ..image.source import Block
from .channel import LARGEST

# With more values than this in constant patches, the image is drawn or coarsely
# quantised, and none of them is padding. So it is if little else is left.
_MOST_PADDING_VALUES, _LEAST_DATA_BLOCKS = 6, 4


def _bounds(valid: Mask) -> tuple[slice, ...]:
    """Return the smallest box that holds all valid pixels."""
    others = ((1, 2), (0, 2), (0, 1))
    occupied = (np.flatnonzero(valid.any(axis=axes)) for axes in others)
    return tuple(slice(indices[0], indices[-1] + 1) for indices in occupied)


def _has_room_for_noise(valid: Mask) -> bool:
    """Whether the valid pixels form areas, and not just the outlines of shapes."""
    whole_blocks = cut(valid).all(axis=-1).sum()
    return min(valid.shape[1:]) < BLOCK or whole_blocks >= _LEAST_DATA_BLOCKS


class SampleStatistics:
    """A sample, without the padding unless the pixels are taken as they are.

    Attributes
    ----------
    sample : list of Block
    typical, spread, largest : float
        The median, the range of most values, and their largest magnitude.
    deciles : ndarray
        The middle of each tenth of the values.
    natural_values : tuple of float or None
        See `ChannelPlan`.
    """

    def __init__(self, sample: list[Block], geometry: Geometry, as_given: bool) -> None:
        self.sample, self.geometry = sample, geometry
        self.natural_values: tuple[float, ...] | None = None
        self._is_drawn = False
        self._measure_level()
        if not as_given:
            self._remove_padding()

    def _measure_level(self) -> None:
        values = np.concatenate([block.values() for block in self.sample])
        few = np.sort(values[:: len(values) // 2000 | 1]).astype(float)
        tail = len(few) // 100
        low, self.typical, high = few[[tail, len(few) // 2, -1 - tail]].tolist()
        self.deciles = few[np.arange(1, 20, 2) * len(few) // 20]
        spread = high - low or float(values.max()) - float(values.min())
        self.spread = min(spread, 1e300)
        self.largest = max(abs(low), abs(high))

    def _remove_padding(self) -> None:
        # Invalid pixels get a value that no others have.
        patches = [
            constant_patches(np.where(b.valid, b.pixels, np.float64(1e300))) & b.valid
            for b in self.sample
        ]
        pairs = list(zip((b.pixels for b in self.sample), patches, strict=True))
        values = np.unique(np.concatenate([pixels[flat] for pixels, flat in pairs]))
        rest = (b.valid & ~flat for b, flat in zip(self.sample, patches, strict=True))
        # Beside patches of one value alone, the rest may be single photons.
        self._is_drawn = len(values) > 1 and not any(map(_has_room_for_noise, rest))
        if len(values) > _MOST_PADDING_VALUES:
            return
        natural = tuple(v for v in values.tolist() if not is_padding(pairs, v))
        if len(natural) < len(values):
            kept = []
            for block, flat in zip(self.sample, patches, strict=True):
                valid = block.valid & ~(flat & ~np.isin(block.pixels, natural))
                if valid.any():
                    kept.append(block._replace(valid=valid))
            if not any(_has_room_for_noise(block.valid) for block in kept):
                return
            self.sample = kept
        self.natural_values = natural
        self.sample = [block.part(_bounds(block.valid)) for block in self.sample]
        self._measure_level()

    def _scaled(self, block: Block) -> Array:
        """Return a block as float32 that spans about 1, with NaN where invalid."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.subtract(block.pixels, self.typical, dtype=float) / self.spread
        values = values.clip(-LARGEST, LARGEST).astype(np.float32, "C")
        values[~block.valid] = np.nan
        return values

    @functools.cached_property
    def _crops(self) -> list[Array]:
        return [self._scaled(block) for block in self.sample]

    @functools.cached_property
    def _squares(self) -> Array:
        """The whole, valid blocks, each as a row of pixels."""
        rows = np.concatenate([cut(crop).reshape(-1, BLOCK**2) for crop in self._crops])
        return rows[np.isfinite(rows.sum(axis=1))]

    def darkest(self) -> float:
        """Return the intensity of the darkest areas, without their noise."""
        if not self._squares.size:
            return float(self.deciles[0])
        least = float(np.quantile(self._squares.mean(axis=1), 0.01))
        return self.typical + least * self.spread

    def white_noise(self) -> GaussianNoise:
        """Return a quick estimate that takes the noise for white and Gaussian."""
        return GaussianNoise(white_level(self._crops) * self.spread)

    def background(self) -> Background | None:
        """Return what the darkest areas would be in a magnitude image."""
        squares = self._squares.astype(float) * self.spread + self.typical
        return magnitude_background(squares)

    def estimate(self, kind: str, offset: float | None = None) -> Estimate:
        """Return the full estimate of the noise."""
        if self._is_drawn or not self.spread:
            return Estimate(GaussianNoise(0))
        grain = tuple(repeats(self._crops[0][0], axis) for axis in (0, 1))
        crops = [crop[:, :: grain[0], :: grain[1]] for crop in self._crops]
        sizes = np.abs(np.concatenate([finest_details(crop) for crop in crops]))
        if len(sizes) < LEAST_DETAILS:
            raise ValueError(
                "image is too small to estimate its noise from: that needs about "
                f"{4 * LEAST_DETAILS} adjoining valid pixels. Give noise="
                "GaussianNoise(sigma), or a model with its fidelity set."
            )
        # Outliers that are common, like single photons, count as noise here.
        rough = np.quantile(sizes[sizes > 0], 0.97) / 2.17 if sizes.any() else 0.0
        filled, volume = [], self.geometry.scales[0] > 0
        for crop in crops:
            stack = np.nan_to_num(crop)
            invalid = np.isnan(crop) | hot_pixels(stack, float(rough) ** 2, 0.0)
            if invalid.any():
                fill(stack, invalid, volume)
            filled.append((stack, ~invalid))
        movie = len(crops[0]) > 1 and self.geometry.stack[0] == self.geometry.time_axis
        return estimate(
            filled, self.typical, self.spread, kind, volume, offset, movie, grain
        )
