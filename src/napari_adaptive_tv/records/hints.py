"""Advice on a run that is right, but could be better."""

from .report import Report

# From this many time points on, coupling gains several dB in a still series.
_LONG_SERIES = 30
# A series of magnitude MR volumes is most likely diffusion or fMRI from this many on.
_MR_SERIES = 13


def coupling_hint(report: Report) -> str | None:
    """Return a sentence if a series was denoised frame by frame, and need not be."""
    settings = report.settings
    axes = zip(report.axes, report.shape, strict=False)
    time_points = max((length for letter, length in axes if letter == "T"), default=1)
    is_magnitude = any(channel.noise.kind == "rician" for channel in report.channels)
    is_long = time_points >= (_MR_SERIES if is_magnitude else _LONG_SERIES)
    can_couple = settings.model.fidelity is None and settings.solver == "fast"
    if (
        not (is_long and can_couple)
        or settings.psf is not None
        or "T" in settings.coupled
    ):
        return None
    return (
        f"The {time_points} time points were denoised one by one. Coupling them "
        'removes much more noise: tick "Use neighbouring frames", or pass --couple T.'
    )


def guessed_depth_hint(report: Report) -> str | None:
    """Return a sentence on a Z axis, for an image whose axes were guessed."""
    if "Z" not in report.axes or "T" in report.axes or report.settings.psf is not None:
        return None
    planes = report.shape[report.axes.index("Z")]
    if planes < 2:
        return None
    return (
        f"The {planes} planes were guessed to be a Z stack, and smoothed together. In "
        "a movie that leaks an event into the frames before it. If this is one, give "
        f"the axes {report.axes.replace('Z', 'T')}."
    )
