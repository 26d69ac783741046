"""Looking at what an estimate of the noise would remove. It has to look like noise."""

import math
from collections.abc import Iterator

import numpy as np

from ...energy import Energy, FirstOrder
from ...noise import Noise, RicianNoise
from ...noise.blocks import BANDS, DETAIL
from ...noise.estimate import Crops
from ...noise.periodogram import SIDE_STEP, Periodogram, offset_variance, periodogram
from ...noise.spectrum import block_power, effective_level
from ...numerics.array_types import PLANAR, Array
from ...numerics.blur import gaussian
from ...solvers.fast import FastSolver
from ..control import Control
from .findings import Crowding, Finding, Pattern

# The windows that are looked at have at most this side,
_WIDEST = 192
# and at least this one.
_NARROWEST = 36
# Together they hold about this many pixels.
_PIXELS = 110_000
# From the first of these shares of the fine detail to the second, peaks come to matter.
_PEAKED = 0.1, 0.4
# Between these, they come to hide the noise from the network.
_DWARFED = 1.0, 2.0
# The lower quartile of the square of a standard normal number.
_LOWER_QUARTILE = 0.1015
# The median over a window's few offsets is this far too low by chance.
_CHANCE_OF_OFFSETS = 2.0
# The trial is total variation at about twice its best weight, so that it removes
# all that the estimate calls noise.
_TRIAL_WEIGHT = 1.5
_TRIAL_STEPS = 18
# In pixels: the residual is divided by its RMS within this distance.
_EVENED_WITHIN = 7.0
# Doubt rises from 0 to 1 between the two values of each of these. The noise's variance,
# over that of the finest detail:
_SMOOTH = 1.5, 3.0
# The evidence for a crowd: the skew of what was removed, plus the error that the
# network expects of itself. Objects that overlap many deep have only the second. Real
# noise, and sharp detail under it, give up to 0.6:
_EVIDENCE = 0.65, 0.95
# A skew counts by its ratio to the noise's own. Round objects at random places give 4/3
# or more:
_BEYOND_ITS_OWN = 1.1, 1.3
# The skew of the background of a magnitude image.
_RAYLEIGH_SKEW = 0.63


