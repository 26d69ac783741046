"""Compiling a model's kernels in the background, before its first run."""

import contextlib
import functools
import threading

import numpy as np

from ...models import as_model
from ...pipeline.control import THREAD_NAME, supervised
from ...pipeline.image.source import Source
from ...pipeline.run import in_memory, run
from ...records.settings import Settings
from .garbage import start_thread
from .worker import stop_at_exit

_one_at_a_time = threading.Lock()


def _denoise_small_images(model: str) -> None:
    random = np.random.default_rng(0)
    # A real run meets the same error, and is the one to report it.
    with _one_at_a_time, contextlib.suppress(Exception):
        for shape in ((64, 64), (8, 40, 40)):
            photons = np.broadcast_to(np.linspace(2, 60, shape[-1]), shape)
            image = random.poisson(photons).astype(np.uint16)
            # Not `denoise`, which would warn the user about these images.
            source, settings = Source.checked(image), Settings(as_model(model))
            work = functools.partial(run, source, settings, in_memory())
            supervised(work, 1, stop_at_exit)


@functools.cache
def warm_up(model: str) -> threading.Thread:
    """Start to compile all that a model's automatic runs need, in 2D and 3D.

    The thread is no daemon, as Python can crash if it exits during a compilation.
    At exit it stops with the kernel that it is on.
    """
    thread = threading.Thread(
        target=_denoise_small_images, args=(model,), name=f"{THREAD_NAME} warm-up"
    )
    start_thread(thread)
    return thread
