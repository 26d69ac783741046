"""One run on a layer's pixels, free of napari and Qt, so that any thread may do it."""

import dataclasses
import math
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ..arrays import Array, Region, shape_of
from ..files.ome_zarr import read_levels
from ..pipeline.control import Control, Progress, supervised
from ..pipeline.memory import available_bytes, fits_in_memory, needed_bytes
from ..pipeline.plan import Plan, geometry_for, make_plan
from ..pipeline.region import Outputs, denoise_region
from ..pipeline.source import Source, is_lazy
from ..pipeline.tiles import grown
from ..report import Report
from ..settings import Settings
from ..streaming import OUTPUTS, denoise_to_zarr

_CONTRAST_SAMPLE = 2**18


class DoesNotFit(MemoryError):
    """The results have to go to a folder, and none was given."""


class Outcome(NamedTuple):
    """What a run gives: denoised, residual and edges, as arrays or lists of levels."""

    arrays: tuple[Any, ...]
    report: Report
    region: Region
    residual_limit: float


def _read(array: Any, window: Region, control: Control) -> Any:
    """Read a window of an array, each chunk once and not once for every tile."""
    if array is None or not is_lazy(array):
        return array if array is None else array[window]

    def checked(chunk: Array) -> Array:
        control.check()
        return chunk

    piece = _lazy(array)[window]
    return piece.map_blocks(checked, meta=piece._meta).compute()


def _lazy(array: Any) -> da.Array:
    # Without `name=False`, dask would hash all the pixels.
    return array if isinstance(array, da.Array) else da.from_array(array, name=False)


def solve(plan: Plan, source: Source, region: Region, control: Control) -> Outputs:
    """Denoise a region as a run on the whole image would."""
    window = grown(region, plan.halo, plan.geometry.shape)
    image, mask, guide = (
        _read(array, window, control)
        for array in (source.image, source.mask, source.guide)
    )
    piece = Source(image, mask, guide, tuple(span.start for span in window))
    return denoise_region(plan, piece, region, control)


def _residual_limit(residual: Any) -> float:
    """Return a contrast limit that few pixels of a residual exceed."""
    if is_lazy(residual):
        middles = (length // 2 for length in residual.shape)
        sides = [2] * residual.ndim
        for axis in np.argsort(residual.shape)[-2:]:
            sides[axis] = math.isqrt(_CONTRAST_SAMPLE) // 2
        crop = [
            slice(max(m - s, 0), m + s) for m, s in zip(middles, sides, strict=True)
        ]
        residual = np.asarray(residual[tuple(crop)])
    sample = np.abs(residual.ravel()[:: residual.size // _CONTRAST_SAMPLE | 1])
    return float(np.percentile(sample[sample > 0], 99.5)) if sample.any() else 1.0


@dataclasses.dataclass(frozen=True)
class Task:
    """A region to denoise, checked when it is made and solved when it is called.

    Attributes
    ----------
    folder
        The OME-Zarr folder for the results, or None to keep them in memory.
    unit
        Of the spacing, for the folder's metadata.
    """

    source: Source
    settings: Settings
    region: Region
    folder: Path | None = None
    unit: str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        image, shape = self.source.image, shape_of(self.region)
        geometry_for(tuple(image.shape), self.settings)
        if self.folder is not None:
            return
        # A lazy image is read into memory too, which takes less than half as much.
        padded = (3 * math.prod(shape) // 2,) if is_lazy(image) else shape
        if not fits_in_memory(padded, image.dtype):
            raise DoesNotFit(
                f"An image of shape {shape} needs "
                f"{needed_bytes(padded, image.dtype) / 1e9:,.1f} GB to denoise, and "
                f"{available_bytes() / 1e9:,.1f} GB are free. Choose a folder (in a "
                "widget: Options > Save to), and it is solved in tiles and saved "
                "there as OME-Zarr."
            )

    def __call__(self, progress: Progress | None) -> Outcome:
        """Do the run, which an exception from `progress` cancels."""
        if self.folder is None:
            return supervised(self._in_memory, self.workers, progress)
        return self._on_disk(self.folder, progress)

    def _in_memory(self, control: Control) -> Outcome:
        plan = make_plan(self.source, self.settings, control)
        *arrays, trace = solve(plan, self.source, self.region, control)
        limit = _residual_limit(arrays[1])
        return Outcome(tuple(arrays), plan.report(trace), self.region, limit)

    def _on_disk(self, folder: Path, progress: Progress | None) -> Outcome:
        image, mask, guide = (
            # A whole image stays as it is, so that a run on it can be resumed.
            array
            if array is None or shape_of(self.region) == array.shape
            else _lazy(array)[self.region]
            for array in (self.source.image, self.source.mask, self.source.guide)
        )
        arguments = self.settings.arguments()
        if guide is not None:
            arguments["model"] = dataclasses.replace(arguments["model"], guide=guide)
        stored = denoise_to_zarr(
            image,
            folder,
            **arguments,
            mask=mask,
            workers=self.workers,
            progress=progress,
            units=self.unit,
        )
        levels = tuple(read_levels(stored.paths[name]) for name in OUTPUTS)
        return Outcome(
            levels, stored.report, self.region, _residual_limit(levels[1][0])
        )
