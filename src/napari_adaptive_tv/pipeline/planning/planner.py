"""Making a plan. Sample, noise, strength and checks per channel; then coupling."""

from dataclasses import replace

import numpy as np

from ...deconvolution.distilling import Distilled
from ...deconvolution.psf import each_of, psf_for
from ...models import Model
from ...noise import GaussianNoise, Noise, RicianNoise
from ...noise.stabilise import stabiliser_for
from ...numerics.array_types import Scales
from ...records.settings import Settings
from ..chain.channel import ChannelPlan
from ..control import Control
from ..image.geometry import Geometry, geometry_for
from ..image.hits import prevalence_of
from ..image.source import Block, Source, no_valid_pixels
from .checks import findings_of
from .coupling import CouplingPlanner
from .deblurring import deconvolving
from .estimating import Found, found_noise
from .findings import warnings_of
from .outliers import outliers_in
from .plan import Plan
from .planes import plane_levels, with_the_quietest_plane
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
# The σ, over the image's range, under which a deconvolution takes an image to be clean.
_FAINTEST = 1e-4
# Noise below this share of the image's range is rounding, and is left alone.
_NEGLIGIBLE = 1e-6


def _psfs(settings: Settings, geometry: Geometry) -> list[Distilled | None]:
    """Return the PSF of each channel as a stack, or None if it has none."""
    if settings.psf is None:
        return [None] * geometry.channel_count
    psfs: list[Distilled | None] = [
        psf_for(psf, geometry.shape, geometry.axes) for psf in each_of(settings.psf)
    ]
    return psfs * geometry.channel_count if len(psfs) == 1 else psfs


def make_plan(source: Source, settings: Settings, control: Control) -> Plan:
    """Estimate noise and parameters for each channel, from a bounded sample."""
    geometry = geometry_for(tuple(source.image.shape), settings)
    needs_only_sigma = (
        settings.model.fidelity is not None and settings.noise != "poisson-gaussian"
    )
    budget = QUICK if needs_only_sigma else FULL
    channels = []
    regions = []
    for number, psf in enumerate(_psfs(settings, geometry)):
        sample = draw_sample(source, geometry, number, budget, control)
        channel = ChannelPlan(GaussianNoise(0), exact=True)
        if sample:
            planner = _ChannelPlanner(
                source, geometry, number, sample, settings, control
            )
            channel = planner.planned(psf)
        channels.append(channel)
        regions.append([block.region for block in sample])
        control.fraction += PLANNING / geometry.channel_count
    if not any(regions):
        raise no_valid_pixels()

    settings = replace(settings, axes=geometry.axes)
    coupling = CouplingPlanner(source, geometry, channels, settings.model, control)
    groups = coupling.groups(regions, settings.coupled)
    return Plan(settings, geometry, groups, _output_type(source, channels))


def noise_of_channel(
    source: Source, geometry: Geometry, number: int, kind: str, offset: float | None
) -> Noise | None:
    """Return the noise that a run would find in a channel, unless it has no pixels."""
    control = Control()
    sample = draw_sample(source, geometry, number, FULL, control)
    if not sample:
        return None
    planner = _ChannelPlanner(source, geometry, number, sample, Settings(), control)
    found, _ = planner.found(kind, offset)
    return found.noise


