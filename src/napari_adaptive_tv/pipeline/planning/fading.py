"""A background that the scanner has faded to zero.

MR scanners often suppress the air around a body gradually. The noise fades with it, so
the dim rim looks like proof of little noise, and the body's noise like texture. That
rim is therefore left out of the estimate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...noise.finest import white_level
from ...numerics.array_types import PLANAR, Array, Mask
from ...numerics.blur import gaussian
from ..image.invalid import share_on_the_rim

# The rim is dimmer than this share of the mean intensity, after a blur
_DIM = 0.15
# of this many pixels,
_BLUR = 2.0
# and lies within this many pixels of the zeros. Real air further off shows its noise.
_WIDEST_RIM = 12
# From one share of zeros around their patches to the other, they come to be the gaps
# between single photons, or a clipped offset.
_SCATTERED_ZEROS = 0.35, 0.6
# From one ratio of its fine detail to the body's to the other, a rim comes to be real
# background with its noise, such as the air in CT.
_QUIETER = 0.3, 0.5


class Fading(NamedTuple):
    """The background's value, and how far above it its rim may reach."""

    zero: float
    height: float

    def scaled(self, centre: float, unit: float) -> "Fading":
        """Return the same for ``(image - centre) / unit``."""
        return Fading((self.zero - centre) / unit, self.height / unit)

    def _rim(self, stack: Array, share_of_height: float) -> Mask:
        from scipy import ndimage  # Slow to import, and rarely needed.

        zero = np.float32(self.zero)
        filled = np.nan_to_num(stack, nan=float(zero))
        side = 2 * _WIDEST_RIM + 1
        is_near = ndimage.maximum_filter(filled <= zero, (1, side, side))
        height = gaussian(filled, _BLUR, PLANAR) - zero
        return is_near & (height < share_of_height * self.height)

    def rims(self, stacks: Sequence[Array]) -> list[Mask] | None:
        """Mark the background and its rim, as far as that is quieter than the rest.

        The stacks (Z, Y, X) have NaN where they are invalid.
        """
        pairs = [(stack, self._rim(stack, 1.0)) for stack in stacks]
        on_rim = white_level([np.where(rim, stack, np.nan) for stack, rim in pairs])
        elsewhere = white_level([np.where(rim, np.nan, stack) for stack, rim in pairs])
        if not on_rim or not elsewhere:
            return None
        quietness = float(np.interp(on_rim / elsewhere, _QUIETER, (1, 0)))
        return [self._rim(stack, quietness) for stack in stacks] if quietness else None


def fading_of(crops: Sequence[tuple[Array, Mask]], rest: Array) -> Fading | None:
    """Return how an image fades into its darkest constant patches, if it has such.

    `crops` pairs stacks with their patches, and `rest` holds the other valid pixels.
    """
    in_patches = np.concatenate([pixels[patches] for pixels, patches in crops])
    if not in_patches.size or not rest.size or in_patches.min() > rest.min():
        return None
    zero = float(in_patches.min())
    share = _DIM * np.interp(share_on_the_rim(crops, zero), _SCATTERED_ZEROS, (1, 0))
    # Padding far below the data, such as a code for no data, is not faded into.
    height = float(rest.mean(dtype=float)) - zero
    if not float(rest.min()) - zero < share * height:
        return None
    return Fading(zero, share * height)
