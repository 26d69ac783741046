"""The layers of two channels can be told apart, however long their file's name is."""

import pytest
import tifffile
from files import samples
from napari.components import ViewerModel
from plugin.layer_checks import names, without_window
from qtpy.QtWidgets import QStyleOptionComboBox

import napari_adaptive_tv as atv
from napari_adaptive_tv.plugin.shared.elision import shown_text

LONG = "very_long_file_name_2024_08_01"
ALEXAS = ["Alexa Fluor 488", "Alexa Fluor 568"]


@without_window
@pytest.mark.parametrize(
    ("stem", "channels", "expected"),
    [
        ("cells", ["DAPI", "GFP"], ["cells DAPI", "cells GFP"]),
        (LONG, ["DAPI", "GFP"], [f"DAPI {LONG}", f"GFP {LONG}"]),
        (LONG, ALEXAS, [f"0: {LONG} {ALEXAS[0]}", f"1: {LONG} {ALEXAS[1]}"]),
    ],
)
def test_a_long_name_begins_with_its_channel(
    viewer, tmp_path, stem, channels, expected
):
    path = tmp_path / f"{stem}.ome.tif"
    notes = {"axes": "CYX", "Channel": {"Name": channels}}
    tifffile.imwrite(path, samples.noisy(2, 20, 24), metadata=notes)
    first, _ = viewer.open(path, plugin="napari-adaptive-tv")
    assert names(viewer) == expected
    assert atv.denoise_layer(viewer, layer=first)[0].name == f"{expected[0]} denoised"

    in_a_script = [layer.name for layer in atv.open_layers(ViewerModel(), path)]
    assert in_a_script == [f"{stem} {channel}" for channel in channels]


@pytest.mark.parametrize("pattern", [f"{LONG} {{}}", f"{{}} {LONG}"])
def test_a_list_of_layers_shows_the_part_that_differs(
    viewer, open_widget, on_screen, qtbot, pattern
):
    channels = {
        pattern.format(channel) + role: channel
        for channel in ("DAPI", "GFP")
        for role in ("", " denoised", " deconvolved")
    }
    for name in channels:
        viewer.add_image(samples.noisy(20, 24), name=name)
    box = open_widget().image.native
    qtbot.wait(20)
    shown = set()
    for name, channel in channels.items():
        box.setCurrentText(name)
        option = QStyleOptionComboBox()
        box.initStyleOption(option)
        shown.add(text := shown_text(box, option))
        assert channel in text
    assert len(shown) == len(channels)
