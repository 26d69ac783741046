"""The files behind an array that is read on demand, and reading them safely."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask.blockwise import Blockwise
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from .pieces import FileArray
from .watching import InputChangedError, Opened, unchanged


def _zarr_folder(source: Any) -> Path | None:
    """Return the folder of a Zarr array on a disk of this machine, if it is one."""
    store = getattr(source, "store", None)
    if isinstance(getattr(store, "root", None), Path):
        return Path(source.store.root, source.path).absolute()
    # dask opens a folder through fsspec.
    if "local" in getattr(getattr(store, "fs", None), "protocol", ()):
        return Path(source.store.path, source.path)
    # ngff-zarr has arrays of its own.
    if isinstance(getattr(source, "store_path", None), Path):
        return Path(source.store_path, source.node_path or "").absolute()
    return None


def _paths_of(source: Any) -> list[Path]:
    if isinstance(source, FileArray):
        return [*source.opened.versions]
    # A mapping that can be written may change its file's date at any later time.
    if isinstance(source, np.memmap) and source.mode == "r" and source.filename:
        # A temporary file's mapping stays right after its name is removed.
        return [*filter(Path.exists, [Path(source.filename)])]
    folder = _zarr_folder(source)
    return [folder] if folder else []


def _opened(source: Any) -> Opened | None:
    """Return how the files were when this package opened them, if it did."""
    if isinstance(source, FileArray):
        return source.opened
    opened = getattr(getattr(source, "store", None), "opened", None)
    return opened if isinstance(opened, Opened) else None


def _guarded(source: Any) -> Any:
    """Return a source that cannot mistake a folder that is away for blank chunks."""
    if opened := _opened(source):
        opened.check()
        return source
    folder = _zarr_folder(source)
    if folder is None:
        return source
    from .ome_zarr.guarded import open_guarded

    array = open_guarded(folder)
    same_type = array.dtype.name == source.dtype.name
    if array.shape != tuple(source.shape) or not same_type:
        raise InputChangedError.of(folder)
    return array


def _layer_with(layer: Any, change: Callable[[Any], Any]) -> Any:
    """Return a layer of a dask graph, with a function applied to the arrays in it."""
    if isinstance(layer, Blockwise):
        # Arguments without an index, such as an array that was inlined.
        changed = copy.copy(layer)
        vars(changed).pop("_cached_dict", None)
        changed.indices = tuple(
            (change(value) if index is None else value, index)
            for value, index in layer.indices
        )
        return changed
    if isinstance(layer, MaterializedLayer) and len(layer) == 1:
        ((key, node),) = layer.items()
        source = getattr(node, "value", node)
        if (changed := change(source)) is not source:
            return MaterializedLayer({key: changed})
    return layer


def _with_sources(array: Any, change: Callable[[Any], Any]) -> Any:
    """Apply a function to an array, or to the arrays that a dask array reads."""
    if not isinstance(array, da.Array):
        return change(array)
    layers = {name: _layer_with(it, change) for name, it in array.dask.layers.items()}
    graph = HighLevelGraph(layers, array.dask.dependencies)
    return da.Array(graph, array.name, array.chunks, meta=array._meta)


def paths_read(*arrays: Any) -> list[Path]:
    """Return the files and Zarr folders that some arrays are known to read."""
    paths: list[Path] = []

    def note(source: Any) -> Any:
        paths.extend(_paths_of(source))
        return source

    for array in arrays:
        _with_sources(array, note)
    return paths


@contextlib.contextmanager
def watched(*arrays: Any) -> Iterator[list[Any]]:
    """Yield the arrays to read in place of these, and make sure of their files.

    Publish what was made of them only after the ``with`` block. Arrays in memory, and
    None, are yielded as they are.

    Raises
    ------
    InputChangedError
        If a file has changed during the block, or since it was opened.
    """
    with unchanged(paths_read(*arrays)):
        yield [_with_sources(array, _guarded) for array in arrays]
