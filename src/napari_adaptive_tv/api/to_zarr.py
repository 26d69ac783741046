"""Denoising an image of any size into OME-Zarr folders."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..axes import smoothed_axes
from ..files.image import ImageFile, calibrated
from ..files.lazy_inputs import paths_read, watched
from ..files.resumable.streaming import stream_pyramids
from ..files.resumable.workspace import Workspace, refuse_existing
from ..models import Model, as_model
from ..noise import Noise
from ..pipeline.control import Control, Progress, supervised
from ..pipeline.image.geometry import geometry_for
from ..pipeline.image.source import Source
from ..records.outputs import OUTPUT_NAMES, USUAL_NAMES
from ..records.report import Report, raise_warnings
from ..records.settings import Settings, check_noise, check_spacing, check_strength
from ..records.storage import PathLike
from ..validation import check_choice


@dataclasses.dataclass(frozen=True)
class StoredResult:
    """What `denoise_to_zarr` wrote.

    Attributes
    ----------
    paths : dict
        The OME-Zarr folder of each output, by its name.
    report : Report
    """

    paths: dict[str, Path]
    report: Report


def _described(image: Any, settings: Settings, units: Any) -> ImageFile:
    axes = geometry_for(tuple(image.shape), settings).axes
    letters = [axes[axis] for axis in smoothed_axes(axes)]
    if units is None or isinstance(units, str):
        units = [units] * len(letters)
    if len(units) != len(letters):
        raise ValueError(
            f"units must be one name, or one for each smoothed axis "
            f"({', '.join(letters)}), not {units!r}."
        )
    sizes = zip(settings.spacing or [1.0] * len(letters), units, strict=True)
    calibration = calibrated(**dict(zip(letters, sizes, strict=True)))
    return ImageFile(data=image, axes=axes, calibration=calibration)


def denoise_to_zarr(
    image: Any,
    folder: PathLike,
    model: str | Model = "structure",
    *,
    strength: float | Sequence[float] = 1.0,
    noise: str | Noise | Sequence[Noise] = "auto",
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: Any = None,
    solver: str = "fast",
    tol: float | None = None,
    max_num_iter: int | None = None,
    couple: str | None = None,
    hot_pixels: str = "keep",
    psf: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
    units: str | Sequence[str | None] | None = None,
    outputs: Sequence[str] = USUAL_NAMES,
    overwrite: bool = False,
) -> StoredResult:
    """Denoise an image of any size into multiscale OME-Zarr, in bounded memory.

    The work runs on the current `dask.distributed` client if there is one, and
    otherwise on dask's threads. Outputs appear only when they are whole. A call
    that was cancelled or killed goes on where it stopped when it is repeated.

    Parameters
    ----------
    image : array
        NumPy, dask or zarr.
    folder : path-like
        Receives ``denoised.ome.zarr`` and so on, and ``report.json``.
    model, strength, noise, axes, spacing, mask, solver, tol, max_num_iter : optional
        As for `denoise`. `spacing` is also recorded as the voxel size.
    couple, hot_pixels, psf, workers, progress : optional
        As for `denoise`.
    units : str or sequence of str, optional
        The unit in which `spacing` is recorded, such as "micrometer", or one for
        each smoothed axis. It does not affect the result.
    outputs : sequence of {"denoised", "residual", "edges", "error"}, optional
        Which to write; by default all but "error".
    overwrite : bool, optional
        Whether to replace earlier outputs in the folder.

    Returns
    -------
    StoredResult
        With `paths`, by output, and `report`.

    Raises
    ------
    FileExistsError
        If an output exists and `overwrite` is not set, or if it is the input.
    OSError
        If a file that the image, mask or guide is read from is moved, deleted or
        changed during the run. Nothing is published then.

    Examples
    --------
    >>> import napari_adaptive_tv as atv, skimage.data
    >>> stored = atv.denoise_to_zarr(skimage.data.coins(), "coins", overwrite=True)
    >>> stored.paths["denoised"].name
    'denoised.ome.zarr'
    """
    settings = Settings(
        model=as_model(model),
        strength=check_strength(strength),
        noise=check_noise(noise),
        axes=axes,
        spacing=check_spacing(spacing),
        solver=solver,
        tol=tol,
        max_num_iter=max_num_iter,
        couple=couple,
        hot_pixels=hot_pixels,
        psf=psf,
    )
    source = Source.checked(image, mask, settings.model.guide_image)
    like = _described(source.image, settings, units)
    names = [outputs] if isinstance(outputs, str) else list(outputs)
    for name in names or [""]:
        check_choice("outputs", name, OUTPUT_NAMES)
    folder = Path(folder).absolute()
    paths = {name: folder / f"{name}.ome.zarr" for name in names}
    for read in map(Path.resolve, paths_read(*source.arrays)):
        if any(read.is_relative_to(path.resolve()) for path in paths.values()):
            raise FileExistsError(f"{read} is an input. Choose another folder.")
        if folder.resolve().is_relative_to(read):
            raise ValueError(
                f"The output lies inside the input {read}. Choose another folder."
            )
    workspace = Workspace(folder / "report.json")

    def work(control: Control) -> Report:
        with workspace.opened():
            if not overwrite:
                remedy = "Choose another folder, or pass overwrite=True."
                refuse_existing([*paths.values(), workspace.report], remedy)
            types = dict.fromkeys(paths)
            with watched(*source.arrays) as arrays:
                report, _ = stream_pyramids(
                    like, Source(*arrays), settings, types, workspace, control
                )
            control.check()
            moves = {workspace.temporary / name: path for name, path in paths.items()}
            workspace.publish(moves, report.to_dict())
            return report

    report = supervised(work, workers, progress)
    raise_warnings(report)
    return StoredResult(paths, report)
