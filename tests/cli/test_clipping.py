"""--keep-dtype says how much it clips, and the viewer's batch widens the type."""

import re

import numpy as np
import pytest
import tifffile
from files import mishaps
from files.samples import BEAD_PSF, beads

import napari_adaptive_tv as atv
from napari_adaptive_tv.api.batch.request import Request
from napari_adaptive_tv.api.batch.running import denoise_batch
from napari_adaptive_tv.files import describe_array, read_image, write_image

SHARES = r"reaches (\d+), .*: ([\d.]+)% of the pixels .* loses ([\d.]+)% of"
LINE = "denoise a.tif --psf psf.tif --workers 1"


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", beads())
    tifffile.imwrite(tmp_path / "psf.tif", BEAD_PSF)


def check_shares(warning, result):
    stated = map(float, re.search(SHARES, warning).groups())
    rounded = np.rint(result)
    lost = np.maximum(rounded - 255, 0).sum() / rounded.sum()
    expected = [rounded.max(), 100 * np.mean(rounded > 255), 100 * lost]
    np.testing.assert_allclose(list(stated), expected, rtol=0.05)


@pytest.mark.parametrize("format", ["tiff", "mrc", "ome-zarr"])
def test_keep_dtype_clips_and_says_how_much(run, tmp_path, format):
    run(f"{LINE} -o floats")
    result = tifffile.imread("floats/a_denoised.tif")
    check_shares(run(f"{LINE} -o out --keep-dtype --format {format}").err, result)
    (path,) = (it for it in tmp_path.glob("out/*") if it.suffix != ".json")
    assert read_image(path).as_array().max() == 255


def test_blocks_that_are_taken_up_count_too(run, monkeypatch):
    def fill_the_disk():
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(
        "napari_adaptive_tv.files.resumable.streaming.block_sides", lambda *_: (32, 64)
    )
    line = f"{LINE} --format ome-zarr"
    run(f"{line} -o floats")
    mishaps.at_blocks(monkeypatch, lambda: None, fill_the_disk)
    run(f"{line} -o out --keep-dtype", 1)
    result = read_image("floats/a_denoised.ome.zarr").data[:]
    check_shares(run(f"{line} -o out --keep-dtype").err, result)


def test_write_image_warns_too(tmp_path):
    like = describe_array(np.zeros((4, 5), "int8"), "YX")
    result = np.zeros((4, 5))
    result[0, :2] = -130.2, 127.4
    with pytest.warns(UserWarning, match=r"reaches -130, .*: 5% of the pixels"):
        write_image(tmp_path / "b.tif", result, like, keep_dtype=True)


@pytest.mark.parametrize("format", ["tiff", "ome-zarr"])
@pytest.mark.parametrize(
    ("dtype", "gain", "wider"), [("u1", 1, "uint16"), ("u2", 256, "floats")]
)
def test_a_batch_can_widen_the_type(tmp_path, format, dtype, gain, wider):
    image = beads().astype(dtype) * gain
    tifffile.imwrite(tmp_path / "a.tif", image)
    request = Request(atv.Settings(psf=BEAD_PSF), keep_dtype=True, format=format)
    done, *said = denoise_batch(
        [tmp_path / "a.tif"], tmp_path / "out", request, widen=True
    )
    assert any(notice.text.endswith(f"so it is saved as {wider}.") for notice in said)
    assert not any("clipped," in notice.text for notice in said)
    saved = read_image(done.path).as_array()
    assert saved.dtype == wider.replace("floats", "float32")
    assert saved.max() > 1.5 * np.iinfo(dtype).max
