"""The mean of each labelled region, raw and denoised, with its standard error."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..axes import CHANNELS, SPATIAL
from ..metrics.region_sums import variance_of_stripes, variance_of_sums
from ..noise import PoissonGaussianNoise, RicianNoise, rice
from ..numerics.array_types import Array, Mask, Region
from ..numerics.regions import grown, origin_of, shape_of, shifted, split
from ..pipeline.chain.channel import ChannelPlan
from ..pipeline.chain.local_noise import (
    LocalNoise,
    local_noise,
    reach_of_local_noise,
    shows_a_mask,
)
from ..pipeline.control import Control, Progress, supervised
from ..pipeline.image.geometry import Geometry, geometry_for
from ..pipeline.image.source import Source, fetch, is_lazy
from ..pipeline.memory import check_memory
from ..pipeline.planning.noise_plans import has_noise, noise_plans
from ..records.report import Report, Result
from .labels import Labels, Regions
from .results import check_result, check_same_image, skipped_pixels

#: The columns of a table, by name.
Table = dict[str, Array]
#: The type of each column, in their order.
COLUMNS = {
    "label": np.int64,
    "frame": np.int64,
    "channel": np.int64,
    "pixels": np.int64,
    "raw_mean": np.float64,
    "raw_error": np.float64,
    "denoised_mean": np.float64,
    "change_in_errors": np.float64,
}
# In errors: the true mean lies this near to the raw one, in 95% of regions.
_PLAUSIBLE = 2.0
# The memory that measuring a frame takes, over that of its three usual outputs.
_MEMORY_IN_RUNS = 4


class Denoised(NamedTuple):
    """A region of a result, and the pixels that its run skipped if that is known."""

    pixels: Array
    skipped: Mask | None = None


def measure(
    image: Any,
    result: Result,
    labels: Any,
    *,
    mask: Any = None,
    progress: Progress | None = None,
) -> Table:
    """Measure the mean of each labelled region, in each frame and channel.

    The mean of the raw pixels is unbiased, and its standard error follows from the
    noise: its kind, correlation, local level and stripes. That is the number to
    publish. The scatter of denoised pixels says nothing of the error of their mean.

    Parameters
    ----------
    image : array
        The raw image that was denoised. A lazy one is read frame by frame.
    result : Result
        What `denoise` returned for it.
    labels : array of int or bool
        0 for the background, and a number for each region. It has the image's shape.
        Without the axes of channels, it serves all channels. With only the spatial
        axes, it serves all frames too.
    mask : array of bool, optional
        The one that `denoise` was given. The result shows which pixels that left out,
        unless they are lone pixels or have the value of a dark or clipped patch.
    progress : callable, optional
        As for `denoise`.

    Returns
    -------
    dict of ndarray
        Columns with a row for each region, frame and channel, sorted in that order, as
        ``pandas.DataFrame`` takes them.

        - ``label``.
        - ``frame`` and ``channel``, from 0, if the image has such axes.
        - ``pixels``: how many were measured. Masked, NaN and padded pixels are left
          out. A region without any has NaN in the other columns.
        - ``raw_mean`` and ``raw_error``, its standard error. That is NaN in a channel
          without noise. Under Rician noise it is the mean magnitude, floor included.
        - ``denoised_mean``.
        - ``change_in_errors``: ``(denoised_mean - raw_mean) / raw_error``. Noise alone
          seldom takes it beyond ±2.

    Raises
    ------
    ValueError, TypeError
        If the labels do not fit the image, or the result is not that of the image.

    Examples
    --------
    >>> import napari_adaptive_tv as atv, numpy as np
    >>> image = atv.add_noise(np.full((128, 128), 50), atv.GaussianNoise(10))
    >>> labels = np.zeros(image.shape, int)
    >>> labels[20:30, 20:30] = 7
    >>> table = atv.measure(image, atv.denoise(image), labels)
    >>> table["label"], table["pixels"], table["raw_error"].round()
    (array([7]), array([100]), array([1.]))
    """
    source = Source.checked(image, mask)
    report = check_result(source.image, result)

    def read(region: Region) -> Denoised:
        arrays = [it[region] for it in (result.denoised, result.residual, result.edges)]
        if any(map(is_lazy, arrays)):
            import dask  # Slow to import.

            arrays = list(dask.compute(*arrays))  # Together, they take one solve.
        denoised, residual, edges = map(np.asarray, arrays)
        if report.settings.psf is None:
            check_same_image(fetch(source.image, region), denoised, residual)
        return Denoised(denoised, skipped_pixels(residual, edges))

    work = functools.partial(measured, source, report, read, labels)
    return supervised(work, 1, progress)


def frames_of(geometry: Geometry, channel: int) -> list[Region]:
    """Return a channel's planes or volumes, in the order of the column ``frame``."""
    sides = [
        length if letter in SPATIAL else 1
        for letter, length in zip(geometry.axes, geometry.shape, strict=True)
    ]
    return split(geometry.channel_region(channel), sides)


