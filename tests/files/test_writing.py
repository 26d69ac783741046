"""Images written like others, and reopened by each format's own library."""

import imageio.v3 as iio
import mrcfile
import ngff_zarr
import nibabel
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from files import samples
from files.samples import noisy
from PIL import Image

from napari_adaptive_tv.files import (
    Channel,
    describe_array,
    limits,
    output_ending,
    read_image,
    write_image,
)

PIXELS = noisy(5, 2, 20, 24)
CHANNELS = (Channel("DAPI", (0, 0, 255)), Channel("GFP", (0, 255, 0)))
LAYER = describe_array(
    PIXELS,
    "ZCYX",
    scale=(500, 1, 0.2, 0.25),
    units=("nm", None, "µm", "µm"),
    channels=CHANNELS,
)


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rewritten(path, ending=None, keep_dtype=False):
    image = read_image(path)
    name = "new" + (ending or output_ending(image, keep_dtype=keep_dtype))
    return write_image(name, np.float32(image.as_array()), image, keep_dtype=keep_dtype)


def test_an_array_as_imagej():
    with tifffile.TiffFile(write_image("a.tif", PIXELS, LAYER)) as tiff:
        notes = tiff.imagej_metadata
        assert (tiff.series[0].axes, tiff.pages.first.resolution) == ("ZCYX", (4, 5))
        np.testing.assert_array_equal(tiff.asarray(), PIXELS, strict=True)
    assert (notes["spacing"], notes["unit"]) == (0.5, "\\u00B5m")
    assert [lut[:, -1].tolist() for lut in notes["LUTs"]] == [[0, 0, 255], [0, 255, 0]]
    assert read_image("a.tif").channels == CHANNELS


def test_an_array_as_ome_tiff():
    write_image("a.ome.tif", PIXELS, LAYER)
    pixels = ome_types.from_tiff("a.ome.tif").images[0].pixels
    assert (pixels.physical_size_z, pixels.physical_size_z_unit.value) == (500, "nm")
    shown = [Channel(c.name, c.color.as_rgb_tuple()) for c in pixels.channels]
    assert tuple(shown) == CHANNELS == read_image("a.ome.tif").channels
    np.testing.assert_array_equal(tifffile.imread("a.ome.tif"), PIXELS)


def test_an_array_as_ome_zarr():
    scales = ngff_zarr.from_ome_zarr(
        write_image("a.zarr", PIXELS, LAYER), validate=True
    )
    assert [c.label for c in scales.metadata.omero.channels] == ["DAPI", "GFP"]
    assert scales.images[0].scale == {"c": 1, "z": 500, "y": 0.2, "x": 0.25}
    np.testing.assert_array_equal(scales.images[0].data, PIXELS.swapaxes(0, 1))


def test_an_array_as_nifti():
    image = nibabel.load(write_image("a.nii", PIXELS, LAYER))
    assert image.header.get_xyzt_units()[0] == "micron"
    np.testing.assert_allclose(image.affine, np.diag([0.25, 0.2, 0.5, 1]))
    np.testing.assert_array_equal(
        image.dataobj[:, :, :, 0], PIXELS.transpose(3, 2, 0, 1)
    )


@pytest.mark.parametrize("axes", ["XYZ", "XYT"])
def test_an_array_as_mrc(axes):
    pixels = np.uint8(noisy(24, 20, 5) // 5)
    like = describe_array(pixels, axes, scale=(1, 2, 3), units=["nm"] * 3)
    assert mrcfile.validate(write_image("a.mrc", pixels, like))
    with mrcfile.open("a.mrc") as mrc:
        assert mrc.is_volume() == ("Z" in axes)
        assert mrc.voxel_size.item() == (10, 20, 30 * ("Z" in axes))
        np.testing.assert_array_equal(mrc.data, pixels.T)


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".ome.zarr"])
def test_an_affine_survives_another_format(ending):
    samples.save_nifti("a.nii", pixels := noisy(20, 24, 6))
    between = read_image(rewritten("a.nii", ending))
    back = nibabel.load(write_image("b.nii.gz", between.data, between))
    np.testing.assert_allclose(back.affine, samples.AFFINE)
    np.testing.assert_array_equal(back.dataobj, pixels)


