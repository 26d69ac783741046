"""What a saved file says of how it was made, so that it is not taken for raw data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..deconvolution.optics import Optics
from ..deconvolution.psf import PSF, each_of
from ..records.outputs import DENOISED
from ..records.report import Report

_MARK = "Processed by napari-adaptive-tv"
_OPTICS_UNITS = {
    "wavelength": " nm",
    "excitation": " nm",
    "pinhole": " AU",
    "depth": " um",
    "sheet_thickness": " um",
    "voxel_size": " um",
}


@dataclass(frozen=True)
class Processing:
    """How the pixels of a file were made.

    Attributes
    ----------
    text
        A line for each run, which names the package, its version and the settings.
    deconvolved
        Whether the run at hand used a PSF, after which the input's contrast no longer
        suits.
    """

    text: str
    deconvolved: bool = False

    @classmethod
    def of(
        cls,
        reports: Sequence[Report | None],
        output: str = DENOISED.name,
        psf_names: Sequence[str] = (),
    ) -> "Processing":
        """Describe an output of a run, or of one run for each channel.

        None stands for a channel that was not run. `psf_names` are the files or
        layers that a measured PSF came from.
        """
        made = [report for report in reports if report]
        methods = [_method(it) if it else "unchanged" for it in reports]
        if len(set(methods)) > 1:
            methods = [f"Channel {n}: {method}" for n, method in enumerate(methods)]
        sentences = [
            f"{_MARK} {made[0].version}, not raw data",
            *dict.fromkeys(method[0].upper() + method[1:] for method in methods),
        ]
        if psf_names:
            sentences.append(f"PSF from {', '.join(psf_names)}")
        if output != DENOISED.name:
            sentences.append(f"This is the output '{output}'")
        # A file's name may hold a line break, which would end an entry of ImageJ's.
        text = "".join(c if c.isprintable() else " " for c in ". ".join(sentences))
        deconvolved = any(report.settings.psf is not None for report in made)
        return cls(f"{text}.", deconvolved)

    @classmethod
    def found_in(cls, description: object) -> "Processing | None":
        """Return what a file's description says of earlier runs, if anything."""
        lines = str(description).splitlines()
        text = "\n".join(line for line in lines if line.startswith(_MARK))
        return cls(text) if text else None

    def below(self, description: str | None) -> str:
        """Return the text below whatever else a file's description says."""
        lines = (description or "").splitlines()
        others = [line for line in lines if not line.startswith(_MARK)]
        return "\n".join([*others, self.text])


def _method(report: Report) -> str:
    settings = report.settings
    action = "denoised"
    psf = "none"
    if settings.psf is not None:
        action = "deconvolved"
        psf = " and ".join(dict.fromkeys(map(_psf_text, each_of(settings.psf))))
    return (
        f"{action} with model {settings.model.name}; "
        f"strength {_value_text(settings.strength)}; "
        f"coupling {report.coupled or 'none'}; "
        f"PSF {psf}"
    )


def _psf_text(psf: PSF) -> str:
    if not isinstance(psf, Optics):
        return "measured"
    entries = [
        f"{name.replace('_', ' ')} {_value_text(value)}{_OPTICS_UNITS.get(name, '')}"
        for name, value in vars(psf).items()
        if value is not None
    ]
    return f"computed ({', '.join(entries)})"


def _value_text(value: Any) -> str:
    if isinstance(value, tuple):
        return "/".join(map(_value_text, value))
    return value if isinstance(value, str) else f"{value:.6g}"
