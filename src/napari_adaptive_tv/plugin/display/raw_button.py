"""The button and the key that show the raw image while they are held."""

import contextlib
import weakref
from collections.abc import Iterator
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtCore import QTimer

from ..layers.before_after import RAW_KEY, raw_shown

# A held key repeats as a release and a press, and under load Qt takes them for real.
_RELEASE_MS = 80
#: For each viewer whose key is down: how to let go, and a mark of the last press.
_held: Any = weakref.WeakKeyDictionary()


def _show_raw_while_held(viewer: Any) -> Iterator[None]:
    """Show the raw image."""
    if viewer in _held:
        shown, _ = _held[viewer]
    else:
        shown = contextlib.ExitStack()
        shown.enter_context(raw_shown(viewer))
    press = _held[viewer] = (shown, object())
    yield

    def let_go() -> None:
        if _held.get(viewer) is press:
            del _held[viewer]
            shown.close()

    QTimer.singleShot(_RELEASE_MS, let_go)


class RawButton(PushButton):
    """Also gives the viewer the key that does the same, unless the key is taken."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(
            name="show_raw",
            text=f"Hold for raw ({RAW_KEY})",
            tooltip=f"Hold this, or the {RAW_KEY} key, to see the image as it was.",
        )
        self._viewer, self._held = viewer, contextlib.ExitStack()
        self.native.pressed.connect(self._press)
        self.native.released.connect(self._held.close)
        with contextlib.suppress(ValueError):
            viewer.bind_key(RAW_KEY, _show_raw_while_held)

    def _press(self) -> None:
        self._held.enter_context(raw_shown(self._viewer))
