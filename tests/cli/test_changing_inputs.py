"""An input that changes during a run gives an error, and the rerun is right."""

from pathlib import Path

import numpy as np
import pytest
import zarr
from files import mishaps
from files.mishaps import at_blocks, delete, move, rewrite, save
from files.samples import noisy

from napari_adaptive_tv.files import read_image

CHANGED = "was moved, deleted or changed"
# Known noise keeps the plan the same, so that a rerun takes up the finished blocks.
FLAGS = "--workers 1 --sigma 20 --fidelity 0.05"


@pytest.fixture(autouse=True)
def streamed(monkeypatch):
    mishaps.stream_everything(monkeypatch)


@pytest.fixture
def check_rerun(denoise, run):
    def result(folder):
        (path,) = (it for it in Path(folder).glob("[!.]*") if it.suffix != ".json")
        return np.asarray(read_image(path).as_array())

    def check_rerun(line):
        assert not list(Path("out").glob("[!.]*"))
        assert "skipped" not in denoise(line).out
        run(f"denoise {line} -o fresh --model rof")
        np.testing.assert_array_equal(result("out"), result("fresh"))

    return check_rerun


@pytest.mark.parametrize("mishap", [move, delete, rewrite])
@pytest.mark.parametrize("name", ["a.ome.zarr", "raw.tif", "packed.tif", "ct"])
def test_a_changed_input_fails(denoise, check_rerun, monkeypatch, name, mishap):
    path = Path("in", name)
    save(path)
    at_blocks(monkeypatch, lambda: mishap(path))
    assert CHANGED in denoise(f"{path} {FLAGS}", 1).err
    if not path.exists():
        save(path)
    check_rerun(f"{path} {FLAGS}")


@pytest.mark.parametrize("away", ["in", "in/a.ome.zarr", "a level's chunks"])
def test_a_zarr_that_comes_back_before_the_end_fails(
    denoise, check_rerun, monkeypatch, away
):
    save(Path("in/a.ome.zarr"))
    folder = Path(away) if Path(away).exists() else next(Path("in").rglob("c"))

    def come_back():
        if not folder.exists():
            Path("away").rename(folder)

    at_blocks(monkeypatch, lambda: folder.rename("away"), come_back)
    assert CHANGED in denoise(f"in/a.ome.zarr {FLAGS}", 1).err
    come_back()
    check_rerun(f"in/a.ome.zarr {FLAGS}")


@pytest.mark.parametrize("role", ["--mask", "--guide"])
def test_a_moved_mask_or_guide_fails(denoise, run, monkeypatch, role):
    save(Path("in/raw.tif"))
    save(Path("in/a.ome.zarr"))
    at_blocks(monkeypatch, lambda: move(Path("in/a.ome.zarr")))
    line = (
        f"denoise in/raw.tif {role} in/a.ome.zarr -o out --model adaptive-diffusivity"
    )
    assert CHANGED in run(f"{line} {FLAGS}", 1).err
    assert not list(Path("out").glob("[!.]*"))


@pytest.mark.parametrize("shards", [None, (32, 32)])
def test_a_sparse_zarr_and_a_file_managers_litter_are_legal(
    denoise, monkeypatch, shards
):
    image = noisy(96, 96)
    image[:, 48:] = 0
    array = zarr.create_array("a.zarr", data=image, chunks=(16, 16), shards=shards)
    assert array.nchunks_initialized < array.nchunks
    at_blocks(monkeypatch, Path("a.zarr/.DS_Store").touch)
    denoise(f"a.zarr {FLAGS}")
    result = read_image("out/a_denoised.ome.zarr").data[:]
    np.testing.assert_allclose(result[:, 56:], 0, atol=5)
    np.testing.assert_allclose(result[:, :40].mean(), image[:, :40].mean(), atol=5)
