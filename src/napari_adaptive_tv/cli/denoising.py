"""The ``denoise`` command: a batch, with its progress and notices on the terminal."""

import contextlib
import sys
from argparse import Namespace
from typing import Any

from tqdm import tqdm

from ..api.batch.notices import Notice
from ..api.batch.running import denoise_batch
from .flags import request_of
from .messages import print_fault, progress_bar


def denoise_files(arguments: Namespace) -> bool:
    """Denoise every input, and return whether all went well."""
    bar: Any = None
    folder = arguments.output.resolve()

    def progress(done: float, total: int) -> None:
        nonlocal bar
        if bar is None:  # Only now is the total known.
            bar = stack.enter_context(progress_bar(total, quiet=arguments.quiet))
        bar.set_description(f"{min(int(done) + 1, total)}/{total}", refresh=False)
        bar.update(done - bar.n)

    def notify(notice: Notice) -> None:
        if arguments.quiet and notice.kind not in ("warning", "error"):
            return
        if notice.path is None:
            print_fault(notice)
        else:
            shown = arguments.output / notice.path.relative_to(folder)
            tqdm.write(f"{notice.label} -> {shown} ({notice.text})")

    with contextlib.ExitStack() as stack:
        notices = denoise_batch(
            arguments.inputs,
            arguments.output,
            request_of(arguments),
            series=arguments.series,
            recursive=arguments.recursive,
            overwrite=arguments.overwrite,
            workers=arguments.workers,
            scheduler=arguments.scheduler,
            progress=progress,
            notify=notify,
        )
    ends = [notice.kind for notice in notices if notice.kind not in ("warning", "hint")]
    if "error" in ends and ends[1:]:
        print(f"{ends.count('error')} of the inputs failed.", file=sys.stderr)
    return "error" not in ends
