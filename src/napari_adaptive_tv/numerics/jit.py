"""The numba settings that every kernel shares."""

import functools
import hashlib
import math
import sys
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import extending
from numba.core import event  # Documented, unlike the rest of `core`.

# Kernels see finite numbers only: the pipeline fills invalid pixels first.
_OPTIONS: Any = {"nogil": True, "fastmath": True, "error_model": "numpy"}
_TESTED = "numba 0.68"
_wrapping, _not_yet_warned = threading.Lock(), threading.Lock()
_PACKAGE = __name__.partition(".")[0] + "."


class _Compilations(event.Listener):
    """Hears of each kernel that was not in the cache."""

    under_way, ended = 0, -math.inf

    def on_start(self, started: Any) -> None:
        self.under_way += self._is_ours(started)

    def on_end(self, ended: Any) -> None:
        if self._is_ours(ended):
            self.ended = time.monotonic()
            self.under_way -= 1

    @staticmethod
    def _is_ours(heard: Any) -> bool:
        return str(heard.data["dispatcher"].py_func.__module__).startswith(_PACKAGE)


_compilations = _Compilations()
event.register("numba:compile", _compilations)


def seconds_since_compiling() -> float:
    """Return how long ago a kernel was last compiled: 0 if one is being now."""
    return 0.0 if _compilations.under_way else time.monotonic() - _compilations.ended


def _sources(module: str, found: dict[str, bytes]) -> dict[str, bytes]:
    """Collect a module's source, and that of all it takes from the package."""
    namespace = vars(sys.modules[module])
    # numba freezes the numbers that a kernel reads, imported ones too.
    numbers = {k: v for k, v in namespace.items() if isinstance(v, int | float)}
    found[module] = Path(namespace["__file__"]).read_bytes() + repr(numbers).encode()
    for value in list(namespace.values()):
        is_module = isinstance(value, type(sys))
        owner = str(getattr(value, "__name__" if is_module else "__module__", ""))
        if owner.startswith(_PACKAGE) and owner not in found:
            _sources(owner, found)
    return found


@functools.cache
def _fingerprint(module: str) -> str:
    sources = sorted(_sources(module, {}).items())
    # Two environments that share a checkout would overwrite each other's kernels.
    texts = [numba.__version__.encode(), *(text for _, text in sources)]
    return hashlib.sha256(b"".join(texts)).hexdigest()[:12]


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        # numba watches a kernel's own file alone, and pip leaves its cache behind.
        # The name of the cache file therefore stands for all that may be inlined.
        function.__qualname__ += f"_{_fingerprint(function.__module__)}"
        return numba.njit(cache=True, **_OPTIONS)(function)
    except (KeyError, OSError, RuntimeError):  # No source, or no writable folder.
        return numba.njit(**_OPTIONS)(function)


def _warn_once(error: Exception) -> None:
    if _not_yet_warned.acquire(blocking=False):
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        warnings.warn(
            f"numba {numba.__version__} could not compile a kernel ({cause}), so it "
            f"runs on NumPy, many times more slowly. It is tested with {_TESTED}.",
            RuntimeWarning,
            stacklevel=2,
        )


class Kernel:
    """A serial function that releases the GIL, and is cached on disk if possible.

    Threads come from the pipeline. ``parallel=True`` is no option, as it aborts
    the process when napari's own kernels run at the same time. Without a compiler, or
    if it fails on what `source` returns, `on_numpy` runs in its place.
    """

    def __init__(self, on_numpy: Callable[..., Any], source: Callable[[], Any]) -> None:
        self._on_numpy, self._source = on_numpy, source
        self._compiled: Any = None
        self._is_plain = bool(vars(numba.config)["DISABLE_JIT"])

    def __call__(self, *arguments: Any) -> Any:
        """Run the kernel."""
        if not self._is_plain:
            try:
                with _wrapping:
                    self._compiled = self._compiled or _compiled(self._source())
                return self._compiled(*arguments)
            except MemoryError:
                raise
            except Exception as error:  # Nothing else is raised once a kernel runs.
                _warn_once(error)
                self._is_plain = True
        with np.errstate(all="ignore"):
            return self._on_numpy(*arguments)


def kernel(function: Callable[..., Any]) -> Any:
    """Make a `Kernel` of a function in numba's subset of Python."""
    return Kernel(function, lambda: function)


def inlined(function: Callable[..., Any]) -> Any:
    """Declare a helper that melts into the kernel which calls it."""
    return extending.register_jitable(forceinline=True, **_OPTIONS)(function)
