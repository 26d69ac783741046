"""Opening and denoising layers from scripts and the console."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from napari.layers import Image

from ..models import Model, as_model
from ..noise import Noise
from ..pipeline.control import Progress
from ..pipeline.image.geometry import geometry_for
from ..records.report import raise_warnings
from ..records.settings import Settings, check_noise, check_spacing, check_strength
from ..records.storage import PathLike
from .display.navigation import show_alone
from .files.reader import plain_names, read_layers
from .layers.layer_run import LayerOutcome, LayerRun
from .layers.pixels import pixels_of
from .layers.psfs import psf_for_layer, psf_names
from .layers.reading import axes_of, image_layer, unwrapped
from .layers.results import show_outcome
from .layers.run_notes import RunNotes

if TYPE_CHECKING:
    from .background.worker import Worker


def _run_on(layer: Image, settings: Settings, psf: Any, **options: Any) -> LayerRun:
    """Return the run on a layer, with the argument `psf` put on its grid."""
    axes = settings.axes or axes_of(layer)
    # Refuses axes that do not fit, before the voxel size is read by them.
    geometry_for(tuple(pixels_of(layer).shape), replace(settings, axes=axes))
    on_grid, guesses = psf_for_layer(psf, layer, axes, settings.spacing)
    layer_run = LayerRun.of(layer, replace(settings, psf=on_grid), **options)
    return replace(layer_run, notes=RunNotes(psf_names(psf), guesses=tuple(guesses)))


def open_layers(viewer: Any, path: PathLike) -> list[Image]:
    """Open a file as layers, with its axes, voxel size, channels and colours.

    This is what a widget's "Open image…" button does, but it blocks and needs no Qt.
    The new layers are selected, and the other images are hidden.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
    path : path-like
        A file, an OME-Zarr folder or a folder with DICOM files. A DICOM slice stands
        for its series.

    Returns
    -------
    list of napari.layers.Image
        One for each channel of each image. Only the first image is visible.

    Raises
    ------
    ValueError, OSError, ImportError
        If no image can be read. One of several that cannot is left out with a warning.

    Examples
    --------
    >>> import napari.components, napari_adaptive_tv as atv, skimage.data, skimage.io
    >>> skimage.io.imsave("coins.png", skimage.data.coins())
    >>> viewer = napari.components.ViewerModel()  # or napari.Viewer()
    >>> [layer.name for layer in atv.open_layers(viewer, "coins.png")]
    ['coins']
    """
    layers = read_layers(path, series=True, naming=plain_names)
    return show_alone(unwrapped(viewer), layers)


def denoise_layer(
    viewer: Any,
    model: str | Model = "structure",
    *,
    layer: Image | str | None = None,
    keep: bool = False,
    folder: PathLike | None = None,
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
) -> tuple[Image, Image, Image]:
    """Denoise an image layer at full resolution, and add the results as layers.

    This is what a widget's Run button does, but it blocks and needs no Qt.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
    model : str or Model, optional
        As for `denoise`.
    layer : napari.layers.Image or str, optional
        The layer or its name; by default the active one.
    keep : bool, optional
        Add new layers, and keep those of this model's last run on the layer. By
        default they are updated.
    folder : path-like, optional
        Save the results as OME-Zarr in a new subfolder of this one, and open them
        as multiscale layers. Needed for an image that does not fit in memory.
    axes, spacing : optional
        As for `denoise`. By default they come from the layer: its axis labels and
        `rgb`, and its scale in common units.
    strength, noise, mask, solver, tol, max_num_iter, couple, hot_pixels : optional
        As for `denoise`.
    psf : optional
        As for `denoise`, or a layer, or "optics" for those that the layer's file
        states. Optics get the image layer's voxel size, and a layer with another one
        is resampled.
    workers, progress : optional
        As for `denoise`.

    Returns
    -------
    denoised, residual, edges : napari.layers.Image
        Each has the run's `Report` in ``metadata["report"]``.

    Raises
    ------
    ValueError, TypeError
        If there is no image layer, or for a bad argument.
    MemoryError
        If the results would not fit in memory, and there is no `folder`.

    Examples
    --------
    >>> import napari.components, napari_adaptive_tv as atv, skimage.data
    >>> viewer = napari.components.ViewerModel()  # or napari.Viewer()
    >>> layer = viewer.add_image(skimage.data.coins(), name="coins")
    >>> [result.name for result in atv.denoise_layer(viewer)]
    ['coins denoised', 'coins residual', 'coins edges']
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
    )
    viewer = unwrapped(viewer)
    source = image_layer(viewer, layer)
    layer_run = _run_on(
        source, settings, psf, mask=mask, folder=folder, workers=workers
    )
    outcome = layer_run(progress)
    raise_warnings(outcome.report)
    return show_outcome(viewer, source, outcome, keep)


def denoise_layer_async(
    viewer: Any,
    model: str | Model = "structure",
    *,
    layer: Image | str | None = None,
    keep: bool = False,
    **options: Any,
) -> "Worker":
    """Start `denoise_layer` in the background, which needs Qt's event loop.

    Parameters
    ----------
    viewer, model, layer, keep, **options
        As for `denoise_layer`, except for `progress`.

    Returns
    -------
    napari.qt.threading.WorkerBase
        It starts by itself. Its signals are ``progressed(fraction)``, then
        ``returned(layers)`` with the three layers, ``errored(exception)`` or,
        after ``quit()`` or if the layer is deleted, ``aborted()``; and in every
        case ``finished()``.

    Raises
    ------
    ValueError, TypeError, MemoryError
        As `denoise_layer` does, before any work.

    Examples
    --------
    >>> import napari, napari_adaptive_tv as atv, skimage.data
    >>> viewer, _ = napari.imshow(skimage.data.coins(), show=False)
    >>> worker = atv.denoise_layer_async(viewer)
    >>> _ = worker.returned.connect(lambda layers: print(layers[0].name))
    >>> viewer.close()  # A script would call napari.run() instead.
    """
    # Imported here, as `denoise_layer` has to work without Qt.
    from .background.worker import announced_worker, notify

    viewer = unwrapped(viewer)
    source = image_layer(viewer, layer)
    extras = {k: options.pop(k) for k in ("mask", "folder", "workers") if k in options}
    psf = options.pop("psf", None)
    settings = Settings(as_model(model), **options)
    layer_run = _run_on(source, settings, psf, **extras)

    def finish(outcome: LayerOutcome) -> tuple[Image, Image, Image]:
        raise_warnings(outcome.report)
        return show_outcome(viewer, source, outcome, keep)

    def quit_if_deleted(event: Any) -> None:
        if event.value is source:
            worker.quit()

    worker, removed = announced_worker(layer_run, finish), viewer.layers.events.removed
    removed.connect(quit_if_deleted)
    worker.finished.connect(lambda: removed.disconnect(quit_if_deleted))
    worker.errored.connect(notify)
    worker.start()
    return worker
