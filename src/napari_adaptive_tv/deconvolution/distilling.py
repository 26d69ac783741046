"""From a photograph of beads to a PSF: cut out, align, average and clean."""

from typing import NamedTuple

import numpy as np

from ..numerics.array_types import Array, Mask
from ..numerics.regions import origin_of
from .beads import ISOLATION, Spots, box_around, spots_in, without_hot_pixels
from .exact import (
    as_exact,
    has_distant_spots,
    has_room_for_background,
    is_noisy,
    is_symmetric,
    noise_in,
    out_of_the_corners,
)

# A bead is cut out to this many half-maximum widths, as far as a widefield cone counts,
_REACH_IN_WIDTHS = 12.0
# and to at most this many voxels in a plane and in a volume.
_LONGEST_REACH = {2: 128, 3: 48}
# More beads than this add time, and nothing to the average.
_MOST_BEADS = 64
# In voxels: the blur under which a bead's centre is found.
_CENTRING_BLUR = 0.7
# A bead is an aggregate if it is this many times further from the median shape than
# the others are,
_ODD_MISFIT = 2.5
# and further than this share of its own norm, which sampling explains.
_USUAL_MISFIT = 0.08
# Spots that typically differ from their median shape by this share are no beads.
_UNALIKE = 0.2
# In half-maximum widths: from here on, a plane in focus shows only background.
_BACKGROUND_FROM = 4.0
# In voxels: the blurs under which ever fainter light is told from noise.
_HAZE_BLURS = (1.0, 2.5)
# In σ of the blurred noise: light fades in between these heights.
_SIGNIFICANT = (3.0, 5.0)
# A bead's peak is at least this many σ high, or its PSF is mostly guessed.
_LEAST_PEAK = 15.0

_UNFIT = {
    "saturated": (
        "The PSF's beads are saturated, so it is too wide and flat. Record them again "
        "with less light."
    ),
    "clumped": (
        "No bead in the PSF's image stands alone, so a clump was taken for the PSF. "
        "Check that it shows beads, or record a sparser field."
    ),
    "cut off": (
        "The PSF's beads are cut off by the border of their image. Record more planes, "
        "or a wider field."
    ),
}
_NO_BEADS = (
    "The spots in the PSF's image differ in shape, so they do not seem to be beads. "
    "Check that the right image was given as the PSF."
)
_TOO_DIM = (
    "The PSF's beads hardly stand out from the noise. Record them with more light, or "
    "give a field of them."
)


class Distilled(NamedTuple):
    """A kernel with odd sides and a sum of 1, the beads in it, and what is amiss."""

    kernel: Array
    beads: int | None = None
    warnings: tuple[str, ...] = ()


class _Bead(NamedTuple):
    """A centred bead without background, and which of its voxels show it alone."""

    light: Array
    is_seen: Mask


def distilled(array: Array) -> Distilled:
    """Return the PSF in an array (X), (Y, X) or (Z, Y, X).

    An exact kernel keeps its values. Any other array is taken for a photograph of one
    bead, or of a field of them.
    """
    if array.ndim == 3 and len(array) == 1:
        plane = distilled(array[0])
        return plane._replace(kernel=plane.kernel[None])
    array = out_of_the_corners(array)
    if array.ndim > 3 or not has_room_for_background(array) or is_symmetric(array):
        return Distilled(as_exact(array))
    mended = without_hot_pixels(array)
    if is_noisy(array) or has_distant_spots(mended):
        return _from_photograph(mended)
    # Photons counted in the dark have no noise to measure, but may have hot pixels.
    return Distilled(as_exact(mended))


