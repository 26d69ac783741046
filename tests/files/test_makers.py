"""LSM, STK and DeltaVision, and the sizes that files state in places of their own."""

import struct
from pathlib import Path

import imageio.v3 as iio
import mrc
import mrcfile
import numpy as np
import ome_types
import pytest
import tifffile
from files.samples import noisy

from napari_adaptive_tv.files import (
    Channel,
    describe_array,
    limits,
    output_ending,
    read_image,
    write_image,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MOVIE = noisy(3, 5, 2, 20, 24)  # TZCYX
PLANE = MOVIE[0, 0, 0]
INCH = {"resolution": (72, 72), "resolutionunit": "INCH", "metadata": None}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rewritten(name):
    """Return the image that the output of a file holds."""
    image = read_image(name)
    path = write_image("out" + output_ending(image), np.float32(image.data), image)
    return read_image(path)


def save_lsm(path, scan_type=6):
    """Save two channels as the samples of each plane, with a thumbnail after it."""
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO).view(np.recarray)
    info.MagicNumber = 67127628
    info.StructureSize = info.nbytes
    names = ("Time", "Z", "Channels", "Y", "X")
    for name, length in zip(names, MOVIE.shape, strict=True):
        info[f"Dimension{name}"] = length
    info.VoxelSizeX = 0.25e-6
    info.VoxelSizeY = 0.2e-6
    info.VoxelSizeZ = 1.5e-6
    info.TimeIntervall = 4
    info.ScanType = scan_type
    tags = [(34412, "B", info.nbytes, info.tobytes(), True)]
    layout = {"planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path) as tiff:
        for plane in MOVIE.reshape(-1, 2, 20, 24):
            tiff.write(plane, photometric="minisblack", extratags=tags, **layout)
            thumbnail = np.zeros((3, 8, 8), "u1")
            tiff.write(thumbnail, photometric="rgb", subfiletype=1, **layout)
            tags = []
    # LSM points to the two channels' bits, where TIFF holds them in the tag itself.
    content = Path(path).read_bytes()
    tag = struct.pack("<2HI", 258, 3, 2)
    bits = struct.pack("<2H", 16, 16)
    pointer = struct.pack("<I", len(content))
    Path(path).write_bytes(content.replace(tag + bits, tag + pointer) + bits)


def save_stk(path, z_step=15):
    """Save planes 2 s and `z_step` tenths of a µm apart, behind one directory."""
    volume = MOVIE[0, :, 0]
    day = 2459000
    planes = [(z_step, 10, day, 2000 * n, day, 0) for n in range(len(volume))]
    tags = [(33628, "I", 8, [0] * 8), (33629, "2I", 15, np.ravel(planes).tolist())]
    tifffile.imwrite(path, volume, truncate=True, extratags=tags)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tiff.pages.first.tags[270].overwrite("Exposure: 5 ms")
        settings, per_plane = (tiff.pages.first.tags[code] for code in (33628, 33629))
        places = (settings.valueoffset, settings.offset + 4, per_plane.offset + 4)
    content = bytearray(Path(path).read_bytes())
    end = len(content)
    content += struct.pack("<5I3s", 1, 4, 1, 5, 3, b"um")
    # It is calibrated, and these are the offsets of X's size, Y's size and the unit.
    struct.pack_into("<8I", content, places[0], 3, 1, 4, end, 5, end + 8, 6, end + 16)
    # MetaMorph counts settings and planes, where TIFF counts numbers.
    struct.pack_into("<I", content, places[1], 4)
    struct.pack_into("<I", content, places[2], len(volume))
    Path(path).write_bytes(content)


def save_deltavision(path, order="TCZ", sections=30):
    """Save a movie in one of the three orders of sections, with their time stamps."""
    header = mrc.makeHdrArray()
    mrc.mrc.init_simple(header, 6, (sections, 20, 24))
    header.d = (0.25, 0.2, 1.5)
    header.NumTimes = 3
    header.NumWaves = 2
    header.wave = (525, 632, 0, 0, 0)
    header.ImgSequence = ("CTZ", "TZC", "TCZ").index(order)
    header.NumIntegers = 8
    header.NumFloats = 32
    turn = ["TZC".index(letter) for letter in order]
    stamps = np.zeros((3, 5, 2, 40), "f4")
    stamps[..., 9] = np.reshape([0, 4, 8], (3, 1, 1))
    header.next = stamps.nbytes
    parts = (header._array, stamps.transpose(*turn, 3), MOVIE.transpose(*turn, 3, 4))
    Path(path).write_bytes(b"".join(part.tobytes() for part in parts))


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    ("name", "save", "axes"),
    [
        ("a.lsm", save_lsm, "TZCYX"),
        ("a.dv", save_deltavision, "TCZYX"),
        ("a.dv", lambda path: save_deltavision(path, "CTZ"), "CTZYX"),
        ("a.dv", lambda path: save_deltavision(path, "TZC"), "TZCYX"),
    ],
)
def test_a_movie_has_its_axes_and_steps(name, save, axes, large, monkeypatch):
    save(name)
    written = rewritten(name)
    if large:
        monkeypatch.setattr(limits, "LARGE_PIXELS", 100)
    for image in (read_image(name), written):
        assert image.axes == axes
        expected = MOVIE.transpose(["TZCYX".index(letter) for letter in axes])
        np.testing.assert_array_equal(image.as_array(), expected)
        assert image.micrometres(axes) == pytest.approx((1.5, 0.2, 0.25))
        assert image.along("T").size == 4


