"""Looking at a result against its source: the same contrast, and a quick swap."""

import contextlib
import weakref
from collections.abc import Iterator
from typing import Any

from napari.layers import Image

from ...records.outputs import OUTPUT_NAMES
from .placing import restyle
from .provenance import made_from, origins

#: Shows the raw image while it is held. napari has no use for it.
RAW_KEY = "H"
_CONTRAST = ("contrast_limits", "gamma")


def _pass_on(leader: Image, follower: Image, name: str) -> None:
    # napari's own links would keep a deleted layer, and its pixels, for good.
    ends = weakref.ref(leader), weakref.ref(follower)

    def copy(_event: Any) -> None:
        giver, taker = (end() for end in ends)
        if giver is not None and taker is not None:
            restyle(taker, **{name: getattr(giver, name)})

    leader.events[name].connect(copy)


def link_contrast(result: Image, source: Image) -> None:
    """Let the contrast of a result and of its source follow each other.

    A deconvolved result keeps its own, as it would look burnt out in its source's.
    """
    is_deconvolved = result.metadata["report"].settings.psf is not None
    if not origins[result].linked and not is_deconvolved:
        origins[result].linked = True
        # The slider would otherwise end at the limits that the result began with.
        result.contrast_limits_range = source.contrast_limits_range
        for name in _CONTRAST:
            _pass_on(source, result, name)
            _pass_on(result, source, name)


@contextlib.contextmanager
def raw_shown(viewer: Any) -> Iterator[None]:
    """Show, for a while, the source in place of each visible result or preview."""
    wanted: dict[Image, bool] = {}
    for layer in viewer.layers:
        source = made_from(layer, *OUTPUT_NAMES, "preview")
        if layer.visible and source is not None and source in viewer.layers:
            wanted[layer] = False
            wanted.setdefault(source, True)
    changed = [layer for layer in wanted if layer.visible != wanted[layer]]
    for layer in changed:
        layer.visible = wanted[layer]
    try:
        yield
    finally:
        for layer in changed:
            layer.visible = not wanted[layer]
