"""Each output, reopened by its format's own library."""

from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import mrcfile
import ngff_zarr
import nibabel
import numpy as np
import pytest
import tifffile
from files import samples
from files.mishaps import must_not_solve
from files.samples import SIGMA, VOLUMES, noisy

import napari_adaptive_tv as atv
from napari_adaptive_tv.files import limits, pieces, read_image


def expected(image, **options):
    return atv.denoise(image, "rof", **options).denoised


def test_imagej(denoise):
    samples.save_imagej("a.tif", image := noisy(2, 5, 2, 20, 24), "TZCYX")
    denoise("a.tif --residual --edges")
    result = atv.denoise(image, "rof", axes="TZCYX", spacing=(0.5, 0.2, 0.25))
    for name in ("denoised", "residual", "edges"):
        with tifffile.TiffFile(f"out/a_{name}.tif") as tiff:
            assert (tiff.series[0].axes, tiff.series[0].dtype) == ("TZCYX", "float32")
            assert tiff.pages.first.resolution == (4, 5)
            notes = [tiff.imagej_metadata[k] for k in ("spacing", "unit", "finterval")]
            assert notes == [0.5, "\\u00B5m", 3]
            np.testing.assert_array_equal(tiff.asarray(), getattr(result, name))
    assert atv.load_report("out/a_denoised.json") == result.report


def test_ome_tiff(denoise):
    notes = {"Channel": {"Name": ["DAPI", "GFP"]}, "Plane": {"PositionZ": [*range(10)]}}
    samples.save_ome_tiff("a.ome.tif", noisy(2, 5, 20, 24), "CZYX", metadata=notes)
    denoise("a.ome.tif")
    before, after = (
        tifffile.xml2dict(tifffile.tiffcomment(path))["OME"]["Image"]["Pixels"]
        for path in ("a.ome.tif", "out/a_denoised.ome.tif")
    )
    assert after == before | {"Type": "float"}


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_nifti_with_a_slope(denoise, kind):
    samples.save_nifti("a.nii.gz", stored := noisy(20, 24, 6, 2), 0.5, -100, kind)
    result = expected(stored * np.float32(0.5) - 100, axes="XYZT", spacing=(1.5, 1, 3))
    for flags, dtype, error in (("", "float32", 0), ("--keep-dtype", "uint16", 0.2501)):
        denoise(f"a.nii.gz --overwrite {flags}")
        output = nibabel.load("out/a_denoised.nii.gz")
        assert (type(output), output.get_data_dtype()) == (kind, dtype)
        assert output.header.get_xyzt_units() == ("mm", "sec")
        assert output.header.extensions[0].get_content() == b"kept"
        np.testing.assert_array_equal(output.affine, samples.AFFINE)
        np.testing.assert_allclose(output.get_fdata(), result, atol=error, rtol=0)


@pytest.mark.parametrize("dtype", ["<i2", ">i2"])
def test_mrc(denoise, dtype):
    samples.save_mrc(Path("a.mrc"), image := noisy(6, 20, 24, dtype=dtype))
    denoise("a.mrc")
    assert mrcfile.validate("out/a_denoised.mrc")
    with mrcfile.open("out/a_denoised.mrc") as mrc:
        assert mrc.voxel_size.item() == (2, 2.5, 5)
        assert mrc.header.origin.item() == (1, 2, 3)
        np.testing.assert_array_equal(mrc.data, expected(image, spacing=(5, 2.5, 2)))


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.parametrize("flags", ["", "--keep-dtype"])
def test_ome_zarr(denoise, version, flags):
    samples.save_ome_zarr("a.ome.zarr", image := noisy(2, 6, 20, 24), version)
    denoise(f"a.ome.zarr {flags}")
    before, after = (
        ngff_zarr.from_ome_zarr(path, validate=True, version=version).images[0]
        for path in ("a.ome.zarr", "out/a_denoised.ome.zarr")
    )
    for name in ("dims", "scale", "translation", "axes_units"):
        assert getattr(after, name) == getattr(before, name)
    result = expected(image, axes="CZYX", spacing=(0.5, 0.2, 0.25))
    assert after.data.dtype == ("uint16" if flags else "float32")
    np.testing.assert_array_equal(after.data, result.round() if flags else result)


