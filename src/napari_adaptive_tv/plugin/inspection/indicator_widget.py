"""The "Edge indicators" widget."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox
from napari.layers import Image

from ...api.comparison.running import label_of
from ...api.indicators import INDICATORS, edge_indicator
from ...models import MODELS
from ...numerics.array_types import Array
from ...pipeline.control import Progress
from ..background.worker import Work
from ..layers.pixels import pixels_of
from ..layers.placing import COVERING, bring_forward, layer_on, refill
from ..layers.provenance import made_from, remember
from ..layers.reading import spacing_of
from ..shared.boxes import Box
from ..shared.containers import Note, group
from .base import InspectionWidget

# In pixels. Without a blur, the map of a noisy image shows little but its noise.
_USUAL_BLUR = 1.5
_CHOICES: dict[str, Any] = {
    name.replace("-", " ").capitalize(): name for name in INDICATORS
} | {f"{label_of(model())} weights": model() for model in MODELS.values()}


def _upper_limit(values: Array) -> float:
    """Return a contrast limit that a few hot pixels do not set."""
    return float(np.quantile(values, 0.998) or values.max() or 1)


class IndicatorWidget(InspectionWidget):
    """Adds a map of a layer's edges, and updates it when that map is run again."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.indicator = Box(
            choices=list(_CHOICES),
            value="Difference curvature",
            name="indicator",
            label="Indicator",
            tooltip="Difference curvature marks edges, but neither ramps nor single "
            "noisy pixels. A model's weights show where it holds back its smoothing.",
        )
        self.blur = FloatSpinBox(
            value=_USUAL_BLUR,
            max=32,
            step=0.1,
            name="blur",
            label="Blur",
            tooltip="Width in pixels of a blur applied first. 1 to 2 quiets noise.",
        )
        self.arrange(
            Note("Shows where the edges are, without denoising."),
            group([self.image, self.indicator, self.blur, self.noise, self.axes]),
        )
        self.indicator.changed.connect(self._show_fields, max_args=0)
        self._show_fields()

    def prepare(self) -> tuple[Work, Callable[[tuple[Array, float]], None]]:
        """Return the computation of the chosen map."""
        source, label, classical = self.source(), self.indicator.value, self._classical
        pixels, axes = pixels_of(source), self.axes_for(source)
        options = (
            {"blur": self.blur.value} if classical else {"noise": self.noise.value}
        )
        options |= {"axes": axes, "spacing": spacing_of(source, axes)}

        def work(progress: Progress) -> tuple[Array, float]:
            edges = edge_indicator(
                pixels, _CHOICES[label], progress=progress, **options
            )
            return edges, _upper_limit(edges) if classical else 1.0

        return work, lambda outcome: self._show(source, label, *outcome)

    @property
    def _classical(self) -> bool:
        return isinstance(_CHOICES[self.indicator.value], str)

    def _show_fields(self) -> None:
        self.blur.visible, self.noise.visible = self._classical, not self._classical

    def _show(self, source: Image, label: str, edges: Array, limit: float) -> None:
        look: dict[str, Any] = {"contrast_limits": [0, limit], "visible": True}
        for layer in self.viewer.layers:
            if (
                made_from(layer, "indicator") is source
                and layer.metadata.get("indicator") == label
                and refill(layer, source, edges, (), **look)
            ):
                break
        else:
            # A colour image's alpha has no edges, and would make its map transparent.
            look |= {"blending": "opaque" if source.rgb else COVERING}
            name, record = f"{source.name} {label}", {"indicator": label}
            layer = layer_on(source, edges, name=name, metadata=record, **look)
            remember(layer, "indicator", source)
        bring_forward(self.viewer, layer, [source])
        self.controls.status.say(f"Black is flat, and white is {limit:.3g} or more.")
