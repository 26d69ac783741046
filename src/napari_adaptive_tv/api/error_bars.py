"""The standard error of a result that has been made already."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from ..numerics.array_types import Array
from ..pipeline.control import Control, Progress, supervised
from ..pipeline.image.source import Source, as_dask, is_lazy
from ..pipeline.memory import check_memory, reuse_freed_memory
from ..pipeline.planning.replanning import plan_of_report, without_skipped
from ..pipeline.run import check_has_error, run
from ..pipeline.tiling.bootstrap import MEMORY_IN_RUNS, Bootstrap
from ..records.outputs import DENOISED, ERROR
from ..records.report import Result
from .results import check_result, check_same_image, skipped_pixels

# Tiles agree to a tenth of an error. A repeated run that is off by more is another run.
_MOST_DEVIATION = 0.5


def standard_error(
    image: Any,
    result: Result,
    *,
    mask: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Estimate how far each pixel of a result lies from the truth, bias included.

    The result is given fresh noise like the image's and is denoised again, four times,
    with the same parameters. The noise is seeded, so the answer is always the same.
    The truth lies within two errors of about 95% of pixels. No error can show an object
    that denoising erased whole: `measure` its region to see that.

    Parameters
    ----------
    image : array
        The raw image that was denoised.
    result : Result
        What `denoise` returned for it, with any model and coupling, but without `psf`.
    mask : array of bool, optional
        The one that `denoise` was given. A lazy result needs it. One in memory shows
        which pixels were left out, unless they are lone ones.
    workers, progress : optional
        As for `denoise`.

    Returns
    -------
    array
        Like ``result.denoised``, and lazy if that is: the root of each pixel's expected
        squared error. It is 0, for no estimate, in masked, NaN and padded pixels and in
        channels that were left as they are. The errors of neighbours are correlated,
        so they do not average out over a region.

    Raises
    ------
    ValueError
        For a deconvolution, or if the result is not that of the image. A lazy error
        tells the latter when it is computed.

    Examples
    --------
    >>> import napari_adaptive_tv as atv, skimage.data
    >>> truth = skimage.data.coins()
    >>> image = atv.add_noise(truth, atv.GaussianNoise(20))
    >>> result = atv.denoise(image)
    >>> error = atv.standard_error(image, result)
    >>> bool((abs(result.denoised - truth) < 2 * error).mean() > 0.9)
    True
    """
    report = check_result(Source.checked(image).image, result)
    check_has_error(is_deconvolved=report.settings.psf is not None)
    source = Source.checked(image, mask, report.settings.model.guide_image)
    error_of = _lazily if is_lazy(result.denoised) else _in_memory
    return supervised(functools.partial(error_of, source, result), workers, progress)


def _in_memory(source: Source, result: Result, control: Control) -> Array:
    remedy = "Denoise it as a dask or zarr array, whose error is lazy too."
    check_memory(result.report.shape, source.image.dtype, remedy, MEMORY_IN_RUNS)
    reuse_freed_memory()
    whole = tuple(slice(0, length) for length in result.report.shape)
    source = replace(source.in_memory(whole, control), origin=None)
    residual = np.asarray(result.residual)
    check_same_image(np.asanyarray(source.image), result.denoised, residual)
    if source.mask is None:
        skipped = skipped_pixels(residual, np.asarray(result.edges))
        source = without_skipped(source, skipped, result.report, control)
    plan = plan_of_report(source, result.report, control)
    plan = replace(plan, dtype=result.denoised.dtype)
    return Bootstrap(plan, source, whole).error(result.denoised, control)


def _checked_block(
    error: Array, again: Array, pixels: Array, denoised: Array, residual: Array
) -> Array:
    """Return a block of the error, if the run that it is of gave the result again."""
    check_same_image(pixels, denoised, residual)
    has_error = error > 0
    deviation = np.abs(again[has_error] - denoised[has_error]) / error[has_error]
    is_off = deviation.size and np.mean(deviation**2) > _MOST_DEVIATION**2
    # Chance leaves a pixel as it was here and there, but not where a run moves it far.
    was_skipped = residual[has_error] == 0
    if is_off or np.any(was_skipped & (deviation > _MOST_DEVIATION)):
        raise ValueError(
            "Denoising the image again does not give this result. If denoise was given "
            "a mask, give standard_error the same."
        )
    return error


def _lazily(source: Source, result: Result, control: Control) -> Any:
    import dask.array as da  # Slow to import.

    from ..pipeline.tiling.lazy import lazily

    plan = plan_of_report(source, result.report, control)
    arrays, _ = run(source, plan, lazily, control, (DENOISED, ERROR))
    error = arrays[ERROR.name]
    others = (arrays[DENOISED.name], source.image, result.denoised, result.residual)
    aligned = [as_dask(it, error.chunksize).rechunk(error.chunks) for it in others]
    return da.map_blocks(_checked_block, error, *aligned, meta=error._meta)
