"""The button that takes the noise from a rectangle that the user knows to be flat."""

from collections.abc import Callable
from typing import Any

from napari.layers import Image, Shapes

from ...api.flat_area import flat_area_noise
from ...pipeline.image.geometry import Geometry
from ..background.worker import Work, controlled
from ..form.noise_choice import MEASURED
from ..layers.pixels import pixels_of
from ..shared.containers import button
from ..view import inside_rectangle, on_current_plane

_MEASURE, _FORGET = "Measure noise in rectangle", "Forget the measured noise"


class FlatArea:
    """Measures for the `DenoiseWidget` that owns it, and undoes that."""

    def __init__(self, owner: Any) -> None:
        self._owner, self._choice = owner, owner.form.noise_choice
        self.button = button(
            "measure_noise",
            _MEASURE,
            "If the noise is misjudged, draw a rectangle on an area that holds "
            "nothing but noise, and measure it there, in the plane on screen.",
            self._on_click,
        )
        self._choice.box.changed.connect(self._show_state)

    def _show_state(self) -> None:
        self.button.text = _FORGET if self._choice.box.value == MEASURED else _MEASURE

    def _shapes(self) -> Shapes | None:
        """Return the selected Shapes layer, or else the top one with a rectangle."""
        layers = self._owner.viewer.layers
        shapes = [layer for layer in layers if isinstance(layer, Shapes)]
        selected = [layer for layer in shapes if layer in layers.selection]
        drawn = [layer for layer in shapes if "rectangle" in layer.shape_type]
        return next(reversed(selected or drawn), None)

    def _on_click(self) -> None:
        owner = self._owner
        if self._choice.box.value == MEASURED:
            self._choice.forget_measured()
            owner.controls.status.say("")
        elif self._shapes() is None:
            with owner.controls.errors_shown():
                self._offer_rectangle()
        else:
            owner.start(self._prepare)

    def _offer_rectangle(self) -> None:
        source = self._owner.source()
        shapes = self._owner.viewer.add_shapes(
            name="flat area",
            ndim=source.ndim,
            scale=abs(source.scale),
            units=source.units,
            axis_labels=source.axis_labels,
            face_color="transparent",
            edge_color="yellow",
        )
        shapes.mode = "add_rectangle"
        self._owner.controls.status.say(
            "Draw a rectangle on a flat area, and press the button again."
        )

    def _prepare(self) -> tuple[Work, Callable[[Any], None]]:
        owner, source = self._owner, self._owner.source()
        pixels, kind = pixels_of(source), self._choice.kind(source)
        axes = owner.form.geometry.axes_for(source)
        Geometry.of(pixels.shape, axes, None)  # Refuses axes that do not fit.
        area = inside_rectangle(owner.viewer, source, self._shapes())
        area = on_current_plane(owner.viewer, source, axes, area)
        channels = {layer: pixels_of(layer) for layer in owner.form.channels(source)}

        def measure(_: Any) -> dict[Image, Any]:
            return {
                layer: flat_area_noise(pixels, area, kind, axes)
                for layer, pixels in channels.items()
            }

        def take(noises: dict[Image, Any]) -> None:
            self._choice.take_measured(noises)
            owner.controls.status.say("The next run uses the noise in the rectangle.")

        return controlled(measure), take