class _ChannelPlanner:
    """Plans the channel from which a sample was drawn."""

    def __init__(
        self,
        source: Source,
        geometry: Geometry,
        number: int,
        sample: list[Block],
        settings: Settings,
        control: Control,
    ) -> None:
        self._source = source
        self._number = number
        self._settings = settings
        self._control = control
        self._model = settings.model
        self._is_given = settings.model.fidelity is not None
        self._statistics = SampleStatistics(sample, geometry, self._is_given)

    def planned(self, psf: Distilled | None) -> ChannelPlan:
        """Return the plan for denoising, or for deconvolving with a PSF."""
        statistics = self._statistics
        asked = self._settings.noise
        if isinstance(asked, tuple):
            asked = asked[self._number]
        channel = self._denoising(asked)
        if psf is None or not statistics.spread:
            return channel
        if not channel.model:  # An image without noise is still blurred.
            faint = GaussianNoise(_FAINTEST * statistics.spread, measured=True)
            channel = self._denoising(faint)
        return deconvolving(channel, psf, self._model, statistics, self._control)

    def found(
        self, kind: str, offset: float | None = None
    ) -> tuple[Found, tuple[float, ...]]:
        """Return the noise of a kind, and the factor on it in each plane."""
        found = found_noise(self._statistics, kind, self._control, offset)
        levels = self._plane_levels(found.noise)
        if levels and not found.noise.uneven:
            # Given to another run, this noise has the planes measured there too.
            noise = replace(found.noise, uneven=True, level_weight=0.0)
            found = found._replace(noise=noise)
        return found, levels

    def _plane_levels(self, noise: Noise) -> tuple[float, ...]:
        if self._is_given:
            return ()
        return plane_levels(
            self._source, self._statistics, self._number, noise, self._control
        )

    def _denoising(self, asked: Noise | str) -> ChannelPlan:
        statistics = self._statistics
        found = None
        levels: tuple[float, ...] = ()
        if isinstance(asked, Noise):
            noise = asked
            levels = self._plane_levels(noise) if noise.uneven else ()
        elif self._is_given and asked in ("auto", "gaussian"):
            noise = statistics.white_noise()
        else:
            found, levels = self.found(asked)
            noise = found.noise
        if self._is_given:
            channel = _as_given(statistics, self._model, noise, self._control)
            return self._replacing(channel) if self._replaces else channel
        stabilised = _stabilised(statistics, noise)
        if not stabilised:
            return ChannelPlan(noise, exact=True)
        channel = replace(stabilised, plane_levels=levels)
        if self._replaces:
            channel = self._replacing(channel)
        sample = statistics.sample
        if levels:
            sample = with_the_quietest_plane(
                self._source, statistics, self._number, levels
            )
        channel, verdict = tuned(sample, channel, self._model, self._control)
        if statistics.pixels < LEAST_PIXELS:
            return channel
        findings = list(findings_of(statistics, found or noise, verdict, self._control))
        if not self._replaces:
            findings.append(outliers_in(statistics, channel))
        return replace(channel, warnings=warnings_of(findings))

    @property
    def _replaces(self) -> bool:
        return self._settings.hot_pixels == "replace"

    def _replacing(self, channel: ChannelPlan) -> ChannelPlan:
        """Return a channel that replaces hot pixels, and hits as common as they are."""
        found = outliers_in(self._statistics, channel)
        prevalence = tuple(prevalence_of(count, found.pixels) for count in found.counts)
        return replace(channel, hit_prevalence=prevalence)


def _stabilised(statistics: SampleStatistics, noise: Noise) -> ChannelPlan | None:
    """Return a channel whose noise is evened out, or None if it has none."""
    if not statistics.spread:
        return None
    darkest = statistics.darkest()
    if isinstance(noise, RicianNoise) and darkest < -noise.sigma:
        raise ValueError(
            'noise="rician" is for magnitude images, but this one has negative areas.'
        )
    stabiliser, centre, unit = stabiliser_for(noise, statistics.typical, darkest)
    if unit <= _NEGLIGIBLE * statistics.spread:
        return None
    scales = normal_scales(statistics.geometry.scales)
    channel = _in_units(statistics, noise, centre, unit, scales)
    natural = statistics.natural_values
    return replace(channel, stabiliser=stabiliser, natural_values=natural)


def _as_given(
    statistics: SampleStatistics, model: Model, noise: Noise, control: Control
) -> ChannelPlan:
    """Plan for a given fidelity: no transform, and the spacing as it is."""
    scales = statistics.geometry.scales

    def resolved(unit: float) -> ChannelPlan:
        channel = _in_units(statistics, noise, statistics.typical, unit, scales)
        channel = replace(channel, chosen_by="given")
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
    loses_digits = sample.largest > _LARGEST_IN_FLOAT32 * unit
    square_is_out_of_range = not 1e-25 < unit < 1e25
    exact = loses_digits or square_is_out_of_range
    return ChannelPlan(noise, centre=centre, unit=unit, scales=scales, exact=exact)


def _output_type(source: Source, channels: list[ChannelPlan]) -> np.dtype:
    # Masked pixels come back as they were, to the last digit.
    pieces = getattr(source.image, "_meta", source.image)  # Those of a dask array.
    masked = source.mask is not None or np.ma.isMaskedArray(pieces)
    exact = masked or any(channel.exact for channel in channels)
    wide = exact and not np.can_cast(source.image.dtype, np.float32)
    huge = any(channel.unit > _LARGEST_UNIT_IN_FLOAT32 for channel in channels)
    return np.dtype(np.float64 if wide or huge else np.float32)
