"""Layers that are the channels of one image: their names, and their joint records."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from napari.layers import Image

from ...deconvolution.psf import PSF
from ...noise import GaussianNoise, Noise
from ...records.report import ChannelReport, Report
from ...records.settings import Settings
from .headers import part_of
from .pixels import pixels_of
from .placing import MIXING

_COLOURS = ("red", "green", "blue", "alpha")


def channels_of(viewer: Any, source: Image, selected: Sequence[Image]) -> list[Image]:
    """Return the layers that make one image with a source, in their channels' order.

    Those of a file know their place. Others count if they are selected and blended.
    """
    shape = pixels_of(source).shape
    if (part := part_of(source)) is None:
        alike = [
            it for it in selected if not part_of(it) and pixels_of(it).shape == shape
        ]
        blended = any(it.blending in MIXING for it in alike)
        return alike if blended and source in alike else [source]
    if part.channel is None:
        return [source]
    found = {part.channel: source}
    for layer in (*selected, *viewer.layers):
        if (
            isinstance(layer, Image)
            and (other := part_of(layer))
            and other.channel is not None
            and (other.stored, other.shape) == (part.stored, shape)
            and layer.metadata.get("output") == source.metadata.get("output")
        ):
            found.setdefault(other.channel, layer)
    return [found[channel] for channel in sorted(found)]


def names_within(layer: Image, count: int) -> list[str]:
    """Return the names of the channels that a layer holds, or that its file does."""
    if layer.rgb and count <= len(_COLOURS):
        return [*_COLOURS[:count]]
    part = part_of(layer)
    named = part.image.channels if part and len(part.image.channels) == count else ()
    return [(named[n].name if named else "") or f"channel {n}" for n in range(count)]


def short_names(layers: Sequence[Image]) -> list[str]:
    """Return the names of layers, or of their channels if these tell them apart."""
    names = [
        names_within(layer, part.image.channel_count)[part.channel]
        if (part := part_of(layer)) and part.channel is not None
        else layer.name
        for layer in layers
    ]
    return names if len(set(names)) == len(names) else [it.name for it in layers]


def joint_settings(each: Sequence[Settings]) -> Settings:
    """Return the channels' settings as one, still with the axes of a single layer.

    Raises
    ------
    ValueError
        If they differ in more than their strengths, known noise and PSFs.
    """
    joint: dict[str, Any] = {}
    for name in each[0].arguments():
        values = [getattr(settings, name) for settings in each]
        if all(value == values[0] for value in values):
            joint[name] = values[0]
        elif name in ("strength", "noise", "psf") and all(
            isinstance(value, float | Noise | PSF) for value in values
        ):
            joint[name] = values
        else:
            raise ValueError(
                f"The channels differ in their {name}, so they cannot be taken "
                "together. Set it alike for all of them."
            )
    return Settings(**joint)


def with_channel_axis(settings: Settings) -> Settings:
    """Return joint settings for an array whose first axis holds the channels."""
    return replace(settings, axes=f"C{settings.axes}")


def joint_report(reports: Sequence[Report | None]) -> Report:
    """Return the channels' reports as one, or raise as `joint_settings` does.

    None stands for a channel that was not run.
    """
    made = [report for report in reports if report]
    slowest = max(made, key=lambda it: (it.converged is False, it.iterations))
    untouched = (ChannelReport(GaussianNoise(0)),)
    return replace(
        slowest,
        settings=joint_settings([(it or made[0]).settings for it in reports]),
        channels=sum((it.channels if it else untouched for it in reports), ()),
        warnings=tuple(
            f"Channel {number}: {sentence}" if reports[1:] else sentence
            for number, report in enumerate(reports)
            for sentence in (report.warnings if report else ())
        ),
    )
