"""What a run returns."""

import dataclasses
import math
import warnings
from typing import Any

from .. import __version__
from ..models import Model
from ..noise.kinds import Noise, noise_from_dict
from ..solving import Trace
from ..validation import check_keys
from .methods import methods_of
from .settings import Settings, model_from_dict, model_to_dict

FORMAT_VERSION = 4


class ConvergenceWarning(UserWarning):
    """The solver ran out of steps before it reached its tolerance."""


class NoiseWarning(UserWarning):
    """The noise may not be as it was found or given, and the result may suffer."""


def _names(record_class: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(record_class)]


@dataclasses.dataclass(frozen=True)
class History:
    """The course of a solve, per pixel and in units of the noise level.

    Attributes
    ----------
    iterations : tuple of int
        The step counts at which the others were measured.
    change : tuple of float
        RMS of the last step.
    energy, gap : tuple of float
        The energy divided by λσ², and the duality gap, which bounds its excess
        over the minimum. Empty where the solver does not have them.
    """

    iterations: tuple[int, ...] = ()
    change: tuple[float, ...] = ()
    energy: tuple[float, ...] = ()
    gap: tuple[float, ...] = ()

    @classmethod
    def of(cls, trace: Trace) -> "History":
        """Return the history of a solver's trace."""
        points, pixels = trace.checkpoints, trace.pixels
        return cls(
            tuple(point.iterations for point in points),
            tuple(math.sqrt(point.squared_change / pixels) for point in points),
            tuple(p.energy / pixels for p in points if p.energy is not None),
            tuple(p.gap / pixels for p in points if p.gap is not None),
        )


@dataclasses.dataclass(frozen=True)
class ChannelReport:
    """What was found and chosen for one channel.

    Attributes
    ----------
    noise : Noise
        As estimated, or as given.
    model : Model or None
        With every parameter that was used, the strength included in `fidelity`.
        None if the channel was left as it is: alpha, or free of noise.
    chosen_by : {"risk estimate", "fixed rule", "given"}
        Where the fidelity came from; the first is SURE, Stein's unbiased risk estimate.
    z_coupling : float
        The weight of differences along Z; 0 means plane by plane.
    frames : float
        How many time points a typical pixel was worth after averaging; 1 if they
        were kept apart.
    component : tuple of float or None
        If the channels were denoised in a common basis: the weight of each in the
        component that `model` ran on. A coupled model's units are noise levels.
    low_rank : float
        The share, from 0 to 1, of the result that comes from the few time courses of
        each patch. The rest comes from averaging aligned frames, where they agree.
    """

    noise: Noise
    model: Model | None = None
    chosen_by: str = "fixed rule"
    z_coupling: float = 0.0
    frames: float = 1.0
    component: tuple[float, ...] | None = None
    low_rank: float = 0.0

    @property
    def borrowed_by(self) -> str | None:
        """The method along time: "aligned averaging", "low rank", both, or None."""
        if self.frames <= 1 and not self.low_rank:
            return None
        if 0 < self.low_rank < 1:
            return "low rank and aligned averaging"
        return "low rank" if self.low_rank else "aligned averaging"


