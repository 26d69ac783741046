"""From a channel's plan for denoising to that for deconvolving."""

import math
from dataclasses import replace

import numpy as np

from ...deconvolution.distilling import Distilled
from ...deconvolution.floor import Floor
from ...deconvolution.likelihood import Likelihood
from ...deconvolution.solver import Deconvolution
from ...deconvolution.spectrum import excess_of
from ...deconvolution.tuning import model_for, scales_for
from ...models import Model
from ...noise import PoissonGaussianNoise, RicianNoise
from ...noise.spectrum import probe
from ...numerics.array_types import Array
from ...solvers.fast import DEFAULT_TOL
from ..chain.channel import ChannelPlan
from ..chain.stages import CHAIN
from ..chain.work import SolveOptions
from ..control import Control
from .findings import CoarseVoxels, ExcessDetail, Finding, Misfit, warnings_of
from .statistics import SampleStatistics
from .strength.crops import Crop, representative_crops
from .strength.trials import tried

# In pixels: the blur after which the contrast of the scene is read from its slopes.
_SLOPE_BLUR = 1.5
# The tenth of the pixels that stands for the bright parts. The last may be a few beads.
_BRIGHT_DECILE = 8


def _deconvolution(
    channel: ChannelPlan, kernel: Array, statistics: SampleStatistics
) -> Deconvolution:
    def in_noise_levels(intensity: float) -> float:
        return (float(intensity) - channel.centre) / channel.unit

    noise = channel.noise
    no_light = -math.inf  # Gaussian noise does not tell where zero is.
    if isinstance(noise, PoissonGaussianNoise):
        no_light = noise.offset
    elif isinstance(noise, RicianNoise):
        no_light = 0.0
    likelihood = Likelihood.of(channel.stabiliser)
    floor = Floor.of(
        kernel,
        no_light=in_noise_levels(no_light),
        darkest=in_noise_levels(statistics.darkest()),
        bright=in_noise_levels(statistics.deciles[_BRIGHT_DECILE]),
        sigma=math.sqrt(likelihood.least_variance),
    )
    return Deconvolution(kernel, likelihood, floor)


def deconvolving(
    channel: ChannelPlan,
    psf: Distilled,
    asked: Model,
    statistics: SampleStatistics,
    control: Control,
) -> ChannelPlan:
    """Return a channel that has been planned for denoising, set up for a PSF.

    The PSF's kernel is a stack (Z, Y, X) on the image's grid.
    """
    kernel = psf.kernel
    for_denoising = channel.model
    assert for_denoising
    deconvolution = _deconvolution(channel, kernel, statistics)
    scales = scales_for(kernel, channel.scales)
    channel = replace(channel, scales=scales, deconvolution=deconvolution)

    sample = [CHAIN.prepared(channel, block) for block in statistics.sample]
    whole = Crop(sample[0].frame, sample[0].values, np.ones(1))
    crops = representative_crops(sample, channel) or [whole]
    squared_slopes = [crop.frame.edge_strength(_SLOPE_BLUR).mean() for crop in crops]
    contrast = math.sqrt(np.mean(squared_slopes) + 1e-4)
    busiest = crops[np.argmax(squared_slopes)]
    deconvolution = replace(deconvolution, contrast=contrast)
    sharpness = deconvolution.sharpness
    model = model_for(sharpness, for_denoising, asked, busiest.frame, contrast)
    channel = replace(channel, model=model, deconvolution=deconvolution)

    findings = [
        CoarseVoxels(sharpness),
        _excess_detail(channel, kernel, crops),
        _misfit(channel, busiest, control),
    ]
    warnings = (*channel.warnings, *psf.warnings, *warnings_of(findings))
    return replace(channel, warnings=warnings)


def _excess_detail(channel: ChannelPlan, kernel: Array, crops: list[Crop]) -> Finding:
    """Hold a PSF against the spectrum of some crops."""
    noises = []
    for seed, crop in enumerate(crops):
        level = 1.0 if crop.frame.level is None else crop.frame.level
        variance, _ = channel.stabiliser.local_noise(crop.values, level)
        random = probe(channel.noise, crop.values.shape, seed, channel.is_volume)
        noises.append(random * np.sqrt(variance))
    excess = excess_of(kernel, [crop.values for crop in crops], noises)
    return ExcessDetail(excess.lateral, excess.axial)


def _misfit(channel: ChannelPlan, crop: Crop, control: Control) -> Finding:
    """Deconvolve a crop, and hold its result against it."""
    trial = tried(channel, crop, SolveOptions(tol=DEFAULT_TOL), control)
    frame = crop.frame
    stabiliser = channel.stabiliser
    sigma = math.sqrt(stabiliser.variance)
    difference = frame.pixels - stabiliser.forward(trial.solution.blurred)
    return Misfit(
        misfit=float(frame.local(difference).std()) / sigma,
        contrast=float(frame.local(frame.pixels.copy()).std()) / sigma,
    )
