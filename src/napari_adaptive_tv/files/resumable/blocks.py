"""Solving an image into arrays on disk, by dask tasks that can be taken up again."""

import contextlib
import functools
import itertools
import math
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np

from ...numerics.array_types import Region
from ...numerics.regions import block_spans
from ...pipeline.control import Control, Share
from ...pipeline.image.source import Source
from ...pipeline.memory import available_bytes
from ...pipeline.planning.plan import Plan
from ...pipeline.tiling.lazy import portable, solve_block, window_of
from ...records.storage import read_json, write_json
from ...solving import Checkpoint, Trace, merge
from ..clipping import Clipping
from ..image import Rounding

# Tasks are handed to dask in rounds, which bounds the input that waits in memory.
_BLOCKS_PER_THREAD = 16
_BYTES_PER_THREAD = 600 * 2**20


def _checksum(pieces: Sequence[Any]) -> int:
    total = 0
    for piece in pieces:
        if piece is not None:
            for part in (np.ma.getdata(piece), np.ma.getmask(piece)):
                total = zlib.crc32(part.tobytes(), total)
    return total


class Written(NamedTuple):
    """The course of a solve, and what was clipped where it was rounded to integers."""

    trace: Trace
    clipping: Clipping


@dataclass(frozen=True)
class _Writer:
    """Solves a block into the targets, and leaves a note of it in `done`."""

    plan: Plan
    targets: dict[str, Any]
    done: Path

    def denoise_block(self, block: Region, control: Control, *pieces: Any) -> Written:
        """Return how the block was solved, from the note if there is one already."""
        control.check()
        if not self.done.is_dir():
            raise OSError(
                f"A worker cannot see {self.done}. All workers need the inputs and "
                "the output folder at the same paths."
            )
        note = self.done / "-".join(str(span.start) for span in block)
        # The checksum keeps blocks of another image from passing as done.
        checksum = _checksum(pieces)
        with contextlib.suppress(FileNotFoundError, ValueError):
            noted, points, pixels, converged, clipped = read_json(note)
            if noted == checksum:
                control.fraction = 1.0
                trace = Trace([Checkpoint(*p) for p in points], pixels, converged)
                return Written(trace, Clipping(*clipped))
        note.unlink(missing_ok=True)
        solved = solve_block(self.plan, block, pieces, control)
        clipping = Clipping()
        for name, target in self.targets.items():
            values = solved.arrays[name]
            if target.dtype.kind != "f":
                rounding = Rounding(target.dtype)
                clipping = Clipping.of(values, rounding)
                values = rounding(values)
            control.check()
            target[block] = values
        trace = solved.trace or Trace()
        course = [trace.checkpoints, trace.pixels, trace.converged]
        write_json([checksum, *course, clipping], note)
        return Written(trace, clipping)


def _task(function: Callable[..., Any], *fixed: Any) -> Any:
    """Delay a call, with arguments that dask neither searches nor hashes."""
    return dask.delayed(functools.partial(function, *fixed), pure=False)


def _piece(array: Any, window: Region) -> Any:
    if array is None:
        return None
    if isinstance(array, da.Array):
        return array[window]
    if isinstance(array, np.ndarray):
        return _task(np.asanyarray, array[window])()
    return _task(array.__getitem__, window)()


def cluster_client() -> Any:
    """Return the `dask.distributed` client that dask would use, if there is one."""
    client = getattr(dask.base.get_scheduler(), "__self__", None)
    return client if hasattr(client, "nthreads") else None


def _on_cluster(
    client: Any, tasks: list[Any], control: Control, share: float
) -> list[Written]:
    import distributed

    futures = client.compute(tasks)
    try:
        waiting = set(futures)
        while waiting:
            control.check()
            with contextlib.suppress(TimeoutError):
                ended, waiting = distributed.wait(waiting, 0.1, "FIRST_COMPLETED")
                client.gather(list(ended))  # Raises a task's error at once.
                control.fraction += share * len(ended)
        return client.gather(futures)
    finally:
        client.cancel(futures)


def _on_threads(tasks: list[Any], threads: int, control: Control) -> list[Written]:
    # Closing the pool waits, so no task writes after an error has been raised.
    with ThreadPoolExecutor(threads) as pool:
        try:
            return list(dask.compute(*tasks, scheduler="threads", pool=pool))
        except BaseException:
            control.stopped = True
            raise


def solve_into(
    targets: dict[str, Any],
    plan: Plan,
    source: Source,
    sides: Sequence[int],
    done: Path,
    control: Control,
) -> Written:
    """Fill the named outputs, apart from the blocks that `done` has a note of."""
    done.mkdir(exist_ok=True)
    writer = _Writer(portable(plan), targets, done)
    blocks = list(itertools.product(*block_spans(plan.geometry.shape, sides)))
    share, client = 1 / len(blocks), cluster_client()
    if client:
        threads = max(sum(client.nthreads().values()), 1)
    else:
        threads = min(control.workers, math.ceil(available_bytes() / _BYTES_PER_THREAD))

    def task(block: Region) -> Any:
        # A lone block has the threads to itself.
        workers = threads if len(blocks) == 1 else 1
        part = Control(1) if client else Share(control, share, workers)
        window = window_of(plan, block)
        return _task(writer.denoise_block, block, part)(
            *(_piece(a, window) for a in source.arrays)
        )

    solved: list[Written] = []
    count = _BLOCKS_PER_THREAD * threads
    for start in range(0, len(blocks), count):
        tasks = list(map(task, blocks[start : start + count]))
        if client:
            solved += _on_cluster(client, tasks, control, share)
        else:
            solved += _on_threads(tasks, threads, control)
    trace = merge([block.trace for block in solved])
    return Written(trace, Clipping.total([block.clipping for block in solved]))
