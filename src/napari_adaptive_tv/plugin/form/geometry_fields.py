"""The Axes and Voxel size fields, which are remembered for each layer."""

import weakref
from typing import Any

from magicgui.widgets import LineEdit
from napari.layers import Image

from ...axes import check_axes, smoothed_axes
from ...deconvolution.optics import Optics
from ...deconvolution.psf import each_of
from ...pipeline.image.geometry import Geometry
from ...records.settings import USUALLY_COUPLED, Settings
from ..layers.pixels import pixels_of
from ..layers.reading import axes_of, axes_origin, micrometres, spacing_of, voxel_size
from ..shared.containers import Note
from ..shared.inputs import AUTO, NumberField, numbers_in
from .axes_question import AxesQuestion

_PLURALS = {"C": "channels", "S": "colours"}


def describe_axes(geometry: Geometry, coupled: str) -> str:
    """Say in words what is smoothed together, what is coupled and what apart."""
    lengths = list(zip(geometry.axes, geometry.shape, strict=True))
    smoothed = smoothed_axes(geometry.axes)
    sides = [str(geometry.shape[a]) for a in smoothed if geometry.shape[a] > 1] or ["1"]
    others: dict[str, list[str]] = {}
    for axis, (letter, length) in enumerate(lengths):
        if axis not in smoothed and length > 1:
            counted = f"{length} {_PLURALS.get(letter, 'time points')}"
            how = "coupled" if letter in coupled else "one by one"
            others.setdefault(how, []).append(counted)
    parts = (f"{' and '.join(counts)} {how}" for how, counts in others.items())
    return "; ".join([f"{' × '.join(sides)}, smoothed in {len(sides)}D", *parts])


