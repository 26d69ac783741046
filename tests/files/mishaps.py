"""Inputs that are streamed, and what can happen to them during a run."""

import os
import shutil

import zarr
from files import samples

from napari_adaptive_tv.files import limits
from napari_adaptive_tv.files.resumable import blocks

SHAPE = (6, 40, 44)
#: How to save a volume under each name.
STREAMED = {
    "a.ome.zarr": lambda path, image: samples.save_ome_zarr(path, image, chunks=32),
    "plain.zarr": lambda path, image: zarr.save_array(path, image, zarr_format=2),
    "raw.tif": samples.save_imagej,
    "packed.tif": lambda path, it: samples.save_imagej(path, it, compression="zlib"),
    "ct": samples.save_series,
}


def stream_everything(monkeypatch):
    """Treat the smallest image as a large one, which has several blocks."""
    monkeypatch.setattr(limits, "LARGE_PIXELS", 100)
    samples.use_blocks_of(monkeypatch, 32, (8, 32, 32))


def save(path, seed=0):
    path.parent.mkdir(exist_ok=True)
    STREAMED[path.name](path, samples.noisy(*SHAPE, seed=seed))


def move(path):
    path.rename(path.with_name("elsewhere"))


def delete(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


def rewrite(path):
    """Put other pixels under the same name and date, as a copying program may."""
    status = path.stat()
    delete(path)
    save(path, seed=1)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def at_blocks(monkeypatch, *events):
    """Call each of the functions in turn, as one block after another is solved."""
    waiting = list(events)
    solve = blocks.solve_block

    def disturbed(*arguments):
        if waiting:
            waiting.pop(0)()
        return solve(*arguments)

    monkeypatch.setattr(blocks, "solve_block", disturbed)
    # Each block is then read only after the one before it was solved.
    monkeypatch.setattr(blocks, "_BLOCKS_PER_THREAD", 1)


def must_not_solve(*_arguments):
    """Stand in for a solve in a test of what has to happen without one."""
    raise AssertionError("An image was solved here.")
