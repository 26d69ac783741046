"""Denoising an array, estimating its noise, and repeating a saved run."""

import functools
import math
from collections.abc import Sequence
from typing import Any

from ..models import Model, as_model
from ..noise import GaussianNoise, Noise
from ..pipeline.control import Progress, supervised
from ..pipeline.image.geometry import geometry_for
from ..pipeline.image.source import Source, is_lazy, no_valid_pixels
from ..pipeline.memory import check_memory
from ..pipeline.planning.planner import noise_of_channel
from ..pipeline.run import Destination, in_memory, run
from ..records.report import Result, raise_warnings
from ..records.settings import (
    NOISE_CHOICES,
    Settings,
    check_noise,
    check_spacing,
    check_strength,
)
from ..records.storage import PathLike, load_settings
from ..validation import check_choice, check_number


def denoise(
    image: Any,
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
) -> Result:
    """Denoise an image by minimising a variational energy.

    Parameters
    ----------
    image : array
        Real numbers with any axes. It is never changed. A dask or zarr array
        gives dask arrays, which are solved in tiles when they are computed.
    model : str or Model, optional
        A name in `MODELS`, or an instance; its class gives the energy. Fields
        left at None are chosen from the data. With `fidelity` set, the model
        runs on the pixel values as they are.
    strength : float or sequence of float, optional
        Multiplies the smoothing: larger is smoother. A sequence has one number per
        channel, and each channel comes out as in a run of the image at its number.
    noise : str or Noise or sequence of Noise, optional
        The kind to estimate: "auto" (which picks one of the next two),
        "gaussian", "poisson-gaussian" or "rician". Or known parameters, for all
        channels or for each.
    axes : str, optional
        One letter per axis, such as "TZCYX". Z, Y and X are smoothed together,
        and T, C and S (colour samples) as `couple` says.
        Guessed from the shape by default.
    spacing : sequence of float, optional
        Voxel size for each smoothed axis, in the image's order. Only the ratios
        count.
    mask : array of bool, optional
        True where pixels are valid. Others, like NaN and infinite ones, come
        back unchanged and do not affect their neighbours.
    solver : {"fast", "published"}, optional
        The second is the paper's own scheme and stop rule, in 2D.
    tol : float, optional
        The fast solver stops when its estimate of the RMS distance to the
        minimiser falls below `tol` noise levels, by default 0.02, or 0.1 for
        "structure" in a volume without a `fidelity`. With 0, exactly `max_num_iter`
        steps are taken.
    max_num_iter : int, optional
        The most steps to take; 5000 for the fast solver by default.
    couple : str, optional
        The axes whose planes may inform each other: "T", "C", "S" or several. ""
        keeps all apart. By default it is "S", unless `fidelity` is given or the solver
        is the published one, which couple nothing.
    hot_pixels : {"keep", "replace"}, optional
        Whether hot and dead pixels come back as they are, with a warning, or are filled
        from their neighbours. Either way they do not affect those. "replace" also
        removes the specks and tracks of gamma and cosmic rays, and any spot as sharp.
    psf : array or Optics or sequence of them, optional
        Deconvolves, with a point spread function on the image's grid or the microscope
        that gives one; for all channels or for each. `residual` is then the image minus
        the result blurred again. Only "structure" takes it.
    workers : int, optional
        Threads, by default one per core. The result does not depend on it.
    progress : callable, optional
        Called in this thread with a number from 0 to 1, about 30 times a
        second. An exception from it cancels the run.

    Returns
    -------
    Result
        With `denoised`, `residual`, `edges` and `report`.

    Raises
    ------
    ValueError, TypeError
        For a bad argument, before any work.
    MemoryError
        If the outputs of an image in memory would not fit there.

    Warns
    -----
    ConvergenceWarning
        If the steps run out before the tolerance is reached.
    NoiseWarning
        For each sentence in ``report.warnings``.

    Examples
    --------
    >>> import napari_adaptive_tv as atv, skimage.data
    >>> image = atv.add_noise(skimage.data.coins(), atv.GaussianNoise(20))
    >>> round(float(atv.denoise(image).residual.std()), -1)
    20.0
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
    if is_lazy(source.image):
        from ..pipeline.tiling.lazy import lazily  # dask is slow to import.

        destination: Destination = lazily
    else:
        remedy = "Pass it as a dask or zarr array, or use denoise_to_zarr."
        check_memory(source.image.shape, source.image.dtype, remedy)
        destination = in_memory()
    work = functools.partial(run, source, settings, destination)
    arrays, report = supervised(work, workers, progress)
    raise_warnings(report)
    return Result(arrays["denoised"], arrays["residual"], arrays["edges"], report)


def estimate_noise(
    image: Any,
    kind: str = "auto",
    *,
    axes: str | None = None,
    mask: Any = None,
    offset: float | None = None,
) -> Noise | tuple[Noise, ...]:
    """Estimate the noise of an image, as `denoise` does.

    Parameters
    ----------
    image : array
        In memory or lazy; a bounded sample of it is read.
    kind : {"auto", "gaussian", "poisson-gaussian", "rician"}, optional
        "auto" picks Gaussian or Poisson-Gaussian noise.
    axes, mask : optional
        As for `denoise`.
    offset : float, optional
        The camera's dark level, if known. One image cannot tell it from read
        noise, so without it the offset is taken to be zero, or the least that
        the variance allows. Denoising does not depend on that split.

    Returns
    -------
    Noise or tuple of Noise
        The parameters, or those of each channel if there are several. `denoise`
        accepts either as its `noise`.

    Examples
    --------
    >>> import napari_adaptive_tv as atv, numpy as np
    >>> photons = np.random.default_rng(0).poisson(np.linspace(5, 90, 256), (256, 256))
    >>> round(atv.estimate_noise(3 * photons).gain)
    3
    """
    kind = check_choice("kind", kind, NOISE_CHOICES)
    if offset is not None:
        offset = check_number("offset", offset, low=-math.inf)
    source = Source.checked(image, mask)
    geometry = geometry_for(tuple(source.image.shape), Settings(axes=axes))
    found = [
        noise_of_channel(source, geometry, number, kind, offset)
        for number in range(geometry.channel_count)
    ]
    if not any(found):
        raise no_valid_pixels()
    noises = [noise or GaussianNoise(0) for noise in found]
    return tuple(noises) if len(noises) > 1 else noises[0]


def replay(
    image: Any, path: PathLike, *, recorded_noise: bool = False, **overrides: Any
) -> Result:
    """Denoise an image with saved settings.

    Parameters
    ----------
    image : array
    path, recorded_noise
        As for `load_settings`.
    **overrides
        Arguments of `denoise`, such as `mask` or `axes`, which come before the
        saved ones; and `guide`, for settings that were made with one. `model` may
        be the class of the saved model, which then gets the saved parameters.

    Returns
    -------
    Result

    Examples
    --------
    >>> import napari_adaptive_tv as atv, skimage.data
    >>> atv.save_settings(atv.Settings("rof", strength=2), "rof.json", overwrite=True)
    >>> atv.replay(skimage.data.coins(), "rof.json").report.settings.strength
    2.0
    """
    arguments = load_settings(path, recorded_noise=recorded_noise).arguments()
    if isinstance(kind := overrides.get("model"), type) and issubclass(kind, Model):
        saved = arguments["model"]
        own = vars(saved) if saved.name == kind.name else {}
        arguments["model"] = overrides.pop("model")(**own)
    arguments["model"] = arguments["model"].with_guide(overrides.pop("guide", None))
    return denoise(image, **arguments | overrides)
