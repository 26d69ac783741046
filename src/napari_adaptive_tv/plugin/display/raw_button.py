"""The button that shows the raw image while it is held."""

import contextlib
from typing import Any

from magicgui.widgets import PushButton

from ..layers.before_after import RAW_KEY, bind_raw_key, raw_shown


class RawButton(PushButton):
    """Also gives the viewer the key that does the same."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(
            name="show_raw",
            text=f"Hold for raw ({RAW_KEY})",
            tooltip=f"Hold this, or the {RAW_KEY} key, to see the image as it was.",
        )
        self._viewer, self._held = viewer, contextlib.ExitStack()
        self.native.pressed.connect(self._press)
        self.native.released.connect(self._held.close)
        bind_raw_key(viewer)

    def _press(self) -> None:
        self._held.enter_context(raw_shown(self._viewer))
