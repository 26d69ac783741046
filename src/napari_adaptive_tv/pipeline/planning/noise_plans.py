"""What error bars need to know of each channel's noise, from the report of a run."""

from ...noise import GaussianNoise, Noise
from ...noise.stabilise import stabiliser_for
from ...records.report import Report
from ..chain.channel import ChannelPlan
from ..control import Control
from ..image.geometry import geometry_for
from ..image.invalid import constant_patches
from ..image.source import Source
from .estimating import found_noise
from .planes import plane_levels
from .sampling import FULL, draw_sample
from .statistics import SampleStatistics
from .strength.trials import LEAST_PIXELS
from .strength.tuning import normal_scales

# float32 will do while its rounding stays below a thousandth of the noise.
_LARGEST_IN_FLOAT32 = 2.0**24 / 1000
# Outside this range of σ, float32 cannot hold the variance.
_SIGMAS_IN_FLOAT32 = (1e-15, 1e15)


def noise_plans(
    source: Source, report: Report, control: Control
) -> tuple[ChannelPlan, ...]:
    """Return a plan without a model for each channel, for `local_noise` to run."""
    numbers = range(len(report.channels))
    return tuple(_noise_plan(source, report, number, control) for number in numbers)


def has_noise(channel: ChannelPlan) -> bool:
    """Whether a channel is neither alpha nor free of noise."""
    return channel.noise != GaussianNoise(0)


def _with_dark_background(statistics: SampleStatistics) -> tuple[float, ...] | None:
    """Return the values whose constant patches are data.

    A background without photons can end as abruptly as padding does, and a run may take
    it for that. But padding has no stray counts in it.
    """
    if statistics.natural_values is None:  # All pixels are taken as they are.
        return None
    natural_values = set(statistics.natural_values)
    for block in statistics.sample:
        patches = constant_patches(block.pixels)
        above = patches[:, :-2, 1:-1]
        below = patches[:, 2:, 1:-1]
        beside = patches[:, 1:-1, :-2] & patches[:, 1:-1, 2:]
        background = block.pixels[:, :-2, 1:-1]
        is_stray = above & below & beside & (block.pixels[:, 1:-1, 1:-1] > background)
        natural_values.update(background[is_stray].tolist())
    return tuple(natural_values)


def _noise_plan(
    source: Source, report: Report, number: int, control: Control
) -> ChannelPlan:
    settings = report.settings
    geometry = geometry_for(report.shape, settings)
    recorded = report.channels[number]
    sample = draw_sample(source, geometry, number, FULL, control)
    if not (sample and recorded.model):
        return ChannelPlan(GaussianNoise(0), exact=True)

    statistics = SampleStatistics(sample, geometry, False)
    noise: Noise = recorded.noise
    may_have_quiet_planes = noise.uneven
    is_rough = recorded.chosen_by == "given" and statistics.pixels >= LEAST_PIXELS
    if is_rough and isinstance(settings.noise, str):
        # With a given fidelity, the run took no more than a rough σ of white noise.
        noise = found_noise(statistics, settings.noise, control, None).noise
        may_have_quiet_planes = True
    darkest = statistics.darkest()
    stabiliser, centre, unit = stabiliser_for(noise, statistics.typical, darkest)
    if not unit:
        return ChannelPlan(GaussianNoise(0), exact=True)

    levels: tuple[float, ...] = ()
    if may_have_quiet_planes:
        levels = plane_levels(source, statistics, number, noise, control)
    least, most = _SIGMAS_IN_FLOAT32
    loses_digits = statistics.largest > _LARGEST_IN_FLOAT32 * unit
    return ChannelPlan(
        noise,
        centre=centre,
        unit=unit,
        scales=normal_scales(geometry.scales),
        stabiliser=stabiliser,
        natural_values=_with_dark_background(statistics),
        exact=loses_digits or not least < unit < most,
        plane_levels=levels,
    )
