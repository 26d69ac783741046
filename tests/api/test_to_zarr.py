import dask.array as da
import ngff_zarr
import numpy as np
import pytest
import tifffile
import zarr
from files import mishaps
from files.samples import SIGMA, noisy, use_blocks_of
from skimage.measure import block_reduce

import napari_adaptive_tv as atv
from napari_adaptive_tv.files import limits, read_image, staging
from napari_adaptive_tv.files.ome_zarr.reading import read_levels
from napari_adaptive_tv.files.resumable import blocks


class Cancelled(Exception):
    pass


@pytest.fixture
def solved(monkeypatch):
    """List the blocks solved so far. The one numbered `solved.fail_at` raises."""
    use_blocks_of(monkeypatch, 64)
    record, solve = type("Record", (list,), {"fail_at": None})(), blocks.solve_block

    def counting(plan, block, *rest):
        if len(record) == record.fail_at:
            raise OSError(28, "No space left on device")
        record.append(block)
        return solve(plan, block, *rest)

    monkeypatch.setattr(blocks, "solve_block", counting)
    return record


def full(stored, name="denoised"):
    return read_levels(stored.paths[name])[0].compute()


def visible(folder):
    return sorted(path.name for path in folder.glob("[!.]*"))


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array, zarr.array])
def test_outputs_match_the_lazy_result(wrap, tmp_path, solved):
    image, fractions = noisy(150, 170), []
    stored = atv.denoise_to_zarr(
        wrap(image), tmp_path, "rof", progress=fractions.append
    )
    expected = atv.denoise(da.from_array(image), "rof")
    for name in ("denoised", "residual", "edges"):
        np.testing.assert_array_equal(full(stored, name), getattr(expected, name))
    assert len(solved) == expected.denoised.npartitions > 1
    assert stored.report.converged
    assert atv.load_report(tmp_path / "report.json") == stored.report
    assert fractions == sorted(fractions)
    assert len(list(tmp_path.iterdir())) == 4


def test_output_is_valid_ome_zarr_with_geometry_and_levels(tmp_path):
    image = noisy(4, 2, 520, 36)
    options = {"axes": "ZCYX", "spacing": (1, 0.25, 0.25)}
    stored = atv.denoise_to_zarr(
        image, tmp_path, "rof", units="µm", outputs=["denoised"], **options
    )
    assert visible(tmp_path) == ["denoised.ome.zarr", "report.json"]
    levels = ngff_zarr.from_ome_zarr(stored.paths["denoised"], validate=True).images
    assert tuple(levels[0].dims) == ("c", "z", "y", "x")
    assert levels[0].axes_units["z"] == "micrometer"
    assert [level.scale["x"] for level in levels] == [0.25, 0.5, 1]
    assert [level.translation["x"] for level in levels] == [0, 0.125, 0.375]
    fine, coarse, _ = (np.asarray(x) for x in read_levels(stored.paths["denoised"]))
    whole = atv.denoise(image, "rof", **options).denoised
    np.testing.assert_allclose(fine, whole, atol=0.2 * SIGMA)
    np.testing.assert_allclose(coarse, block_reduce(fine, (1, 1, 2, 2), np.mean), 1e-6)


@pytest.mark.parametrize(
    ("shape", "axes"), [((41, 45, 3), "YXS"), ((2, 3, 2, 21, 25, 3), "TTCYXS")]
)
def test_levels_come_back_in_the_images_axis_order(shape, axes, tmp_path):
    image = noisy(*shape)
    stored = atv.denoise_to_zarr(
        image, tmp_path, "rof", axes=axes, outputs=["denoised"]
    )
    np.testing.assert_array_equal(
        full(stored), atv.denoise(image, "rof", axes=axes).denoised
    )


def test_a_failed_run_shows_nothing_and_resumes(tmp_path, solved):
    image, solved.fail_at = noisy(150, 170), 3
    with pytest.raises(OSError, match="No space"):
        atv.denoise_to_zarr(image, tmp_path, "rof", workers=1)
    assert not visible(tmp_path)
    assert not any("multiscales" in f.read_text() for f in tmp_path.rglob("zarr.json"))
    solved.fail_at = None
    resumed = atv.denoise_to_zarr(image, tmp_path, "rof")
    assert len(solved) == len(set(map(str, solved)))
    fresh = atv.denoise_to_zarr(image, tmp_path / "fresh", "rof")
    np.testing.assert_array_equal(full(resumed), full(fresh))
    assert resumed.report == fresh.report


@pytest.mark.parametrize("change", ["pixels", "strength"])
def test_blocks_of_another_job_are_not_taken_up(change, tmp_path, solved):
    image, solved.fail_at = noisy(150, 170), 3
    options = {"noise": atv.GaussianNoise(SIGMA), "workers": 1}
    model = atv.ROF(fidelity=0.05)
    with pytest.raises(OSError, match="No space"):
        atv.denoise_to_zarr(image, tmp_path, model, **options)
    solved.fail_at = None
    if change == "pixels":
        image[:20] = image[:20, ::-1]
    else:
        options["strength"] = 1.1
    resumed = atv.denoise_to_zarr(image, tmp_path, model, **options)
    fresh = atv.denoise_to_zarr(image, tmp_path / "fresh", model, **options)
    np.testing.assert_array_equal(full(resumed), full(fresh))


