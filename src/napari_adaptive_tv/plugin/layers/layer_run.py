"""One run on a layer's pixels. Once it is made, any thread may do it."""

import dataclasses
import itertools
import re
from pathlib import Path
from typing import Any, NamedTuple

from napari.layers import Image

from ...api.to_zarr import denoise_to_zarr
from ...axes import smoothed_axes
from ...files.lazy_inputs import watched
from ...files.ome_zarr.reading import read_levels
from ...numerics.array_types import Region
from ...numerics.regions import shape_of
from ...pipeline.control import Control, Progress, supervised
from ...pipeline.image.geometry import geometry_for
from ...pipeline.image.source import Source, as_dask, is_lazy
from ...pipeline.memory import check_memory
from ...pipeline.run import in_memory, run
from ...records.outputs import DENOISED, OUTPUTS, USUAL_OUTPUTS, Output
from ...records.report import Report
from ...records.settings import Settings
from ...records.storage import PathLike
from .contrast import contrast_limit, peak
from .reading import axes_of, spacing_of, voxel_size, whole
from .run_notes import RunNotes
from .task import Task, source_of

_LONGEST_NAME = 60
_TOO_LARGE = (
    "Choose a folder (in a widget: Options > Save to), and it is solved in tiles and "
    "saved there as OME-Zarr."
)


class LayerOutcome(NamedTuple):
    """What a run gives.

    Attributes
    ----------
    arrays
        Each output, as an array or as a list of levels.
    limits
        For those whose range is not known beforehand: a size that few pixels exceed.
    notes
        Those of the run.
    """

    arrays: dict[Output, Any]
    report: Report
    region: Region
    limits: dict[Output, float]
    notes: RunNotes = RunNotes()

    @classmethod
    def of(
        cls, arrays: dict[Output, Any], report: Report, region: Region
    ) -> "LayerOutcome":
        """Return the outcome with its limits measured."""
        limits = {
            output: contrast_limit(array)
            for output, array in arrays.items()
            if output.values in ("difference", "size")
        }
        if report.settings.psf is not None:
            limits[DENOISED] = peak(arrays[DENOISED])
        return cls(arrays, report, region, limits)

    def share(self, task: Task, layer: Image) -> "LayerOutcome":
        """Return what belongs to one layer of a task."""
        if not task.is_coupled:
            return self
        arrays = {it: task.array_for(layer, array) for it, array in self.arrays.items()}
        report = task.report_for(layer, self.report)
        return self.of(arrays, report, task.in_layer(self.region))


def _unused_folder(parent: Path, name: str) -> Path:
    """Return a subfolder without results. One with a cancelled run is taken up."""
    if parent.exists() and not parent.is_dir():
        raise NotADirectoryError(f"{parent} is a file. Choose a folder to save to.")
    numbered = (f"{name}-{number}" for number in itertools.count(2))
    folders = (parent / name for name in itertools.chain([name], numbered))
    return next(folder for folder in folders if not any(folder.glob("[!.]*")))


@dataclasses.dataclass(frozen=True)
class LayerRun:
    """A region to denoise, checked when it is made and solved when it is called.

    Attributes
    ----------
    folder
        The OME-Zarr folder for the results, or None to keep them in memory.
    unit
        Of the spacing, for the folder's metadata.
    outputs
        Those that are to become layers. A folder gets the usual ones in any case.
    notes
        What is to be saved with the results, beside the settings.
    """

    source: Source
    settings: Settings
    region: Region
    folder: Path | None = None
    unit: str | None = None
    workers: int | None = None
    outputs: tuple[Output, ...] = USUAL_OUTPUTS
    notes: RunNotes = dataclasses.field(default_factory=RunNotes)

    @classmethod
    def of(
        cls,
        layer: Image,
        settings: Settings,
        *,
        region: Region | None = None,
        mask: Any = None,
        folder: PathLike | None = None,
        workers: int | None = None,
    ) -> "LayerRun":
        """Return the run on a layer, which gives axes and spacing if they are None.

        A PSF has to be on the layer's grid already.
        """
        source = source_of(layer, mask, settings.model.guide_image)
        axes = settings.axes or axes_of(layer)
        spacing = settings.spacing or spacing_of(layer, axes)
        target = unit = None
        if folder is not None:
            # Channels that are run together differ only in the end of their names.
            half = _LONGEST_NAME // 2
            name = layer.name[:half] + layer.name[half:][-half:]
            name = re.sub(r"\W+", "-", name).strip("-") or "image"
            target = _unused_folder(Path(folder), f"{name}-{settings.model.name}")
            # The files record the true voxel size, of square pixels too.
            if spacing == spacing_of(layer, axes) and (size := voxel_size(layer, axes)):
                spacing, last = size, layer.units[smoothed_axes(axes)[-1]]
                unit = str(last) if last.is_compatible_with("meter") else None
        settings = dataclasses.replace(settings, axes=axes, spacing=spacing)
        return cls(source, settings, region or whole(layer), target, unit, workers)

    @classmethod
    def of_task(cls, task: Task, region: Region, folder: PathLike | None) -> "LayerRun":
        """Return the run on a region of a task's layers."""
        layer = task.wanted[0]
        alone = cls.of(layer, task.each[layer], region=region, folder=folder)
        unit = "micrometer" if task.notes.voxel_size else alone.unit
        alone = dataclasses.replace(alone, unit=unit, notes=task.notes)
        if not task.is_coupled:
            return alone
        return dataclasses.replace(
            alone,
            source=task.source(),
            settings=dataclasses.replace(task.settings, spacing=alone.settings.spacing),
            region=task.in_source(region),
        )

    def __post_init__(self) -> None:
        image, shape = self.source.image, shape_of(self.region)
        geometry_for(tuple(image.shape), self.settings)
        if self.folder is None:
            # A lazy image is read into memory too, which takes less than half as much.
            check_memory(shape, image.dtype, _TOO_LARGE, 1.5 if is_lazy(image) else 1)

    def __call__(self, progress: Progress | None) -> LayerOutcome:
        """Do the run, which an exception from `progress` cancels."""
        if self.folder is None:
            outcome = supervised(self._in_memory, self.workers, progress)
        else:
            outcome = self._on_disk(self.folder, progress)
        warnings = (*self.notes.guesses, *outcome.report.warnings)
        report = dataclasses.replace(outcome.report, warnings=warnings)
        return outcome._replace(report=report, notes=self.notes)

    def _in_memory(self, control: Control) -> LayerOutcome:
        with watched(*self.source.arrays) as inputs:
            source = Source(*inputs)
            destination = in_memory(self.region)
            made = run(source, self.settings, destination, control, self.outputs)
        arrays = {output: made.arrays[output.name] for output in self.outputs}
        return LayerOutcome.of(arrays, made.report, self.region)

    def _on_disk(self, folder: Path, progress: Progress | None) -> LayerOutcome:
        image, mask, guide = (
            # A whole image stays as it is, so that a run on it can be resumed.
            array
            if array is None or shape_of(self.region) == array.shape
            else as_dask(array)[self.region]
            for array in self.source.arrays
        )
        stored = denoise_to_zarr(
            image,
            folder,
            **self.settings.with_guide(guide).arguments(),
            mask=mask,
            workers=self.workers,
            progress=progress,
            units=self.unit,
            outputs=[it.name for it in OUTPUTS if it.is_usual or it in self.outputs],
        )
        levels = {it: read_levels(stored.paths[it.name]) for it in self.outputs}
        return LayerOutcome.of(levels, stored.report, self.region)
