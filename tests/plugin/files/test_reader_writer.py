"""Opening and saving through napari's plugin interface, on a viewer without Qt."""

import fnmatch

import dask.array as da
import mrcfile
import ngff_zarr
import nibabel
import npe2
import numpy as np
import pytest
import tifffile
from files import samples
from napari.components import ViewerModel
from napari.layers.utils.stack_utils import stack_to_images
from napari.plugins._npe2 import get_readers
from napari.utils.notifications import notification_manager

import napari_adaptive_tv as atv
from napari_adaptive_tv import files
from napari_adaptive_tv.plugin.files.reader import read_layers
from napari_adaptive_tv.plugin.layers.reading import axes_of, axes_origin, spacing_of

PLUGIN = "napari-adaptive-tv"


@pytest.fixture
def viewer():
    npe2.PluginManager.instance().discover()
    return ViewerModel()


def tiff_geometry(path):
    with tifffile.TiffFile(path) as tiff:
        sizes = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        return tiff.asarray(), {k: v for k, v in sizes.items() if "Physical" in k}


def nifti_geometry(path):
    image = nibabel.load(path)
    return image.get_fdata(), image.affine.tolist()


def mrc_geometry(path):
    with mrcfile.open(path) as mrc:
        return mrc.data.copy(), (mrc.voxel_size.item(), mrc.header.origin.item())


def zarr_geometry(path):
    image = ngff_zarr.from_ome_zarr(path).images[0]
    return np.asarray(image.data), (image.scale, image.translation, image.axes_units)


@pytest.mark.parametrize(
    ("name", "save", "reopen", "unit"),
    [
        ("a.ome.tif", samples.save_ome_tiff, tiff_geometry, "nanometer"),
        ("a.nii.gz", samples.save_nifti, nifti_geometry, "millimeter"),
        ("a.mrc", samples.save_mrc, mrc_geometry, "angstrom"),
        ("a.ome.zarr", samples.save_ome_zarr, zarr_geometry, "micrometer"),
    ],
)
def test_a_file_opens_is_denoised_and_saved_with_its_geometry(
    viewer, tmp_path, name, save, reopen, unit
):
    save(path := tmp_path / name, samples.noisy(12, 20, 24))
    (layer,) = viewer.open(path, plugin=PLUGIN)
    assert (layer.name, layer.axis_labels) == ("a", ("z", "y", "x"))
    assert (str(layer.units[-1]), axes_origin(layer)) == (unit, "from the file")
    denoised, *_ = atv.denoise_layer(viewer, "rof")
    (saved,) = denoised.save(str(tmp_path / f"out-{name}"), plugin=PLUGIN)

    image, (pixels, geometry) = files.read_image(path), reopen(saved)
    assert geometry == reopen(path)[1]
    expected = atv.denoise(image.data[:], "rof", axes=image.axes, spacing=image.spacing)
    np.testing.assert_allclose(pixels, expected.denoised, atol=0.05)
    with pytest.raises(OSError, match="is the input"):
        denoised.save(str(path), plugin=PLUGIN)


def test_a_dicom_folder_opens_in_its_window_and_saves_as_nifti(viewer, tmp_path):
    volume = samples.noisy(6, 20, 24)
    for depth, plane in enumerate(volume):
        window = {"WindowCenter": 40, "WindowWidth": 101}
        samples.save_dicom(tmp_path / f"IM{depth}", plane, 2.0 * depth, **window)
    (layer,) = viewer.open(tmp_path, plugin=PLUGIN)
    np.testing.assert_array_equal(layer.data, volume.astype(int) - 1024)
    np.testing.assert_allclose(layer.contrast_limits, (-10, 90), atol=1)
    # Towards the feet, the back and the left.
    assert layer.data_to_world((1, 2, 4)) == (-2, -19, -7)
    layer.save(str(tmp_path / "ct.nii"), plugin=PLUGIN)
    affine = nibabel.load(tmp_path / "ct.nii").affine
    assert list(affine @ (4, 2, 1, 1)) == [7, 19, 2, 1]


def test_a_slice_offers_its_series(viewer, tmp_path, monkeypatch):
    offers = []
    monkeypatch.setattr(notification_manager, "dispatch", offers.append)
    monkeypatch.setattr("napari.current_viewer", lambda: viewer)
    samples.save_series(tmp_path, volume := samples.noisy(6, 20, 24))
    samples.save_dicom(tmp_path / "scout.dcm", volume[0], series="1.2.4")
    (tmp_path / "IM301").rename(path := tmp_path / "slice.dcm")
    viewer.open(tmp_path / "scout.dcm", plugin=PLUGIN)
    assert not offers
    (layer,) = viewer.open(path, plugin=PLUGIN)
    (offer,) = offers
    assert (layer.ndim, "6 files of a series" in offer.message) == (2, True)
    dict(offer.actions)["Open the series"](None)
    np.testing.assert_array_equal(viewer.layers[-1].data, volume - 1024.0)
    ((data, _, _),) = read_layers(path, series=True)
    assert (data.shape, len(offers)) == (volume.shape, 1)


