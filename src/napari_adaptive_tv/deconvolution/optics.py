"""A microscope: what files say of it, and the checked values that make its PSF."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..numerics.array_types import Array
from ..validation import check_choice, check_number
from .computed import Microscope
from .diffraction import Focus
from .widths import described, half_maximum_widths

KINDS = ("widefield", "confocal", "two-photon", "spinning-disk", "light-sheet")
# Makers' words for a kind, in lower case and without spaces. The first match counts.
# None is for methods that have no model here, though their names may hold another's.
_KIND_BY_PATTERN = {
    "sted|shg|harmonic|structuredillumination|airyscan": None,
    "multiphoton|twophoton|2photon": "two-photon",
    "spim|lightsheet|planeillumination": "light-sheet",
    "spinningdis[ck]|spindis[ck]|nipkow": "spinning-disk",
    "confocal": "confocal",
    "widefield": "widefield",
}
# The refractive index of each immersion, by a word in its name.
_MEDIA = {
    "air": 1.0,
    "dry": 1.0,
    "water": 1.333,
    "silicon": 1.406,
    "glyc": 1.47,
    "oil": 1.515,
}
# The largest aperture that is built for each.
_IMMERSIONS = {0.95: "air", 1.27: "water", math.inf: "oil"}
# A usual dye is excited at this share of the wavelength that it emits.
_EXCITATION_PER_EMISSION = 0.94
# In nm: Ti:sapphire lasers start here. A shorter excitation is the dye's own peak.
_SHORTEST_TWO_PHOTON_LASER = 680.0
# In Airy units.
_USUAL_PINHOLE = 1.0

# Values beyond the next ones are typing errors, or in another unit.
_SHORTEST_WAVELENGTH = 100.0  # nm
_LONGEST_WAVELENGTH = 2500.0  # nm
_HIGHEST_INDEX = 4.0  # That of a germanium solid-immersion lens.
_WIDEST_PINHOLE = 20.0  # Airy units
_THINNEST_SHEET = 0.1  # µm
_THICKEST_SHEET = 100.0  # µm
_DEEPEST = 10_000.0  # µm
_LARGEST_FOCAL_SHIFT = 100.0  # Axial widths of the PSF.


class OpticsNotes(NamedTuple):
    """What a file or a user says of a microscope, as in `Optics`. The rest is None."""

    kind: str | None = None
    numerical_aperture: float | None = None
    wavelength: float | None = None
    refractive_index: float | None = None
    excitation: float | None = None
    pinhole: float | None = None
    sample_index: float | None = None
    depth: float | None = None
    sheet_thickness: float | None = None

    def filled_from(self, other: "OpticsNotes | None") -> "OpticsNotes":
        """Return the notes, with another's entries where they have none."""
        if other is None:
            return self
        if self.kind == "two-photon" and other.kind != "two-photon":
            laser = _two_photon_laser(other.excitation)
            other = other._replace(wavelength=laser, excitation=None)
        elif other.kind == "two-photon" and self.kind not in (None, "two-photon"):
            other = other._replace(wavelength=None)  # It is no emission.
        pairs = zip(self, other, strict=True)
        return OpticsNotes._make(
            theirs if own is None else own for own, theirs in pairs
        )


def _positive(text: Any) -> float | None:
    try:
        number = float(text)
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None


def _two_photon_laser(excitation: float | None) -> float | None:
    is_laser = excitation is not None and excitation >= _SHORTEST_TWO_PHOTON_LASER
    return excitation if is_laser else None


def _kind_of(mode: Any) -> str | None:
    words = re.sub("[^a-z0-9]", "", str(mode).lower())
    for pattern, kind in _KIND_BY_PATTERN.items():
        if re.search(pattern, words):
            return kind
    return None


def _index_of(medium: Any) -> float | None:
    name = str(medium).lower()
    for word, index in _MEDIA.items():
        if word in name:
            return index
    return _positive(medium)


