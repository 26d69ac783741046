"""What a sample says about its channel: its intensities, padding and its noise."""

import functools

import numpy as np

from ...noise import GaussianNoise
from ...noise.blocks import cut
from ...noise.estimate import Crops
from ...noise.finest import LEAST_DETAILS, finest_details, repeats, white_level
from ...noise.kinds import BLOCK
from ...noise.rice import Background, magnitude_background
from ...numerics.array_types import Array, Mask
from ...numerics.regions import bounds, thinned
from ..image.geometry import Geometry
from ..image.hot_pixels import hot_pixels
from ..image.invalid import LARGEST, constant_patches, fill, is_padding
from ..image.source import Block
from .fading import Fading, fading_of

# With more values than this in constant patches, the image is drawn or coarsely
# quantised, and none of them is padding.
_MOST_PADDING_VALUES = 6
# So it is if fewer blocks than this are left beside the patches.
_LEAST_DATA_BLOCKS = 4
# The values that the median and the range are taken from.
_VALUES_FOR_QUANTILES = 2000
# The size that 97% of the numbers from a standard normal distribution stay under.
_NORMAL_97 = 2.17


def _has_room_for_noise(valid: Mask) -> bool:
    """Whether the valid pixels form areas, and not just the outlines of shapes."""
    whole_blocks = cut(valid).all(axis=-1).sum()
    return min(valid.shape[1:]) < BLOCK or whole_blocks >= _LEAST_DATA_BLOCKS


