"""Keeping the linear algebra library to the thread that calls it.

Tiles already take all cores. On small matrices, the library's own threads then spend
their time waiting for each other, which makes a run several times as slow.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  It has its own library, which has to be loaded.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _Keeper:
    """A thread that holds the limit, since only the one that set it can lift it."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._held = contextlib.ExitStack()
        self._thread.submit(self._hold).result()

    def _hold(self) -> None:
        self._held.enter_context(_libraries().limit(limits=1))

    def release(self) -> None:
        self._thread.submit(self._held.close).result()
        self._thread.shutdown()


class _SharedLimit:
    """OpenBLAS has one limit for the process. It holds until the last user leaves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._keeper: _Keeper

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._keeper = _Keeper()
            self._users += 1
        try:
            # Other libraries, such as MKL, have a limit for each thread.
            with _libraries().limit(limits=1):
                yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._keeper.release()


#: A context manager, which also serves as a decorator.
on_one_thread = _SharedLimit()
