"""The buttons that save and load a widget's settings, and copy them as code or text."""

from pathlib import Path
from typing import Any

from magicgui.widgets import Container
from qtpy.QtWidgets import QApplication, QFileDialog

from ...records.settings import Settings
from ...records.storage import load_settings, save_settings
from ..layers.channels import with_channel_axis
from ..layers.headers import part_of
from ..layers.reading import whole
from ..measure.methods import METHODS_TOOLTIP, copy_methods
from ..measure.pairs import pairs_of
from ..shared.containers import button, row
from .opening import open_with_settings
from .python_call import python_call

_FILTER = "Settings (*.json)"


class SharingButtons(Container):
    """Saves, loads and copies the settings of the `DenoiseWidget` that owns it."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner
        buttons = [
            button(
                "save_settings",
                "Save…",
                "Save these settings, to load them later or to run them on a folder "
                "with adaptive-tv denoise --settings.",
                self._on_save,
            ),
            button("load_settings", "Load…", "Load saved settings.", self._on_load),
            button(
                "copy_python",
                "Copy as Python",
                "Copy the call that gives the same result in a script.",
                self._on_copy,
            ),
        ]
        self.save_settings, self.load_settings, self.copy_python = buttons
        self.copy_methods = button(
            "copy_methods", "Copy methods", METHODS_TOOLTIP, self._on_copy_methods
        )
        super().__init__(widgets=[row(*buttons), self.copy_methods], labels=False)
        self.margins = (0, 0, 0, 0)

    def _joint(self) -> Settings | None:
        """Return the settings of split channels, if one layer's would not tell all."""
        form = self._owner.form
        if not form.channels(self._owner.image.value)[1:]:
            return None
        joint = form.read_image()
        return joint if joint != form.read() or "C" in joint.coupled else None

    def _on_save(self) -> None:
        owner = self._owner
        with owner.controls.errors_shown():
            settings, report = owner.form.read(), owner.report
            if joint := self._joint():
                part = part_of(owner.source())
                settings = (
                    part.in_file_order(joint) if part else with_channel_axis(joint)
                )
            name = f"{settings.model.name}.json"
            path, _ = QFileDialog.getSaveFileName(
                self.native, "Save settings", name, _FILTER
            )
            if not path:
                return
            # The dialog has asked about overwriting, but only of the name it gave.
            file = Path(path if path.lower().endswith(".json") else f"{path}.json")
            # A report adds the noise parameters, for those who replay with them.
            record = report if report and report.settings == settings else settings
            save_settings(record, file, overwrite=file == Path(path))
            owner.controls.status.say(f"Settings saved as {file.name}.")

    def _on_load(self) -> None:
        owner = self._owner
        path, _ = QFileDialog.getOpenFileName(self.native, "Load settings", "", _FILTER)
        if not path:
            return
        with owner.controls.errors_shown():
            settings = load_settings(path)
            if owner.offers(settings.model):
                owner.apply(settings)
            else:
                other = open_with_settings(owner.viewer, settings, owner.image.value)
                owner.controls.status.say(
                    f"These settings went to the {other.model.label} widget."
                )

    def _on_copy(self) -> None:
        owner = self._owner
        with owner.controls.errors_shown():
            settings, region = owner.form.read(), None
            if (layer := owner.image.value) is not None:
                region = owner.scope.region(layer, settings.axes or "")
                region = None if region == whole(layer) else region
            if joint := self._joint():
                settings = with_channel_axis(joint)
                channels = slice(0, len(owner.form.channels(layer)))
                region = region and (channels, *region)
            clipboard: Any = QApplication.clipboard()
            clipboard.setText(python_call(settings, region))
            owner.controls.status.say("The Python call is on the clipboard.")

    def _on_copy_methods(self) -> None:
        owner = self._owner
        with owner.controls.errors_shown():
            pairs = pairs_of(owner.viewer, owner.source())
            owner.controls.status.say(copy_methods(pairs))
