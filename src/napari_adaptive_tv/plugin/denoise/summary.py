"""What a widget says about a run."""

from typing import Any

from napari.layers import Image

from ...records.report import Report, ran_out
from ..layers.channels import names_within, short_names

_MOST_CHANNELS = 4


def describe_noise(noises: dict[Image, Any], named: bool) -> str:
    """Return a line for the noise of each of the first channels of some layers."""
    lines, names = [], short_names([*noises])
    for name, (layer, noise) in zip(names, noises.items(), strict=True):
        each = noise if isinstance(noise, tuple) else (noise,)
        channels = names_within(layer, len(each)) if each[1:] else [""]
        for channel, found in zip(channels, each, strict=True):
            place = f"{name * named} {channel}".strip()
            lines.append(f"Noise{place and f' in {place}'}: {found.describe()}")
    if len(lines) > _MOST_CHANNELS:
        lines[_MOST_CHANNELS - 1 :] = ["The layers' metadata has the other channels."]
    return "\n".join(lines)


def describe_warnings(reports: dict[Image, Report], named: bool) -> str:
    """Return the warnings of the runs on some layers, a line each."""
    return "\n".join(
        f"⚠ {name}: {sentence}" if named else f"⚠ {sentence}"
        for name, report in zip(short_names([*reports]), reports.values(), strict=True)
        for sentence in report.warnings
    )


def shortfall(report: Report) -> str | None:
    """Return a warning if the solver ran out of steps."""
    if ran_out(report):
        return (
            f"The solver did not converge in {report.iterations} steps. Raise Max "
            "iterations under Options, or lower the strength."
        )
    return None


def describe_end(reports: list[Report], seconds: float) -> str:
    """Say how the runs on one or several layers ended."""
    done = "Done" if len(reports) == 1 else f"{len(reports)} layers done"
    fixed = any(report.stopped_by == "fixed schedule" for report in reports)
    return f"{done} in {seconds:.1f} s{', after a fixed number of steps' * fixed}."
