"""The "Add noise" widget."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import SpinBox
from napari.layers import Image

from ...api.simulation import add_noise
from ...noise.kinds import KINDS, Noise
from ...numerics.array_types import Array
from ..background.worker import Work, controlled
from ..layers.pixels import pixels_of
from ..layers.placing import bring_forward, layer_on, look_of
from ..layers.provenance import made_from, remember
from ..shared.boxes import Box
from ..shared.containers import Note, group
from ..shared.inputs import NOISE_TEXTS, NumberField
from .base import InspectionWidget

_PARAMETERS = {
    "sigma": "Standard deviation, in the image's units. By default a tenth of the "
    "contrast range.",
    "gain": "The image's units per photon; larger is noisier. By default the "
    "contrast range holds 50 photons.",
    "read_noise": "Standard deviation in the dark, in the image's units.",
    "offset": "The intensity that stands for no light.",
}


class AddNoiseWidget(InspectionWidget):
    """Adds a noisy copy of a layer, so that a denoiser can be held to the truth."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.kind = Box(
            choices=[(NOISE_TEXTS.get(kind, kind), kind) for kind in KINDS],
            name="kind",
            label="Noise",
            tooltip="Even noise is alike everywhere; a camera's grows with the signal.",
        )
        self.figures = {
            name: NumberField(
                name=name, label=name.replace("_", " ").capitalize(), tooltip=tooltip
            )
            for name, tooltip in _PARAMETERS.items()
        }
        self.seed = SpinBox(
            name="seed",
            label="Seed",
            max=2**31 - 1,
            tooltip="The same seed gives the same noise.",
        )
        fields = [self.image, self.kind, *self.figures.values(), self.seed, self.axes]
        self.arrange(
            Note("Makes a noisy copy, for experiments with a known truth."),
            group(fields),
        )
        self.kind.changed.connect(self._show_parameters, max_args=0)

    def on_image_chosen(self) -> None:
        """Show the automatic parameters for this image."""
        super().on_image_chosen()
        self._show_parameters()

    def origin(self, layer: Image) -> Image | None:
        """Stay with the clean image, so that noise is not added twice."""
        return made_from(layer, "noisy") or super().origin(layer)

    def prepare(self) -> tuple[Work, Callable[[Array], None]]:
        """Return the simulation that the fields describe."""
        source, seed = self.source(), self.seed.value
        pixels, axes, noise = pixels_of(source), self.axes_for(source), self._noise()

        def simulate(_control: Any) -> Array:
            return add_noise(pixels, noise, seed=seed, axes=axes)

        def show(noisy: Array) -> None:
            name, record = f"{source.name} noisy", {"noise": noise, "seed": seed}
            look = look_of(source)
            layer = layer_on(source, noisy, name=name, metadata=record, **look)
            remember(layer, "noisy", source)
            bring_forward(self.viewer, layer, [source])
            self.viewer.layers.selection.active = layer
            self.controls.status.say(f"Added {noise.describe()}.")

        return controlled(simulate), show

    def _defaults(self) -> dict[str, float]:
        """Return the parameters of this kind of noise, at their automatic values."""
        layer = self.image.value
        span = 1.0 if layer is None else float(np.ptp(layer.contrast_limits))
        if self.kind.value == "poisson-gaussian":
            return {"gain": span / 50, "read_noise": 0.0, "offset": 0.0}
        return {"sigma": span / 10}

    def _noise(self) -> Noise:
        parameters = self._defaults()
        for name in parameters:
            if (typed := self.figures[name].read()) is not None:
                parameters[name] = typed
        return KINDS[self.kind.value](**parameters)

    def _show_parameters(self) -> None:
        defaults = self._defaults()
        for name, field in self.figures.items():
            field.visible = name in defaults
            field.hint(defaults.get(name))
