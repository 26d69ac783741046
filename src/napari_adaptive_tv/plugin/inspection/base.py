"""What the inspecting widgets share."""

from typing import Any

from magicgui.widgets import LineEdit
from napari.layers import Image

from ...axes import check_axes
from ...records.outputs import OUTPUT_NAMES
from ..layers.provenance import denoised_of, made_from
from ..layers.reading import axes_of
from ..layers.results import report_of
from ..shared.inputs import AUTO, noise_box
from ..shared.layer_widget import LayerWidget


class InspectionWidget(LayerWidget):
    """Has `axes` and `noise` fields, and stays with an image while its results show."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.image.label = "Image"
        self.axes = LineEdit(
            name="axes",
            label="Axes",
            tooltip="One letter per axis, if the guess is wrong. Z, Y and X belong "
            "together. T (time), C (channel) and S (colour) are kept apart.",
        )
        self.noise = noise_box()
        self.image.changed.connect(self.on_image_chosen, max_args=0)
        self.viewer.layers.events.inserted.connect(self.show_axes)

    def arrange(self, *fields: Any, **others: Any) -> None:
        """Show the parts, and the state that goes with the chosen image."""
        super().arrange(*fields, **others)
        if self.images() and not isinstance(self.viewer.layers.selection.active, Image):
            # A Shapes layer is active while a line is drawn, over the top image.
            self.image.value = self.followed(self.images()[-1])
        self.on_image_chosen()

    def on_image_chosen(self) -> None:
        """Forget the axes that were typed for another image."""
        self.axes.value = ""
        self.show_axes()

    def show_axes(self, *_: Any) -> None:
        """Show the axes that hold unless others are typed."""
        if self._destroyed:
            return
        layer = self.image.value
        hint = AUTO if layer is None else f"{AUTO} ({self.usual_axes(layer)})"
        self.axes.native.setPlaceholderText(hint)

    def usual_axes(self, layer: Image) -> str:
        """Return the axes of a layer's last run, as they may have been corrected."""
        result = denoised_of(self.viewer, layer)
        report = None if result is None else report_of(result)
        own = axes_of(layer)
        return report.axes if report and len(report.axes) == len(own) else own

    def axes_for(self, layer: Image) -> str:
        """Return the axes that were typed, or else the usual ones."""
        return check_axes(self.axes.value.strip() or self.usual_axes(layer))

    def images(self) -> list[Image]:
        """Return the image layers that can be chosen."""
        return [layer for layer in self.image.choices if layer is not None]

    def origin(self, layer: Image) -> Image | None:
        """Return the image of which a layer shows a result."""
        return made_from(layer, *OUTPUT_NAMES, "compared", "indicator")

    def followed(self, active: Image) -> Image:
        """Choose the source when one of its results becomes active."""
        source = self.origin(active)
        return source if source in self.viewer.layers else active
