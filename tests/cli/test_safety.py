"""Nothing is lost, and nothing partial passes for whole."""

import errno
import os
import subprocess
import sys
import warnings
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from files.mishaps import must_not_solve
from files.samples import (
    noisy,
    save_ome_zarr,
    save_scenes,
    save_series,
    use_blocks_of,
)

from napari_adaptive_tv.files import read_image
from napari_adaptive_tv.files.resumable import blocks

# Ends the process, as a kill would, at the given call of a function.
KILLED = """
import os, pkgutil, sys
from napari_adaptive_tv.cli import main
from napari_adaptive_tv.pipeline.tiling import lazy

lazy.PLANAR_SIDES = (1, 64, 64)
owner, name, fatal, *arguments = sys.argv[1:]
owner, calls = pkgutil.resolve_name(owner), []
function = getattr(owner, name)

def counted(*args, **options):
    calls.append(1)
    return os._exit(9) if len(calls) == int(fatal) else function(*args, **options)

setattr(owner, name, counted)
main([*arguments, "-o", "out", "--model", "rof", "--workers", "1"])
"""


def kill_at(call, line):
    command = [sys.executable, "-c", KILLED, *call.split(), "denoise", *line.split()]
    assert subprocess.run(command, check=False).returncode == 9


def listed(pattern="*"):
    return sorted(path.name for path in Path("out").glob(pattern))


def save(*names):
    for seed, name in enumerate(names):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        iio.imwrite(name, noisy(30, 34, seed=seed))


def outputs(*stems):
    return [f"{stem}_denoised.{end}" for stem in stems for end in ("json", "tif")]


def test_one_bad_file_is_reported_and_the_others_go_on(denoise):
    save("in/a.tif", "in/b.tif", "in/c.tif")
    Path("in/b.tif").write_bytes(Path("in/b.tif").read_bytes()[:900])
    Path("in/notes.txt").write_text("no image")
    errors = denoise("in none.tif", 1).err
    assert "b.tif: error" in errors
    assert "truncated" in errors
    assert "none.tif: error" in errors
    assert "notes.txt" in errors
    assert listed() == outputs("a", "c")


def test_a_truncated_slice_fails_its_series(denoise):
    save_series(Path("ct"), noisy(6, 20, 24))
    Path("ct/IM302").write_bytes(Path("ct/IM302").read_bytes()[:-100])
    denoise("ct", 1)
    assert not listed()


def test_a_damaged_chunk_fails_its_zarr(denoise):
    save_ome_zarr("a.zarr", noisy(6, 20, 24))
    chunk = next(path for path in Path("a.zarr").rglob("0") if path.is_file())
    chunk.write_bytes(chunk.read_bytes()[:40])
    denoise("a.zarr", 1)
    assert not listed()


def test_an_empty_zarr_larger_than_the_disk_is_refused(denoise, monkeypatch):
    zarr.create_array("a.zarr", shape=(9000,) * 3, dtype="u2")
    usage = type("Usage", (), {"free": 10**10})
    monkeypatch.setattr("shutil.disk_usage", lambda _: usage)
    assert "10.0 GB that are free" in denoise("a.zarr", 1).err


def test_namesakes_do_not_collide(denoise):
    save("x/a.tif", "y/a.tif", "y/a.png", "x_a.tif", "b.tif")
    denoise("x y x_a.tif b.tif ./b.tif")
    images = [tifffile.imread(path) for path in Path("out").glob("*.tif")]
    assert len({image.tobytes() for image in images}) == len(images) == 5
    assert {*outputs("b", "y_a_png", "y_a_tif")} < {*listed()}


def test_an_input_is_never_overwritten(denoise):
    save("out/a.tif", "out/a_denoised.tif")
    before = Path("out/a_denoised.tif").read_bytes()
    assert "is an input" in denoise("out --overwrite", 1).err
    assert Path("out/a_denoised.tif").read_bytes() == before


def test_a_folder_denoised_in_place_leaves_out_its_outputs(denoise):
    save("out/a.tif")
    denoise("out")
    denoise("out --overwrite")
    assert listed() == ["a.tif", *outputs("a")]


@pytest.mark.parametrize("change", ["settings", "input", "namesake", "output"])
def test_only_the_same_job_is_skipped_and_others_need_overwrite(denoise, change):
    save("a.tif", "other/a.tif")
    denoise("a.tif")
    assert "skipped" in denoise("a.tif").out
    line = {"settings": "a.tif --strength 2", "namesake": "other/a.tif"}.get(
        change, "a.tif"
    )
    if edited := {"input": "a.tif", "output": "out/a_denoised.tif"}.get(change):
        iio.imwrite(edited, noisy(20, 24))
    before = Path("out/a_denoised.tif").read_bytes()
    reason = {
        "settings": "made with other settings",
        "input": "changed or touched",
        "namesake": "from another input",
        "output": "has changed since it was written",
    }[change]
    errors = denoise(line, 1).err
    assert "--overwrite" in errors
    assert reason in errors
    assert Path("out/a_denoised.tif").read_bytes() == before
    denoise(f"{line} --overwrite")
    assert Path("out/a_denoised.tif").read_bytes() != before


