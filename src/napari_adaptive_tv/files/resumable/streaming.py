"""Streaming a run's outputs into its workspace."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...axes import one_plane
from ...pipeline.control import Control, Share
from ...pipeline.image.source import Source
from ...pipeline.planning.plan import Plan
from ...pipeline.planning.planner import PLANNING
from ...pipeline.run import Outcome, run
from ...pipeline.tiling.lazy import block_sides
from ...pipeline.tiling.region import Solved
from ...records.outputs import outputs_named
from ...records.report import Report
from ...records.settings import Settings
from ..clipping import Clipping
from ..image import ImageFile
from ..libraries import need
from ..limits import check_disk
from ..ome_zarr.pyramid import Pyramid
from ..processing import Processing
from ..staging import is_wasteful, staged
from .blocks import cluster_client, solve_into
from .workspace import Workspace

# The share of the progress bar between planning and writing.
_SOLVING = 0.85
# Only an image that is mostly blank compresses to less than this.
_BEST_COMPRESSION = 0.1


def _stream(
    source: Source,
    settings: Settings,
    types: dict[str, Any],
    create: Callable[[Path, Sequence[int], Any], Any],
    job: Any,
    workspace: Workspace,
    control: Control,
) -> tuple[Outcome, Clipping]:
    """Solve into arrays made by `create`; a type of None is that of the result."""
    clipping = Clipping()

    def solve(plan: Plan, source: Source, control: Control) -> Solved:
        nonlocal clipping
        sides = block_sides(plan, source.image)
        dtypes = {name: np.dtype(types[name] or plan.dtypes[name]) for name in types}
        workspace.resume([job, plan.report().to_dict(), sides, dtypes])
        # A cluster decodes chunks many times over sooner than one machine copies them.
        halo = () if cluster_client() else plan.halo
        for name in ("image", "mask", "guide"):
            if is_wasteful(array := getattr(source, name), sides, halo):
                copy: Any = {name: staged(array, workspace.scratch / name, control)}
                source = replace(source, **copy)
        targets = {n: create(workspace.temporary / n, sides, dtypes[n]) for n in types}
        solving = Share(control, _SOLVING, control.workers)
        done = workspace.temporary / "done"
        trace, clipping = solve_into(targets, plan, source, sides, done, solving)
        return Solved(targets, trace)

    outcome = run(source, settings, solve, control, outputs_named(types))
    return outcome, clipping


def _check_room(workspace: Workspace, shape: Sequence[int], copies: float) -> None:
    if not workspace.temporary.exists():  # Or else some of the room is taken already.
        check_disk(workspace.folder, 4 * math.prod(shape) * copies)


def stream_pyramids(
    like: ImageFile,
    source: Source,
    settings: Settings,
    types: dict[str, Any],
    workspace: Workspace,
    control: Control,
    psf_names: Sequence[str] = (),
) -> tuple[Report, Clipping]:
    """Write each named output as OME-Zarr, under that name in the temporary folder.

    Return the report, and what was clipped in the output that has an integer type.
    """
    _check_room(workspace, like.data.shape, _BEST_COMPRESSION * len(types))

    def create(path: Path, sides: Sequence[int], dtype: Any) -> Any:
        return Pyramid(path, like).begin(sides, dtype, halving=True)

    version = Pyramid(workspace.temporary, like).header.zarr_format
    # Outputs whose blocks did not write the second level too are of another job.
    job = [like.axes, like.spacing, version, "two levels"]
    outcome, clipping = _stream(
        source, settings, types, create, job, workspace, control
    )
    for name in types:
        processing = Processing.of([outcome.report], name, psf_names)
        pyramid = Pyramid(workspace.temporary / name, like.after(processing))
        pyramid.finish(outcome.arrays[name], control, intensities=name == "denoised")
        control.fraction += (1 - PLANNING - _SOLVING) / len(types)
    return outcome.report, clipping


def stream_arrays(
    axes: str,
    source: Source,
    settings: Settings,
    names: Sequence[str],
    workspace: Workspace,
    control: Control,
) -> Outcome:
    """Return the named outputs as arrays on disk, which are quick to read by plane."""
    zarr, shape = need("zarr", "Streaming a large image"), source.image.shape
    _check_room(workspace, shape, (1 + _BEST_COMPRESSION) * len(names))

    def create(path: Path, sides: Sequence[int], dtype: Any) -> Any:
        path = path.with_suffix(".blocks")  # The file made of it takes the name.
        if (path / "zarr.json").exists():
            return zarr.open_array(path, mode="r+")
        planes = one_plane(axes, sides)
        return zarr.create_array(
            path, shape=shape, dtype=dtype, chunks=tuple(planes), shards=tuple(sides)
        )

    types = dict.fromkeys(names)
    outcome, _ = _stream(source, settings, types, create, axes, workspace, control)
    return outcome
