"""Whether the results are still what the fields describe."""

import weakref
from typing import Any

from napari.layers import Image

from ..layers.pixels import pixels_of
from ..layers.provenance import denoised_of, results_of
from ..shared.containers import Note


class Staleness:
    """Watches the results of the `DenoiseWidget` that owns it."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner
        #: What was asked of each denoised layer that the widget made.
        self.asked: Any = weakref.WeakKeyDictionary()
        self.note = Note(name="stale")
        self.note.native.setStyleSheet("font-weight: bold")

    def request(self, source: Image) -> Any:
        """Return all that decides a run on a layer, or None if a field is wrong."""
        try:
            settings = self._owner.form.read(source)
            region = self._owner.scope.region(source, settings.axes or "")
        except (ValueError, TypeError):
            return None
        return id(pixels_of(source)), id(settings.model.guide_image), settings, region

    def needs_run(self) -> bool:
        """Whether Save has to run first, to write what the fields and preview show."""
        return any(map(self._is_behind, self._sources()))

    def refresh(self, *_: Any) -> None:
        """Say so if a result is behind."""
        run = (it for it in self._sources() if denoised_of(self._owner.viewer, it))
        changed = "Settings changed since the run. Save will run again first."
        self.note.say(changed if any(map(self._is_behind, run)) else "")

    def _sources(self) -> list[Image]:
        owner = self._owner
        chosen = owner.image.value
        return owner.sources() if chosen and chosen in owner.viewer.layers else []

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
