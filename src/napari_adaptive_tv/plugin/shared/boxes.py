"""Drop-down lists that fit a narrow dock, and keep their choice when renamed."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Layer
from qtpy.QtWidgets import QComboBox

from ..layers.placing import TEMPORARY
from .elision import tell_names_apart
from .stray_events import pass_on_stray_events


class Box(ComboBox):
    """A list whose longest entry cannot make it wider than the dock."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        pass_on_stray_events(self.native)

    def reset_choices(self, *_: Any) -> None:
        """Bring the entries up to date."""
        # magicgui goes by the text, and would drop a choice that was renamed.
        chosen = self.value
        with self.changed.blocked():
            self.choices = ()
            super().reset_choices()
            if chosen in self.choices:
                self.value = chosen
        if self.value != chosen:
            self.changed.emit(self.value)


class AutoBox(Box):
    """A list whose first entry is automatic, and can show what a run chose.

    Parameters
    ----------
    texts
        The text of each value.
    """

    def __init__(self, texts: Mapping[Any, str], **options: Any) -> None:
        self.texts = dict(texts)
        self._chosen: Any = None
        super().__init__(choices=self._entries, **options)

    def hint(self, chosen: Any) -> None:
        """Show in the first entry what a run has chosen, or nothing for None."""
        if chosen != self._chosen:
            self._chosen = chosen
            self.native.setItemText(0, self._entries(self)[0][0])

    def _entries(self, _box: Any) -> list[tuple[str, Any]]:
        (automatic, text), *others = self.texts.items()
        if self._chosen in dict(others):
            text = f"{text} ({self.texts[self._chosen].partition(' (')[0]})"
        return [(text, automatic), *((text, value) for value, text in others)]


def layer_box(
    viewer: Any,
    kind: type[Layer] | tuple[type[Layer], ...],
    *,
    nothing: str | None = None,
    **options: Any,
) -> Box:
    """Return a list of a viewer's layers of one kind, after a choice of none."""

    def choices(_box: Any) -> list[tuple[str, Layer | None]]:
        layers = [
            (layer.name, layer)
            for layer in viewer.layers
            if isinstance(layer, kind) and TEMPORARY not in layer.metadata
        ]
        return [(nothing, None), *layers] if nothing else [*layers]

    box = Box(choices=choices, **options)
    tell_names_apart(box.native)
    return box
