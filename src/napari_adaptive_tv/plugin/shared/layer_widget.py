"""The base of the docked widgets: it follows the layers, and stops when closed."""

import weakref
from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import Container, Widget
from napari.layers import Image
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow

from ...models import Model
from ..background.widget_job import when_destroyed
from ..background.worker import Work
from ..layers.placing import is_rearranging
from ..layers.reading import image_layer, unwrapped
from .boxes import layer_box
from .panel import Panel
from .run_controls import Prepare, RunControls


class LayerWidget(Container):
    """A scrolling widget whose `image` follows the active image layer.

    A subclass lays out `image` and its own parts with `arrange`, and says
    in `prepare` what Run does.
    """

    def __init__(self, napari_viewer: Any) -> None:
        self.viewer = unwrapped(napari_viewer)
        self.image = layer_box(
            self.viewer, Image, name="image", tooltip="Follows the active image layer."
        )
        self.controls = RunControls(lambda: self.start(self.prepare))
        self.run, self.cancel = self.controls.run, self.controls.cancel
        self._running_on: weakref.ref[Image] | None = None
        self._destroyed = False
        super().__init__(labels=False)
        self.image.changed.connect(self._clear_status)

    def arrange(
        self,
        *fields: Widget,
        messages: Sequence[Widget] = (),
        questions: Sequence[Widget] = (),
        buttons: Sequence[Widget] = (),
    ) -> None:
        """Show the parts from top to bottom, and begin to follow the viewer.

        Parameters
        ----------
        *fields
            What is set before a run, and tables or plots.
        messages
            Whatever comes and goes, the most urgent first. They follow the status.
        questions
            Messages with buttons. They stand above Run, and never scroll.
        buttons
            They stand below Run, and must never be hidden.
        """
        controls = self.controls
        # As its children, scripts find them by name, wherever they are drawn.
        self.extend([*fields, *messages, *questions, controls, *buttons])
        panel = Panel(
            fields,
            messages=[*controls.notes, *messages],
            foot=[*questions, controls.progress, controls, *buttons],
        )
        self.native.layout().addWidget(panel)
        self.margins = (0, 0, 0, 0)
        layers = self.viewer.layers
        for emitter in (layers.events.inserted, layers.events.removed):
            emitter.connect(self.reset_choices)
        layers.selection.events.changed.connect(self._follow)
        self.native_parent_changed.connect(self._on_parent_changed)
        when_destroyed(self.native, self._on_destroyed)
        self._follow()

    @classmethod
    def offers(cls, model: Model) -> bool:
        """Whether the widget can be set to denoise with a model."""
        return False

    def source(self) -> Image:
        """Return the chosen image layer, or raise an error that says why not."""
        return image_layer(self.viewer, self.image.value)

    def selected(self) -> list[Image]:
        """Return the images that the selection stands for, from the bottom up."""
        layers = self.viewer.layers
        images = (
            it for it in layers if it in layers.selection and isinstance(it, Image)
        )
        followed = dict.fromkeys(map(self.followed, images))
        return [layer for layer in followed if layer in self.image.choices]

    def prepare(self) -> tuple[Work, Callable[[Any], Any]]:
        """Return the work that Run starts, and the function that takes its result."""
        raise NotImplementedError

    def start(self, prepare: Prepare, *, on_image: bool = True) -> None:
        """Start work. If it is `on_image`, deleting the chosen image ends it."""
        if not self.controls.job.busy:
            layer = self.image.value
            self._running_on = weakref.ref(layer) if layer and on_image else None
            self.controls.start(prepare)

    def followed(self, active: Image) -> Image:
        """Return the layer to choose when an image layer becomes active."""
        return active

    def stop(self) -> None:
        """End all background work, as the widget was closed."""
        self.controls.stop()

    def abandon(self) -> None:
        """End all background work without touching Qt, which has deleted the widget."""
        self.controls.job.abandon()

    def close(self) -> None:
        """Close the widget."""
        self.stop()
        super().close()

    def reset_choices(self, *_: Any) -> None:
        """Bring the lists of layers up to date, and end a run on a deleted layer."""
        if self._destroyed:
            return
        super().reset_choices()
        if self._running_on and self._running_on() not in self.viewer.layers:
            self.controls.stop()

    def _follow(self, *_: Any) -> None:
        if not (self._destroyed or is_rearranging()):
            self.image.reset_choices()
            if (selected := self.selected()) and self.image.value not in selected:
                self.image.value = selected[-1]

    def _clear_status(self) -> None:
        self.controls.status.say("")

    def _on_parent_changed(self) -> None:
        # napari takes a widget out of its dock, and sends it no close event.
        if self.native.parent() is None:
            self.stop()
        else:
            QTimer.singleShot(0, self._claim_room)

    def _claim_room(self) -> None:
        """Share a place with the plugin's other widgets as tabs, or take half of it."""
        # Below another widget, napari would leave one that scrolls a mere sliver.
        dock = None if self._destroyed else self.native.parent()
        window = dock.parent() if isinstance(dock, QDockWidget) else None
        if dock is None or not isinstance(window, QMainWindow):
            return
        for other in self.viewer.window.dock_widgets.values():
            if isinstance(other, LayerWidget) and other is not self:
                theirs = other.native.parent()
                if theirs.isVisible() and not theirs.isFloating():
                    window.tabifyDockWidget(theirs, dock)
                    dock.show()
                    dock.raise_()
                    return
        window.resizeDocks([dock], [window.height() // 2], Qt.Orientation.Vertical)

    def _on_destroyed(self) -> None:
        self._destroyed = True
        self.abandon()