class GeometryFields:
    """How a layer's axes are read, with the user's corrections."""

    def __init__(self) -> None:
        self.layer: Image | None = None
        self._channels: list[Image] = []
        self._corrections: Any = weakref.WeakKeyDictionary()
        self._own_axes, self._coupled = "", USUALLY_COUPLED
        self.axes = LineEdit(
            name="axes",
            label="Axes",
            tooltip="One letter per axis; correct them if they are wrong. Z, Y and X "
            "are smoothed together. T (time), C (channel) and S (colour) are kept "
            "apart, unless their box is ticked. To smooth a stack plane by plane, call "
            "its Z axis T.",
        )
        self.reading = Note(name="reading")
        self.spacing = NumberField(
            name="spacing",
            label="Voxel size",
            tooltip="One size per smoothed axis, such as 0.5 0.1 0.1. Only a PSF "
            "needs them in µm. By default, the layer's scale.",
        )
        self.question = AxesQuestion(self._on_answer)
        self._confirmed: Any = weakref.WeakSet()
        self.axes.changed.connect(self._describe)

    def show_layer(self, layer: Image | None) -> None:
        """Show how a layer is read; also after its data, labels or scale changed."""
        for channel in self._channels:
            self._corrections[channel] = self.typed()
        self._channels = [] if layer is None else [layer]
        self.layer, self._own_axes = layer, "" if layer is None else axes_of(layer)
        axes, spacing = self._corrections.get(layer, ("", "")) if layer else ("", "")
        self.axes.value = axes if len(axes) == len(self._own_axes) else self._own_axes
        self.axes.native.setPlaceholderText(self._own_axes)
        self.spacing.value = spacing
        self._describe()

    def show_channels(self, channels: list[Image]) -> None:
        """Name the layers of the shown layer's image, which share its corrections."""
        self._channels = channels
        self._describe()

    def show_coupled(self, letters: str) -> None:
        """Say which axes may borrow from each other."""
        if letters != self._coupled:
            self._coupled = letters
            self._describe()

    def letters(self, layer: Image | None) -> str:
        """Return the axes of a layer as they were typed, or else its own."""
        return self._typed_for(layer)[0].upper() or (axes_of(layer) if layer else "")

    def axes_for(self, layer: Image | None) -> str | None:
        """Return the axes of a run on a layer, or raise if they are mistyped."""
        return check_axes(text) if (text := self.letters(layer)) else None

    def spacing_for(self, layer: Image | None) -> tuple[float, ...] | None:
        """Return the spacing of a run on a layer, or raise if it is mistyped."""
        return self._sizes(layer, spacing_of)

    def micrometres(self, layer: Image | None) -> tuple[float, ...] | None:
        """Return the voxel size of a run on a layer, or raise if it is mistyped."""
        return self._sizes(layer, micrometres)

    def _sizes(self, layer: Image | None, own: Any) -> tuple[float, ...] | None:
        typed = numbers_in(self._typed_for(layer)[1], self.spacing.name)
        return tuple(typed) or (layer and own(layer, self.axes_for(layer) or ""))

    def write(self, settings: Settings) -> list[str]:
        """Show the geometry of settings. Return remarks on what could not be taken."""
        axes = settings.axes or self._own_axes
        if self.layer is not None and len(axes) != len(self._own_axes):
            return [f"The axes {axes} do not fit this layer, and were left."]
        self.axes.value = axes
        # A calibrated layer knows its voxel size better than a file does.
        own = () if self.layer is None else voxel_size(self.layer, axes)
        calibrated = any(size != 1 for size in own)
        sizes = [
            it.voxel_size for it in each_of(settings.psf) if isinstance(it, Optics)
        ]
        self.spacing.write(None if calibrated else next(iter(sizes), settings.spacing))
        if calibrated and settings.spacing not in (None, own):
            return ["The layer's voxel size is used, not that of the settings."]
        return []

    def typed(self) -> tuple[str, str]:
        """Return the corrections of axes and voxel size, or empty texts."""
        axes = self.axes.value.strip()
        return "" if axes.upper() == self._own_axes else axes, self.spacing.value

    def _typed_for(self, layer: Image | None) -> tuple[str, str]:
        """Return a layer's corrections. One like the shown layer shares those."""
        if layer is None or self.layer is None or layer in self._channels:
            return self.typed()
        axes, spacing = self._corrections.get(layer, ("", ""))
        same_shape = pixels_of(layer).shape == pixels_of(self.layer).shape
        if same_shape and axes_of(layer) == self._own_axes and not (axes or spacing):
            return self.typed()
        return axes, spacing

    def _on_answer(self, axes: str) -> None:
        self._confirmed.update(self._channels)
        self.axes.value = axes
        self._describe()

    def _ask_if_guessed(self) -> None:
        layer = self.layer
        planes = 0
        if layer is not None and layer not in self._confirmed and not self.typed()[0]:
            axes = self._own_axes
            # With a T beside it, or a Z step of its own, a stack is hardly a movie.
            is_open = "Z" in axes and "T" not in axes and not spacing_of(layer, axes)
            if is_open and axes_origin(layer) == "guessed":
                planes = pixels_of(layer).shape[axes.index("Z")]
        self.question.ask(self._own_axes, planes)

    def _describe(self) -> None:
        self._ask_if_guessed()
        text = "Open an image to denoise."
        spacing = None
        if self.layer is not None:
            try:
                axes = self.axes_for(self.layer) or ""
                geometry = Geometry.of(pixels_of(self.layer).shape, axes, None)
                if (count := len(self._channels)) > 1:
                    geometry = Geometry.of((count, *geometry.shape), f"C{axes}", None)
                origin = (
                    "as you set them" if self.typed()[0] else axes_origin(self.layer)
                )
                text = f"{describe_axes(geometry, self._coupled)} ({origin})"
                spacing = spacing_of(self.layer, axes)
            except ValueError as error:
                text = str(error)
        self.reading.say(text)
        sizes = " × ".join(f"{size:.4g}" for size in spacing or ())
        self.spacing.native.setPlaceholderText(f"{AUTO} ({sizes})" if sizes else AUTO)