def stated_optics(
    mode: Any,
    aperture: Any,
    index: Any,
    emission: Any,
    excitation: Any = None,
    pinhole: Any = None,
) -> OpticsNotes | None:
    """Return what a file's entries say, in any maker's words, if they say anything.

    Parameters
    ----------
    mode
        The acquisition mode. One that is unknown or has no model gives no kind.
    aperture
        The numerical aperture.
    index
        The immersion's refractive index, or its name.
    emission, excitation
        In nm. Two photons take the excitation as their wavelength, if a laser has it.
    pinhole
        Its diameter in Airy units. Files write 0 for one that they do not know.

    Returns
    -------
    OpticsNotes or None
    """
    notes = OpticsNotes(
        kind=_kind_of(mode),
        numerical_aperture=_positive(aperture),
        wavelength=_positive(emission),
        refractive_index=_index_of(index),
        excitation=_positive(excitation),
        pinhole=_positive(pinhole),
    )
    if notes.kind == "two-photon":
        laser = _two_photon_laser(notes.excitation)
        notes = notes._replace(wavelength=laser, excitation=None)
    return notes if any(notes) else None


def _check_wavelength(name: str, value: Any) -> float:
    return check_number(
        f"{name} in nm", value, low=_SHORTEST_WAVELENGTH, high=_LONGEST_WAVELENGTH
    )


def _check_index(name: str, value: Any) -> float:
    return check_number(name, value, low=1, high=_HIGHEST_INDEX, allow_low=True)


def _check_voxel_size(voxel_size: Any) -> tuple[float, ...]:
    sizes = np.repeat(voxel_size, 1 if np.ndim(voxel_size) else 2)
    if len(sizes) not in (2, 3):
        raise ValueError(f"voxel_size must be 2 or 3 sizes in µm, not {sizes}.")
    return tuple(check_number("voxel_size", size) for size in sizes)


