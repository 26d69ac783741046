import struct
import sys

import imagecodecs
import imageio.v3 as iio
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from files import samples
from files.samples import VOLUMES, noisy

from napari_adaptive_tv.files import limits, read_image
from napari_adaptive_tv.files.pieces import whole


@pytest.mark.parametrize("name", VOLUMES)
@pytest.mark.parametrize("large", [False, True])
def test_pixels_are_those_saved(name, large, tmp_path, monkeypatch):
    if large:
        monkeypatch.setattr(limits, "LARGE_PIXELS", 100)
    VOLUMES[name](tmp_path / name, volume := noisy(6, 20, 24))
    data = read_image(tmp_path / name).data
    assert isinstance(data, np.ndarray) != large
    np.testing.assert_array_equal(data[1:4, 2:9, 3:7], volume[1:4, 2:9, 3:7])


@pytest.mark.parametrize(
    ("name", "axes", "spacing", "unit"),
    [
        ("imagej.tif", "ZYX", (0.5, 0.2, 0.25), "micrometer"),
        ("plain.ome.tif", "ZYX", (500, 200, 250), "nanometer"),
        ("brain.nii", "XYZ", (1.5, 1, 3), "millimeter"),
        ("tomogram.mrc", "ZYX", (5, 2.5, 2), "angstrom"),
        ("big.tif", "ZYX", (1, 1, 1), None),
    ],
)
def test_geometry(name, axes, spacing, unit, tmp_path):
    VOLUMES[name](tmp_path / name, noisy(6, 20, 24))
    image = read_image(tmp_path / name)
    assert (image.axes, image.units[-1]) == (axes, unit)
    assert image.spacing == pytest.approx(spacing)


@pytest.mark.parametrize(
    ("shape", "options", "axes"),
    [
        ((2, 20, 24), {}, "CYX"),
        ((4, 20, 24), {"photometric": "rgb", "planarconfig": "separate"}, "CYX"),
        ((20, 24, 3), {"photometric": "rgb"}, "YXS"),
        ((5, 6, 20, 24), {}, "TZYX"),
        ((6, 20, 24), {"metadata": {"axes": "TYX"}}, "TYX"),
    ],
)
def test_axes_of_a_plain_tiff(shape, options, axes, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noisy(*shape), **options)
    assert read_image(tmp_path / "a.tif").axes == axes


def test_appended_planes_are_a_stack_and_other_shapes_separate_images(tmp_path):
    for plane in (volume := noisy(6, 20, 24)):
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True)
    np.testing.assert_array_equal(read_image(tmp_path / "a.tif").data, volume)
    tifffile.imwrite(tmp_path / "a.tif", noisy(9, 9), append=True)
    with pytest.raises(ValueError, match="2 separate images"):
        read_image(tmp_path / "a.tif")


def test_png_keeps_16_bits_of_colour(tmp_path):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(colour := noisy(9, 8, 3)))
    np.testing.assert_array_equal(read_image(tmp_path / "a.png").data, colour)