def _from_photograph(photograph: Array) -> Distilled:
    spots = spots_in(photograph)
    # Without a good bead, those with the least harmful fault have to do.
    by_harm = (None, "cut off", "clumped", "saturated")
    fault = next(it for it in by_harm if it in spots.faults)
    warnings = [_UNFIT[fault]] if fault else []
    numbers = [number for number, it in enumerate(spots.faults) if it == fault]
    beads = [_cut_out(photograph, spots, number) for number in numbers[:_MOST_BEADS]]

    brightness, misfits = _likeness(beads, spots.widths)
    usual = float(np.median(misfits))
    if usual > _UNALIKE:
        warnings.append(_NO_BEADS)
    # An odd bead fades out of the average, and is gone at twice the limit.
    limit = max(_ODD_MISFIT * usual, _USUAL_MISFIT)
    weights = np.clip(2 - misfits / limit, 0, 1)

    mean, noise = _averaged(beads, brightness, weights, photograph)
    if mean.max() < _LEAST_PEAK * noise.min():
        warnings.append(_TOO_DIM)
    kernel = _trimmed(_without_noise(mean, noise))
    count = int(np.count_nonzero(weights > 0.5))
    return Distilled(kernel / kernel.sum(), count, tuple(warnings))


def _squared_distances(shape: tuple[int, ...], place: Array, widths: Array) -> Array:
    """Return each voxel's squared distance from a place, in half-maximum widths."""
    axes = np.indices(shape, np.float32, sparse=True)
    total = np.zeros(shape, np.float32)
    for axis, at, width in zip(axes, place.tolist(), widths.tolist(), strict=True):
        total += np.square((axis - at) / width)
    return total


def _cut_out(photograph: Array, spots: Spots, number: int) -> _Bead:
    from scipy import ndimage  # Slow to import.

    place = spots.places[number]
    widths = spots.widths
    reach = np.minimum(_REACH_IN_WIDTHS * widths, _LONGEST_REACH[photograph.ndim])
    reach = np.minimum(np.ceil(reach).astype(int), np.array(photograph.shape) - 1)
    box = box_around(place, reach)
    corner = np.array(origin_of(box))
    pixels = photograph[box]
    peak = place - corner

    # A voxel belongs to the nearest spot. A clump stays whole.
    own = _squared_distances(pixels.shape, peak, widths)
    is_seen = np.ones(pixels.shape, bool)
    for other in spots.places:
        is_near = (np.abs(other - place) < 2 * reach).all()
        if is_near and np.linalg.norm((other - place) / widths) >= ISOLATION:
            is_seen &= own < _squared_distances(pixels.shape, other - corner, widths)

    light = (pixels - _background(pixels, is_seen, peak, widths)) * is_seen
    offset = _centre(light, peak, widths) - peak
    light = ndimage.shift(light, -offset, mode="nearest")
    margins = np.transpose([reach - peak, reach + peak + 1 - pixels.shape])
    return _Bead(np.pad(light, margins), np.pad(is_seen, margins))


def _background(pixels: Array, is_seen: Mask, peak: Array, widths: Array) -> Array:
    """Return a level for each plane, plus a smooth surface that all planes share."""
    stack = pixels.reshape(-1, *pixels.shape[-2:])
    seen = is_seen.reshape(stack.shape)
    focus = int(peak[0]) if pixels.ndim == 3 else 0
    distances = np.sqrt(_squared_distances(stack.shape[1:], peak[-2:], widths[-2:]))
    # Near the focus, even a widefield bead leaves its surroundings dark.
    near_focus = slice(max(focus - 1, 0), focus + 2)
    seen_in_focus = seen[focus]
    outermost = np.quantile(distances[seen_in_focus], 0.75)
    is_dark = seen_in_focus & (distances >= min(_BACKGROUND_FROM, outermost))

    y, x = np.indices(stack.shape[1:]) / max(stack.shape[1:])
    terms = [np.ones_like(y), y, x]
    if outermost > 1.5 * _BACKGROUND_FROM:  # Else a curve would follow the bead's tail.
        terms += [y * y, y * x, x * x]
    design = np.stack(terms, axis=-1)
    in_focus = stack[near_focus].mean(axis=0)
    surface = design @ np.linalg.lstsq(design[is_dark], in_focus[is_dark])[0]

    rim = (stack - surface)[:, seen_in_focus & (distances >= outermost)]
    # The mean suits sparse photons, and the limits keep another spot out of it.
    limits = np.quantile(rim, [0.02, 0.98], axis=1, keepdims=True)
    levels = np.clip(rim, *limits).mean(axis=1)
    levels -= _cone_in(levels, focus)
    return (surface + levels[:, None, None]).reshape(pixels.shape).astype(np.float32)


