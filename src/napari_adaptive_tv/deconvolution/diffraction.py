"""The light near the focus of an objective, as a table over defocus and radius.

This is the vectorial integral of Richards and Wolf (1959) for an aplanatic lens, with
the interface between immersion and sample of Török et al. (1995). By reciprocity it is
also the image of a dye that rotates freely. All lengths are in µm.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..numerics.array_types import Array

# The Airy pattern's width at half maximum, in wavelengths over the aperture.
_AIRY_WIDTH = 0.51
# The same along the axis, in wavelengths over n (1 - cos θ).
_AXIAL_WIDTH = 0.88
# The integral over the pupil has panels of this many Gauss-Legendre nodes,
_NODES_PER_PANEL = 16
# in each of which the phase turns by about this many radians.
_PHASE_PER_PANEL = 8.0
# Even a flat phase gets this many panels, for the kink at the critical angle.
_LEAST_PANELS = 6
# The points along the axis among which the brightest is sought.
_AXIAL_POINTS = 801
# Marginal rays miss the nominal focus by up to this many times what paraxial ones do.
_MARGINAL_SHIFT = 4.0


@dataclass(frozen=True)
class Focus:
    """Light of one wavelength, focused to a depth below the cover slip."""

    wavelength: float
    aperture: float
    immersion_index: float
    sample_index: float
    depth: float

    @property
    def lateral_width(self) -> float:
        """The textbook's width at half maximum, without aberrations."""
        return _AIRY_WIDTH * self.wavelength / self.aperture

    @property
    def axial_width(self) -> float:
        """The same along Z."""
        index = self.immersion_index
        sag = index - math.sqrt(index**2 - self.aperture**2)
        return _AXIAL_WIDTH * self.wavelength / sag

    @property
    def paraxial_shift(self) -> float:
        """How far refraction at the cover slip moves the focus of paraxial rays."""
        return self.depth * abs(1 - self.immersion_index / self.sample_index)

    def _rings(self, defocus: float, radius: float) -> tuple[Array, Array]:
        """Return angles in the immersion and their weights, enough for that far out."""
        axial_path = defocus + _MARGINAL_SHIFT * self.paraxial_shift
        path = axial_path * _AXIAL_WIDTH / self.axial_width
        path += radius * _AIRY_WIDTH / self.lateral_width  # In wavelengths.
        panels = _LEAST_PANELS + math.ceil(2 * math.pi * path / _PHASE_PER_PANEL)
        nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_PANEL)
        step = math.asin(self.aperture / self.immersion_index) / panels
        angles = step * (np.arange(panels)[:, None] + (nodes + 1) / 2)
        return angles.ravel(), np.tile(step * weights, panels)

    def intensity(self, defocus: Array, radii: Array) -> Array:
        """Return the intensity (defocus, radius) around the nominal focus."""
        from scipy import special  # Slow to import.

        angles, weights = self._rings(np.abs(defocus).max(), radii.max())
        n_immersion = self.immersion_index
        n_sample = self.sample_index
        cos_immersion = np.cos(angles)
        sin_sample = np.sin(angles) * n_immersion / n_sample
        # Imaginary beyond the critical angle, where the wave is evanescent.
        cos_sample = np.sqrt(1 - sin_sample**2 + 0j)

        # Fresnel's transmission of the s and the p polarisation.
        incident = n_immersion * cos_immersion
        t_s = 2 * incident / (incident + n_sample * cos_sample)
        t_p = 2 * incident / (n_sample * cos_immersion + n_immersion * cos_sample)

        wavenumber = 2 * np.pi / self.wavelength
        aberration = self.depth * (n_sample * cos_sample - incident)
        path = np.outer(defocus, incident) + aberration
        apodisation = np.sqrt(cos_immersion) * np.sin(angles)
        pupil = np.exp(1j * wavenumber * path) * apodisation * weights

        phase = wavenumber * np.outer(n_sample * sin_sample, radii)
        j0 = special.j0(phase)
        j1 = special.j1(phase)
        j2 = np.divide(2 * j1, phase, out=j0.copy(), where=phase > 0) - j0
        i0 = (pupil * (t_s + t_p * cos_sample)) @ j0
        i1 = (pupil * t_p * sin_sample) @ j1
        i2 = (pupil * (t_s - t_p * cos_sample)) @ j2
        return np.abs(i0) ** 2 + 2 * np.abs(i1) ** 2 + np.abs(i2) ** 2

    @functools.cached_property
    def on_axis(self) -> tuple[Array, Array]:
        """Points along the axis that take in the focus, and the intensity at each."""
        reach = self.axial_width + _MARGINAL_SHIFT * self.paraxial_shift
        defocus = np.linspace(-reach, reach, _AXIAL_POINTS)
        return defocus, self.intensity(defocus, np.zeros(1))[:, 0]


def through_disc(table: Array, radii: Array, disc_radius: float) -> Array:
    """Convolve each row of a table (defocus, radius) with a disc.

    The radii are evenly spaced from 0. The result is valid up to the last of them, less
    the disc's radius.
    """
    step = radii[1]
    if disc_radius < step:
        return table * np.pi * disc_radius**2
    # The area that a disc at each radius shares with a centred one up to each edge.
    edges = radii + step / 2
    shared = _overlap(edges[:, None], disc_radius, np.maximum(radii, 1e-6 * step))
    return table @ np.diff(shared, axis=0, prepend=0)


def _overlap(first: Array, second: float, distance: Array) -> Array:
    """Return the area that two discs of these radii have in common."""

    def segment(own: Array | float, other: Array | float) -> Array:
        cosine = (distance**2 + own**2 - other**2) / (2 * distance * own)
        angle = np.arccos(np.clip(cosine, -1, 1))
        return own**2 * (angle - np.sin(2 * angle) / 2)

    return segment(first, second) + segment(second, first)