def test_deltavisions_channels_are_known_by_their_emission():
    save_deltavision("a.dv")
    first, second = read_image("a.dv").channels
    assert (first.name, second.optics.wavelength) == ("525 nm", 632)


def test_deltavision_sections_that_make_no_whole_stacks_are_refused():
    save_deltavision("a.dv", sections=29)
    with pytest.raises(ValueError, match="29 sections are no whole stacks"):
        read_image("a.dv")


def test_a_line_scan_is_refused():
    save_lsm("a.lsm", scan_type=2)
    with pytest.raises(ValueError, match="line scan"):
        read_image("a.lsm")


def test_an_stk_is_a_volume_or_a_movie():
    save_stk("a.stk")
    np.testing.assert_array_equal(read_image("a.stk").data, MOVIE[0, :, 0])
    assert rewritten("a.stk").micrometres("ZYX") == pytest.approx((1.5, 0.2, 0.25))
    save_stk("b.stk", z_step=0)
    movie = read_image("b.stk")
    assert (movie.axes, movie.scale) == ("TYX", (2, 0.2, 0.25))


@pytest.mark.parametrize(
    ("name", "save"),
    [("a.lsm", save_lsm), ("a.stk", save_stk), ("a.dv", save_deltavision)],
)
def test_a_cut_file_is_called_so(name, save):
    save(name)
    content = Path(name).read_bytes()
    for share in (0.01, 0.3, 0.6, 0.9):
        Path(name).write_bytes(content[: int(share * len(content))])
        with pytest.raises(ValueError, match=r"truncated|corrupted"):
            read_image(name)


def test_an_unknown_ending_points_to_reader_plugins():
    Path("a.oib").write_bytes(b"unknown")
    with pytest.raises(ValueError, match=r"widgets .* layer from any reader plugin"):
        read_image("a.oib")


def metaseries(state):
    properties = [
        ("state", "bool", state),
        ("x", "float", 0.25),
        ("y", "float", 0.25),
        ("units", "string", "um"),
    ]
    text = "".join(
        f'<prop id="spatial-calibration-{name}" type="{kind}" value="{value}"/>'
        for name, kind, value in properties
    )
    description = f"<MetaData><PlaneInfo>{text}</PlaneInfo></MetaData>"
    return {"software": "MetaSeries", "description": description}


def gatan(size, unit):
    units = [(code, "s", 0, unit) for code in (65003, 65004)]
    return {"extratags": units + [(code, "d", 1, size) for code in (65009, 65010)]}


def text_tag(code, *lines):
    return {"extratags": [(code, "s", 0, "\r\n".join(lines))]}


