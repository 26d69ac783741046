"""The size of tiles. All sides are along Z, Y and X, without the halo."""

import math
from collections.abc import Sequence

PLANAR_SIDES = (1, 512, 512)
VOLUME_SIDES = (128, 128, 128)
#: In a movie of volumes, motion needs a wide margin and many frames wait in memory.
MOVING_SIDES = (32, 256, 256)
# A few planes, as in a preview, leave room for wider tiles and so less halo.
_THIN_SIDES = (32, 288, 288)
# A halo along Z beyond this many planes takes so much memory
_NARROW_HALO = 8
# that the tile has only this many.
_DEPTH_WITH_WIDE_HALO = 96
#: A side is at least this many halos long, or most of the work would be on the halo.
HALOS_PER_SIDE = 4
# From this many pixels on, a lone tile is halved, to keep two threads busy.
_SMALLEST_TO_SHARE = 256 * 256
# The pixels of a tile over a whole window of time, for planes,
_PLANAR_WINDOW_PIXELS = 6_400_000
# and for volumes, of which the halo takes more.
_VOLUME_WINDOW_PIXELS = 12_000_000


def _usual_sides(planes: int, halo_along_z: int) -> tuple[int, ...]:
    if not halo_along_z:
        return PLANAR_SIDES
    if planes + 2 * halo_along_z <= _THIN_SIDES[0]:
        return _THIN_SIDES
    if halo_along_z > _NARROW_HALO:
        return _DEPTH_WITH_WIDE_HALO, *VOLUME_SIDES[1:]
    return VOLUME_SIDES


def tile_sides(shape: Sequence[int], halo: Sequence[int], moving: bool) -> list[int]:
    """Return the longest sides of the tiles of a stack.

    They do not depend on the number of threads, so neither does the result.
    """
    planes, rows, _ = shape
    is_volume = halo[0] > 0
    if is_volume and moving:
        return list(map(min, MOVING_SIDES, shape))

    usual = _usual_sides(planes, halo[0])
    sides = [
        min(max(side, HALOS_PER_SIDE * width), length)
        for side, width, length in zip(usual, halo, shape, strict=True)
    ]
    if not is_volume:
        # Small planes share a tile, but leave at least two tiles.
        fitting = math.prod(PLANAR_SIDES) // (sides[1] * sides[2])
        sides[0] = max(min(fitting, math.ceil(planes / 2)), 1)

    is_alone = sides == list(shape) and math.prod(shape) >= _SMALLEST_TO_SHARE
    if is_alone and rows >= 2 * HALOS_PER_SIDE * halo[1]:
        sides[1] = math.ceil(rows / 2)
    return sides


def sides_for_window(shape: Sequence[int], frames: int, is_volume: bool) -> list[int]:
    """Return the longest sides of tiles that hold a window of time at once."""
    pixels = (_VOLUME_WINDOW_PIXELS if is_volume else _PLANAR_WINDOW_PIXELS) / frames
    sides = list(shape) if is_volume else [1, *shape[1:]]
    # Short axes stay whole, and leave the others more.
    shortest_first = sorted(range(3), key=sides.__getitem__)
    for done, axis in enumerate(shortest_first):
        sides[axis] = min(sides[axis], math.ceil(pixels ** (1 / (3 - done))))
        pixels /= sides[axis]
    return sides
