"""The one record of where each layer that the plugin made came from."""

import weakref
from dataclasses import dataclass, field
from typing import Any

from napari.layers import Image

from ...records.outputs import OUTPUT_NAMES


@dataclass
class Origin:
    """A layer's source, and its role.

    The role is an output, "preview", "raw", "compared", "indicator" or "noisy". The
    next run of its `model` replaces an output, unless it is `kept`. It is `linked` once
    it shares its contrast with the source. Outputs that one press of Run has made share
    their `run`.
    """

    source: weakref.ref[Image]
    role: str
    model: str = ""
    kept: bool = False
    linked: bool = False
    run: object = field(default_factory=object)


#: Not in the metadata, which a duplicate of the layer would inherit.
origins: weakref.WeakKeyDictionary[Image, Origin] = weakref.WeakKeyDictionary()


def remember(layer: Image, role: str, source: Image, model: str = "") -> None:
    """Record what a layer was made from."""
    origins[layer] = Origin(weakref.ref(source), role, model)


def made_from(layer: Image, *roles: str) -> Image | None:
    """Return the source of a layer, if the layer has one of these roles."""
    origin = origins.get(layer)
    return origin.source() if origin and origin.role in roles else None


def results_of(viewer: Any, source: Image) -> list[Image]:
    """Return the layers that runs have made from a source."""
    return [
        layer for layer in viewer.layers if made_from(layer, *OUTPUT_NAMES) is source
    ]


def denoised_choices(viewer: Any, source: Image) -> list[Image]:
    """Return a source's selected denoised layers, or else all, from the top down."""
    made = [it for it in viewer.layers if made_from(it, "denoised") is source]
    selected = [layer for layer in made if layer in viewer.layers.selection]
    return (selected or made)[::-1]


def denoised_of(viewer: Any, source: Image) -> Image | None:
    """Return the denoised layer of a source: the selected one, or else the top one."""
    return next(iter(denoised_choices(viewer, source)), None)
