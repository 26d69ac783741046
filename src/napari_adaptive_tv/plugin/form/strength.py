"""The Strength slider, and one for each channel."""

import math

from magicgui.widgets import CheckBox, Container, FloatSpinBox, Slider
from qtpy.QtWidgets import QAbstractSpinBox, QSlider

from ..shared.containers import group, set_enabled
from ..shared.stray_events import pass_on_stray_events

_WEAKEST, _STRONGEST = 0.1, 10.0
_STEPS_PER_DECADE = 50
_LONGEST_LABEL = 11


def _position(strength: float) -> int:
    within = min(max(strength, _WEAKEST), _STRONGEST)
    return round(_STEPS_PER_DECADE * math.log10(within))


def _label(name: str) -> str:
    """Return a channel's name, or its end, by which long names differ."""
    return name if len(name) <= _LONGEST_LABEL else f"…{name[1 - _LONGEST_LABEL :]}"


class StrengthSlider(Container):
    """A logarithmic slider with 1 in its middle, and a number that can be typed."""

    min, max = _WEAKEST, _STRONGEST

    def __init__(self, name: str = "strength", label: str = "Strength") -> None:
        self._slider = Slider(
            min=_position(_WEAKEST), max=_position(_STRONGEST), value=0, readout=False
        )
        groove = self._slider.native.findChild(QSlider)
        groove.setPageStep(_STEPS_PER_DECADE // 10)
        self._number = FloatSpinBox(value=1.0, min=_WEAKEST, max=_STRONGEST, step=0.01)
        self._number.native.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self._number.native.setKeyboardTracking(False)
        pass_on_stray_events(groove)
        pass_on_stray_events(self._number.native)
        self._slider.changed.connect(self._on_slid)
        self._number.changed.connect(self._place_handle)
        super().__init__(
            widgets=[self._slider, self._number],
            layout="horizontal",
            labels=False,
            name=name,
            label=label,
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


class ChannelStrengths(Container):
    """A tick box that trades the common slider for one per channel."""

    def __init__(self, common: StrengthSlider) -> None:
        self._common, self._names = common, list[str]()
        self._box = CheckBox(
            name="per_channel",
            text="A strength for each channel",
            tooltip="Set the channels one by one. The numbers carry over to the next "
            "image and to a folder run, in the channels' order.",
        )
        self.sliders: list[StrengthSlider] = []
        super().__init__(widgets=[self._box], labels=False, name="channel_strengths")
        self.margins = (0, 0, 0, 0)
        self._box.changed.connect(lambda: self._show([]))

    def show_channels(self, names: list[str]) -> None:
        """Offer the box if there are several channels."""
        self.native.setHidden(len(names) < 2)
        if names != self._names:
            self._names = names
            self._show([slider.value for slider in self.sliders])

    def read(self) -> float | tuple[float, ...]:
        """Return the setting: one number, unless the channels differ."""
        # The box announces its tick before the sliders are made.
        if not (self._is_in_use and self.sliders):
            return self._common.value
        values = tuple(slider.value for slider in self.sliders)
        return values if len(set(values)) > 1 else values[0]

    def write(self, strength: float | tuple[float, ...]) -> list[str]:
        """Show a setting. Return a remark if it does not suit the channels."""
        if not isinstance(strength, tuple):
            self._box.value, self._common.value = False, strength
            return []
        if not self._names:  # There is no image yet, but a folder may be run.
            self.show_channels([f"channel {n}" for n in range(len(strength))])
        self._box.value = len(strength) == len(self._names)
        self._show([*strength])
        unfit = f"The strengths of {len(strength)} channels do not fit this image."
        return [] if self._box.value else [unfit]

    @property
    def _is_in_use(self) -> bool:
        return self._box.value and len(self._names) > 1

    def _show(self, values: list[float]) -> None:
        """Make the sliders anew. An image of one channel leaves the others' alone."""
        set_enabled(self._common, not self._is_in_use)
        if len(self) > 1:
            del self[1]
        if self._is_in_use:
            values = values + [self._common.value] * len(self._names)
            self.sliders = [
                StrengthSlider(f"strength_{number}", _label(name))
                for number, name in enumerate(self._names)
            ]
            for slider, value in zip(self.sliders, values, strict=False):
                slider.value = value
            self.append(group(self.sliders))
        self.changed.emit(self)