def test_a_deleted_output_is_made_again(denoise):
    save("a.tif")
    denoise("a.tif --residual")
    Path("out/a_residual.tif").unlink()
    denoise("a.tif --residual")
    assert listed() == [*outputs("a"), "a_residual.tif"]


@pytest.mark.parametrize("count", [1, 2])
def test_a_failed_write_keeps_the_earlier_outputs(denoise, monkeypatch, count):
    save("a.tif")
    if count > 1:
        save_scenes("a.tif", x=noisy(30, 34), y=noisy(30, 34, seed=1))
    denoise("a.tif")
    before = {name: Path("out", name).read_bytes() for name in listed()}
    write = tifffile.imwrite

    def fills_the_disk(path, *arguments, **options):
        write(path, *arguments, **options)
        if path.name == "residual":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tifffile, "imwrite", fills_the_disk)
    assert "No space" in denoise("a.tif --strength 2 --residual --overwrite", 1).err
    assert {name: Path("out", name).read_bytes() for name in listed()} == before


def test_a_batch_killed_while_writing_resumes(denoise):
    save("a.tif", "b.tif", "c.tif")
    kill_at("tifffile:TiffWriter write 2", "a.tif b.tif c.tif")
    assert listed("[!.]*") == outputs("a")
    assert denoise("a.tif b.tif c.tif").out.count("skipped") == 1
    assert listed() == outputs("a", "b", "c")


@pytest.mark.parametrize("earlier", [False, True])
def test_a_series_killed_while_it_is_written_is_whole_or_absent(denoise, earlier):
    def contents():
        return {path.name: path.read_bytes() for path in Path("out").glob("ct_*/*")}

    save_series(Path("ct"), noisy(6, 20, 24))
    if earlier:
        denoise("ct --format dicom --strength 2")
    before, line = contents(), "ct --format dicom" + " --overwrite" * earlier
    kill_at("pydicom dcmwrite 4", line)
    assert len(list(Path("out").glob(".*/drafts/denoised/*.dcm"))) == 3
    assert contents() == before
    denoise(line)
    assert listed() == ["ct_denoised", "ct_denoised.json"]
    assert len(contents().items() - before.items()) == 6
    assert read_image("out/ct_denoised").data.shape == (6, 20, 24)


def test_a_run_killed_between_two_outputs_is_completed(denoise):
    save("a.tif")
    kill_at("os replace 4", "a.tif --residual")
    assert listed("[!.]*") == ["a_denoised.tif"]
    assert "skipped" in denoise("a.tif --residual").out
    assert listed() == [*outputs("a"), "a_residual.tif"]


def test_a_killed_zarr_run_resumes(denoise, monkeypatch):
    use_blocks_of(monkeypatch, 64)
    zarr.save_array("a.zarr", noisy(200, 260))
    kill_at("napari_adaptive_tv.files.resumable.blocks solve_block 4", "a.zarr")
    assert not listed("[!.]*")
    solved, solve = [], blocks.solve_block
    monkeypatch.setattr(blocks, "solve_block", lambda *a: solved.append(1) or solve(*a))
    denoise("a.zarr")
    resumed, count = read_image("out/a_denoised.ome.zarr").data[:], len(solved)
    denoise("a.zarr --overwrite")
    assert len(solved) - count == count + 3
    np.testing.assert_array_equal(resumed, read_image("out/a_denoised.ome.zarr").data)
    assert listed() == ["a_denoised.json", "a_denoised.ome.zarr"]


def test_a_file_killed_between_its_images_resumes(denoise):
    save_scenes("a.tif", x=noisy(30, 34), y=noisy(30, 34, seed=1))
    kill_at("tifffile:TiffWriter write 2", "a.tif")
    assert listed("[!.]*") == ["a_x_denoised.json", "a_x_denoised.ome.tif"]
    assert denoise("a.tif").out.count("skipped") == 1
    assert listed()[2:] == ["a_y_denoised.json", "a_y_denoised.ome.tif"]


@pytest.mark.parametrize(
    "held", ["denoised.ome.tif", "residual.ome.tif", "denoised.json"]
)
@pytest.mark.parametrize("refused", [["replace"], ["replace", "rename"]])
def test_a_failed_replace_loses_nothing(denoise, monkeypatch, held, refused):
    save_scenes("a.tif", x=noisy(30, 34), y=noisy(30, 34, seed=1))
    denoise("a.tif --residual --edges")
    before = {name: Path("out", name).read_bytes() for name in listed()}

    def refusing(move):
        def checked(source, target):
            if f"a_x_{held}" in (Path(source).name, Path(target).name):
                raise PermissionError(errno.EACCES, "In use by another process")
            move(source, target)

        return checked

    for name in refused:
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    assert "In use" in denoise("a.tif --strength 2 --residual --overwrite", 1).err
    kept = [
        n for n in before if n in listed() and Path("out", n).read_bytes() == before[n]
    ]
    assert kept == [name for name in before if name.startswith("a_x")]
    assert not listed(".*")