def _valid_patches(block: Block) -> Mask:
    """Mark the constant patches among a block's valid pixels."""
    # Invalid pixels get a value that no others have.
    pixels = np.where(block.valid, block.pixels, np.float64(1e300))
    return constant_patches(pixels) & block.valid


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
    is_drawn : bool
        Whether it consists of flat shapes, with no room for noise.
    """

    def __init__(self, sample: list[Block], geometry: Geometry, as_given: bool) -> None:
        self.sample = sample
        self.geometry = geometry
        self.natural_values: tuple[float, ...] | None = None
        self.is_drawn = False
        self._fading: Fading | None = None
        self._measure_intensities()
        if not as_given:
            self._remove_padding()

    def _measure_intensities(self) -> None:
        values = np.concatenate([block.values() for block in self.sample])
        few = np.sort(thinned(values, _VALUES_FOR_QUANTILES)).astype(float)
        one_percent = len(few) // 100
        low = float(few[one_percent])
        high = float(few[-1 - one_percent])
        self.typical = float(few[len(few) // 2])
        self.deciles = few[np.arange(1, 20, 2) * len(few) // 20]
        spread = high - low or float(values.max()) - float(values.min())
        self.spread = min(spread, 1e300)
        self.largest = max(abs(low), abs(high))

    def _remove_padding(self) -> None:
        crops = [(block.pixels, _valid_patches(block)) for block in self.sample]
        values = np.unique(np.concatenate([pixels[flat] for pixels, flat in crops]))
        if not len(values):
            self._keep(self.sample, natural=())
            return
        rests = [
            block._replace(valid=block.valid & ~patches)
            for block, (_, patches) in zip(self.sample, crops, strict=True)
        ]
        # Beside patches of one value alone, the rest may be single photons.
        has_room = any(_has_room_for_noise(rest.valid) for rest in rests)
        self.is_drawn = len(values) > 1 and not has_room
        if len(values) > _MOST_PADDING_VALUES:
            return
        self._fading = fading_of(crops, np.concatenate([it.values() for it in rests]))

        natural = tuple(it for it in values.tolist() if not is_padding(crops, it))
        if len(natural) == len(values):
            self._keep(self.sample, natural)
            return
        kept = []
        for block, (pixels, patches) in zip(self.sample, crops, strict=True):
            padding = patches & ~np.isin(pixels, natural)
            valid = block.valid & ~padding
            if valid.any():
                kept.append(block._replace(valid=valid))
        if any(_has_room_for_noise(block.valid) for block in kept):
            self._keep(kept, natural)

    def _keep(self, blocks: list[Block], natural: tuple[float, ...]) -> None:
        self.natural_values = natural
        self.sample = [block.part(bounds(block.valid)) for block in blocks]
        self._measure_intensities()

    def _scaled(self, block: Block) -> Array:
        """Return a block as float32 that spans about 1, with NaN where invalid."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.subtract(block.pixels, self.typical, dtype=float) / self.spread
        values = values.clip(-LARGEST, LARGEST).astype(np.float32, "C")
        values[~block.valid] = np.nan
        return values

    @functools.cached_property
    def _scaled_sample(self) -> list[Array]:
        return [self._scaled(block) for block in self.sample]

    @functools.cached_property
    def _squares(self) -> Array:
        """The whole, valid blocks, each as a row of pixels."""
        stacks = self._scaled_sample
        rows = np.concatenate([cut(stack).reshape(-1, BLOCK**2) for stack in stacks])
        return rows[np.isfinite(rows.sum(axis=1))]

    @property
    def pixels(self) -> int:
        """How many of its pixels are valid."""
        return sum(int(np.count_nonzero(block.valid)) for block in self.sample)

    def darkest(self) -> float:
        """Return the intensity of the darkest areas, without their noise."""
        return self._intensity_of_areas(0.01)

    def brightest(self) -> float:
        """Return the intensity of the brightest areas, without their noise."""
        return self._intensity_of_areas(0.99)

    def _intensity_of_areas(self, quantile: float) -> float:
        if not self._squares.size:
            return float(self.deciles[int(10 * quantile)])
        scaled = float(np.quantile(self._squares.mean(axis=1), quantile))
        return self.typical + scaled * self.spread

    def white_noise(self) -> GaussianNoise:
        """Return a quick estimate that takes the noise for white and Gaussian."""
        return GaussianNoise(white_level(self._scaled_sample) * self.spread)

    def background(self) -> Background | None:
        """Return what the darkest areas would be in a magnitude image."""
        squares = self._squares.astype(float) * self.spread + self.typical
        return magnitude_background(squares)

    def _without_rims(
        self, crops: list[tuple[Array, Mask]], stacks: list[Array]
    ) -> list[tuple[Array, Mask]]:
        """Leave a faded background out of the crops of stacks, if enough remains."""
        if self._fading is None:
            return crops
        rims = self._fading.scaled(self.typical, self.spread).rims(stacks)
        if rims is None:
            return crops
        bodies = [
            (stack, valid & ~rim)
            for (stack, valid), rim in zip(crops, rims, strict=True)
        ]
        return bodies if any(_has_room_for_noise(body) for _, body in bodies) else crops

    @functools.cached_property
    def crops(self) -> Crops | None:
        """The sample made ready for the estimate, unless it has too few details."""
        plane = self._scaled_sample[0][0]
        grain = repeats(plane, axis=0), repeats(plane, axis=1)
        stacks = [s[:, :: grain[0], :: grain[1]] for s in self._scaled_sample]
        sizes = np.abs(np.concatenate([finest_details(stack) for stack in stacks]))
        if len(sizes) < LEAST_DETAILS:
            return None
        # Outliers that are common, like single photons, count as noise here.
        rough = np.quantile(sizes[sizes > 0], 0.97) / _NORMAL_97 if sizes.any() else 0.0
        volume = self.geometry.scales[0] > 0
        filled = []
        for with_holes in stacks:
            stack = np.nan_to_num(with_holes)
            invalid = np.isnan(with_holes) | hot_pixels(stack, float(rough) ** 2, 0.0)
            if invalid.any():
                fill(stack, invalid, volume)
            filled.append((stack, ~invalid))
        filled = self._without_rims(filled, stacks)
        is_along_time = self.geometry.stack[0] == self.geometry.time_axis
        movie = is_along_time and len(stacks[0]) > 1
        return Crops(filled, self.typical, self.spread, volume, movie, grain)
