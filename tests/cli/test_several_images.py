"""Files with several images, sets of files, and the batch as a widget calls it."""

from pathlib import Path

import nibabel
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from files import samples
from files.samples import noisy, save_ome_set, save_scenes
from pylibCZIrw import czi

from napari_adaptive_tv.api.batch.request import Request
from napari_adaptive_tv.api.batch.running import denoise_batch
from napari_adaptive_tv.files import read_image
from napari_adaptive_tv.records.settings import Settings

SCENES = {"left": noisy(30, 34), "A/1": noisy(32, 36, seed=1)}


def denoised():
    return sorted(path.name for path in Path("out").glob("*_denoised.*[!n]"))


def restored(stem, ending=".ome.tif"):
    parts = ("denoised", "residual")
    return sum(tifffile.imread(f"out/{stem}_{part}{ending}") for part in parts)


def test_each_image_gives_an_output_and_a_thumbnail_none(denoise):
    save_scenes("a.ome.tif", **SCENES, thumbnail=noisy(8, 8))
    denoise("a.ome.tif --residual")
    assert denoised() == ["a_A_1_denoised.ome.tif", "a_left_denoised.ome.tif"]
    np.testing.assert_allclose(restored("a_A_1"), SCENES["A/1"], atol=1e-3)
    (image,) = ome_types.from_tiff("out/a_A_1_denoised.ome.tif").images
    assert (image.name, image.pixels.physical_size_x) == ("A/1", 36)


@pytest.mark.parametrize("word", ["1", "A/1"])
def test_series_picks_by_number_or_name(denoise, word):
    save_scenes("a.ome.tif", **SCENES)
    assert "0 left, 1 A/1" in denoise("a.ome.tif --series 2", 2).err
    denoise(f"a.ome.tif --series {word}")
    assert denoised() == ["a_A_1_denoised.ome.tif"]


@pytest.mark.parametrize("master", [None, "z0.ome.tif", "z0.companion.ome"])
def test_a_set_is_denoised_once_and_again_when_a_member_changes(denoise, master):
    save_ome_set(Path("in"), volume := noisy(3, 20, 24), master)
    assert denoise("in/z2.ome.tif in in/z1.ome.tif --residual").out.count("->") == 1
    np.testing.assert_allclose(restored("z0"), volume, atol=1e-3)
    assert "skipped" in denoise("in --residual").out
    tifffile.memmap("in/z2.ome.tif", page=0, is_ome=False)[:] = 0
    Path("in/z2.ome.tif").touch()
    assert "changed or touched" in denoise("in --residual", 1).err
    Path("in/z2.ome.tif").unlink()
    assert "z2.ome.tif is missing" in denoise("in/z1.ome.tif", 1).err


def test_the_wells_of_a_plate(denoise):
    plate = {"plate": {"wells": [{"path": "A/1"}, {"path": "B/2"}]}}
    zarr.open_group("p.zarr", attributes={"ome": plate})
    for well in ("A/1", "B/2"):
        fields = {"well": {"images": [{"path": "0"}]}}
        zarr.open_group(f"p.zarr/{well}", attributes={"ome": fields})
        samples.save_ome_zarr(f"p.zarr/{well}/0", noisy(2, 20, 24))
    denoise("p.zarr")
    assert denoised() == ["p_A_1_0_denoised.ome.zarr", "p_B_2_0_denoised.ome.zarr"]


def test_the_scenes_of_a_czi(denoise):
    volumes = noisy(2, 3, 20, 24)
    with czi.create_czi("a.czi") as file:
        for scene, z in np.ndindex(2, 3):
            file.write(volumes[scene, z], (50 * scene, 0), {"Z": z}, scene=scene)
        file.write_metadata(channel_names={0: "GFP"}, scale_x=2e-7, scale_y=2e-7)
    denoise("a.czi --residual")
    np.testing.assert_allclose(restored("a_scene1"), volumes[1], atol=1e-3)
    pixels = ome_types.from_tiff("out/a_scene1_denoised.ome.tif").images[0].pixels
    assert (pixels.size_z, pixels.channels[0].name) == (3, "GFP")
    assert pixels.physical_size_x == pytest.approx(0.2)


def test_a_dicom_series_becomes_nifti_with_its_affine(denoise):
    samples.save_series(Path("ct"), volume := noisy(6, 20, 24))
    denoise("ct --format nifti --residual")
    result, rest = (
        nibabel.load(f"out/ct_{n}.nii.gz") for n in ("denoised", "residual")
    )
    affine = [[-0.75, 0, 0, 10], [0, -0.5, 0, 20], [0, 0, 2, 0], [0, 0, 0, 1]]
    np.testing.assert_allclose([result.get_sform(), result.get_qform()], [affine] * 2)
    total = result.get_fdata() + rest.get_fdata()
    np.testing.assert_allclose(total, volume.T - 1024.0, atol=1e-3)


def test_tiff_to_zarr_and_back(denoise):
    samples.save_imagej("a.tif", noisy(6, 20, 24))
    denoise("a.tif --format ome-zarr")
    denoise("out/a_denoised.ome.zarr --format tiff")
    output = read_image("out/a_denoised_denoised.tif")
    assert (output.axes, output.scale) == ("ZYX", (0.5, 0.2, 0.25))


def test_a_batch_reports_goes_on_and_is_cancelled_by_its_progress(tmp_path):
    save_scenes(tmp_path / "a.ome.tif", **SCENES)
    (tmp_path / "b.tif").write_bytes(b"II*\0")
    arguments = [tmp_path], tmp_path / "out", Request(Settings(model="rof"))

    def cancel(done, total):
        if done >= 1:
            raise RuntimeError(f"cancelled, of {total}")

    with pytest.raises(RuntimeError, match="cancelled, of 3"):
        denoise_batch(*arguments, progress=cancel)
    ends = [n for n in denoise_batch(*arguments) if n.kind != "warning"]
    assert [notice.kind for notice in ends][1:] == ["done", "error"]
    assert ends[0].path.name == "a_left_denoised.ome.tif"


def test_a_batch_overwrites_only_for_the_inputs_that_are_named(tmp_path):
    save_scenes(tmp_path / "a.ome.tif", **SCENES)
    arguments = [tmp_path / "a.ome.tif"], tmp_path / "out", Request(Settings("rof"))
    second = [n for n in denoise_batch(*arguments) if n.kind == "done"][1]
    ends = [n.kind for n in denoise_batch(*arguments, overwrite={second.label})]
    assert [kind for kind in ends if kind != "warning"] == ["skipped", "done"]