@pytest.mark.parametrize(
    "stated",
    [
        metaseries("on"),
        gatan(250.0, b"nm"),
        gatan(0.25, "µm".encode("latin-1")),
        text_tag(34682, "[Scan]", "PixelWidth=2.5e-007", "PixelHeight=2.5e-007"),
        text_tag(34118, "0", "AP_IMAGE_PIXEL_SIZE", "Image Pixel Size = 250.0 nm"),
    ],
    ids=["MetaMorph", "Gatan in nm", "Gatan in µm", "FEI", "Zeiss SEM"],
)
def test_the_makers_pixel_size_is_read_and_written(stated):
    tifffile.imwrite("a.tif", PLANE, **INCH, **stated)
    assert rewritten("a.tif").micrometres("YX") == pytest.approx((0.25, 0.25))


@pytest.mark.parametrize(
    "options",
    [
        INCH,
        INCH | metaseries("off"),
        INCH | {"resolution": (1, 1)},
        INCH | {"resolution": (220, 220)},
        {"resolution": (28.35, 28.35), "resolutionunit": "CENTIMETER"},
        {"resolution": (300, 300), "imagej": True, "metadata": {"unit": "inch"}},
    ],
)
def test_a_printers_resolution_is_no_pixel_size(options):
    tifffile.imwrite("a.tif", PLANE, **options)
    assert read_image("a.tif").calibration == {}
    assert rewritten("a.tif").units == (None, None)


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
@pytest.mark.parametrize(("dpi", "sizes"), [(96, None), (50800, (0.5, 0.5))])
def test_a_picture_has_a_pixel_size_only_if_it_is_no_printers(name, dpi, sizes):
    iio.imwrite(name, PLANE.astype("u1"), dpi=(dpi, dpi))
    assert read_image(name).micrometres("YX") == (sizes and pytest.approx(sizes))


def test_a_measured_resolution_stays():
    tifffile.imwrite("a.tif", PLANE, resolution=(100, 100), resolutionunit="CENTIMETER")
    assert rewritten("a.tif").micrometres("YX") == pytest.approx((100, 100))


@pytest.mark.parametrize(("stated", "seconds"), [({}, 2.5), ({"TimeIncrement": 7}, 7)])
def test_the_stamps_of_ome_planes_give_the_interval(stated, seconds):
    times, depths, _ = np.indices(MOVIE.shape[:3]).reshape(3, -1)
    stamps = (100 + 2500 * times + 30 * depths).tolist()
    planes = {"DeltaT": stamps, "DeltaTUnit": ["ms"] * len(stamps)}
    notes = {"axes": "TZCYX", "Plane": planes, **stated}
    tifffile.imwrite("a.ome.tif", MOVIE, metadata=notes)
    time = read_image("a.ome.tif").along("T")
    assert (time.size, time.unit) == (pytest.approx(seconds), "second")


@pytest.mark.parametrize(
    ("origin", "order", "expected"),
    [
        ((0, 0, 0), (1, 2, 3), (35, 15, -10)),
        ((0, 0, 0), (3, 1, 2), (17.5, 12, -25)),
        ((1, 2, 3), (1, 2, 3), (3, 2, 1)),
    ],
)
def test_an_mrc_without_an_origin_begins_at_its_start(origin, order, expected):
    with mrcfile.new("a.mrc", MOVIE[0, :, 0]) as file:
        file.voxel_size = (2, 2.5, 5)
        file.nstart = (-5, 6, 7)
        file.header.origin = origin
        file.header.mapc, file.header.mapr, file.header.maps = order
    assert read_image("a.mrc").origin == expected


def test_control_characters_in_names_leave_an_ome_tiff_readable():
    channels = [Channel("GFP\x01<1>"), Channel('"é"\x00&\ud800')]
    like = describe_array(MOVIE, "TZCYX", channels=channels, name="well\x1b")
    path = write_image("a.ome.tif", MOVIE, like)
    (image,) = ome_types.from_tiff(path).images
    assert [it.name for it in image.pixels.channels] == ["GFP <1>", '"é" & ']
    np.testing.assert_array_equal(read_image(path).data, MOVIE)
