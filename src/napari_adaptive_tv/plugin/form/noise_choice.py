"""The Noise list: a kind to measure, or parameters that are known."""

import weakref
from collections.abc import Callable
from typing import Any

from napari.layers import Image

from ...records.report import Report
from ..layers.headers import noise_kind_of
from ..shared.inputs import noise_box
from .chosen import agreed

KNOWN = "known parameters"
MEASURED = "measured in rectangle"


class NoiseChoice:
    """The choice holds for all layers, except those with noise of their own.

    A layer has that if it was measured in a rectangle, or if its file names a kind.
    """

    def __init__(self, channels_of: Callable[[Image | None], list[Image]]) -> None:
        self._channels_of = channels_of
        self.box = noise_box()
        self._kinds = dict(self.box.texts)
        self._layer: Image | None = None
        self._common = self.box.value
        self._loaded: Any = None
        self._own: Any = weakref.WeakKeyDictionary()
        self._measured: Any = weakref.WeakKeyDictionary()
        self.box.changed.connect(self._remember)

    def show_layer(self, layer: Image | None) -> None:
        """Show the choice that holds for a layer."""
        self._layer = layer
        self.box.texts = dict(self._kinds)
        if self._loaded:
            self.box.texts[KNOWN] = KNOWN.capitalize()
        if measured := layer in self._measured:
            self.box.texts[MEASURED] = MEASURED.capitalize()
        before = self.box.value
        with self.box.changed.blocked():
            self.box.reset_choices()
            self.box.value = MEASURED if measured else self._choice(layer)
        if self.box.value != before:
            self.box.changed.emit(self.box.value)

    def read(self, layer: Image | None) -> Any:
        """Return the `noise` of a run on a layer."""
        choice = self._choice(layer)
        if layer in self._measured:
            return self._measured[layer]
        return self._loaded if choice == KNOWN else choice

    def write(self, noise: Any) -> None:
        """Show the `noise` of loaded settings."""
        self._loaded = None if isinstance(noise, str) else noise
        self._common = KNOWN if self._loaded else noise
        self._own.clear()
        self._remember(self._common)

    def kind(self, layer: Image) -> str:
        """Return the kind of noise to measure on a layer."""
        choice = self._choice(layer)
        return choice if choice in self._kinds else "auto"

    def take_measured(self, noises: dict[Image, Any]) -> None:
        """Use measured noise on some layers, until another entry is chosen."""
        self._measured.update(noises)
        self.show_layer(self._layer)

    def forget_measured(self) -> None:
        """Go back to the choice that the shown image had before it was measured."""
        for layer in self._channels_of(self._layer):
            self._measured.pop(layer, None)
        self.show_layer(self._layer)

    def show_chosen(self, report: Report | None) -> None:
        """Show the kind that an automatic run found in all channels."""
        automatic = report is not None and report.settings.noise == "auto"
        channels = report.channels if report and automatic else ()
        self.box.hint(agreed([channel.noise.kind for channel in channels]))

    def _choice(self, layer: Image | None) -> str:
        if layer is None:
            return self._common
        return self._own.get(layer) or noise_kind_of(layer) or self._common

    def _remember(self, choice: str) -> None:
        if choice == MEASURED:
            return
        if self._layer is not None and noise_kind_of(self._layer):
            self._own.update(dict.fromkeys(self._channels_of(self._layer), choice))
        else:
            self._common = choice
        self.forget_measured()
