"""CZI, ND2 and LIF."""

import struct
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from files.samples import noisy
from packaging.requirements import Requirement
from pylibCZIrw import czi

from napari_adaptive_tv.files import limits, list_images, read_image, write_image


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_czi(path, volume):
    with czi.create_czi(str(path)) as file:
        for z, plane in enumerate(volume):
            file.write(plane, plane={"Z": z})


def save_lif(path, tiles):
    """Save 16-bit tiles of a mosaic, by the layout of LIF's second version."""
    axes = zip((10, 2, 1), tiles.shape, tiles.strides, strict=True)
    dimensions = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{length}" '
        f'Origin="0" Length="1e-5" Unit="m" BitInc="0" BytesInc="{stride}"/>'
        for number, length, stride in axes
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="all"><Children>'
        '<Element Name="scan"><Data><Image><ImageDescription><Channels>'
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" '
        'Max="65535" Unit="" LUTName="Green" IsLUTInverted="0" BytesInc="0" '
        'BitInc="0" NameOfMeasuredQuantity=""/>'
        f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image>"
        f'</Data><Memory Size="{tiles.nbytes}" MemoryBlockID="M"/></Element>'
        "</Children></Element></LMSDataContainerHeader>"
    )
    Path(path).write_bytes(
        struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
        + xml.encode("utf-16-le")
        + struct.pack("<IIBQBI", 0x70, 16, 0x2A, tiles.nbytes, 0x2A, 1)
        + "M".encode("utf-16-le")
        + tiles.tobytes()
    )


def save_nd2_start(path, volume):
    """Save the first chunk of an ND2 file and some pixels, as a cut file has them."""
    chunk = (0x0ABECEDA, 32, 64, b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0")
    Path(path).write_bytes(struct.pack("<IIQ32s64s", *chunk) + volume.tobytes())


@pytest.mark.parametrize(
    ("name", "save"),
    [("a.czi", save_czi), ("a.lif", save_lif), ("a.nd2", save_nd2_start)],
)
def test_a_cut_file_is_called_so(name, save):
    save(name, noisy(3, 20, 24))
    content = Path(name).read_bytes()
    for length in np.linspace(20, 0.9 * len(content), 15, dtype=int):
        Path(name).write_bytes(content[:length])
        with pytest.raises(ValueError, match="truncated or damaged"):
            read_image(name)


def test_the_tiles_of_a_lif_say_what_an_output_loses():
    save_lif("a.lif", tiles := noisy(3, 20, 24))
    image = read_image("a.lif")
    assert image.axes == "RYX"
    np.testing.assert_array_equal(image.data, tiles)
    with pytest.warns(UserWarning, match="no stage positions.*time points"):
        write_image("a.ome.tif", image.data, image)


def test_each_scene_has_its_own_planes_and_channels():
    short, tall = noisy(3, 20, 24), noisy(2, 8, 20, 24)
    with czi.create_czi("a.czi") as file:
        for z, plane in enumerate(short):
            file.write(plane, (0, 0), {"Z": z + 2, "C": 1}, scene=0)
        for c, z in np.ndindex(2, 8):
            file.write(tall[c, z], (50, 0), {"Z": z, "C": c}, scene=1)
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"})
    first, second = (stored.read() for stored in list_images("a.czi"))
    np.testing.assert_array_equal(first.data, short, strict=True)
    np.testing.assert_array_equal(second.data, tall, strict=True)
    assert [channel.name for channel in first.channels] == ["GFP"]


@pytest.mark.parametrize("colour", [False, True])
def test_any_region_of_a_mosaic_is_read_right(colour, monkeypatch):
    monkeypatch.setattr(limits, "LARGE_PIXELS", 100)
    pixels = noisy(2, 40, 48, *[3] * colour)
    with czi.create_czi("a.czi") as file:
        for z, y, x in np.ndindex(2, 2, 2):
            tile = pixels[z, 20 * y : 20 * y + 20, 24 * x : 24 * x + 24]
            stored = np.ascontiguousarray(tile[..., ::-1] if colour else tile)
            file.write(stored, (24 * x - 7, 20 * y + 9), {"Z": z})
    lazy = read_image("a.czi").data
    for region in np.s_[1:, 15:30, 20:27], np.s_[:, 3::4, 40:2:-3], np.s_[:, 5:5, :]:
        region += np.s_[1:,] * colour
        np.testing.assert_array_equal(lazy[region], pixels[region], strict=True)


def test_a_small_region_of_a_mosaic_takes_little_memory(monkeypatch):
    with czi.create_czi("a.czi") as file:
        for corner in (0, 9000):
            file.write(noisy(128, 128), (corner, corner))
    asked, read = [], czi.CziReader.read

    def noted(file, **place):
        asked.append((plane := read(file, **place)).size)
        return plane

    monkeypatch.setattr(czi.CziReader, "read", noted)
    image = read_image("a.czi")
    for lazy, most in ((image.data, 64**2), (image.as_array(), 1024**2)):
        np.testing.assert_array_equal(lazy[:64, :64], noisy(128, 128)[:64, :64])
        assert asked.pop() <= most


def test_a_missing_czi_library_is_explained(monkeypatch):
    save_czi("a.czi", noisy(1, 20, 24))
    monkeypatch.setitem(sys.modules, "pylibCZIrw.czi", None)
    with pytest.raises(
        ImportError, match=r"needs pylibCZIrw.*not built for Intel Macs"
    ):
        read_image("a.czi")


@pytest.mark.parametrize(
    ("system", "machine", "python", "has_wheel"),
    [
        ("linux", "x86_64", "3.13", True),
        ("linux", "x86_64", "3.14", False),
        ("darwin", "arm64", "3.13", True),
        ("darwin", "arm64", "3.14", False),
        ("darwin", "x86_64", "3.12", False),
        ("win32", "AMD64", "3.13", True),
        ("win32", "AMD64", "3.14", False),
        ("win32", "ARM64", "3.13", False),
    ],
)
def test_the_czi_library_is_required_only_where_it_has_a_wheel(
    system, machine, python, has_wheel
):
    text = (Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8")
    extra = tomllib.loads(text)["project"]["optional-dependencies"]["formats"]
    markers = [it.marker for it in map(Requirement, extra) if it.name == "pylibCZIrw"]
    where = {"sys_platform": system, "platform_machine": machine}
    where["python_version"] = python
    assert any(not it or it.evaluate(where) for it in markers) == has_wheel