def test_a_mostly_blank_image_is_no_absurd_claim(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_ALWAYS_PLAUSIBLE_BYTES", 0)
    blank, path = np.zeros((3000, 3000), "uint8"), tmp_path / "a.tif"
    tifffile.imwrite(path, blank, compression="zstd", rowsperstrip=3000)
    assert blank.nbytes > 10_000 * path.stat().st_size
    assert read_image(path).data.shape == blank.shape


@pytest.mark.parametrize("name", VOLUMES)
def test_a_large_image_is_indexed_like_numpy(name, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LARGE_PIXELS", 100)
    VOLUMES[name](tmp_path / name, volume := noisy(6, 20, 24))
    lazy = read_image(tmp_path / name).as_array()
    np.testing.assert_array_equal(lazy[4, ::2, -1].compute(), volume[4, ::2, -1])


@pytest.mark.parametrize("sampling", [1, 6])
def test_mrc_image_stack_is_not_a_volume(tmp_path, sampling):
    with mrcfile.new(tmp_path / "a.mrc", noisy(6, 20, 24)) as mrc:
        mrc.set_image_stack()
        mrc.header.mz = sampling
    assert read_image(tmp_path / "a.mrc").axes == "TYX"


def save_png(path, volume):
    iio.imwrite(path, volume[0])


@pytest.mark.parametrize("name", [*VOLUMES, "a.png"])
def test_a_truncated_file_never_gives_other_pixels(name, tmp_path):
    path = tmp_path / name
    VOLUMES.get(name, save_png)(path, noisy(6, 20, 24))
    content, expected, refused = path.read_bytes(), read_image(path), 0
    for length in np.linspace(0, len(content) - 1, 60, dtype=int):
        path.write_bytes(content[:length])
        try:
            image = read_image(path)
        except (ValueError, OSError):
            refused += 1
        else:  # Only what follows the pixels was cut.
            np.testing.assert_array_equal(whole(image.data), expected.data)
            assert (image.axes, image.scale) == (expected.axes, expected.scale)
    assert refused > 40


def patch(path, offset, layout, *values):
    content = bytearray(path.read_bytes())
    struct.pack_into(layout, content, offset, *values)
    path.write_bytes(content)


def absurd_tiff(path, **options):
    tifffile.imwrite(path, noisy(20, 24), metadata=None, **options)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages.first.tags[tag].overwrite(500_000)


def absurd_imagej(path):
    samples.save_imagej(path, noisy(6, 20, 24))
    text = "ImageJ=1.11a\nimages=2000000000\nslices=2000000000\n"
    tifffile.tiffcomment(path, text)


def absurd_ome(path):
    samples.save_ome_tiff(path, noisy(6, 20, 24))
    xml = tifffile.tiffcomment(path).replace('SizeT="1"', 'SizeT="2000000000"')
    tifffile.tiffcomment(path, xml.encode())


def absurd_nifti(path):
    samples.save_nifti(path, noisy(6, 20, 24))
    patch(path, 42, "<3h", 9000, 9000, 9000)


def absurd_mrc(path):
    samples.save_mrc(path, noisy(6, 20, 24))
    patch(path, 0, "<3i", 10**6, 10**6, 10**6)


def absurd_png(path):
    save_png(path, noisy(1, 20, 24))
    patch(path, 16, ">2I", 500_000, 500_000)


ABSURD = {
    "a.tif": absurd_tiff,
    "packed.tif": lambda path: absurd_tiff(path, compression="zlib"),
    "imagej.tif": absurd_imagej,
    "a.ome.tif": absurd_ome,
    "a.nii": absurd_nifti,
    "a.mrc": absurd_mrc,
    "a.png": absurd_png,
    "a.dcm": lambda path: samples.save_dicom(path, noisy(9, 9), NumberOfFrames=10**9),
    "a.zarr": lambda path: zarr.create_array(path, shape=(10**6,) * 3, dtype="u2"),
}


@pytest.mark.parametrize("name", ABSURD)
def test_an_absurd_size_is_refused_with_the_limit(name, tmp_path):
    ABSURD[name](tmp_path / name)
    with pytest.raises(ValueError, match=r"claims a size.*limit"):
        read_image(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "library"),
    [("brain.nii", "nibabel"), ("tomogram.mrc", "mrcfile"), ("frames.dcm", "pydicom")],
)
def test_a_missing_library_is_named(name, library, tmp_path, monkeypatch):
    VOLUMES[name](tmp_path / name, noisy(6, 20, 24))
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=f"pip install {library}"):
        read_image(tmp_path / name)


def test_a_second_multiscale_image_is_named_and_can_be_read(tmp_path):
    samples.save_ome_zarr(path := tmp_path / "a.zarr", noisy(2, 20, 24), version="0.4")
    group = zarr.open_group(path, use_consolidated=False)
    group.create_array("other", data=(other := noisy(2, 20, 24, seed=1)))
    (first,) = group.attrs["multiscales"]
    second = first | {"datasets": [first["datasets"][0] | {"path": "other"}]}
    group.attrs["multiscales"] = [first, second]
    zarr.consolidate_metadata(path)
    with pytest.warns(UserWarning, match="first multiscale.*: a.zarr/other$"):
        read_image(path)
    np.testing.assert_array_equal(read_image(path / "other").data, other)