def test_overwriting_removes_a_residual_that_no_longer_matches(denoise):
    save("a.tif")
    denoise("a.tif --residual --edges")
    iio.imwrite("out/a_edges.tif", noisy(9, 9))
    assert "a_edges.tif is left" in denoise("a.tif --strength 2 --overwrite").err
    assert listed() == [*outputs("a"), "a_edges.tif"]


def test_repeated_wildcards_leave_out_earlier_outputs(denoise):
    save("out/a.tif")
    denoise("out/*.tif")
    denoise("out/a.tif out/a_denoised.tif out/a_denoised.json")
    assert listed() == ["a.tif", *outputs("a")]


def test_wildcards_work_in_a_folder_with_brackets(denoise):
    save("d [1]/a.tif", "d [1]/b.tif")
    denoise("'d [1]/*.tif'")
    assert listed() == outputs("a", "b")


def test_a_file_managers_litter_does_not_change_an_output(denoise):
    zarr.save_array("a.zarr", noisy(30, 34))
    denoise("a.zarr")
    for folder in ("a.zarr", "out/a_denoised.ome.zarr"):
        Path(folder, ".DS_Store").write_text("view")
    assert "skipped" in denoise("a.zarr").out


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [("a.tif", "--format mrc", "MRC holds"), ("a" * 245 + ".tif", "", "too long")],
    ids=["format", "name"],
)
def test_an_unwritable_output_is_refused_before_the_solve(
    denoise, monkeypatch, name, flags, cause
):
    tifffile.imwrite(name, noisy(2, 30, 34))
    monkeypatch.setattr("napari_adaptive_tv.api.batch.job.run", must_not_solve)
    assert cause in denoise(f"{name} {flags}", 1).err


def test_a_second_image_killed_between_two_outputs_is_completed(denoise):
    save_scenes("a.tif", x=noisy(30, 34), y=noisy(30, 34, seed=1))
    kill_at("os replace 9", "a.tif --residual")
    assert listed("a_y*") == ["a_y_denoised.ome.tif"]
    assert denoise("a.tif --residual").out.count("skipped") == 2
    assert len(listed()) == 6


def test_an_upgrade_leaves_finished_work_done(denoise, monkeypatch):
    save("a.tif")
    with monkeypatch.context() as earlier:
        earlier.setattr("napari_adaptive_tv.records.report.__version__", "0.0.7")
        denoise("a.tif")
    assert "skipped; made by version 0.0.7" in denoise("a.tif").out


def test_a_warning_of_a_library_is_one_line_that_names_the_input(denoise, monkeypatch):
    def remarking(*arguments, **options):
        warnings.warn("An odd\ntag.", stacklevel=1)
        write(*arguments, **options)

    save("a.tif")
    write = tifffile.imwrite
    monkeypatch.setattr(tifffile, "imwrite", remarking)
    assert "a.tif: warning: An odd tag.\n" in denoise("a.tif").err


def test_a_finished_batch_in_a_read_only_folder_is_done(denoise, monkeypatch):
    def refuse(path, *_, **__):
        raise OSError(errno.EROFS, "Read-only file system", path)

    save("a.tif", "b.tif")
    denoise("a.tif")
    monkeypatch.setattr(os, "mkdir", refuse)  # Permissions would not stop root.
    assert "skipped" in denoise("a.tif").out
    assert "out cannot be written to: Read-only" in denoise("b.tif", 1).err


def test_a_hard_link_to_an_input_is_not_overwritten(denoise):
    save("a.tif", "b.tif")
    Path("out").mkdir()
    Path("out/a_denoised.tif").hardlink_to("b.tif")
    assert "is an input" in denoise("a.tif b.tif --overwrite", 1).err


def test_overwriting_looks_at_each_file_a_fixed_number_of_times(denoise, monkeypatch):
    def looks_per_file(count):
        names = [f"in{count}/{count}-{number}.tif" for number in range(count)]
        save(*names)
        denoise(f"in{count}")
        looks.clear()
        denoise(f"in{count} --overwrite")
        return len(looks) / count

    looks = []
    stat = os.stat
    monkeypatch.setattr(os, "stat", lambda *a, **k: looks.append(1) or stat(*a, **k))
    assert looks_per_file(20) < 1.1 * looks_per_file(4)


def test_outputs_that_a_killed_run_was_about_to_replace_are_not_done(denoise):
    save("a.tif")
    denoise("a.tif")
    kill_at("os rename 1", "a.tif --strength 2 --overwrite")
    assert "other settings" in denoise("a.tif", 1).err
