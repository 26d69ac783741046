"""Holding the noise that a channel is planned with against its sample."""

import math
from collections.abc import Iterator

from ...noise import Noise, RicianNoise
from ...noise.spectrum import effective_level
from ..control import Control
from .estimating import Found, TooFewPixelsError, found_noise
from .findings import (
    OFF,
    Contradiction,
    Finding,
    ImpossibleRisk,
    MagnitudeBackground,
    SeveralCoils,
    warnings_of,
)
from .statistics import SampleStatistics
from .strength.trials import Verdict

# Halfway, as a ratio, from one coil to two.
_ONE_COIL = math.sqrt(2)
# Three standard errors of the coils that 15,000 pixels of Rayleigh noise give.
_RAYLEIGH = 1.07
# A magnitude is σ² / 2ν too high, so by a quarter of a percent at this many σ.
_BRIGHT = 14


def _effective_sigma(noise: Noise, statistics: SampleStatistics) -> float:
    return noise.variance(statistics.deciles).mean() ** 0.5 * effective_level(noise)


def _stripes(noise: Noise) -> float:
    return noise.row_sigma + noise.column_sigma


def _contradicts(found: Noise, given: Noise, statistics: SampleStatistics) -> bool:
    sigma = _effective_sigma(found, statistics)
    is_off = not sigma / OFF <= _effective_sigma(given, statistics) <= sigma * OFF
    lacks_stripes = _stripes(found) - OFF * _stripes(given) > sigma / 4
    lacks_level = found.uneven and not given.uneven and found.level_weight > 0.75
    return is_off or lacks_stripes or lacks_level


def _of_the_background(statistics: SampleStatistics, noise: Noise) -> Iterator[Finding]:
    background = statistics.background()
    if not background or background.signal > _BRIGHT * background.sigma:
        return
    if isinstance(noise, RicianNoise):
        if background.coils > _ONE_COIL:
            yield SeveralCoils()
        return
    # Few photons and dark texture look the same, but their noise is not steady.
    places = [
        background.sigma * math.sqrt(math.pi / 2),
        background.signal,
        statistics.brightest(),
    ]
    ratios = noise.variance(places) / RicianNoise(background.sigma).variance(places)
    steady = ratios.min() > OFF**-0.5 and ratios.max() < OFF**2
    if steady and 1 / _RAYLEIGH < background.coils < _RAYLEIGH:
        yield MagnitudeBackground()


def _against_the_estimate(
    statistics: SampleStatistics, given: Noise, control: Control
) -> Iterator[Finding]:
    if given.measured:
        return
    try:
        found = found_noise(statistics, "auto", control)
    except TooFewPixelsError:
        return
    # An estimate that is itself in doubt is no evidence.
    if not warnings_of(found.findings) and _contradicts(found.noise, given, statistics):
        yield Contradiction(given, found.noise)


def findings_of(
    statistics: SampleStatistics,
    noise: Noise | Found,
    verdict: Verdict | None,
    control: Control,
) -> Iterator[Finding]:
    """Yield the signs that the noise, as given or as found, is not the image's."""
    if isinstance(noise, Found):
        yield from _of_the_background(statistics, noise.noise)
        doubts = list(noise.findings)
    else:
        yield from _of_the_background(statistics, noise)
        doubts = list(_against_the_estimate(statistics, noise, control))
    if verdict and not verdict.trust:
        doubts.append(ImpossibleRisk())
    # They share their remedy, so the first says enough.
    yield from [doubt for doubt in doubts if doubt.warning][:1]
