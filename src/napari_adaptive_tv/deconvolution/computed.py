"""The PSF of each kind of microscope, on a grid of voxels. All lengths are in µm."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.array_types import Array
from .diffraction import Focus, through_disc

# The radius of the Airy disc, in wavelengths over the aperture.
_AIRY_RADIUS = 0.61
# The share of a Yokogawa disk that is open: holes of 50 µm, 250 µm apart.
_OPEN_SHARE_OF_DISK = 0.036
# How far the PSF is computed along Z and in the plane, in half-maximum widths,
_EXTENT_OF_SPOT = (2.0, 2.5)
# and the same without sectioning, where light that is out of focus spreads in a cone.
_EXTENT_OF_CONE = (6.0, 12.0)
# In Airy units: from the first pinhole to the second, the spot opens into the cone.
_SECTIONING_PINHOLES = (0.5, 6.0)
# Aberration draws the focus out. It is followed down to this share of its peak.
_FAINTEST_TAIL = 0.05
# The table's radii in one half-maximum width.
_RADII_PER_WIDTH = 24
# A wide pinhole on a disk would ask for more radii than this, and gets coarser ones.
_MOST_RADII = 1024
# A voxel that is coarser than Nyquist's is averaged over up to this many points a side.
_MOST_POINTS = 5
# A voxel size is in another unit if the PSF's half-maximum width is more voxels,
_MOST_VOXELS_PER_WIDTH = 250
# or if one voxel is more such widths.
_MOST_WIDTHS_PER_VOXEL = 40
# The tails of a PSF with more voxels are cut, to bound time and memory.
_MOST_VOXELS = 2**23


@dataclass(frozen=True)
class Microscope:
    """The paths of the exciting and the emitted light, with the fields of `Optics`."""

    kind: str
    excitation: Focus
    emission: Focus
    pinhole: float
    sheet_thickness: float

    @property
    def _pinhole_radius(self) -> float:
        """As it appears in the sample."""
        emission = self.emission
        return self.pinhole * _AIRY_RADIUS * emission.wavelength / emission.aperture

    @functools.cached_property
    def _focal_plane(self) -> float:
        """The defocus at which the PSF is brightest."""
        defocus, intensity = self.emission.on_axis
        if self.kind in ("confocal", "spinning-disk"):
            intensity = intensity * np.interp(defocus, *self.excitation.on_axis)
        return float(defocus[intensity.argmax()])

    def _table(self, z: Array, furthest: float) -> tuple[Array, Array]:
        """Return radii up to the furthest, and the PSF (z, radius)."""
        step = self.emission.lateral_width / _RADII_PER_WIDTH
        if self.kind == "confocal":
            furthest += self._pinhole_radius
        elif self.kind == "spinning-disk":
            furthest += self._pinhole_radius / math.sqrt(_OPEN_SHARE_OF_DISK)
        count = min(int(furthest / step) + 3, _MOST_RADII)
        radii = np.linspace(0, furthest + step, count)
        defocus = self._focal_plane + z
        emitted = self.emission.intensity(defocus, radii)
        if self.kind == "widefield":
            return radii, emitted
        if self.kind == "light-sheet":
            sheet = 0.5 ** ((2 * z / self.sheet_thickness) ** 2)
            return radii, emitted * sheet[:, None]
        if self.kind == "two-photon":
            return radii, emitted**2
        exciting = self.excitation.intensity(defocus, radii)
        if self.kind == "confocal":
            return radii, exciting * self._through_pinhole(emitted, radii)
        # A camera resolves the emission behind each pinhole, so the roles are swapped.
        return radii, emitted * self._through_disk(exciting, radii)

    def _through_pinhole(self, table: Array, radii: Array) -> Array:
        return through_disc(table, radii, self._pinhole_radius or radii[1] / 2)

    def _through_disk(self, table: Array, radii: Array) -> Array:
        """Add the crosstalk of the other pinholes, spread evenly beyond one's cell."""
        own = self._through_pinhole(table, radii)
        if not self.pinhole:
            return own
        cell_radius = self._pinhole_radius / math.sqrt(_OPEN_SHARE_OF_DISK)
        in_cell = through_disc(table, radii, cell_radius)
        # Every plane has the same light, and the table holds nearly all of the focus's.
        in_plane = (table @ (2 * np.pi * radii * radii[1])).max()
        return own + _OPEN_SHARE_OF_DISK * np.maximum(in_plane - in_cell, 0)

    def _extents(self) -> Array:
        """Return how far from its peak the PSF has light that matters: Z, Y and X."""
        openness = 1.0
        if self.kind == "two-photon":
            openness = 0.0
        elif self.kind in ("confocal", "spinning-disk"):
            openness = float(np.interp(self.pinhole, _SECTIONING_PINHOLES, (0, 1)))
        spot = np.array(_EXTENT_OF_SPOT)
        deep, wide = spot + openness * (_EXTENT_OF_CONE - spot)
        defocus, intensity = self.emission.on_axis
        bright = defocus[intensity > _FAINTEST_TAIL * intensity.max()]
        tail = np.abs(bright - self._focal_plane).max()
        axial = max(deep * self.emission.axial_width, tail)
        lateral = wide * self.emission.lateral_width
        return np.array([axial, lateral, lateral])

    def _check_voxels(self, sizes: Sequence[float], widths: Array) -> None:
        for size, width in zip(sizes, widths, strict=True):
            too_small = width > _MOST_VOXELS_PER_WIDTH * size
            if too_small or size > _MOST_WIDTHS_PER_VOXEL * width:
                fault = "small" if too_small else "large"
                raise ValueError(
                    f"The voxel size {size:g} is too {fault} to be µm: "
                    f"at a numerical_aperture of {self.emission.aperture:g} "
                    f"and {1000 * self.emission.wavelength:g} nm, the PSF is "
                    f"{width:.2g} µm wide along that axis. Check the voxel_size."
                )

    def sampled(
        self, voxel_size: Sequence[float], reach: Sequence[int] | None = None
    ) -> Array:
        """Return the PSF (Y, X) or (Z, Y, X), with odd sides and a sum of 1.

        `reach` limits how many voxels it has to each side of its middle.
        """
        ndim = len(voxel_size)
        lateral = self.emission.lateral_width
        widths = np.array([self.emission.axial_width, lateral, lateral])[-ndim:]
        self._check_voxels(voxel_size, widths)
        halves = np.ceil(self._extents()[-ndim:] / voxel_size)
        if reach is not None:
            halves = np.minimum(halves, reach)
        excess = np.prod(2 * halves + 1) / _MOST_VOXELS
        halves = np.ceil(halves / max(excess, 1) ** (1 / ndim))
        shape = 2 * halves.astype(int) + 1

        per_nyquist = 2 * np.array(voxel_size) / widths
        points = np.minimum(np.ceil(per_nyquist), _MOST_POINTS).astype(int)
        *along_z, y, x = map(_points_in_voxels, shape, points, voxel_size)
        z = along_z[0] if along_z else np.zeros((1, 1))
        distances = np.hypot(y[:, :, None, None], x)
        # Coarse voxels reach far beyond the PSF, where the table need not go.
        furthest = min(distances.max(), 2 * self._extents()[1])
        radii, table = self._table(z.ravel(), furthest)
        planes = [
            np.interp(distances, radii, row, right=0).sum(axis=(1, 3))
            for row in table.reshape(*z.shape, -1).sum(axis=1)
        ]
        psf = np.reshape(planes, shape)
        return (psf / psf.sum()).astype(np.float32)


def _points_in_voxels(voxels: int, points: int, size: float) -> Array:
    """Return the positions (voxel, point) along an axis, from its middle."""
    count = voxels * points
    positions = (np.arange(count) - (count - 1) / 2) * size / points
    return positions.reshape(voxels, points)