def _cone_in(levels: Array, focus: int) -> Array:
    """Return the part of the planes' levels that rises on both sides of the focus.

    That is the bead's own light, out of focus. A glow falls from one end to the other.
    """
    steps = np.abs(np.arange(len(levels)) - focus)
    before = levels[np.maximum(focus - steps, 0)]
    after = levels[np.minimum(focus + steps, len(levels) - 1)]
    return np.maximum(np.minimum(before, after) - levels[focus], 0)


def _centre(light: Array, peak: Array, widths: Array) -> Array:
    """Return the centroid of what is above half of a bead's height."""
    from scipy import ndimage

    box = box_around(peak, np.ceil(ISOLATION * widths).astype(int))
    smooth = ndimage.gaussian_filter(light[box], _CENTRING_BLUR)
    core = np.maximum(smooth - smooth.max() / 2, 0)
    if not core.any():
        return peak
    return np.add(ndimage.center_of_mass(core), origin_of(box))


def _likeness(beads: list[_Bead], widths: Array) -> tuple[Array, Array]:
    """Return each bead's brightness, and how far it is from their median shape."""
    from scipy import ndimage

    middle = np.array(beads[0].light.shape) // 2
    box = box_around(middle, np.ceil(1.5 * widths).astype(int))
    smooth = [ndimage.gaussian_filter(it.light[box], _CENTRING_BLUR) for it in beads]
    cores = np.reshape(smooth, (len(beads), -1))
    brightness = np.maximum(np.linalg.norm(cores, axis=1), 1e-12)
    shapes = cores / brightness[:, None]
    return brightness, np.linalg.norm(shapes - np.median(shapes, axis=0), axis=1)


def _averaged(
    beads: list[_Bead], brightness: Array, weights: Array, photograph: Array
) -> tuple[Array, Array]:
    """Return the least-squares fit of one shape to all beads, and each voxel's σ."""
    total = np.zeros(beads[0].light.shape)
    information = np.zeros(total.shape)
    for bead, scale, weight in zip(beads, brightness, weights, strict=True):
        total += weight * scale * bead.light * bead.is_seen
        information += weight * scale**2 * bead.is_seen
    information = np.maximum(information, 1e-6 * information.max())
    # A glow makes some planes noisier than others, and the noisiest sets the limit.
    planes = photograph.reshape(-1, *photograph.shape[-2:])
    sigma = max(noise_in(plane, order=1) for plane in planes)
    sigma = max(sigma, 1e-6 * float(photograph.max()))
    return total / information, sigma / np.sqrt(information)


def _without_noise(mean: Array, noise: Array) -> Array:
    """Keep each voxel under the least blur at which it stands out from the noise.

    Merely clipped at zero, noise would add up to more light than the bead has.
    """
    from scipy import ndimage

    kernel = np.zeros_like(mean)
    rest = mean
    undecided = np.ones_like(mean)
    shown = mean
    for blur in _HAZE_BLURS:
        smooth = ndimage.gaussian_filter(rest, blur, mode="constant")
        averaged_voxels = (2 * np.sqrt(np.pi) * blur) ** mean.ndim
        height = smooth * np.sqrt(averaged_voxels) / noise
        share = np.interp(height, _SIGNIFICANT, (0, 1))
        if blur != _HAZE_BLURS[0]:
            shown = smooth
        kernel += undecided * share * shown
        undecided *= 1 - share
        rest = mean * undecided

    # Light that does not hang together with the bead is another object's.
    parts, _ = ndimage.label(undecided < 1)
    middle = tuple(np.array(mean.shape) // 2)
    kernel = np.maximum(kernel, 0) * (parts == parts[middle])
    if not kernel.any():
        kernel[middle] = 1
    return kernel


def _trimmed(kernel: Array) -> Array:
    """Cut off the zeros around a kernel, and keep its middle."""
    middle = np.array(kernel.shape) // 2
    reach = np.abs(np.argwhere(kernel) - middle).max(axis=0)
    return kernel[box_around(middle, reach)]
