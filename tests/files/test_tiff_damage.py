"""A TIFF is judged by what it holds, whatever other threads and the logger do."""

import logging
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from files.samples import VOLUMES, noisy, save_imagej

from napari_adaptive_tv.files import read_image, write_image

VOLUME = noisy(40, 8, 12)


def save_page_by_page(path, volume):
    with tifffile.TiffWriter(path) as tiff:
        for plane in volume:
            tiff.write(plane, metadata=None, contiguous=False)


def save_pyramid(path, volume):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(volume, subifds=1)
        tiff.write(volume[:, ::2, ::2], subfiletype=1)


TIFFS = {name: save for name, save in VOLUMES.items() if name.endswith(".tif")}
TIFFS |= {"pages.tif": save_page_by_page, "pyramid.tif": save_pyramid}


@pytest.fixture(params=["logging on", "logging off"])
def _any_logging(request):
    logging.disable(logging.CRITICAL if "off" in request.param else logging.NOTSET)
    yield
    logging.disable(logging.NOTSET)


def verdict(path):
    try:
        image = read_image(path)
    except ValueError as error:
        return "refused" if "truncated or damaged" in str(error) else str(error)
    return image.axes if np.array_equal(image.data, VOLUME) else "other pixels"


@pytest.mark.usefixtures("_any_logging")
@pytest.mark.parametrize("name", TIFFS)
def test_cut_and_whole_files_are_told_apart_by_four_threads(name, tmp_path):
    TIFFS[name](whole := tmp_path / name, VOLUME)
    content, paths = whole.read_bytes(), []
    for length in np.linspace(8, len(content) - 40, 20, dtype=int):
        (cut := tmp_path / f"{length}-{name}").write_bytes(content[:length])
        paths += [whole, cut]
    with ThreadPoolExecutor(4) as pool:
        verdicts = list(pool.map(verdict, paths))
    assert verdicts == ["ZYX", "refused"] * 20


def end_after(path, planes, next_offset=0):
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages[planes - 1]
        place = page.offset + 2 + 12 * len(page.tags)
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, place, next_offset)
    path.write_bytes(content)


@pytest.mark.usefixtures("_any_logging")
@pytest.mark.parametrize("kind", [{"imagej": True}, {"ome": True}, {}])
def test_a_file_that_ends_neatly_before_its_last_plane_is_refused(kind, tmp_path):
    options = {"compression": "zlib", "metadata": {"axes": "ZYX"}, **kind}
    tifffile.imwrite(path := tmp_path / "a.tif", VOLUME, **options)
    end_after(path, 25)
    assert verdict(path) == "refused"


def test_directories_in_a_circle_are_refused(tmp_path):
    save_page_by_page(path := tmp_path / "a.tif", VOLUME)
    end_after(path, 25, next_offset=8)
    assert verdict(path) == "refused"


def test_imagejs_single_directory_for_a_whole_stack_is_no_damage(tmp_path):
    save_imagej(path := tmp_path / "a.tif", VOLUME, truncate=True)
    assert verdict(path) == "ZYX"


def test_an_extra_sample_of_no_known_kind_is_alpha(tmp_path):
    options = {"photometric": "minisblack", "extrasamples": [2], "metadata": None}
    tifffile.imwrite(path := tmp_path / "a.tif", pixels := noisy(40, 44, 2), **options)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tiff.pages.first.tags["ExtraSamples"].overwrite(999)
    image = read_image(path)
    with tifffile.TiffFile(write_image(tmp_path / "b.tif", image.data, image)) as tiff:
        assert tiff.pages.first.extrasamples == (2,)
        np.testing.assert_array_equal(tiff.asarray(), pixels)