@pytest.mark.parametrize("flags", ["", "--keep-dtype"])
def test_dicom_series_become_tiff(denoise, flags):
    samples.save_series(Path("ct"), volume := noisy(6, 20, 24))
    samples.save_series(Path("ct"), noisy(5, 16, 16), "1.2.4")
    denoise(f"ct {flags}")
    result = expected(volume - np.float32(1024), spacing=(2, 0.5, 0.75))
    with tifffile.TiffFile("out/ct_series3_denoised.tif") as tiff:
        np.testing.assert_array_equal(
            tiff.asarray(), result.round() if flags else result
        )
        assert tiff.pages.first.resolution == pytest.approx((1 / 0.75, 2))
        notes = tiff.imagej_metadata
    assert (notes["spacing"], notes["unit"]) == (2, "mm")
    assert notes["affine"] == "0.75 0 0 -10 0 0.5 0 -20 0 0 2 0"
    assert tifffile.imread("out/ct_series4_denoised.tif").shape == (5, 16, 16)


@pytest.mark.parametrize("samples_per_pixel", [(), (2,), (3,), (4,)])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_png_is_tiff_unless_it_keeps_its_type(denoise, samples_per_pixel, dtype):
    image = (noisy(20, 24, *samples_per_pixel) // 8).astype(dtype)
    Path("a.png").write_bytes(imagecodecs.png_encode(image))
    result = expected(image, axes="YXS"[: image.ndim])
    denoise("a.png")
    np.testing.assert_array_equal(tifffile.imread("out/a_denoised.tif"), result)
    denoise("a.png --keep-dtype --residual --overwrite")
    kept = imagecodecs.imread("out/a_denoised.png")
    np.testing.assert_array_equal(kept, result.round().astype(dtype), strict=True)
    assert iio.imread("out/a_residual.tif").dtype == "float32"


def test_imagej_rgb_falls_back_on_ome_tiff(denoise):
    samples.save_imagej("a.tif", (noisy(5, 20, 24, 3) // 8).astype("uint8"), "ZYXS")
    denoise("a.tif")
    output = read_image("out/a_denoised.tif")
    assert (output.axes, output.scale) == ("ZYXS", (0.5, 0.2, 0.25, 1))
    assert output.data.dtype == "float32"


@pytest.mark.parametrize("name", ["imagej.tif", "big.tif", "plain.ome.tif"])
def test_tiff_past_the_classic_limit(denoise, name, monkeypatch):
    monkeypatch.setattr("napari_adaptive_tv.files.tiff.output._CLASSIC_BYTES", 1000)
    VOLUMES[name](name, image := noisy(6, 20, 24))
    denoise(f"{name} --spacing 1 1 1")
    with tifffile.TiffFile(*Path("out").glob("*.tif")) as tiff:
        assert tiff.is_bigtiff or (tiff.is_imagej and len(tiff.pages) == 1)
        np.testing.assert_array_equal(tiff.asarray(), expected(image))
    assert read_image(*Path("out").glob("*.tif")).axes == "ZYX"


def test_kept_integers_are_clipped_and_do_not_wrap(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((2, 2), "uint8"))
    values = np.array([-3.2, 0.6, 254.4, 300])
    kept = read_image(tmp_path / "a.tif").as_integers(values)
    assert kept[:].tolist() == [0, 1, 254, 255]


@pytest.mark.parametrize("name", VOLUMES)
def test_a_large_file_streams_to_the_same_result(denoise, name, monkeypatch):
    VOLUMES[name](Path(name), noisy(12, 70, 20))
    denoise(name)
    (path,) = (p for p in Path("out").iterdir() if p.suffix != ".json")
    in_memory = read_image(path)
    with monkeypatch.context() as patch:
        patch.setattr(limits, "LARGE_PIXELS", 100)
        patch.setattr(pieces, "_SLAB_PIXELS", 500)
        patch.setattr(
            "napari_adaptive_tv.files.resumable.streaming.block_sides",
            lambda *_: (8, 40, 20),
        )
        patch.setattr("napari_adaptive_tv.api.batch.job.run", must_not_solve)
        denoise(f"{name} --overwrite")
    streamed = read_image(path)
    assert (streamed.axes, streamed.scale) == (in_memory.axes, in_memory.scale)
    np.testing.assert_allclose(streamed.data, in_memory.data, atol=0.2 * SIGMA)
    assert len(list(Path("out").iterdir())) == 2
