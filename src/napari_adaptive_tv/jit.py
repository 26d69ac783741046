"""The numba settings that every kernel shares."""

from collections.abc import Callable
from typing import Any

import numba

# Kernels see finite numbers only: the pipeline fills invalid pixels first.
_OPTIONS: Any = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a serial function that releases the GIL, cached on disk if possible.

    Threads come from the pipeline. ``parallel=True`` is no option, as it aborts
    the process when napari's own kernels run at the same time.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No cache folder is writable.
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper that melts into the kernel which calls it."""
    only_inlined: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **only_inlined, **_OPTIONS)(function)