@dataclass(frozen=True)
class Optics:
    """The microscope from which a point spread function is computed.

    The model is vectorial diffraction (Richards and Wolf 1959), with the spherical
    aberration of a sample whose index is not the immersion's (Török et al. 1995).

    Parameters
    ----------
    kind : {"widefield", "confocal", "two-photon", "spinning-disk", "light-sheet"}
    numerical_aperture : float
        Of the objective that detects.
    wavelength : float
        In nm: that of the emission, or for two photons that of the laser.
    refractive_index : float, optional
        Of the immersion. By default air, water or oil, as the aperture suggests.
    voxel_size : sequence of float, optional
        In µm, for each smoothed axis. A layer or a file gives it if it is left out.
    excitation : float, optional
        In nm. By default 0.94 of the emission. For two photons it is the laser's, and
        comes before `wavelength`.
    pinhole : float, optional
        The diameter in Airy units, of a confocal or a spinning disk; 0 is closed.
        By default the file's, or else 1.
    sample_index : float, optional
        The sample's refractive index. By default the immersion's.
    depth : float, optional
        Below the cover slip, in µm. It matters if the two indices differ.
    sheet_thickness : float, optional
        A light sheet's width at half maximum, in µm. Without it, the sheet is taken to
        be thicker than the PSF is long, and the run warns.

    Raises
    ------
    ValueError
        If a value is missing, or no microscope can have it. The message names it.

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
    excitation: Any = None
    pinhole: Any = None
    sample_index: Any = None
    depth: Any = None
    sheet_thickness: Any = None

    def __post_init__(self) -> None:
        self._set("kind", check_choice("kind", self.kind, KINDS))
        self._check_light()
        self._check_objective()
        self._check_sectioning()
        self._check_sample()
        if self.voxel_size is not None:
            self._set("voxel_size", _check_voxel_size(self.voxel_size))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _required(self, name: str, meaning: str = "") -> Any:
        if getattr(self, name) is None:
            raise ValueError(
                f"The PSF needs the {name}{meaning}, which is not known. Give it."
            )
        return getattr(self, name)

    def _check_light(self) -> None:
        if self.excitation is not None:
            self._set("excitation", _check_wavelength("excitation", self.excitation))
        is_two_photon = self.kind == "two-photon"
        if is_two_photon and self.wavelength is None:
            self._set("wavelength", self.excitation)
        wavelength = self._required("wavelength", " of the laser" * is_two_photon)
        self._set("wavelength", _check_wavelength("wavelength", wavelength))

    def _check_objective(self) -> None:
        aperture = self._required("numerical_aperture")
        aperture = check_number("numerical_aperture", aperture)
        index = self.refractive_index
        if index is None:
            fitting = (name for top, name in _IMMERSIONS.items() if aperture <= top)
            index = _MEDIA[next(fitting)]
        index = _check_index("refractive_index", index)
        if aperture > index:
            raise ValueError(
                f"numerical_aperture {aperture:g} is above the refractive_index "
                f"{index:g}, which no objective can be. Oil has 1.515, water 1.333."
            )
        self._set("numerical_aperture", aperture)
        self._set("refractive_index", index)

    def _check_sectioning(self) -> None:
        pinhole = _USUAL_PINHOLE if self.pinhole is None else self.pinhole
        has_pinhole = self.kind in ("confocal", "spinning-disk")
        widest = _WIDEST_PINHOLE if has_pinhole else math.inf
        name = "pinhole in Airy units"
        self._set("pinhole", check_number(name, pinhole, high=widest, allow_low=True))
        if self.sheet_thickness is not None:
            thickness = check_number(
                "sheet_thickness in µm",
                self.sheet_thickness,
                low=_THINNEST_SHEET,
                high=_THICKEST_SHEET,
            )
            self._set("sheet_thickness", thickness)

    def _check_sample(self) -> None:
        if self.sample_index is not None:
            self._set("sample_index", _check_index("sample_index", self.sample_index))
        depth = 0.0 if self.depth is None else self.depth
        depth = check_number("depth in µm", depth, high=_DEEPEST, allow_low=True)
        self._set("depth", depth)
        focus = self._focus(self.wavelength)
        if focus.paraxial_shift > _LARGEST_FOCAL_SHIFT * focus.axial_width:
            raise ValueError(
                f"At a depth of {depth:g} µm in a sample_index of "
                f"{focus.sample_index:g}, this objective forms no focus. Check both."
            )

    def _focus(self, nanometres: float) -> Focus:
        return Focus(
            wavelength=nanometres / 1000,
            aperture=self.numerical_aperture,
            immersion_index=self.refractive_index,
            sample_index=self.sample_index or self.refractive_index,
            depth=self.depth,
        )

    def psf(self) -> Array:
        """Return the PSF, centred on its brightest plane.

        Returns
        -------
        ndarray
            (Y, X) or (Z, Y, X), in float32, with odd sides and a sum of 1. Z runs away
            from the cover slip.

        Raises
        ------
        ValueError
            If the voxel size is not known, or cannot be in µm.
        """
        return microscope_of(self).sampled(voxel_size_of(self))

    def describe(self) -> str:
        """Return the PSF's widths at half maximum as one line of text."""
        return described(half_maximum_widths(self.psf()), None, self.voxel_size)


def voxel_size_of(optics: Optics) -> tuple[float, ...]:
    """Return the voxel size in µm, or refuse optics that have none."""
    if optics.voxel_size is None:
        raise ValueError(
            "The PSF needs the voxel size in µm, which is not known. Give the "
            "optics a voxel_size, or the layer or the file a scale."
        )
    return optics.voxel_size


def microscope_of(optics: Optics) -> Microscope:
    """Return the paths of the light, with every default filled in."""
    if optics.kind == "two-photon":
        excitation = optics.excitation or optics.wavelength
        emission = excitation  # It plays no part.
    else:
        emission = optics.wavelength
        excitation = optics.excitation or _EXCITATION_PER_EMISSION * emission
    return Microscope(
        kind=optics.kind,
        excitation=optics._focus(excitation),
        emission=optics._focus(emission),
        pinhole=optics.pinhole,
        sheet_thickness=optics.sheet_thickness or math.inf,
    )


def warnings_of_optics(optics: Optics) -> tuple[str, ...]:
    """Return a sentence for each thing that had to be guessed of the PSF along Z."""
    if optics.kind == "light-sheet" and optics.sheet_thickness is None:
        return (
            "The light sheet's thickness is not known, so the PSF is that of a "
            "widefield microscope, and may be too long. Give the sheet_thickness.",
        )
    return ()