def _windows(crops: Crops) -> Array | None:
    """Return planes (n, Y, X) from all over the crops, unless they are too small."""
    largest = max((stack.shape[1:] for stack, _ in crops.stacks), key=math.prod)
    rows, columns = (min(side, _WIDEST) // SIDE_STEP * SIDE_STEP for side in largest)
    if min(rows, columns) < _NARROWEST:
        return None
    places = [
        (
            stack[z, y : y + rows, x : x + columns],
            valid[z, y : y + rows, x : x + columns],
        )
        for stack, valid in crops.stacks
        for z in range(len(stack))
        for y in _starts(stack.shape[1], rows)
        for x in _starts(stack.shape[2], columns)
    ]
    planes = [plane for plane, valid in places if valid[::4, ::4].mean() > 0.5]
    if not planes:
        return None
    count = min(math.ceil(_PIXELS / (rows * columns)), len(planes))
    picks = (np.arange(count) + 0.5) * len(planes) / count
    return np.array([planes[int(pick)] for pick in picks])


def _starts(length: int, side: int) -> list[int]:
    count = math.ceil(length / side) if length >= side else 0
    return np.linspace(0, length - side, count).astype(int).tolist()


def _possible_spectrum(
    planes: Array, found: Periodogram, claimed: Array
) -> tuple[Array, float]:
    """Return the share of each claimed power (64,) that lies between the peaks.

    The second value, from 0 to 1, is how far the peaks matter.
    """
    in_peaks = float(found.peaks @ BANDS @ DETAIL)
    detail = max(claimed @ BANDS @ DETAIL, found.continuum @ BANDS @ DETAIL)
    doubt = float(np.interp(in_peaks / detail, _PEAKED, (0, 1)))

    # Beside a pattern that dwarfs it everywhere, the network can miss the noise.
    finest = np.square(np.diff(np.diff(planes, axis=1), axis=2)) / 4
    in_flat_places = float(np.quantile(finest[:, ::2, ::2], 0.25)) / _LOWER_QUARTILE
    is_dwarfed = np.interp(in_peaks / detail, _DWARFED, (0, 1))
    least = is_dwarfed * min(found.floor, in_flat_places)
    possible = np.minimum(np.maximum(claimed, least), found.continuum + 1e-30)
    return (possible / claimed) ** doubt, doubt


def _possible_stripes(planes: Array, variance: float) -> Array:
    """Return the most variance that offsets of rows, and of columns, can have."""
    _, rows, columns = planes.shape
    in_profiles = np.array([offset_variance(planes, axis) for axis in (1, 2)])
    from_pixels = variance / np.array([columns, rows])
    return _CHANCE_OF_OFFSETS * np.maximum(in_profiles - from_pixels, 0)


def _pattern(
    planes: Array, found: Periodogram, noise: Noise, variance: float, unit: float
) -> Pattern | None:
    """Find how much of the noise can be none, because it lies in peaks."""
    claimed = variance * block_power(noise).ravel() + 1e-30
    spectrum, doubt = _possible_spectrum(planes, found, claimed)
    claimed_stripes = np.square([noise.row_sigma, noise.column_sigma]) / unit**2
    possible = _possible_stripes(planes, min(variance, found.floor))
    stripes = np.minimum((possible + 1e-30) / (claimed_stripes + 1e-30), 1)
    if not doubt and stripes.min() == 1:
        return None
    left = np.mean(claimed * spectrum) + claimed_stripes @ stripes
    share = float(left / (claimed.mean() + claimed_stripes.sum()))
    return Pattern(spectrum, tuple(stripes.tolist()), share)


def _skew(residual: Array) -> float:
    """Return the skew of a residual, as far as both its tails and its bulk show it.

    A few bright objects skew only the tails. Objects that fill the field skew both.
    """
    scatter = np.sqrt(gaussian(np.square(residual), _EVENED_WITHIN, PLANAR) + 1e-12)
    even = (residual / scatter).ravel()[::3]
    even = (even - even.mean()) / (even.std() + 1e-12)
    of_tails = float(np.mean(even * even * even))
    # For a slight skew, the mean lies a sixth of it above the median.
    of_bulk = -6 * float(np.median(even))
    return min(abs(of_tails), abs(of_bulk)) if of_tails * of_bulk > 0 else 0.0


def _own_skew(planes: Array, noise: Noise, crops: Crops) -> float:
    """Return the size of the skew that goes with a noise's variance function.

    For counts, speckle and any other exponential family it is ``2 dσ/dμ``.
    """
    means = gaussian(planes, _EVENED_WITHIN, PLANAR)[:, ::4, ::4].astype(float)
    dim, bright = np.quantile(means, (0.2, 0.8)) * crops.unit + crops.centre
    rise = math.sqrt(noise.variance(bright)) - math.sqrt(noise.variance(dim))
    return 2 * abs(rise) / (bright - dim + 1e-9 * crops.unit)


def _removed_by_trial(planes: Array, sigma: float, control: Control) -> Array:
    """Return what total variation removes from planes, in units of their noise."""
    in_levels = planes / np.float32(sigma)
    energy = Energy(FirstOrder(_TRIAL_WEIGHT))
    trial = FastSolver(PLANAR).take_steps(in_levels, energy, _TRIAL_STEPS)
    return in_levels - control.drive(trial)


def _unexplained_skew(
    planes: Array, variance: float, noise: Noise, crops: Crops, control: Control
) -> float:
    """Return the skew of what a trial removes, as far as it exceeds the noise's own."""
    sigma = math.sqrt(variance) * effective_level(noise)
    skew = _skew(_removed_by_trial(planes, sigma, control))
    own_skew = _own_skew(planes, noise, crops)
    if isinstance(noise, RicianNoise):
        own_skew = max(own_skew, _RAYLEIGH_SKEW)
    is_unexplained = np.interp(skew / (own_skew + 1e-9), _BEYOND_ITS_OWN, (0, 1))
    return skew * float(is_unexplained)


def _smoothness(variance: float, finest_power: float) -> float:
    """Return how clearly, from 0 to 1, a noise is smoother than its finest detail."""
    return float(np.interp(variance / (finest_power + 1e-30), _SMOOTH, (0, 1)))


def examined(
    crops: Crops, noise: Noise, control: Control, error: float = 0.0
) -> Iterator[Finding]:
    """Yield the signs that some of the noise found in the crops is the scene's.

    `error` is that of the network's `Reading`.
    """
    planes = _windows(crops)
    if planes is None:
        return
    intensities = planes[:, ::4, ::4].astype(float) * crops.unit + crops.centre
    variance = float(noise.variance(intensities).mean()) / crops.unit**2
    if not variance:
        return
    found = periodogram(planes)
    if pattern := _pattern(planes, found, noise, variance, crops.unit):
        yield pattern
        variance *= pattern.share

    evidence = max(error, 0)
    # Single photons are lopsided too, but nothing smooths them along both axes.
    if is_smooth := _smoothness(variance, found.along_axes):
        evidence += is_smooth * _unexplained_skew(
            planes, variance, noise, crops, control
        )
    doubt = float(np.interp(evidence, _EVIDENCE, (0, 1)))
    doubt *= _smoothness(variance, found.floor)
    if doubt:
        yield Crowding(doubt, min(float(found.floor) / variance, 1))