def measured(
    source: Source,
    report: Report,
    read: Callable[[Region], Denoised],
    labels: Any,
    control: Control,
) -> Table:
    """Return the table of `measure`, for a result that is `read` region by region."""
    geometry = geometry_for(report.shape, report.settings)
    labelled = Labels(labels, geometry)
    channels = noise_plans(source, report, control)
    frames = [frames_of(geometry, number) for number in range(len(channels))]
    parts = [{name: np.empty(0, dtype) for name, dtype in COLUMNS.items()}]
    for time, of_each_channel in enumerate(zip(*frames, strict=True)):
        for number, frame in enumerate(of_each_channel):
            control.check()
            if regions := labelled.regions_of(frame):
                channel = channels[number]
                part = _in_frame(source, read, geometry, frame, channel, regions)
                part["frame"] = np.full(len(regions.labels), time)
                part["channel"] = np.full(len(regions.labels), number)
                parts.append(part)
        control.fraction = (time + 1) / len(frames[0])

    table = {
        name: np.concatenate([part[name].astype(dtype) for part in parts])
        for name, dtype in COLUMNS.items()
    }
    order = np.argsort(table["label"], kind="stable")
    if not geometry.channel_axes:
        del table["channel"]
    if all(letter in SPATIAL + CHANNELS for letter in geometry.axes):
        del table["frame"]
    return {name: column[order] for name, column in table.items()}


def _share_of_rician_sigma(signal: Array, sigma: Array) -> Array:
    """Return a magnitude's standard deviation over σ, which is less in the dark."""
    _, variances = rice.mean_and_variance()
    return np.sqrt(np.interp(signal / sigma, rice.SIGNALS, variances))


def _in_frame(
    source: Source,
    read: Callable[[Region], Denoised],
    geometry: Geometry,
    frame: Region,
    channel: ChannelPlan,
    regions: Regions,
) -> Table:
    """Return the columns for the regions of one plane or volume."""
    wanted = list(frame)
    for axis, span in zip(geometry.stack, regions.box, strict=True):
        if axis is not None and geometry.axes[axis] in SPATIAL:
            wanted[axis] = span
    halo = geometry.per_axis(reach_of_local_noise(channel).in_space, 0)
    around = grown(tuple(wanted), halo, geometry.shape)
    remedy = "Measure fewer regions at a time, which lie near each other."
    check_memory(shape_of(around), source.image.dtype, remedy, _MEMORY_IN_RUNS)
    origin = origin_of(around)
    box = geometry.stack_region(shifted(tuple(wanted), origin))

    block = source.read(geometry, around)
    result = read(around)
    if result.skipped is not None and source.mask is None and has_noise(channel):
        skipped = geometry.as_stack(result.skipped)
        if shows_a_mask(channel, block, skipped):
            block = block._replace(valid=~skipped)
    raw = block.pixels[box]
    denoised = geometry.as_stack(result.pixels)[box]
    noise = local_noise(channel, block, box, denoised)
    with np.errstate(divide="ignore", invalid="ignore"):  # A region may be empty.
        return _columns(channel, regions, raw, denoised, noise)


def _columns(
    channel: ChannelPlan,
    regions: Regions,
    raw: Array,
    denoised: Array,
    local: LocalNoise,
) -> Table:
    """Return the columns for regions, given stacks of their box."""
    # The arrays below are by a region's number, and begin with the background.
    count = len(regions.labels)
    numbers = np.where(local.missing, 0, regions.numbers)
    flat_numbers = numbers.ravel().astype(np.intp)
    pixels = np.bincount(flat_numbers, minlength=count + 1)
    raw_mean = np.bincount(flat_numbers, raw.ravel(), count + 1) / pixels
    denoised_mean = np.bincount(flat_numbers, denoised.ravel(), count + 1) / pixels

    noise = channel.noise
    variance = np.full(count + 1, math.nan)
    if has_noise(channel):
        sigma = local.sigma
        if isinstance(noise, RicianNoise):
            sigma = sigma * _share_of_rician_sigma(denoised, sigma)
        in_noise_levels = np.where(local.missing, 0, sigma / channel.unit)
        of_sums = variance_of_sums(numbers, count, in_noise_levels, noise)
        variance = of_sums * (channel.unit / pixels) ** 2
        if isinstance(noise, PoissonGaussianNoise):
            variance = _of_counts(variance, noise, raw_mean, denoised_mean, pixels)
        variance += variance_of_stripes(numbers, count, noise) / pixels**2.0

    raw_error = np.sqrt(variance)
    columns = {
        "pixels": pixels,
        "raw_mean": raw_mean,
        "raw_error": raw_error,
        "denoised_mean": denoised_mean,
        "change_in_errors": (denoised_mean - raw_mean) / raw_error,
    }
    return {"label": regions.labels} | {name: it[1:] for name, it in columns.items()}


def _of_counts(
    variance: Array,
    noise: PoissonGaussianNoise,
    raw_mean: Array,
    denoised_mean: Array,
    pixels: Array,
) -> Array:
    """Correct the variance of means of counts, which was taken at the denoised image.

    Where denoising took light from a region, or gave it some, the variance is that of
    the nearest mean that the raw one allows. No region is known to within a photon.
    """
    margin = _PLAUSIBLE * np.sqrt(variance)
    plausible = np.clip(denoised_mean, raw_mean - margin, raw_mean + margin)
    at_denoised = noise.variance(denoised_mean)
    corrected = np.where(
        at_denoised > 0,
        variance * noise.variance(plausible) / at_denoised,
        noise.variance(plausible) / pixels,
    )
    return np.maximum(corrected, (noise.gain / pixels) ** 2)
