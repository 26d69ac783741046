"""What planning finds amiss. A revision and a warning both start from these values."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...noise import Noise
from ...numerics.array_types import Array

#: Nearly halfway, as a ratio, to a σ that is twice or half the truth.
OFF = 1.35
_MEASURE = "Measure the noise in a flat area, or give its parameters."
_IF_STILL_NOISY = (
    "If the result is still noisy, measure the noise in a flat area, or give its "
    "parameters."
)
# Outliers are worth a word from this much power, in pixels' worth of noise. One that is
# 25σ high has as much.
_NOTABLE_OUTLIERS = 600.0
# The norm of a PSF that is 1.3 pixels wide in a plane.
_TOO_SHARP = 0.6
# With its own PSF an ordinary scene's power rises by a factor below 0.1, and with one
# that is twice too wide by 2 to 30. Lone points, the finest of scenes, give up to 1.
_IMPOSSIBLE_RISE = 1.5
# A misfit is too large beyond this many noise levels,
_UNEXPLAINED = 2.0
# plus the share of an image's contrast that a good PSF still leaves unexplained.
_INEXACT = 0.1
_CHECK_THE_PSF = "Check the optics and the voxel size, or the size of the beads."


class Finding:
    """Base class of the findings."""

    @property
    def warning(self) -> str | None:
        """What to tell the user, with its remedy, unless it is too slight."""
        raise NotImplementedError


@dataclass(frozen=True)
class Pattern(Finding):
    """Some of what was read as noise lies in peaks of the spectrum.

    Attributes
    ----------
    spectrum, stripes
        The shares that can be noise: at a block's 64 cosines, and of the variance of
        the offsets of rows and of columns.
    share
        The same of the whole variance.
    """

    spectrum: Array = field(compare=False, repr=False)
    stripes: tuple[float, ...]
    share: float

    @property
    def warning(self) -> str | None:
        if self.share > OFF**-2:
            return None
        return (
            "A regular pattern fills this image. It was kept as signal, and only the "
            f"noise between its frequencies was removed. {_IF_STILL_NOISY}"
        )


@dataclass(frozen=True)
class Crowding(Finding):
    """Smooth noise may be small objects: it is lopsided, or the network is unsure.

    Attributes
    ----------
    doubt
        From 0 to 1: how far the noise is to give way to white noise at the floor.
    floor
        The variance of the finest detail, over that of the noise.
    """

    doubt: float
    floor: float

    @property
    def warning(self) -> str | None:
        if self.floor**self.doubt > OFF**-2:
            return None
        return (
            "Small objects seem to fill this image, and are hard to tell from noise. "
            f"Less was removed, in order to spare them. {_IF_STILL_NOISY}"
        )


@dataclass(frozen=True)
class Ambiguity(Finding):
    """The network expects the logarithm of its variance to be off by `error`."""

    error: float

    @property
    def warning(self) -> str | None:
        if self.error < math.log(OFF**2):
            return None
        return f"Noise and texture are hard to tell apart in this image. {_MEASURE}"


@dataclass(frozen=True)
class Contradiction(Finding):
    """The noise that was given is far from that which was found."""

    given: Noise
    found: Noise

    @property
    def warning(self) -> str:
        return (
            f"The noise that was given ({self.given.describe()}) is not what the image "
            f"shows ({self.found.describe()}). Check it against a flat area."
        )


@dataclass(frozen=True)
class ImpossibleRisk(Finding):
    """SURE is clearly negative, so the image holds less noise than was assumed."""

    @property
    def warning(self) -> str:
        return (
            "The image holds less noise than was assumed, so the strength could not be "
            f"tuned and the result may be too smooth. {_MEASURE}"
        )


@dataclass(frozen=True)
class MagnitudeBackground(Finding):
    """The background is Rayleigh noise, and the noise is not Rician."""

    @property
    def warning(self) -> str:
        return (
            "The background looks like that of a magnitude MR image, and will stay too "
            "bright. Choose Rician noise to remove that bias."
        )


@dataclass(frozen=True)
class SeveralCoils(Finding):
    """The noise is Rician, and the background is a sum over several coils."""

    @property
    def warning(self) -> str:
        return (
            "The background looks like the sum of several coils, which Rician "
            "noise does not describe, so dark areas will stay too bright. Do not "
            "measure there, or choose Gaussian noise to leave them uncorrected."
        )


@dataclass(frozen=True)
class Outliers(Finding):
    """Peaks that are too high and too sharp to have passed the optics.

    Attributes
    ----------
    counts
        Of the bright and of the dark ones in the sample.
    power
        The sum of their squared heights, in σ.
    pixels
        In the sample.
    """

    counts: tuple[float, ...]
    power: float
    pixels: int

    @property
    def warning(self) -> str | None:
        if self.power < _NOTABLE_OUTLIERS:
            return None
        return (
            "Some pixels stand far out from their neighbours, as hot pixels and the "
            "hits of cosmic or gamma rays do, and were kept. To remove them, tick "
            '"Replace hot pixels" or pass hot_pixels="replace".'
        )


@dataclass(frozen=True)
class CoarseVoxels(Finding):
    """How much of a PSF lies in one voxel: its norm, which is 1 for a point."""

    sharpness: float

    @property
    def warning(self) -> str | None:
        if self.sharpness <= _TOO_SHARP:
            return None
        return (
            "The voxels are too coarse for deconvolution to help: the PSF is hardly "
            "wider than one. Check the voxel size, or denoise without a PSF."
        )


@dataclass(frozen=True)
class ExcessDetail(Finding):
    """The image has power at frequencies that the PSF blocks.

    Attributes
    ----------
    lateral, axial
        The object's power there, over that at lower frequencies: within the planes,
        and along Z.
    """

    lateral: float
    axial: float

    @property
    def warning(self) -> str | None:
        rises = {"wide": self.lateral, "long along Z": self.axial}
        faults = [fault for fault, rise in rises.items() if rise > _IMPOSSIBLE_RISE]
        if not faults:
            return None
        return (
            "The image has finer detail than this PSF lets through, so the PSF seems "
            f"too {' and too '.join(faults)}, and the result may have rings and "
            f"hollows. {_CHECK_THE_PSF}"
        )


@dataclass(frozen=True)
class Misfit(Finding):
    """How far a trial's result, blurred again, is from the image.

    Attributes
    ----------
    misfit, contrast
        The RMS of the difference and that of the image, in σ.
    """

    misfit: float
    contrast: float

    @property
    def warning(self) -> str | None:
        if self.misfit <= _UNEXPLAINED + _INEXACT * self.contrast:
            return None
        return (
            f"The result, blurred again, misses the image by {self.misfit:.1f} times "
            f"its noise, so the PSF does not seem to be this image's. {_CHECK_THE_PSF}"
        )


def warnings_of(findings: Iterable[Finding]) -> tuple[str, ...]:
    """Return a sentence for each finding that is worth one."""
    return tuple(sentence for finding in findings if (sentence := finding.warning))
