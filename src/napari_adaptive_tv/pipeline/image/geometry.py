"""How an image of any axes falls apart into stacks of planes (Z, Y, X)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...axes import CHANNELS, SPATIAL, guess_axes, series_axes, smoothed_axes
from ...numerics.array_types import PLANAR, Array, Region, Scales
from ...numerics.regions import shape_of, split
from ...records.settings import Settings


@dataclass(frozen=True)
class Geometry:
    """The role of each axis.

    Attributes
    ----------
    stack
        The image's axes that serve as a stack's Z, Y and X, or None. Without a Z,
        the first is a series such as time, so that small planes share a tile.
    scales
        Those of the stack; zero along a series.
    channel_axes
        The axes along which the noise differs.
    """

    shape: tuple[int, ...]
    axes: str
    stack: tuple[int | None, ...]
    scales: Scales
    channel_axes: tuple[int, ...]

    @classmethod
    def of(
        cls, shape: Sequence[int], axes: str, spacing: Sequence[float] | None
    ) -> "Geometry":
        """Return the geometry of an image, or refuse axes that do not fit it."""
        if len(axes) != len(shape):
            raise ValueError(
                f"axes must have one letter for each of the image's {len(shape)} "
                f"axes (shape {tuple(shape)}), not {axes!r}."
            )
        smoothed = smoothed_axes(axes)
        if spacing is not None and len(spacing) != len(smoothed):
            raise ValueError(
                f"spacing must have one size for each smoothed axis "
                f"({', '.join(axes[axis] for axis in smoothed)}), not {spacing}."
            )
        sizes = dict(zip(smoothed, spacing or [1.0] * len(smoothed), strict=True))
        spatial = [axis for axis in smoothed if shape[axis] > 1]
        spatial.sort(key=lambda axis: SPATIAL.index(axes[axis]))
        finest = min((sizes[axis] for axis in spatial), default=1.0)

        # The spatial axes take the last places of a stack.
        longest_series = max(series_axes(axes), key=shape.__getitem__, default=None)
        stack: list[int | None] = [longest_series, None, None]
        scales = list(PLANAR)
        for place, axis in enumerate(spatial, start=3 - len(spatial)):
            stack[place] = axis
            scales[place] = finest / sizes[axis]
        z, y, x = scales
        channels = [axis for axis, letter in enumerate(axes) if letter in CHANNELS]
        return cls(tuple(shape), axes, tuple(stack), (z, y, x), tuple(channels))

    @property
    def whole(self) -> Region:
        """The region that is the whole image."""
        return tuple(slice(0, length) for length in self.shape)

    @property
    def channel_count(self) -> int:
        """How many channels there are, over all C and S axes."""
        return math.prod(self.shape[axis] for axis in self.channel_axes)

    def channel_of(self, region: Region) -> int:
        """Return the number of the channel in which a region starts."""
        number = 0
        for axis in self.channel_axes:
            number = number * self.shape[axis] + region[axis].start
        return number

    def channel_region(self, number: int) -> Region:
        """Return the region that is one channel."""
        region = list(self.whole)
        for axis in reversed(self.channel_axes):
            number, index = divmod(number, self.shape[axis])
            region[axis] = slice(index, index + 1)
        return tuple(region)

    def in_channel(self, region: Region, number: int) -> Region:
        """Return the same region in another channel."""
        channel = self.channel_region(number)
        return tuple(
            channel[a] if a in self.channel_axes else span
            for a, span in enumerate(region)
        )

    @property
    def time_axis(self) -> int | None:
        """The longest axis that is called T."""
        axes = (axis for axis, letter in enumerate(self.axes) if letter == "T")
        return max(axes, key=self.shape.__getitem__, default=None)

    @property
    def time_points(self) -> int:
        """The length of `time_axis`."""
        return 1 if self.time_axis is None else self.shape[self.time_axis]

    def at_time(self, region: Region, time: int) -> Region:
        """Return the same region at one time point."""
        now = slice(time, time + 1)
        return tuple(
            now if a == self.time_axis else span for a, span in enumerate(region)
        )

    def stacks_in(self, region: Region) -> list[Region]:
        """Cut a channel's region into stacks: volumes, or all its frames together."""
        return split(region, self.per_axis(self.stack_shape(region), 1))

    def is_alpha(self, number: int) -> bool:
        """Whether a channel is the last of two or four colour samples."""
        axis = self.axes.find("S")
        if axis < 0 or self.shape[axis] not in (2, 4):
            return False
        return self.channel_region(number)[axis].stop == self.shape[axis]

    @property
    def order(self) -> list[int]:
        """The image's axes from the outermost to X, whatever their order in memory."""
        inner = [axis for axis in self.stack if axis is not None]
        return [axis for axis in range(len(self.shape)) if axis not in inner] + inner

    @property
    def plane_axes(self) -> list[int]:
        """The axes that tell a channel's planes apart, from the outermost."""
        others = (*self.channel_axes, *self.stack[1:])
        return [axis for axis in self.order if axis not in others]

    def plane_of(self, region: Region) -> int:
        """Return the number, in its channel, of the plane in which a region starts."""
        number = 0
        for axis in self.plane_axes:
            number = number * self.shape[axis] + region[axis].start
        return number

    def per_axis(self, values: Sequence[int], elsewhere: int) -> tuple[int, ...]:
        """Spread three numbers, for a stack's Z, Y and X, over the image's axes."""
        by_axis = dict(zip(self.stack, values, strict=True))
        return tuple(by_axis.get(axis, elsewhere) for axis in range(len(self.shape)))

    def stack_shape(self, region: Region) -> tuple[int, ...]:
        """Return the shape of the stacks in a region."""
        return shape_of(self.stack_region(region))

    def stack_region(self, region: Region) -> Region:
        """Return the Z, Y and X parts of a region."""
        return tuple(slice(0, 1) if a is None else region[a] for a in self.stack)

    def as_stack(self, block: Array) -> Array:
        """Return a view (Z, Y, X) of a block whose other axes have length 1."""
        shape = [1 if axis is None else block.shape[axis] for axis in self.stack]
        return block.transpose(self.order).reshape(shape)


def geometry_for(shape: tuple[int, ...], settings: Settings) -> Geometry:
    """Return the geometry that settings give an image, or refuse them."""
    geometry = Geometry.of(shape, settings.axes or guess_axes(shape), settings.spacing)
    if settings.solver == "published" and geometry.scales != (0, 1, 1):
        raise ValueError(
            'solver="published" is for 2D images with square pixels. Use '
            'solver="fast", or leave out spacing and name the Z axis T in axes.'
        )
    count = geometry.channel_count
    per_channel = {
        "noise has parameters": settings.noise,
        "strength has numbers": settings.strength,
        "psf has entries": settings.psf,
    }
    for subject, values in per_channel.items():
        if isinstance(values, tuple) and len(values) != count:
            raise ValueError(
                f"{subject} for {len(values)} channels, but the image has {count} "
                f"(axes {geometry.axes})."
            )
    return geometry