def test_channels_become_layers_with_their_names_and_colours(viewer, tmp_path):
    image = samples.noisy(3, 2, 20, 24)
    channels = {"Name": ["DAPI", "GFP"], "Color": [0x0000FFFF, 0x12FF34FF]}
    path = tmp_path / "a.ome.tif"
    samples.save_ome_tiff(path, image, "TCYX", metadata={"Channel": channels})
    dapi, gfp = viewer.open(path, plugin=PLUGIN)
    assert (dapi.name, dapi.colormap.name, gfp.name) == ("a DAPI", "blue", "a GFP")
    np.testing.assert_allclose(255 * gfp.colormap.colors[-1], (18, 255, 52, 255))
    assert (gfp.blending, axes_of(gfp)) == ("additive", "TYX")
    np.testing.assert_array_equal(gfp.data, image[:, 1])


def test_large_files_open_lazily_and_with_their_levels(viewer, tmp_path, monkeypatch):
    monkeypatch.setattr(files.limits, "LARGE_PIXELS", 1000)
    volume = samples.noisy(6, 20, 24)
    samples.save_nifti(tmp_path / "a.nii", volume)
    (layer,) = viewer.open(tmp_path / "a.nii", plugin=PLUGIN)
    assert isinstance(layer.data, da.Array)
    np.testing.assert_array_equal(layer.data, volume.T)
    plane = samples.noisy(64, 80)
    levels = ngff_zarr.to_multiscales(ngff_zarr.to_ngff_image(plane, "yx"), [2])
    ngff_zarr.to_ome_zarr(tmp_path / "a.zarr", levels)
    (layer,) = viewer.open(tmp_path / "a.zarr", plugin=PLUGIN)
    assert layer.data.shapes == ((64, 80), (32, 40))


def test_naparis_own_reader_gets_the_header_while_the_shape_holds(viewer, tmp_path):
    samples.save_imagej(tmp_path / "movie.tif", samples.noisy(6, 20, 24), "TYX")
    samples.save_imagej(tmp_path / "b.tif", samples.noisy(2, 3, 2, 20, 24), "TZCYX")
    movie, stack = viewer.open([tmp_path / "movie.tif", tmp_path / "b.tif"])
    assert (axes_of(movie), axes_origin(movie)) == ("TYX", "from the file")
    assert (axes_of(stack), spacing_of(stack, "TZCYX")) == ("TZCYX", (0.5, 0.2, 0.25))
    assert [axes_of(it) for it in stack_to_images(stack, 2)] == ["TZYX"] * 2
    stack.scale = (1, 4, 1, 2, 2)
    assert spacing_of(stack, "TZCYX") == (4, 2, 2)
    movie.axis_labels = ("z", "y", "x")
    assert (axes_of(movie), axes_origin(movie)) == ("ZYX", "from the axis labels")
    movie.axis_labels, movie.data = ("a", "b", "d"), movie.data[:5]
    assert (axes_of(movie), axes_origin(movie)) == ("ZYX", "guessed")


def test_a_scale_that_the_user_set_is_saved_and_metadata_passed_on(viewer, tmp_path):
    samples.save_imagej(tmp_path / "a.tif", samples.noisy(6, 20, 24))
    (layer,) = viewer.open(tmp_path / "a.tif")
    layer.scale, layer.units, layer.metadata["mine"] = (3, 2, 2), ("nm",) * 3, 7
    denoised, *_ = atv.denoise_layer(viewer, "rof")
    assert denoised.metadata["mine"] == 7
    (saved,) = denoised.save(str(tmp_path / "out.tif"), plugin=PLUGIN)
    image = files.read_image(saved)
    assert (image.axes, image.scale, image.units[0]) == ("ZYX", (3, 2, 2), "nanometer")


def test_a_reordered_nifti_layer_keeps_the_affine_in_its_metadata(viewer, tmp_path):
    cube = samples.noisy(12, 12, 12)
    samples.save_nifti(tmp_path / "a.nii", cube)
    layer = viewer.add_image(cube.T, metadata={"affine": samples.AFFINE})
    layer._source = layer.source.model_copy(update={"path": str(tmp_path / "a.nii")})
    assert axes_of(layer) == "ZYX"
    saved = nibabel.load(*layer.save(str(tmp_path / "out.nii"), plugin=PLUGIN))
    np.testing.assert_allclose(saved.affine, samples.AFFINE, atol=1e-5)
    np.testing.assert_array_equal(saved.dataobj, cube)


def test_a_format_that_cannot_hold_a_layer_says_so(viewer, tmp_path):
    layer = viewer.add_image(samples.noisy(2, 20, 24))
    with pytest.raises(OSError, match="MRC holds the axes TZYX, not CYX"):
        layer.save(str(tmp_path / "a.mrc"), plugin=PLUGIN)
    assert not list(tmp_path.iterdir())


def test_plain_pictures_are_left_to_napari_and_all_else_is_read(viewer):
    manager = npe2.PluginManager.instance()
    for name in ("a.tif", "a.tiff", "a.png"):
        assert PLUGIN not in get_readers(name)
        assert manager.get_writer(name, ["image"])[0].plugin_name == "napari"
    for kinds in (["image"], ["image", "image"], ["image", "labels"]):
        assert next(manager.iter_compatible_writers(kinds)).plugin_name != PLUGIN
    listed = manager.get_manifest(PLUGIN).contributions
    patterns = listed.readers[0].filename_patterns
    left = {
        ending
        for ending in files.INPUT_ENDINGS
        if not any(fnmatch.fnmatch(f"a{ending}", pattern) for pattern in patterns)
    }
    assert left == {".tif", ".tiff", ".btf", ".tf8", ".png", ".jpg", ".jpeg"}
    written = {end for ends in files.OUTPUT_FORMATS.values() for end in ends}
    assert set(listed.writers[0].filename_extensions) == written | {".dcm"}
