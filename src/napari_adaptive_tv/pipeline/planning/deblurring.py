"""From a channel's plan for denoising to that for deconvolving."""

import math
from dataclasses import replace

import numpy as np

from ...deconvolution.distilling import Distilled
from ...deconvolution.solver import Deconvolution
from ...deconvolution.tuning import model_for, psf_warnings, scales_for
from ...models import Model
from ...solvers.fast import DEFAULT_TOL
from ..chain.channel import ChannelPlan
from ..chain.stages import CHAIN
from ..chain.work import SolveOptions
from ..control import Control
from .statistics import SampleStatistics
from .strength.crops import Crop, representative_crops
from .strength.trials import tried

# In pixels: the blur after which the contrast of the scene is read from its slopes.
_SLOPE_BLUR = 1.5


def deconvolving(
    channel: ChannelPlan,
    psf: Distilled,
    asked: Model,
    statistics: SampleStatistics,
    control: Control,
) -> ChannelPlan:
    """Return a channel that has been planned for denoising, set up for a PSF.

    `kernel` is the PSF as a stack (Z, Y, X) on the image's grid.
    """
    kernel = psf.kernel
    for_denoising = channel.model
    assert for_denoising
    dark = min(getattr(channel.noise, "offset", 0.0), statistics.darkest())
    dark_value = (dark - channel.centre) / channel.unit
    deconvolution = Deconvolution.of(kernel, channel.stabiliser, dark_value)
    scales = scales_for(kernel, channel.scales)
    channel = replace(channel, scales=scales, deconvolution=deconvolution)

    sample = [CHAIN.prepared(channel, block) for block in statistics.sample]
    whole = Crop(sample[0].frame, sample[0].values, np.ones(1))
    crops = representative_crops(sample, channel) or [whole]
    squared_slopes = [crop.frame.edge_strength(_SLOPE_BLUR).mean() for crop in crops]
    contrast = math.sqrt(np.mean(squared_slopes) + 1e-4)
    busiest = crops[np.argmax(squared_slopes)]
    sharpness = deconvolution.sharpness
    model = model_for(sharpness, for_denoising, asked, busiest.frame, contrast)
    channel = replace(channel, model=model)

    trial = tried(channel, busiest, SolveOptions(tol=DEFAULT_TOL), control)
    blurred = trial.solution.blurred
    said = psf_warnings(sharpness, busiest.frame, blurred, channel.stabiliser)
    return replace(channel, warnings=(*channel.warnings, *psf.warnings, *said))