def test_progress_cancels_and_the_folder_can_be_used_at_once(tmp_path, solved):
    def cancel(fraction):
        if solved:
            raise Cancelled

    image, endless = noisy(150, 170), {"tol": 0, "max_num_iter": 10**8}
    with pytest.raises(Cancelled):
        atv.denoise_to_zarr(
            image, tmp_path, atv.ROF(fidelity=1), progress=cancel, **endless
        )
    assert not visible(tmp_path)
    assert atv.denoise_to_zarr(image, tmp_path, "rof").report.converged


def test_outputs_are_replaced_on_request_and_inputs_never(tmp_path):
    first = atv.denoise_to_zarr(noisy(40, 44), tmp_path, "rof")
    before, path = full(first), first.paths["denoised"]
    with pytest.raises(FileExistsError, match="overwrite"):
        atv.denoise_to_zarr(noisy(30, 34), tmp_path, "rof")
    level = path / "0"
    for own in (read_levels(path)[0], zarr.open_array(level), da.from_zarr(level)):
        with pytest.raises(FileExistsError, match="is an input"):
            atv.denoise_to_zarr(own, tmp_path, "rof", overwrite=True)
    np.testing.assert_array_equal(full(first), before)
    second = atv.denoise_to_zarr(noisy(30, 34), tmp_path, "rof", overwrite=True)
    assert full(second).shape == (30, 34)


def test_wide_chunks_are_copied_and_not_decoded_for_each_block(
    tmp_path, monkeypatch, solved
):
    monkeypatch.setattr(limits, "LARGE_PIXELS", 1000)
    image, reads = noisy(300, 320), []
    counted = da.from_array(image).map_blocks(
        lambda b: reads.append(1) or b, meta=image
    )
    assert staging.is_wasteful(counted, (64, 64))
    stored = atv.denoise_to_zarr(
        counted, tmp_path, "rof", outputs=["denoised"], workers=1
    )
    assert len(reads) <= 2  # For the sample, and for the copy.
    expected = atv.denoise(da.from_array(image), "rof").denoised
    np.testing.assert_array_equal(full(stored), expected)


def test_running_out_of_steps_warns_and_is_recorded(tmp_path):
    with pytest.warns(atv.ConvergenceWarning):
        atv.denoise_to_zarr(noisy(40, 44), tmp_path, "rof", max_num_iter=2)
    assert atv.load_report(tmp_path / "report.json").converged is False


@pytest.mark.parametrize(
    "bad", [{"outputs": ["noise"]}, {"outputs": []}, {"units": ["mm"]}, {"axes": "ZYX"}]
)
def test_bad_arguments_are_refused_before_any_work(bad, tmp_path):
    with pytest.raises(ValueError, match=next(iter(bad))):
        atv.denoise_to_zarr(noisy(40, 44), tmp_path / "out", **bad)
    assert not list(tmp_path.iterdir())


#: The ways in which a script opens each input.
OPENERS = {
    "zarr": ("plain.zarr", zarr.open_array),
    "dask": ("plain.zarr", lambda path: da.from_zarr(path)[::-1] + 1),
    "inlined": ("plain.zarr", lambda path: da.from_zarr(path, inline_array=True)),
    "ngff": ("a.ome.zarr", lambda path: ngff_zarr.from_ome_zarr(path).images[0].data),
    "tiff": ("raw.tif", lambda path: read_image(path).as_array()),
    "mapped": ("raw.tif", lambda path: tifffile.memmap(path, mode="r")),
    "dicom": ("ct", lambda path: read_image(path).data),
}
KNOWN = {"model": atv.ROF(fidelity=0.05), "noise": atv.GaussianNoise(SIGMA)}


@pytest.mark.parametrize("mishap", ["away and back", "rewritten"])
@pytest.mark.parametrize("opener", OPENERS)
def test_an_input_that_changes_fails_and_the_rerun_is_right(
    opener, mishap, tmp_path, monkeypatch
):
    def come_back():
        if not path.exists():
            (tmp_path / "elsewhere").rename(path.parent)

    def denoise(folder):
        options = KNOWN | {"workers": 1, "outputs": ["denoised"]}
        return atv.denoise_to_zarr(open_array(path), tmp_path / folder, **options)

    name, open_array = OPENERS[opener]
    path = tmp_path / "drive" / name
    mishaps.stream_everything(monkeypatch)
    mishaps.save(path)
    if mishap == "rewritten":
        mishaps.at_blocks(monkeypatch, lambda: mishaps.rewrite(path))
    else:
        mishaps.at_blocks(monkeypatch, lambda: mishaps.move(path.parent), come_back)
    with pytest.raises(OSError, match="moved, deleted or changed"):
        denoise("out")
    assert not visible(tmp_path / "out")
    come_back()
    np.testing.assert_array_equal(full(denoise("out")), full(denoise("fresh")))


@pytest.mark.parametrize("name", ["a.ome.zarr", "raw.tif"])
def test_an_input_that_was_rewritten_since_it_was_opened_fails(
    name, tmp_path, monkeypatch
):
    mishaps.stream_everything(monkeypatch)
    mishaps.save(tmp_path / name)
    image = read_image(tmp_path / name).as_array()
    mishaps.delete(tmp_path / name)
    mishaps.STREAMED[name](tmp_path / name, noisy(8, 50, 50))
    with pytest.raises(OSError, match="moved, deleted or changed"):
        atv.denoise_to_zarr(image, tmp_path / "out", "rof")
