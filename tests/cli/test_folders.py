"""Subfolders, and folders with one file for each plane."""

from pathlib import Path

import imageio.v3 as iio
import nibabel
import numpy as np
import pytest
import tifffile
from files import mishaps, samples
from files.samples import noisy, save_planes

import napari_adaptive_tv as atv
from napari_adaptive_tv.files import read_image

VOLUME = noisy(12, 20, 24)


def reports(folder="out"):
    found = (path.relative_to(folder) for path in Path(folder).rglob("*_denoised.json"))
    return sorted(it.as_posix().removesuffix("_denoised.json") for it in found)


@pytest.fixture
def tree(tmp_path):
    for name in ("a.tif", "day1/a.tif", "day2/dish/a.tif", ".trash/a.tif"):
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(tmp_path / "in" / name, noisy(20, 24))
    samples.save_ome_zarr(tmp_path / "in/day1/b.zarr", noisy(4, 20, 24))
    samples.save_series(tmp_path / "in/day1/ct", noisy(4, 20, 24))
    (tmp_path / "in/day2/notes.txt").write_text("no image")
    return ["a", "day1/a", "day1/b", "day1/ct/ct", "day2/dish/a"]


def test_the_tree_is_mirrored(denoise, tree):
    said = denoise("in").err
    assert "left out: day1, day2. Pass --recursive" in said
    assert "no known image" not in said
    Path("in/day1/up").symlink_to("..")
    printed = denoise("in --recursive")
    assert reports() == tree
    assert printed.out.count("skipped") == 1
    assert f"-> {Path('out/day2/dish/a_denoised.tif')}" in printed.out
    assert "no known image: notes.txt" in printed.err
    assert "up: warning: Left out as a link" in printed.err


@pytest.mark.parametrize("output", ["in", "in/results"])
def test_outputs_inside_the_tree_are_no_inputs(run, tree, output):
    line = f"denoise in --recursive -o {output} --model rof"
    run(line)
    assert run(line).out.count("skipped") == len(tree)
    assert reports(output) == tree


def test_a_series_that_was_written_into_the_tree_is_no_input(denoise):
    Path("out").mkdir()
    samples.save_series(Path("out/ct"), noisy(4, 20, 24))
    denoise("out --recursive --format dicom")
    denoise("out --recursive --format dicom")
    assert reports() == ["ct/ct"]


def test_a_tree_without_images_fails(denoise):
    Path("in/empty").mkdir(parents=True)
    assert "nor its subfolders" in denoise("in --recursive", 1).err


@pytest.mark.parametrize("axis", "ZT")
@pytest.mark.parametrize("streamed", [False, True])
def test_planes_are_one_image_in_natural_order(denoise, monkeypatch, axis, streamed):
    save_planes(Path("planes"), VOLUME)
    if streamed:
        mishaps.stream_everything(monkeypatch)
    assert not denoise(f"planes --stack {axis} --sigma 20 --quiet").err
    result = read_image("out/planes_denoised.tif")
    assert result.axes == f"{axis}YX"
    noise = atv.GaussianNoise(20)
    expected = atv.denoise(VOLUME, "rof", axes=result.axes, noise=noise).denoised
    np.testing.assert_allclose(result.as_array(), expected, atol=0.2 * samples.SIGMA)


def test_a_stack_is_done_until_its_files_or_its_axis_change(denoise):
    save_planes(Path("out"), VOLUME)
    denoise("out --stack Z")
    assert "skipped" in denoise("out --stack Z").out
    assert "other settings" in denoise("out --stack T", 1).err
    Path("out/z11.tif").unlink()
    assert "changed or touched" in denoise("out --stack Z", 1).err


def test_each_folder_of_a_tree_is_a_stack_and_a_series_stays_one(denoise):
    save_planes(Path("in/a"), VOLUME, "png")
    save_planes(Path("in/b"), VOLUME[:5])
    samples.save_series(Path("in/ct"), VOLUME)
    denoise("in --recursive --stack Z --keep-dtype")
    assert reports() == ["a/a", "b/b", "ct/ct"]
    assert tifffile.imread("out/a/a_denoised.tif").dtype == VOLUME.dtype


def test_volumes_become_a_series_in_their_place(denoise):
    Path("in").mkdir()
    for time in range(3):
        samples.save_nifti(f"in/t{time}.nii", noisy(24, 20, 5, seed=time), 2 + time / 8)
    assert "cannot be stacked along Z" in denoise("in --stack Z", 1).err
    denoise("in --stack T")
    result = nibabel.load("out/in_denoised.nii.gz")
    np.testing.assert_allclose(result.affine, samples.AFFINE)
    means = [nibabel.load(f"in/t{time}.nii").get_fdata().mean() for time in range(3)]
    np.testing.assert_allclose(result.get_fdata().mean((0, 1, 2)), means, rtol=0.01)


@pytest.mark.parametrize(
    ("odd", "options", "cause"),
    [
        (noisy(20, 25), {}, "z5.tif differs from z0.tif in its shape"),
        (noisy(20, 24, dtype="f4"), {}, "in its pixel type"),
        (noisy(20, 24), {"imagej": True, "resolution": (2, 2)}, "in its pixel size"),
        (None, {}, "z5.tif: "),
    ],
)
def test_unlike_files_are_refused(denoise, odd, options, cause):
    save_planes(Path("planes"), VOLUME)
    if odd is None:
        Path("planes/z5.tif").write_text("damaged")
    else:
        tifffile.imwrite("planes/z5.tif", odd, metadata={"unit": "um"}, **options)
    assert cause in denoise("planes --stack Z", 1).err
    assert not reports()


def test_slices_that_know_their_positions_are_not_ordered_by_name(denoise):
    samples.save_series(Path("ct"), VOLUME)
    assert "in its position" in denoise("ct/IM* --stack Z", 1).err


def test_interleaved_channels_are_refused_and_can_be_named_apart(denoise):
    Path("in").mkdir()
    for z, plane in enumerate(VOLUME[:4]):
        for dye in ("dapi", "gfp"):
            iio.imwrite(f"in/z{z}_{dye}.tif", plane)
    assert "count more than one thing" in denoise("in --stack Z", 1).err
    denoise("in/*gfp.tif --stack Z")
    assert atv.load_report("out/in_denoised.json").shape == (4, 20, 24)


def test_a_gap_and_a_stranger_are_pointed_out(denoise):
    save_planes(Path("planes"), VOLUME)
    Path("planes/z5.tif").rename("overview.tif")
    assert "from z4.tif to z6.tif" in denoise("planes --stack Z").err
    Path("overview.tif").rename("planes/overview.tif")
    assert "order: overview.tif, z0" in denoise("planes --stack Z --overwrite").err


def test_only_numbered_like_planes_give_a_hint(denoise):
    save_planes(Path("planes"), VOLUME[:3])
    save_planes(Path("volumes"), [VOLUME] * 3)
    assert "planes: hint: Its 3 numbered files" in denoise("planes").err
    assert "hint" not in denoise("planes --quiet").err
    assert "numbered files" not in denoise("volumes --overwrite").err
