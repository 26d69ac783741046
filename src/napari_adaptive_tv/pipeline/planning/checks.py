"""Checking a channel's plan, and saying in plain words what may be wrong with it."""

import math
from collections.abc import Iterator

from ...noise import Noise, RicianNoise
from ...noise.estimate import Estimate
from ...noise.spectrum import effective_level
from .statistics import SampleStatistics
from .strength.trials import Verdict

_MEASURE = "Measure the noise in a flat area, or give its parameters."
# Nearly halfway, as a ratio, to a σ that is twice or half the truth.
_OFF = 1.35
# Halfway, as a ratio, from one coil to two.
_ONE_COIL = math.sqrt(2)
# Three standard errors of the coils that 15,000 pixels of Rayleigh noise give.
_RAYLEIGH = 1.07
# A magnitude is σ² / 2ν too high, so by a quarter of a percent at this many σ.
_BRIGHT = 14


def _contradicts(found: Noise, given: Noise, statistics: SampleStatistics) -> bool:
    mine, theirs = (
        noise.variance(statistics.deciles).mean() ** 0.5 * effective_level(noise)
        for noise in (found, given)
    )
    stripes = [n.row_sigma + n.column_sigma for n in (found, given)]
    lacks_stripes = stripes[0] - _OFF * stripes[1] > mine / 4
    lacks_level = found.uneven > given.uneven and found.level_weight > 0.75
    return lacks_stripes or lacks_level or not mine / _OFF <= theirs <= mine * _OFF


def _of_the_background(statistics: SampleStatistics, noise: Noise) -> Iterator[str]:
    if not (air := statistics.background()) or air.signal > _BRIGHT * air.sigma:
        return
    # Few photons and dark texture look like air, but the noise elsewhere is not theirs.
    places = [air.sigma * math.sqrt(math.pi / 2), air.signal, statistics.deciles[-1]]
    ratios = noise.variance(places) / RicianNoise(air.sigma).variance(places)
    steady = ratios.min() > _OFF**-0.5 and ratios.max() < _OFF**2
    if isinstance(noise, RicianNoise):
        if air.coils > _ONE_COIL:
            yield (
                "The background looks like the sum of several coils, which Rician "
                "noise does not describe, so dark areas will stay too bright. Do not "
                "measure there, or choose Gaussian noise to leave them uncorrected."
            )
    elif steady and 1 / _RAYLEIGH < air.coils < _RAYLEIGH:
        yield (
            "The background looks like that of a magnitude MR image, and will stay too "
            "bright. Choose Rician noise to remove that bias."
        )


def warnings_for(
    statistics: SampleStatistics, noise: Noise, found: Estimate, verdict: Verdict | None
) -> Iterator[str]:
    """Yield a sentence, with its remedy, for each sign that a plan is wrong."""
    yield from _of_the_background(statistics, noise)
    tolerable = found.error < math.log(_OFF**2)
    checked = tolerable and not noise.measured
    if noise is found.noise and not tolerable:
        yield f"Noise and texture are hard to tell apart in this image. {_MEASURE}"
    elif checked and _contradicts(found.noise, noise, statistics):
        yield (
            f"The noise that was given ({noise.describe()}) is not what the image "
            f"shows ({found.noise.describe()}). Check it against a flat area."
        )
    elif verdict and not verdict.trust:
        yield (
            "The image holds less noise than was assumed, so the strength could not be "
            f"tuned and the result may be too smooth. {_MEASURE}"
        )
