"""A pinhole's diameter in Airy units."""

from typing import Any

# The diameter of the Airy disc, in wavelengths over the numerical aperture.
_AIRY_DIAMETER = 1.22
_NANOMETRES_PER_MICROMETRE = 1000


def airy_units(
    diameter: Any, magnification: Any, aperture: Any, emission: Any
) -> float | None:
    """Return the size of a pinhole, or None if a file lacks one of these entries.

    `diameter` is in µm where the pinhole stands, and `emission` in nm.
    """
    try:
        in_sample = float(diameter) / float(magnification)
        wavelength = float(emission) / _NANOMETRES_PER_MICROMETRE
        airy_disc = _AIRY_DIAMETER * wavelength / float(aperture)
        return round(in_sample / airy_disc, 3)
    except (TypeError, ValueError, ZeroDivisionError):
        return None
