"""The bounded sample of a channel from which everything global is estimated."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...numerics.array_types import Mask, Region
from ...numerics.regions import block_spans, bounds, grown, split, split_span, thinned
from ..control import Control
from ..image.geometry import Geometry
from ..image.source import Block, Source

#: The pixels of a sample that gives noise with its spectrum,
FULL = 600_000
#: and of one that gives only its σ.
QUICK = 20_000
# A stack up to this many times the budget is taken whole.
_NEARLY_THE_BUDGET = 1.8
# Scattered crops give way to a survey after this many reads,
_MOST_READS = 256
# or after this many if none of them has met any content.
_MOST_EMPTY_READS = 16
# A mostly empty image is surveyed until this share of the budget has been found.
_ENOUGH_CONTENT = 0.1
# The pieces of a survey. Sides that are powers of two line up with most chunks.
_SURVEYED_SIDE = 2048
_SURVEYED_PIXELS = 2**22


def _crop_sides(shape: tuple[int, ...], budget: int, volume: bool) -> list[int]:
    """Return the sides (Z, Y, X) of the crops of a stack."""
    if math.prod(shape) <= _NEARLY_THE_BUDGET * budget:
        return list(shape)
    crop_count = 2
    planes = 1
    if budget == FULL:
        crop_count = 12
        # Even a series gives two planes at a time, as their difference shows the noise.
        planes = min(shape[0], 16 if volume else 2)
    voxels = budget // crop_count
    rows = min(shape[1], math.isqrt(voxels // planes))
    columns = min(shape[2], voxels // (planes * rows))
    # Small planes leave room for more of them.
    return [max(voxels // (rows * columns), planes), rows, columns]


def _scattered(
    geometry: Geometry, region: Region, sides: list[int]
) -> Iterator[Region]:
    """Yield every crop of a region once, so that the first few are spread evenly."""
    spans = list(map(split_span, region, geometry.per_axis(sides, 1)))
    counts = [len(spans[axis]) for axis in geometry.order]
    total = math.prod(counts)
    # Steps of the golden section fill a range most evenly. Without a common divisor
    # they meet every number in it.
    stride = round(total * (3 - math.sqrt(5)) / 2)
    while math.gcd(stride, total) > 1:
        stride += 1
    middle = total // 2 + counts[-1] // 2
    for step in range(total):
        number = (middle + step * stride) % total
        crop = list(region)
        for axis in reversed(geometry.order):
            number, index = divmod(number, len(spans[axis]))
            crop[axis] = spans[axis][index]
        yield tuple(crop)


def read_crop(source: Source, geometry: Geometry, region: Region) -> Block:
    """Return a block whose `valid` includes finiteness."""
    block = source.read(geometry, region)
    finite = np.isfinite(block.pixels)
    return block._replace(valid=finite if block.valid is None else block.valid & finite)


def _content(block: Block) -> Mask:
    """Mark the valid pixels, other than those with the value that fills the block."""
    values = block.values()
    if not values.size:
        return block.valid
    few = thinned(values, 1000)
    levels, counts = np.unique(few, return_counts=True)
    return block.valid & (block.pixels != levels[counts.argmax()])


class _Sample:
    """The crops that have been drawn so far."""

    def __init__(self, budget: int, crop_pixels: int) -> None:
        self.crops: list[Block] = []
        self.constant: list[Block] = []
        self._budget = budget
        self._most_crops = 64 + budget // crop_pixels
        self._informative = 0
        self._content = 0

    def add(self, block: Block) -> None:
        values = block.values()
        if not values.size:
            return
        # Padding is usually the least value, and tells nothing.
        above_padding = int(np.count_nonzero(values != values.min()))
        if not above_padding:
            self.constant = [block]
            return
        self.crops.append(block)
        self._informative += max(above_padding, values.size // 4)
        self._content += above_padding

    @property
    def is_full(self) -> bool:
        enough_pixels = self._informative >= 0.9 * self._budget
        return enough_pixels or len(self.crops) >= self._most_crops

    @property
    def is_usable(self) -> bool:
        return self.is_full or self._content >= _ENOUGH_CONTENT * self._budget


def _surveyed_pieces(geometry: Geometry, region: Region) -> Iterator[Region]:
    """Yield large pieces that cover a region."""
    _, rows, columns = geometry.stack_shape(region)
    area = min(rows, _SURVEYED_SIDE) * min(columns, _SURVEYED_SIDE)
    sides = _SURVEYED_PIXELS // area, _SURVEYED_SIDE, _SURVEYED_SIDE
    spans = block_spans(geometry.shape, geometry.per_axis(sides, 1))
    for axis in geometry.channel_axes:
        spans[axis] = [region[axis]]
    return itertools.product(*spans)


def _crops_with_content(
    piece: Block, geometry: Geometry, sides: list[int]
) -> Iterator[Region]:
    """Yield crops of the image that cover all that varies within a piece."""
    content = _content(piece)
    if not content.any():
        if piece.valid.any():  # One crop shows the constant.
            yield _in_image(split(bounds(piece.valid), sides)[0], piece, geometry)
        return
    # A margin keeps the surroundings of content that is itself constant.
    around = grown(bounds(content), (0, 1, 1), content.shape)
    for box in split(around, sides):
        if content[box].any():
            yield _in_image(box, piece, geometry)


def _in_image(box: Region, piece: Block, geometry: Geometry) -> Region:
    """Return the region of the image that a box (Z, Y, X) of a piece stands for."""
    region = list(piece.region)
    for axis, span in zip(geometry.stack, box, strict=True):
        if axis is not None:
            start = region[axis].start
            region[axis] = slice(start + span.start, start + span.stop)
    return tuple(region)


def _surveyed(
    source: Source,
    geometry: Geometry,
    region: Region,
    sides: list[int],
    budget: int,
    control: Control,
) -> _Sample:
    """Read a region piece by piece, to its end if need be, and sample its content."""
    sample = _Sample(budget, math.prod(sides))
    for piece in _surveyed_pieces(geometry, region):
        control.check()
        at_hand = source.piece(piece)
        block = read_crop(at_hand, geometry, piece)
        for crop in _crops_with_content(block, geometry, sides):
            sample.add(read_crop(at_hand, geometry, crop).copy())
            if sample.is_full:
                break
        if sample.is_usable:
            break
    return sample


def draw_sample(
    source: Source, geometry: Geometry, channel: int, budget: int, control: Control
) -> list[Block]:
    """Return crops of a channel that hold about `budget` informative pixels.

    Their `valid` includes finiteness. Crops without a valid pixel are left out,
    and so are constant ones unless there are no others. Alpha has no sample.
    A sample is constant, or empty, only if the whole channel was read and is so.
    """
    if geometry.is_alpha(channel):
        return []
    region = geometry.channel_region(channel)
    sides = _crop_sides(geometry.stack_shape(region), budget, geometry.scales[0] > 0)
    sample = _Sample(budget, math.prod(sides))
    for reads, crop in enumerate(_scattered(geometry, region, sides)):
        control.check()
        if sample.is_full:
            break
        if reads >= (_MOST_READS if sample.crops else _MOST_EMPTY_READS):
            if not sample.is_usable:
                sample = _surveyed(source, geometry, region, sides, budget, control)
            break
        sample.add(read_crop(source, geometry, crop))
    return sample.crops or sample.constant
