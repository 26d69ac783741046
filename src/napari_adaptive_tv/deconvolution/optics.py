"""A microscope, and the point spread function that follows from it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..numerics.array_types import Array
from ..validation import check_choice, check_number

KINDS = ("widefield", "confocal", "two-photon")
_MODES = {"multiphoton": "two-photon", "confocal": "confocal", "widefield": "widefield"}
_MEDIA = {"air": 1.0, "water": 1.333, "glycerol": 1.47, "oil": 1.515}
# The largest aperture that is built for each.
_IMMERSIONS = {0.95: "air", 1.27: "water", math.inf: "oil"}
# A usual dye is excited at this share of the wavelength that it emits.
_EXCITATION = 0.94
# How far the PSF is computed along Z and in the plane, in half-maximum widths.
_EXTENT_OF_SPOT = (2.0, 2.5)
# The same without a pinhole, where light that is out of focus spreads in a cone.
_EXTENT_OF_CONE = (6.0, 12.0)
# The nodes of the integral over the pupil.
_PUPIL_RINGS = 96
# A PSF that would be longer, in voxels, comes from a voxel size in another unit.
_LONGEST = 1024


class OpticsNotes(NamedTuple):
    """What a file or a user says of a microscope. The rest is None."""

    kind: str | None = None
    numerical_aperture: float | None = None
    wavelength: float | None = None
    refractive_index: float | None = None

    def filled_from(self, other: "OpticsNotes | None") -> "OpticsNotes":
        """Return the notes, with another's entries where they have none."""
        pairs = zip(self, other or self, strict=True)
        return OpticsNotes._make(
            theirs if own is None else own for own, theirs in pairs
        )


def _positive(text: Any) -> float | None:
    try:
        return float(text) if 0 < float(text) < math.inf else None
    except (TypeError, ValueError):
        return None


def stated_optics(
    mode: Any, aperture: Any, index: Any, emission: Any, excitation: Any = None
) -> OpticsNotes | None:
    """Return what a file's entries say, in any maker's words, if they say anything."""
    kinds = (kind for word, kind in _MODES.items() if word in str(mode).lower())
    kind = next(kinds, None)
    medium = str(index).lower()
    wavelength = excitation if kind == "two-photon" else emission
    numbers = aperture, wavelength, _MEDIA.get(medium, medium)
    notes = OpticsNotes(kind, *map(_positive, numbers))
    return notes if any(notes) else None


@dataclass(frozen=True)
class Optics:
    """The microscope from which a point spread function is computed.

    The model is scalar diffraction at a clear pupil, without aberrations (Born and Wolf
    1999, section 8.8). A confocal's pinhole is taken to be closed.

    Parameters
    ----------
    kind : {"widefield", "confocal", "two-photon"}
    numerical_aperture : float
    wavelength : float
        In nm: that of the emission, or for two photons that of the laser.
    refractive_index : float, optional
        Of the immersion. By default air, water or oil, as the aperture suggests.
    voxel_size : sequence of float, optional
        In µm, for each smoothed axis. A layer or a file gives it if it is left out.

    Examples
    --------
    >>> import napari_adaptive_tv as atv
    >>> psf = atv.Optics("confocal", 1.4, 520, voxel_size=(0.2, 0.06, 0.06)).psf()
    >>> psf.ndim, round(float(psf.sum()), 3)
    (3, 1.0)
    """

    kind: str = "widefield"
    numerical_aperture: Any = None
    wavelength: Any = None
    refractive_index: Any = None
    voxel_size: Any = None

    def __post_init__(self) -> None:
        for name in ("numerical_aperture", "wavelength"):
            if getattr(self, name) is None:
                raise ValueError(
                    f"The PSF needs the {name}, which is not known. Give it."
                )
        aperture = check_number("numerical_aperture", self.numerical_aperture)
        index = self.refractive_index
        if index is None:
            index = next(_MEDIA[n] for top, n in _IMMERSIONS.items() if aperture <= top)
        checked: dict[str, Any] = {
            "kind": check_choice("kind", self.kind, KINDS),
            "numerical_aperture": aperture,
            "wavelength": check_number("wavelength in nm", self.wavelength, low=100),
            "refractive_index": check_number("refractive_index", index),
        }
        if aperture > index:
            raise ValueError(
                f"numerical_aperture {aperture:g} is above the refractive_index "
                f"{index:g}, which no objective can be. Oil has 1.515, water 1.333."
            )
        if self.voxel_size is not None:
            sizes = np.repeat(self.voxel_size, 1 if np.ndim(self.voxel_size) else 2)
            if len(sizes) not in (2, 3):
                raise ValueError(f"voxel_size must be 2 or 3 sizes in µm, not {sizes}.")
            checked["voxel_size"] = tuple(check_number("voxel_size", s) for s in sizes)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _intensity(self, depths: Array, radii: Array, wavelength: float) -> Array:
        """Integrate over the rings of the pupil."""
        from scipy import special

        nodes, weights = special.roots_legendre(_PUPIL_RINGS)
        across = self.numerical_aperture * (nodes + 1) / 2
        along = np.sqrt(self.refractive_index**2 - across**2)
        number = 2 * np.pi / wavelength
        defocus = np.exp(1j * number * np.outer(depths, along)) * weights * across
        return np.abs(defocus @ special.j0(number * np.outer(across, radii))) ** 2

    def psf(self) -> Array:
        """Return the PSF as (Y, X) or (Z, Y, X), with odd sides and a sum of 1."""
        if self.voxel_size is None:
            raise ValueError(
                "The PSF needs the voxel size in µm, which is not known. Give the "
                "optics a voxel_size, or the layer or the file a scale."
            )
        wavelength = self.wavelength / 1000
        index = self.refractive_index
        aperture = self.numerical_aperture
        flat = len(self.voxel_size) == 2
        depth = 0.88 * wavelength / (index - math.sqrt(index**2 - aperture**2))
        width = 0.51 * wavelength / aperture
        deep, wide = _EXTENT_OF_CONE if self.kind == "widefield" else _EXTENT_OF_SPOT
        extents = (0 if flat else deep * depth, wide * width, wide * width)
        sizes = np.array((depth, *self.voxel_size)[-3:])
        shape = 2 * np.ceil(extents / sizes).astype(int) + 1
        if shape.max() > _LONGEST:
            raise ValueError(f"The voxel size {self.voxel_size} is too small to be µm.")
        # A voxel that is coarser than Nyquist's is averaged over several points.
        points = np.ceil(
            np.minimum(2 * sizes / (2 * depth if flat else depth, width, width), 5)
        ).astype(int)
        z, y, x = (
            (np.arange(n * k) - (n * k - 1) / 2) * size / k
            for n, k, size in zip(shape, points, sizes, strict=True)
        )
        distances = np.hypot(y[:, None], x)
        radii = np.linspace(0, distances.max(), 1024)
        table = self._intensity(z, radii, wavelength)
        if self.kind != "widefield":
            exciting = wavelength * (_EXCITATION if self.kind == "confocal" else 1)
            table *= self._intensity(z, radii, exciting)
        fine = np.array([np.interp(distances, radii, row) for row in table])
        psf = fine.reshape(np.transpose([shape, points]).ravel()).sum(axis=(1, 3, 5))
        return ((psf[0] if flat else psf) / psf.sum()).astype(np.float32)
