"""From a channel's plan for denoising to that for deconvolving."""

import math
from dataclasses import replace

import numpy as np

from ...deconvolution.solver import Deconvolution
from ...deconvolution.tuning import model_for, psf_warnings, scales_for
from ...models import Model
from ...models.base import Frame
from ...numerics.array_types import Array
from ...solvers.fast import FastSolver
from ..control import Control
from .channel import ChannelPlan
from .statistics import SampleStatistics
from .strength.crops import Crop, representative_crops


def deconvolving(
    channel: ChannelPlan,
    kernel: Array,
    asked: Model,
    statistics: SampleStatistics,
    control: Control,
) -> ChannelPlan:
    """Return a channel that has been planned for denoising, set up for a PSF."""
    tuned, stabiliser, unit = channel.model, channel.stabiliser, channel.unit
    assert tuned
    dark = min(getattr(channel.noise, "offset", 0.0), statistics.darkest())
    deconvolution = Deconvolution.of(kernel, stabiliser, (dark - channel.centre) / unit)
    scales, sharpness = scales_for(kernel, channel.scales), deconvolution.sharpness
    channel = replace(channel, scales=scales, deconvolution=deconvolution)
    sample = [channel.prepare(block) for block in statistics.sample]
    first = Crop(sample[0].values, None, np.ones(1), sample[0].frame.level)
    crops = representative_crops(sample, channel) or [first]
    frames = [
        Frame(stabiliser.forward(crop.values), unit, scales, level=crop.level)
        for crop in crops
    ]
    slopes = [frame.edge_strength(1.5).mean() for frame in frames]
    contrast, busiest = math.sqrt(np.mean(slopes) + 1e-4), np.argmax(slopes)
    frame, values = frames[busiest], crops[busiest].values
    model = model_for(sharpness, tuned, asked, frame, contrast)
    trial = control.drive(deconvolution.solve(model, frame, values, FastSolver(scales)))
    said = psf_warnings(sharpness, frame, trial.blurred, stabiliser)
    return replace(channel, model=model, warnings=(*channel.warnings, *said))
