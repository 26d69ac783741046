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

# The windows that are looked at: their largest and smallest side, and all their pixels.
_WIDEST = 192
_NARROWEST = 36
_PIXELS = 110_000
# From the first of these shares of the fine detail to the second, peaks come to matter.
_PEAKED = 0.1, 0.4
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
# over that of the finest detail along Y or X:
_SMOOTH = 1.5, 3.0
# The skew of what was removed. Detail in real CT and fluorescence gives up to 0.35:
_SKEWED = 0.4, 0.6
# That skew over the noise's own. Round objects at random places give 4/3 or more:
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


def _pattern(
    planes: Array, found: Periodogram, noise: Noise, variance: float, unit: float
) -> Pattern | None:
    """Find how much of the noise can be none, because it lies in peaks."""
    claimed = variance * block_power(noise).ravel() + 1e-30
    in_peaks = float(found.peaks @ BANDS @ DETAIL)
    detail = max(claimed @ BANDS @ DETAIL, found.continuum @ BANDS @ DETAIL)
    doubt = np.interp(in_peaks / detail, _PEAKED, (0, 1))
    # Beside a pattern that dwarfs it everywhere, the network can miss the noise.
    steps = np.square(np.diff(np.diff(planes, axis=1), axis=2)) / 4
    everywhere = min(
        found.floor, float(np.quantile(steps[:, ::2, ::2], 0.25)) / _LOWER_QUARTILE
    )
    least = everywhere * np.interp(in_peaks / detail, _DWARFED, (0, 1))
    possible = np.minimum(np.maximum(claimed, least), found.continuum + 1e-30)
    spectrum = (possible / claimed) ** doubt
    offsets = np.square([noise.row_sigma, noise.column_sigma]) / unit**2
    allowed = [_CHANCE_OF_OFFSETS * offset_variance(planes, axis) for axis in (1, 2)]
    stripes = np.minimum((np.array(allowed) + 1e-30) / (offsets + 1e-30), 1)
    left = np.mean(claimed * spectrum) + offsets @ stripes
    share = float(left / (claimed.mean() + offsets.sum()))
    return (
        Pattern(spectrum, tuple(stripes.tolist()), share)
        if doubt or stripes.min() < 1
        else None
    )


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


def examined(crops: Crops, noise: Noise, control: Control) -> Iterator[Finding]:
    """Yield the signs that some of the noise found in the crops is the scene's."""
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

    # Single photons are lopsided too, but nothing smooths them along both axes.
    smoothness = variance / (found.along_axes + 1e-30)
    doubt = float(np.interp(smoothness, _SMOOTH, (0, 1)))
    if not doubt:
        return
    sigma = math.sqrt(variance) * effective_level(noise)
    skew = _skew(_removed_by_trial(planes, sigma, control))
    own_skew = _own_skew(planes, noise, crops)
    if isinstance(noise, RicianNoise):
        own_skew = max(own_skew, _RAYLEIGH_SKEW)
    doubt *= float(np.interp(skew, _SKEWED, (0, 1)))
    doubt *= float(np.interp(skew / (own_skew + 1e-9), _BEYOND_ITS_OWN, (0, 1)))
    if doubt:
        yield Crowding(doubt, min(float(found.floor) / variance, 1))