@dataclasses.dataclass(frozen=True)
class Report:
    """The record of a run.

    Attributes
    ----------
    settings : Settings
        As asked for, with the axes that were used.
    shape : tuple of int
        Of the image.
    channels : tuple of ChannelReport
        In the order of the image's C and S axes.
    converged : bool or None
        Whether every tile reached the tolerance. None if that was not tested:
        see `stopped_by`.
    iterations : int
        Steps of the slowest tile, without those of a model's pilot.
    history : History
    version : str
        Of the package that made the result.
    warnings : tuple of str
        What may be wrong with the result, each with its remedy. Empty when all is well.
    """

    settings: Settings
    shape: tuple[int, ...]
    channels: tuple[ChannelReport, ...]
    converged: bool | None = None
    iterations: int = 0
    history: History = History()
    version: str = dataclasses.field(default_factory=lambda: __version__)
    warnings: tuple[str, ...] = ()

    @property
    def axes(self) -> str:
        """How the axes were read."""
        return self.settings.axes or ""

    @property
    def stopped_by(self) -> str | None:
        """What ended the solve: "tolerance", "step limit" or "fixed schedule".

        None for a lazy result, which is not solved yet.
        """
        if self.converged is None:
            return "fixed schedule" if self.iterations else None
        return "tolerance" if self.converged else "step limit"

    @property
    def coupled(self) -> str:
        """The letters of the axes along which something was in fact borrowed."""
        mixed = any(channel.component for channel in self.channels)
        gained = "T" * any(c.borrowed_by for c in self.channels) + "CS" * mixed
        return "".join(
            a for a in gained if a in self.settings.coupled and a in self.axes
        )

    @property
    def noise(self) -> Noise | tuple[Noise, ...]:
        """The noise in the form of `estimate_noise`, which `denoise` accepts."""
        noises = tuple(channel.noise for channel in self.channels)
        return noises if len(noises) > 1 else noises[0]

    def methods(self) -> str:
        """Return a paragraph for the methods of a paper, followed by its references.

        It names the package and its version, the model, the noise, the strength, what
        was coupled and the PSF, and repeats any warning of the run.

        Examples
        --------
        >>> import napari_adaptive_tv as atv, skimage.data
        >>> atv.denoise(skimage.data.coins()).report.methods()[:44]
        'Images were denoised with napari-adaptive-tv'
        """
        return methods_of(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the report in a form that JSON can hold."""
        channels = [
            vars(channel)
            | {
                "noise": channel.noise.to_dict(),
                "model": channel.model and model_to_dict(channel.model),
                "component": channel.component and list(channel.component),
            }
            for channel in self.channels
        ]
        return {
            "format_version": FORMAT_VERSION,
            **vars(self),
            "settings": self.settings.to_dict(),
            "shape": list(self.shape),
            "channels": channels,
            "stopped_by": self.stopped_by,
            "warnings": list(self.warnings),
            "history": {name: list(row) for name, row in vars(self.history).items()},
        }

    @classmethod
    def from_dict(cls, record: Any) -> "Report":
        """Return the report that `to_dict` recorded."""
        check_format(record)
        values = {key: record[key] for key in _names(cls) if key in record}
        channels = []
        for channel in values.get("channels", ()):
            check_keys("a channel", channel, _names(ChannelReport))
            model = channel.get("model") and model_from_dict(channel["model"])
            noise = noise_from_dict(channel.get("noise"))
            component = channel.get("component") and tuple(channel["component"])
            found = {"noise": noise, "model": model, "component": component}
            channels.append(ChannelReport(**channel | found))
        history = values.get("history", {})
        check_keys("history", history, _names(History))
        settings = Settings.from_dict(record.get("settings"))
        if record["format_version"] == 1:  # Colours were always kept apart then.
            settings = dataclasses.replace(settings, couple="")
        values |= {
            "settings": settings,
            "shape": tuple(values.get("shape", ())),
            "channels": tuple(channels),
            "warnings": tuple(values.get("warnings", ())),
            "history": History(**{name: tuple(row) for name, row in history.items()}),
        }
        return cls(**values)


def check_format(record: Any) -> None:
    """Refuse a stored record of another format, or with a key that is not known."""
    version = record.get("format_version") if isinstance(record, dict) else None
    if type(version) is not int or version < 1:
        raise ValueError(
            'These are no napari-adaptive-tv settings: "format_version" is missing '
            "or not a whole number from 1."
        )
    if version > FORMAT_VERSION:
        raise ValueError(
            f"These settings have format version {version}, and this release reads "
            f"up to version {FORMAT_VERSION}. Upgrade napari-adaptive-tv."
        )
    check_keys("the file", record, ["format_version", "stopped_by", *_names(Report)])


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """The outputs of `denoise`: NumPy arrays, or dask arrays for a lazy image.

    Attributes
    ----------
    denoised : array
        In the image's shape and units; float32, or float64 where float32 would
        lose digits.
    residual : array
        ``image - denoised``, and zero in invalid pixels. With a PSF, the result is
        blurred again before it is subtracted.
    edges : array
        The model's edge indicator, float32 from 0 (flat) to 1 (edge).
    report : Report
    """

    denoised: Any
    residual: Any
    edges: Any
    report: Report


def ran_out(report: Report) -> bool:
    """Whether the steps ended before a tolerance was reached."""
    return report.converged is False and report.settings.tol != 0


def convergence_warning(report: Report) -> str:
    """Return the warning for a run whose steps ran out."""
    return (
        f"The solver did not converge in {report.iterations} steps. Raise "
        "max_num_iter or tol, or lower the strength."
    )


def raise_warnings(report: Report) -> None:
    """Warn the caller's caller of a report's warnings, and of running out of steps."""
    for sentence in report.warnings:
        warnings.warn(sentence, NoiseWarning, stacklevel=3)
    if ran_out(report):
        warnings.warn(convergence_warning(report), ConvergenceWarning, stacklevel=3)
