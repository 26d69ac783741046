"""Making a plan. Sample, noise, strength and checks per channel; then coupling."""

import dataclasses

import numpy as np

from ...deconvolution.psf import each_of, kernel_for
from ...models import Model
from ...noise import GaussianNoise, Noise, RicianNoise
from ...noise.stabilise import stabiliser_for
from ...numerics.array_types import Scales
from ...records.settings import Settings
from ..control import Control
from ..image.geometry import geometry_for
from ..image.source import Source, no_valid_pixels
from .channel import ChannelPlan
from .checks import warnings_for
from .coupling import CouplingPlanner
from .deblurring import deconvolving
from .plan import Plan
from .sampling import FULL, QUICK, draw_sample
from .statistics import SampleStatistics
from .strength.trials import LEAST_PIXELS
from .strength.tuning import normal_scales, tuned

#: The share of a run's progress that `make_plan` fills.
PLANNING = 0.05
# float32 will do while its rounding stays below a thousandth of the noise.
_LARGEST_IN_FLOAT32 = 2.0**24 / 1000
# Smoothing can overshoot, which float32 has no room for at the end of its range.
_LARGEST_UNIT_IN_FLOAT32 = 1e30
# A weight above this, in noise levels, is no longer about the noise.
_HEAVIEST = 10.0


def make_plan(source: Source, settings: Settings, control: Control) -> Plan:
    """Estimate noise and parameters for each channel, from a bounded sample."""
    geometry = geometry_for(tuple(source.image.shape), settings)
    model, noise = settings.model, settings.noise
    given = model.fidelity is not None
    budget = QUICK if given and noise != "poisson-gaussian" else FULL
    channels, regions = [], []
    psfs = () if settings.psf is None else each_of(settings.psf)
    kernels = [kernel_for(psf, geometry.shape, geometry.axes) for psf in psfs]
    for number in range(geometry.channel_count):
        channel = ChannelPlan(GaussianNoise(0), exact=True)
        if sample := draw_sample(source, geometry, number, budget, control):
            asked: Noise | str = noise[number] if isinstance(noise, tuple) else noise
            statistics = SampleStatistics(sample, geometry, given)
            channel = _channel(statistics, model, asked, control)
            if kernels and statistics.spread:
                if not channel.model:  # An image without noise is still blurred.
                    faint = GaussianNoise(statistics.spread / 1e4, measured=True)
                    channel = _channel(statistics, model, faint, control)
                kernel = kernels[number % len(kernels)]
                channel = deconvolving(channel, kernel, model, statistics, control)
        replaces = settings.hot_pixels == "replace"
        channels.append(dataclasses.replace(channel, replaces_hot_pixels=replaces))
        regions.append([block.region for block in sample])
        control.fraction += PLANNING / geometry.channel_count
    if not any(regions):
        raise no_valid_pixels()
    settings = dataclasses.replace(settings, axes=geometry.axes)
    coupling = CouplingPlanner(source, geometry, channels, model, control)
    groups = tuple(coupling.groups(regions, settings.coupled))
    dtype = _output_type(source, channels)
    return Plan(settings, geometry, tuple(channels), dtype, groups)


def _channel(
    statistics: SampleStatistics, model: Model, asked: Noise | str, control: Control
) -> ChannelPlan:
    """Plan the channel from which a sample was drawn."""
    given, found = model.fidelity is not None, None
    if isinstance(asked, Noise):
        noise = asked
    elif given and asked in ("auto", "gaussian"):
        noise = statistics.white_noise()
    else:
        noise = (found := statistics.estimate(asked)).noise
    if given:
        return _as_given(statistics, model, noise, control)
    if not (stabilised := _stabilised(statistics, noise)):
        return ChannelPlan(noise, exact=True)
    channel, verdict = tuned(statistics.sample, stabilised, model, control)
    if sum(int(block.valid.sum()) for block in statistics.sample) < LEAST_PIXELS:
        return channel
    found = found or statistics.estimate("auto")
    sentences = warnings_for(statistics, noise, found, verdict)
    return dataclasses.replace(channel, warnings=tuple(sentences))


def _stabilised(statistics: SampleStatistics, noise: Noise) -> ChannelPlan | None:
    """Return a channel whose noise is evened out, or None if it has none."""
    if not statistics.spread:
        return None
    darkest, scales = statistics.darkest(), normal_scales(statistics.geometry.scales)
    if isinstance(noise, RicianNoise) and darkest < -noise.sigma:
        raise ValueError(
            'noise="rician" is for magnitude images, but this one has negative areas.'
        )
    stabiliser, centre, unit = stabiliser_for(noise, statistics.typical, darkest)
    if unit <= 1e-6 * statistics.spread:
        return None
    channel = _in_units(statistics, noise, centre, unit, scales)
    natural = statistics.natural_values
    return dataclasses.replace(channel, stabiliser=stabiliser, natural_values=natural)


def _as_given(
    statistics: SampleStatistics, model: Model, noise: Noise, control: Control
) -> ChannelPlan:
    """Plan for a given fidelity: no transform, and the spacing as it is."""
    scales = statistics.geometry.scales

    def resolved(unit: float) -> ChannelPlan:
        channel = _in_units(statistics, noise, statistics.typical, unit, scales)
        channel = dataclasses.replace(channel, chosen_by="given")
        return tuned(statistics.sample, channel, model, control)[0]

    # The tolerance is in noise levels, so an image without noise needs a stand-in.
    sigma = float(noise.variance(statistics.typical)) ** 0.5
    stand_in = (statistics.spread or statistics.largest or 1.0) / 100
    if sigma < 1e-4 * stand_in:
        return resolved(stand_in)
    result = resolved(sigma)
    assert result.model
    too_heavy = sigma < stand_in and result.model.weight(sigma) > _HEAVIEST
    return resolved(stand_in) if too_heavy else result


def _in_units(
    sample: SampleStatistics, noise: Noise, centre: float, unit: float, scales: Scales
) -> ChannelPlan:
    exact = sample.largest > _LARGEST_IN_FLOAT32 * unit or not 1e-25 < unit < 1e25
    return ChannelPlan(noise, None, centre, unit, scales, exact=exact)


def _output_type(source: Source, channels: list[ChannelPlan]) -> np.dtype:
    # Masked pixels come back as they were, to the last digit.
    masked = source.mask is not None or np.ma.isMaskedArray(
        getattr(source.image, "_meta", source.image)  # What a dask array is made of.
    )
    exact = masked or any(channel.exact for channel in channels)
    wide = exact and not np.can_cast(source.image.dtype, np.float32)
    huge = any(channel.unit > _LARGEST_UNIT_IN_FLOAT32 for channel in channels)
    return np.dtype(np.float64 if wide or huge else np.float32)
