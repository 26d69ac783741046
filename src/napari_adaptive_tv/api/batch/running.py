"""Denoising many inputs in turn, or on a cluster, for the command and for widgets."""

import contextlib
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from ...files.libraries import need
from ...files.notices import notify as pass_on
from ...files.ome_zarr.reading import is_zarr
from ...files.sidecars import sidecars_of
from ...pipeline.control import Control, Progress, supervised
from .inputs import Input
from .job import FileJob, FileOutcome
from .notices import Notice, Tally
from .protected import Protected
from .request import Request
from .search import find_inputs

_CONNECT_SECONDS = 10


class _FromProgress(BaseException):
    """Carries an exception from `progress` past the handling of an input's faults."""


def _jobs(
    inputs: list[Input],
    request: Request,
    folder: Path,
    overwrite: bool | Collection[str],
    widen: bool,
) -> list[FileJob]:
    read = [path for item in inputs for path in item.image.files]
    read += [item.image.path for item in inputs if is_zarr(item.image.path)]
    read += [path for item in inputs for path in sidecars_of(item.image.path)]
    read += [*request.mask_and_guide_files(), *request.psf_files]
    for path in map(Path.resolve, read):
        if folder.is_relative_to(path) and is_zarr(path):
            raise ValueError(
                f"The output lies inside the input {path}. Choose another folder."
            )
    if not isinstance(overwrite, Collection):
        overwrite = {item.label for item in inputs if overwrite}
    replaced = set(overwrite)
    protected = Protected.of(read)
    return [
        FileJob(
            item=item,
            request=request,
            folder=folder / item.subfolder,
            overwrite=item.label in replaced,
            protected=protected,
            widen=widen,
        )
        for item in inputs
    ]


def _on_worker(job: FileJob) -> FileOutcome | None:
    """Denoise an image that fits in a worker's memory."""
    return job.run(Control(1), only_in_memory=True)


@contextlib.contextmanager
def _submitted(jobs: list[FileJob], address: str | None) -> Iterator[list[Any]]:
    """Yield a future for each job on a cluster, which is dask's scheduler meanwhile."""
    if address is None:
        yield [None] * len(jobs)
        return
    distributed = need("distributed", "--scheduler")
    with distributed.Client(address, timeout=_CONNECT_SECONDS) as client:
        yield [client.submit(_on_worker, job, pure=False) for job in jobs]


def _finish(
    job: FileJob, future: Any, workers: int | None, progress: Progress
) -> list[Notice]:
    outcome = future.result() if future else None
    if outcome is None:
        outcome = supervised(job.run, workers, progress)
    elif not outcome.denoised.exists():
        raise OSError("The workers write to another disk. They need the same folders.")
    assert outcome is not None
    label = job.item.label
    path, report, version, notices, hints = outcome
    if report is None:
        text = f"done earlier, skipped; made by version {version}"
        return [Notice(label, "skipped", text, path)]
    for text in notices:
        pass_on(text)
    advice = [Notice(label, "hint", text) for text in hints]
    return [Notice(label, "done", f"axes {report.axes}", path), *advice]


def denoise_batch(
    inputs: Sequence[str | os.PathLike[str]],
    folder: str | os.PathLike[str],
    request: Request,
    *,
    series: Sequence[str] = (),
    recursive: bool = False,
    overwrite: bool | Collection[str] = False,
    widen: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float, int], object] | None = None,
    notify: Callable[[Notice], object] | None = None,
) -> list[Notice]:
    """Denoise every image in some files and folders. A bad one does not stop the rest.

    Parameters
    ----------
    inputs : sequence of path-like
        Files, folders or wildcards.
    folder : path-like
        Receives the outputs and their reports.
    request : Request
        Such as ``Request(settings, outputs=("denoised", "residual"))``.
    series : sequence of str, optional
        The names or numbers of the images to pick; all by default.
    recursive : bool, optional
        Whether to take subfolders too, whose tree is then mirrored in `folder`.
    overwrite : bool or collection of str, optional
        Whether to replace outputs that exist, or the labels of the inputs to do so for.
    widen : bool, optional
        Whether an integer type that is to be kept gives way to a wider one, where it
        would clip the result. Either way there is a warning.
    workers, scheduler : optional
        As the command's flags.
    progress : callable, optional
        Called often in this thread, with how many images are done, as a float, and
        how many there are. To cancel, raise from it: the exception is passed on,
        finished outputs stay, and a repeated call goes on from there.
    notify : callable, optional
        Called in this thread with each `Notice` as it arises.

    Returns
    -------
    list of Notice
        One of the kind "done", "skipped" or "error" for each image, and the warnings
        and hints.

    Raises
    ------
    ValueError
        Before any work, if `folder` or `series` is wrong.
    """
    tally, output = Tally(notify), Path(folder).resolve()
    if output.exists() and not output.is_dir():
        raise ValueError(f"The output needs a folder, and {folder} is a file.")
    found = find_inputs(
        [*map(Path, inputs)],
        tally,
        series,
        output=output,
        recursive=recursive,
        stack=request.stack,
    )
    jobs = _jobs(found, request, output, overwrite, widen)
    done = 0

    def advance(fraction: float) -> None:
        try:
            if progress:
                progress(done + fraction, len(jobs))
        except Exception as error:
            raise _FromProgress(error) from None

    try:
        with _submitted(jobs, scheduler) as futures:
            for job, future in zip(jobs, futures, strict=True):
                advance(0)
                with tally.attempt(job.item.label):
                    for notice in _finish(job, future, workers, advance):
                        tally.add(notice)
                advance(1)
                done += 1
    except _FromProgress as cancelled:
        raise cancelled.args[0] from None
    return tally.notices
