"""The same results on two worker processes, on the loopback interface."""

import os
import socket
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from distributed import Client, LocalCluster
from files.mishaps import must_not_solve
from files.samples import noisy, save_ome_zarr, use_blocks_of

import napari_adaptive_tv as atv
from napari_adaptive_tv.files import read_image
from napari_adaptive_tv.files.ome_zarr.reading import read_levels


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        yield cluster


def deadly(image, mark):
    """Return a lazy image whose middle kills the first worker that reads it."""
    home = os.getpid()

    def read(chunk, block_id):
        if block_id == (2, 2) and os.getpid() != home and not mark.exists():
            mark.touch()
            os._exit(9)
        return chunk

    return da.from_array(image, chunks=50).map_blocks(read, meta=image[:0])


def test_a_killed_worker_loses_nothing(cluster, tmp_path, monkeypatch):
    use_blocks_of(monkeypatch, 64)
    image, marks = noisy(250, 260), [tmp_path / "first", tmp_path / "second"]
    result = atv.denoise(deadly(image, marks[0]), "rof")
    threaded = result.denoised.compute()
    streamed_image = deadly(image, marks[1])
    with Client(cluster):
        np.testing.assert_array_equal(result.denoised.compute(), threaded)
        stored = atv.denoise_to_zarr(streamed_image, tmp_path / "out", "rof")
    assert all(mark.exists() for mark in marks)
    np.testing.assert_array_equal(read_levels(stored.paths["denoised"])[0], threaded)


def test_scheduler_takes_files_and_blocks(cluster, run, monkeypatch):
    tifffile.imwrite("a.tif", noisy(40, 44))
    save_ome_zarr("b.zarr", noisy(6, 40, 44))
    Path("bad.tif").write_bytes(b"II*\0")
    command = "denoise a.tif bad.tif b.zarr --model rof"
    run(f"{command} -o here", 1)
    # Only this process is patched, so the workers have to do the solving.
    monkeypatch.setattr("napari_adaptive_tv.api.batch.job.run", must_not_solve)
    monkeypatch.setattr(
        "napari_adaptive_tv.files.resumable.blocks.solve_block", must_not_solve
    )
    printed = run(f"{command} -o there --scheduler {cluster.scheduler_address}", 1)
    assert printed.err.count("error") == printed.err.count("bad.tif: error") == 1
    for name in ("a_denoised.tif", "b_denoised.ome.zarr"):
        here, there = (read_image(f"{side}/{name}").data for side in ("here", "there"))
        np.testing.assert_array_equal(here, there)


def test_a_scheduler_that_does_not_answer_is_one_line(denoise, monkeypatch):
    monkeypatch.setattr("napari_adaptive_tv.api.batch.running._CONNECT_SECONDS", 0.3)
    tifffile.imwrite("a.tif", noisy(40, 44))
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        (line,) = denoise(f"a.tif --scheduler {address}", 2).err.splitlines()
    assert address in line
