"""From a channel's plan for denoising to that for deconvolving, and its warnings."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...deconvolution.solver import Deconvolution
from ...models import Model
from ...models.base import Frame
from ...noise.stabilise import Anscombe
from ...numerics.array_types import Array
from ...numerics.blur import gaussian
from ...numerics.differences import squared_gradient
from ...solvers.fast import FastSolver
from ..control import Control
from .channel import ChannelPlan
from .statistics import SampleStatistics
from .strength.crops import representative_crops

# Fitted by benchmarks/fit_constants.py. The weight is that of denoising, times the
# PSF's norm to a power that grows with the contrast: the RMS slope in noise levels.
_POWER, _POWER_GROWTH = 1.1, 0.12
# A volume, whose PSF leaves more frequencies unseen, wants this much more.
_IN_3D = 1.5
# The penalty steers by the estimate, which needs less blur than a noisy image does.
_THRESHOLD, _BLUR, _WINDOW = 0.2, 0.5, 2.0
# Planes that share their light are never unrelated.
_LEAST_COUPLING = 0.25
# The norm of a PSF that is 1.3 pixels wide in a plane, and a misfit in noise levels.
_TOO_SHARP, _UNEXPLAINED = 0.6, 2.0
# The share of an image's contrast that a good PSF still leaves unexplained.
_INEXACT = 0.1


def _for_deconvolving(
    tuned: Model, asked: Model, contrast: float, sharpness: float, unit: float
) -> Model:
    power = _POWER + _POWER_GROWTH * math.log(contrast)
    return asked.filled(
        fidelity=tuned.value("fidelity") / sharpness**power,
        second_order=tuned.value("second_order"),
        threshold=_THRESHOLD * unit * math.sqrt(contrast),
        blur=_BLUR,
        window=_WINDOW,
    )


def _warnings(
    channel: ChannelPlan, frame: Frame, values: Array, control: Control
) -> Iterator[str]:
    assert channel.model
    assert channel.deconvolution
    if channel.deconvolution.sharpness > _TOO_SHARP:
        yield (
            "The voxels are too coarse for deconvolution to help: the PSF is hardly "
            "wider than one. Check the voxel size, or denoise without a PSF."
        )
    solver = FastSolver(channel.scales)
    solution = control.drive(
        channel.deconvolution.solve(channel.model, frame, values, solver)
    )
    misfit = frame.local(frame.pixels - channel.stabiliser.forward(solution.blurred))
    levels = misfit.std() / (noise := channel.stabiliser.variance**0.5)
    if levels > _UNEXPLAINED + _INEXACT * frame.local(frame.pixels).std() / noise:
        yield (
            f"The result, blurred again, misses the image by {levels:.1f} times its "
            "noise. The PSF may be too wide: check the optics and the voxel size."
        )


def deconvolving(
    channel: ChannelPlan,
    kernel: Array,
    asked: Model,
    statistics: SampleStatistics,
    control: Control,
) -> ChannelPlan:
    """Return a channel that has been planned for denoising, set up for a PSF."""
    assert channel.model
    stabiliser, depth = channel.stabiliser, max(channel.scales[0], _LEAST_COUPLING)
    scales = (depth * (len(kernel) > 1), *channel.scales[1:])
    dark = min(getattr(channel.noise, "offset", 0.0), statistics.darkest())
    floor = (dark - channel.centre) / channel.unit
    least = stabiliser.darkest**2 if isinstance(stabiliser, Anscombe) else 1.0
    # The transform as it is above the dark, where the object stays.
    floor = 2 * floor / (1 + math.sqrt(max(1 + stabiliser.slope * floor, 0)))
    floor = max(floor, -2 / (stabiliser.slope + 1e-30))
    deconvolution = Deconvolution(kernel, stabiliser.slope, least, floor)
    channel = replace(channel, scales=scales, deconvolution=deconvolution)
    sample = [channel.prepare(block) for block in statistics.sample]
    crops = representative_crops(sample, channel)
    frames = [
        Frame(stabiliser.forward(c.values), channel.unit, scales, level=c.level)
        for c in crops
    ] or [sample[0].frame]
    slopes = [
        f.local(squared_gradient(gaussian(f.pixels, 1.5, scales), scales), 2).mean()
        for f in frames
    ]
    contrast = math.sqrt(np.mean(slopes) + 1e-4)
    assert channel.model
    tuned = channel.model.smoother(_IN_3D if scales[0] else 1)
    model = _for_deconvolving(
        tuned, asked, contrast, deconvolution.sharpness, channel.unit
    )
    channel = replace(channel, model=model)
    if not crops:
        return channel
    busiest = np.argmax(slopes)
    said = _warnings(channel, frames[busiest], crops[busiest].values, control)
    return replace(channel, warnings=(*channel.warnings, *said))