def test_bad_writes_are_refused_and_leave_the_old_file(tmp_path):
    before = write_image("a.tif", PIXELS, LAYER).read_bytes()
    with pytest.raises(FileExistsError):
        write_image("a.tif", PIXELS + 1, LAYER)
    with pytest.raises(ValueError, match="image's shape"):
        write_image("a.tif", PIXELS[0], LAYER, overwrite=True)
    with pytest.raises(ValueError, match="no ending that can be written"):
        write_image("a.czi", PIXELS, LAYER)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize("kind", ["YCbCr", "CMYK", "planar", "P"])
def test_colours_are_the_same_in_another_reader(kind):
    picture = Image.fromarray(
        np.random.default_rng(0).integers(0, 255, (20, 24, 3), "u1")
    )
    if kind == "planar":
        planes = np.moveaxis(np.array(picture), -1, 0)
        tifffile.imwrite("a.tif", planes, photometric="rgb", metadata=None)
    else:
        (picture := picture.convert(kind)).save("a.tif")
    with Image.open(rewritten("a.tif", keep_dtype=True)) as output:
        colours = [np.array(each.convert("RGB"), int) for each in (output, picture)]
    np.testing.assert_allclose(*colours, atol=2 * (kind == "YCbCr"), rtol=0)


@pytest.mark.parametrize("imagej", [True, False])
@pytest.mark.parametrize("keep_dtype", [True, False])
def test_a_lookup_table_is_kept(imagej, keep_dtype):
    green = np.outer([0, 256, 0], range(256)).astype("uint16")
    tifffile.imwrite(
        "a.tif", np.uint8(noisy(20, 24) // 5), imagej=imagej, colormap=green
    )
    with tifffile.TiffFile(rewritten("a.tif", keep_dtype=keep_dtype)) as tiff:
        np.testing.assert_array_equal(tiff.pages.first.colormap, green)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("grey", [True, False])
def test_a_palette_is_applied_unless_its_used_entries_are_a_ramp(
    grey, large, monkeypatch
):
    if large:
        monkeypatch.setattr(limits, "LARGE_PIXELS", 100)
    table = np.tile(np.pad(np.arange(100, dtype="uint16") * 512, (0, 156)), (3, 1))
    table[0] = table[0] if grey else np.roll(table[0], -50)
    indices = np.uint8(noisy(5, 20, 24) % 100)
    tifffile.imwrite("a.tif", indices, colormap=table, compression="zlib")
    expected = indices if grey else table.T[indices] >> 8
    np.testing.assert_array_equal(read_image("a.tif").as_array(), expected)


@pytest.mark.parametrize("name", ["a.tif", "a.jpg"])
def test_orientation_is_kept(name):
    (exif := Image.Exif())[274] = 6
    picture = Image.fromarray(np.uint8(noisy(20, 24) // 5))
    picture.save(name, exif=exif)
    stored = iio.imread(name) if name == "a.jpg" else picture
    with tifffile.TiffFile(rewritten(name)) as tiff:
        assert tiff.pages.first.tags["Orientation"].value == 6
        np.testing.assert_array_equal(tiff.asarray(), stored)


@pytest.mark.parametrize("keep_dtype", [True, False])
def test_imagejs_calibration_function_applies_once(keep_dtype):
    notes = {"cf": 0, "c0": -32768, "c1": 1, "vunit": "HU"}
    tifffile.imwrite("a.tif", stored := noisy(20, 24), imagej=True, metadata=notes)
    with tifffile.TiffFile(rewritten("a.tif", keep_dtype=keep_dtype)) as tiff:
        assert ("cf" in tiff.imagej_metadata) == keep_dtype
        values = tiff.asarray() + float(tiff.imagej_metadata.get("c0", 0))
    np.testing.assert_array_equal(values, stored - 32768.0)


def test_all_ome_xml_is_kept():
    notes = {"Name": "B3", "AcquisitionDate": "2020-01-01T10:00:00"}
    notes |= {"TimeIncrement": 2, "TimeIncrementUnit": "d", "MapAnnotation": {"k": "v"}}
    notes["Channel"] = [{"Name": "GFP", "Color": 16711935}, {"Name": "BF"}]
    samples.save_ome_tiff("a.ome.tif", PIXELS, "TCYX", metadata=notes)
    before, after = (
        tifffile.xml2dict(tifffile.tiffcomment(path))["OME"]
        for path in ("a.ome.tif", rewritten("a.ome.tif"))
    )
    before["Image"]["Pixels"]["Type"] = "float"
    for part in ("Image", "StructuredAnnotations"):
        assert after[part] == before[part]
    assert read_image("a.ome.tif").units[0] == "day"


def test_invalid_ome_xml_keeps_the_geometry_and_warns():
    samples.save_ome_tiff("a.ome.tif", PIXELS, "ZCYX")
    xml = tifffile.tiffcomment("a.ome.tif").replace(
        "<Channel ", '<Channel Fluor="" PinholeSize="wide" '
    )
    tifffile.tiffcomment("a.ome.tif", xml.encode())
    with pytest.warns(UserWarning, match="OME-XML is invalid"):
        output = rewritten("a.ome.tif")
    assert ome_types.from_tiff(output).images[0].pixels.physical_size_x == 250


@pytest.mark.parametrize("axes", ["THYX", "TRYX"])
@pytest.mark.parametrize("ome", [True, False])
def test_an_extra_axis_is_written_back(axes, ome):
    tifffile.imwrite("a.tif", PIXELS, ome=ome, metadata={"axes": axes})
    with tifffile.TiffFile(rewritten("a.tif", ".ome.tif")) as tiff:
        assert (tiff.is_ome, tiff.series[0].axes) == (True, axes)
        np.testing.assert_array_equal(tiff.asarray(), PIXELS)


def test_an_axis_before_its_host_is_moved():
    write_image("a.ome.tif", PIXELS, describe_array(PIXELS, "RTYX"))
    np.testing.assert_array_equal(tifffile.imread("a.ome.tif"), PIXELS.swapaxes(0, 1))


def test_zarr_axes_go_by_type_and_keep_their_names_and_signs():
    axes = [{"name": "wavelength", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    steps = [{"type": "scale", "scale": [1, -2, 3]}]
    datasets = [{"path": "0", "coordinateTransformations": steps}]
    group = zarr.open_group("a.zarr", zarr_format=2)
    group.create_array("0", data=noisy(6, 20, 24))
    group.attrs["multiscales"] = [
        {"axes": axes, "datasets": datasets, "version": "0.4"}
    ]
    image = read_image("a.zarr")
    assert (image.axes, image.spacing) == ("CYX", (2, 3))
    (written,) = zarr.open_group(rewritten("a.zarr")).attrs["multiscales"]
    assert written["axes"] == axes
    assert written["datasets"][0]["coordinateTransformations"][0] == steps[0]


@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.AnalyzeImage])
def test_a_pair_becomes_one_nifti(kind):
    kind(pixels := noisy(20, 24, 6, dtype="i2"), samples.AFFINE).to_filename("a.img")
    output = nibabel.load(rewritten("a.img"))
    np.testing.assert_allclose(output.affine, nibabel.load("a.hdr").affine)
    np.testing.assert_array_equal(output.dataobj, pixels)


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".ome.zarr", ".nii", ".mrc"])
def test_an_inversion_is_kept_or_said_to_be_lost(ending):
    samples.save_dicom("a.dcm", noisy(20, 24), PhotometricInterpretation="MONOCHROME1")
    if ending in (".nii", ".mrc"):
        with pytest.warns(UserWarning, match="meant to be white|orientation") as caught:
            rewritten("a.dcm", ending)
        assert "negative" in str(caught[-1].message)
        return
    output = read_image(path := rewritten("a.dcm", ending))
    assert output.inverted
    assert not any(channel.colour for channel in output.channels)
    if ending == ".ome.zarr":
        (shown,) = zarr.open_group(path).attrs["ome"]["omero"]["channels"]
        assert shown["inverted"] is True
