"""The Strength slider."""

import math

from magicgui.widgets import Container, FloatSpinBox, Slider
from qtpy.QtWidgets import QAbstractSpinBox, QSlider

_WEAKEST, _STRONGEST = 0.1, 10.0
_STEPS_PER_DECADE = 50


def _position(strength: float) -> int:
    within = min(max(strength, _WEAKEST), _STRONGEST)
    return round(_STEPS_PER_DECADE * math.log10(within))


class StrengthSlider(Container):
    """A logarithmic slider with 1 in its middle, and a number that can be typed."""

    min, max = _WEAKEST, _STRONGEST

    def __init__(self) -> None:
        self._slider = Slider(
            min=_position(_WEAKEST), max=_position(_STRONGEST), value=0, readout=False
        )
        self._slider.native.findChild(QSlider).setPageStep(_STEPS_PER_DECADE // 10)
        self._number = FloatSpinBox(value=1.0, min=_WEAKEST, max=_STRONGEST, step=0.01)
        self._number.native.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self._number.native.setKeyboardTracking(False)
        self._slider.changed.connect(self._on_slid)
        self._number.changed.connect(self._place_handle)
        super().__init__(
            widgets=[self._slider, self._number],
            layout="horizontal",
            labels=False,
            name="strength",
            label="Strength",
            tooltip="Larger is smoother. 1 is the automatic choice for this image.",
        )
        self.margins = (0, 0, 0, 0)
        self._show_decimals(2)

    @property
    def value(self) -> float:
        """The strength itself, not its logarithm."""
        return float(self._number.value)

    @value.setter
    def value(self, strength: float) -> None:
        self.write(strength)

    def read(self) -> float:
        """Return the strength."""
        return self.value

    def write(self, strength: float) -> None:
        """Show a strength, even one beyond the slider's range or its steps."""
        decimals = len(f"{strength:.5f}".rstrip("0").partition(".")[2])
        self._show_decimals(max(decimals, 2))
        self._number.range = (min(_WEAKEST, strength), max(_STRONGEST, strength))
        self._number.value = strength

    def _show_decimals(self, count: int) -> None:
        number = self._number.native
        number.setDecimals(count)
        # napari's style gives the readout half of the slider's room.
        width = number.fontMetrics().horizontalAdvance("0" * (count + 3))
        number.setStyleSheet(
            f"background: transparent; border: 0; padding: 0; min-width: {width}px; "
            f"max-width: {width + 8}px"
        )

    def _on_slid(self, position: int) -> None:
        with self._number.changed.blocked():
            self.value = round(10 ** (position / _STEPS_PER_DECADE), 2)

    def _place_handle(self, strength: float) -> None:
        with self._slider.changed.blocked():
            self._slider.value = _position(strength)
