"""Which results of an image's channels belong in one file."""

from collections.abc import Iterable, Sequence
from typing import Any

from napari.layers import Image

from ...records.settings import OPTIONS
from .provenance import denoised_choices, denoised_of, origins

# What the widget calls the settings whose names are not its words.
_WORDS = {
    "psf": "PSF",
    "couple": "coupling",
    "spacing": "voxel size",
    **{name: option.label.lower() for name, option in OPTIONS.items()},
}


def same_run(first: Image, second: Image) -> bool:
    """Whether one press of Run has made two results."""
    return origins[first].run is origins[second].run


def differences(results: Iterable[Image]) -> list[str]:
    """Name the settings in which some results differ.

    One run is one treatment, even if it gave each channel a strength of its own.
    """
    first, *others = results
    apart = [it.metadata["report"].settings for it in others if not same_run(first, it)]
    settings = first.metadata["report"].settings
    return [
        _WORDS.get(name, name)
        for name, value in settings.arguments().items()
        if any(getattr(other, name) != value for other in apart)
    ]


def matching_results(
    viewer: Any, channels: Sequence[Image], source: Image
) -> dict[Image, Image]:
    """Return, by channel, the result that best goes with the source's.

    That is the selected one, or else the one that was treated most alike. A channel
    without a result of the same region is left out.
    """
    results = (denoised_of(viewer, channel) for channel in (source, *channels))
    leading = next(filter(None, results), None)
    if leading is None:
        return {}

    def distance(result: Image) -> tuple[int, bool]:
        return len(differences([leading, result])), not same_run(leading, result)

    region = leading.metadata["region"]
    matching = {}
    for channel in channels:
        choices = denoised_choices(viewer, channel)
        if alike := [it for it in choices if it.metadata["region"] == region]:
            matching[channel] = min(alike, key=distance)
    return matching
