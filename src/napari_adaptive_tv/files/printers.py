"""Telling the resolution at which a picture is to be printed from a pixel's size."""

import math

from .image import Calibration
from .units import ratio

# In dots per inch. 71 and 97 are 72 and 96, rounded to dots per centimetre.
_USUAL = (71, 72, 75, 96, 97, 100, 120, 144, 150, 180, 200, 240, 300, 400, 600, 1200)
_FINEST_PRINTER = 2400


def is_for_printing(axis: Calibration | None) -> bool:
    """Whether a pixel's size is a default of printers and screens, and no measurement.

    Formats have one place for both, and most programs fill it without knowing a size.
    """
    if axis is None or axis.unit not in ("inch", "centimeter"):
        return False
    dots_per_inch = 1 / abs(axis.size * ratio(axis.unit, "inch"))
    nearest = round(dots_per_inch)
    whole = axis.unit == "inch" and math.isclose(dots_per_inch, nearest, abs_tol=1e-3)
    return axis.size == 1 or nearest in _USUAL or (whole and nearest <= _FINEST_PRINTER)
