"""Each page of a ScanImage file lands at its time, depth and channel."""

import io
from pathlib import Path

import numpy as np
import pytest
import tifffile
from files.samples import noisy

from napari_adaptive_tv.files import limits, read_image, write_image
from napari_adaptive_tv.files.tiff import damage

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PAGES = noisy(24, 20, 24)
FAST = {
    "hStackManager.enable": "true",
    "hStackManager.stackMode": "'fast'",
    "hStackManager.actualNumSlices": 3,
    "hStackManager.actualStackZStepSize": 30,
    "hRoiManager.scanVolumeRate": 10,
    "hRoiManager.scanFrameRate": 40,
}
SLOW = FAST | {"hStackManager.stackMode": "'slow'"}
TWO_CHANNELS = {"hChannels.channelSave": "[1;3]"}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(settings, pages=PAGES, first=1, **options):
    software = "\n".join(f"SI.{name} = {value}" for name, value in settings.items())
    with tifffile.TiffWriter("a.tif", bigtiff=True) as tiff:
        for number, page in enumerate(pages, first):
            notes = {"software": software, "description": f"frameNumbers = {number}"}
            tiff.write(page, metadata=None, **notes, **options)


def save_version_3(**settings):
    """Save pages at equal strides, in a file that ends with its last pixel."""
    text = "\r".join(f"state.acq.{name}={value}" for name, value in settings.items())
    content = io.BytesIO()
    with tifffile.TiffWriter(content) as tiff:
        for page in PAGES:
            tiff.write(page, description=text, metadata=None)
    Path("a.tif").write_bytes(content.getvalue())


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("overflowed", [False, True])
def test_the_last_frame_of_an_old_file_is_read(large, overflowed, monkeypatch):
    if large:
        monkeypatch.setattr(limits, "LARGE_PIXELS", 100)
    if overflowed:
        monkeypatch.setattr(damage, "_SCANIMAGE_BYTES", 100)
    save_version_3(numberOfFrames=24, numberOfZSlices=1, frameRate=4)
    image = read_image("a.tif")
    assert (image.axes, image.scale[0]) == ("TYX", 0.25)
    np.testing.assert_array_equal(image.as_array(), PAGES)


def test_an_old_stack_has_its_planes_and_channels():
    save_version_3(numberOfFrames=1, numberOfZSlices=12, numberOfChannelsSave=2)
    image = read_image("a.tif")
    assert (image.axes, image.data.shape[:2]) == ("ZCYX", (12, 2))


@pytest.mark.parametrize(
    ("settings", "axes", "shape"),
    [
        (FAST, "TZYX", (8, 3)),
        (FAST | TWO_CHANNELS, "TZCYX", (4, 3, 2)),
        (FAST | {"hStackManager.enable": "false"}, "TYX", (24,)),
        ({"hStackManager.framesPerSlice": "Inf"} | TWO_CHANNELS, "TCYX", (12, 2)),
        (SLOW | {"hStackManager.framesPerSlice": 8}, "ZTYX", (3, 8)),
        (SLOW | {"hStackManager.framesPerSlice": 4}, "TZTYX", (2, 3, 4)),
        (SLOW | {"hStackManager.actualNumSlices": 50}, "ZYX", (24,)),
        (
            SLOW | {"hStackManager.framesPerSlice": 40, "hScan2D.logAverageFactor": 5},
            "ZTYX",
            (3, 8),
        ),
    ],
)
def test_pages_are_arranged_as_they_were_scanned(settings, axes, shape):
    save(settings)
    image = read_image("a.tif")
    assert (image.axes, image.guessed) == (axes, False)
    np.testing.assert_array_equal(image.data, PAGES.reshape(*shape, 20, 24))
    written = tifffile.imread(write_image("b.tif", image.data, image))
    assert written.size == PAGES.size


@pytest.mark.parametrize("pixel", [None, 2])
def test_an_output_keeps_the_steps_and_invents_none(pixel):
    resolution = {"resolution": (5000, 5000), "resolutionunit": "CENTIMETER"}
    save(FAST, **(resolution if pixel else {}))
    image = read_image("a.tif")
    written = read_image(write_image("b.tif", image.data, image))
    assert written.scale[0] == 0.1
    assert written.micrometres("TZYX") == (pixel and pytest.approx((30, 2, 2)))
    assert written.spacing[0] / written.spacing[1] == pytest.approx(15 if pixel else 1)


@pytest.mark.parametrize("count", [24, 23])
@pytest.mark.parametrize(
    "flyback",
    [
        {"hStackManager.numFramesPerVolumeWithFlyback": 4},
        {"hFastZ.discardFlybackFrames": "true", "hFastZ.numDiscardFlybackFrames": 1},
    ],
)
def test_flyback_frames_are_no_planes(flyback, count):
    save(FAST | flyback, PAGES[:count])
    with pytest.warns(UserWarning, match="flyback frames are left out: 1 per volume"):
        image = read_image("a.tif")
    np.testing.assert_array_equal(image.data, PAGES.reshape(6, 4, 20, 24)[:, :3])


@pytest.mark.parametrize(
    ("count", "first", "cause"),
    [(23, 1, "23 frames are no whole volumes of 3"), (24, 101, "begins within")],
)
def test_frames_that_make_no_whole_volumes_are_all_kept(count, first, cause):
    save(FAST, PAGES[:count], first)
    with pytest.warns(UserWarning, match=f"movie of single planes.*{cause}"):
        image = read_image("a.tif")
    assert image.axes == "TYX"
    np.testing.assert_array_equal(image.data, PAGES[:count])


def test_planes_at_chosen_depths_say_so():
    save(FAST | {"hStackManager.zs": "[0 10 100]"})
    with pytest.warns(UserWarning, match="not evenly spaced.*50 µm"):
        assert read_image("a.tif").scale[1] == 50
