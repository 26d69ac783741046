"""Whether the results are still what the fields describe."""

import weakref
from typing import Any

from napari.layers import Image

from ...validation import some_of
from ..layers.channels import short_names
from ..layers.pixels import pixels_of
from ..layers.provenance import denoised_of, results_of
from ..layers.treatments import differences, matching_results, same_run
from ..shared.containers import Alert


class Staleness:
    """Watches the results of the `DenoiseWidget` that owns it."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner
        #: What was asked of each denoised layer that the widget made.
        self.asked: Any = weakref.WeakKeyDictionary()
        self.note = Alert(name="stale")

    def request(self, source: Image) -> Any:
        """Return all that decides a run on a layer, or None if a field is wrong."""
        try:
            settings = self._owner.form.read(source)
            region = self._owner.scope.region(source, settings.axes or "")
        except (ValueError, TypeError):
            return None
        return id(pixels_of(source)), id(settings.model.guide_image), settings, region

    def to_run_first(self) -> list[Image]:
        """Return the layers that Save has to run, to write what the fields show."""
        sources = self._sources()
        return sources if any(map(self._is_behind, sources)) else []

    def differences(self) -> list[str]:
        """Name the settings in which the channels to be saved differ unasked."""
        results = self._results()
        as_asked = (
            self.asked.get(result, ()) == self.request(channel)
            for channel, result in results.items()
        )
        return [] if all(as_asked) else differences(results.values())

    def refresh(self, *_: Any) -> None:
        """Say so if a result is behind, or if Save would write a channel untreated."""
        run = (it for it in self._sources() if denoised_of(self._owner.viewer, it))
        if any(map(self._is_behind, run)):
            self.note.say("Settings changed since the run. Save will run again first.")
        elif untreated := self._untreated():
            self.note.say(f"Save will leave {some_of(untreated, 3)} unchanged.")
        else:
            self.note.say("")

    def _untreated(self) -> list[str]:
        """Name the channels that have no result, if others have one."""
        results = self._results()
        channels = self._owner.channels(self._chosen()) if results else []
        named = zip(short_names(channels), channels, strict=True)
        return [name for name, channel in named if channel not in results]

    def _chosen(self) -> Image | None:
        chosen = self._owner.image.value
        return chosen if chosen and chosen in self._owner.viewer.layers else None

    def _results(self) -> dict[Image, Image]:
        """Return the results that Save would write, by channel."""
        owner = self._owner
        if (chosen := self._chosen()) is None:
            return {}
        return matching_results(owner.viewer, owner.channels(chosen), chosen)

    def _sources(self) -> list[Image]:
        """Return the layers that Run would take, and the channels run with them."""
        if self._chosen() is None:
            return []
        sources = self._owner.sources()
        results = self._results()
        made = [results[source] for source in sources if source in results]
        return sources + [
            channel
            for channel, result in results.items()
            if channel not in sources and any(same_run(result, it) for it in made)
        ]

    def _is_behind(self, source: Image) -> bool:
        viewer = self._owner.viewer
        if self._owner.preview.value:
            result = denoised_of(viewer, source)
            return not result or self.asked.get(result, ()) != self.request(source)
        # An earlier result that was kept may be selected and saved, as it is on screen.
        asked = [
            self.asked[it] for it in results_of(viewer, source) if it in self.asked
        ]
        return bool(asked) and self.request(source) not in asked
