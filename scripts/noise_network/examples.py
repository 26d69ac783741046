"""Simulated images, each with a sample of its own noise."""

import enum
import io
from typing import NamedTuple

import instruments
import numpy as np
import scenes
from PIL import Image
from scenes import between
from scipy import ndimage

SIDE, MARGIN = 160, 4


class Process(enum.IntEnum):
    """What is done to an instrument's image, or which scene is chosen for it."""

    NONE = 0
    ENLARGED = enum.auto()
    SHIFTED = enum.auto()
    SMOOTHED = enum.auto()
    DEMOSAICKED = enum.auto()
    COLOUR_CAMERA = enum.auto()
    JPEG = enum.auto()
    STREAKS = enum.auto()
    SUPPRESSED = enum.auto()
    CROWD = enum.auto()
    ECHO_PLANAR = enum.auto()
    SMALL_BODY = enum.auto()
    MUCH_ENLARGED = enum.auto()


_FILTERS = {
    Process.SMOOTHED: instruments.smoothed,
    Process.DEMOSAICKED: instruments.demosaicked,
    Process.COLOUR_CAMERA: instruments.colour_camera,
}
#: How often each is drawn, and the scenes that it usually sees.
INSTRUMENTS = {
    instruments.counting: (10, ()),
    instruments.additive: (5, ()),
    instruments.tomography: (3, (scenes.organs,)),
    instruments.resonance: (
        4,
        (scenes.folds, scenes.folds, scenes.organs, scenes.shading),
    ),
    instruments.speckle: (1.3, (scenes.layers,)),
    instruments.radiography: (0.6, ()),
    instruments.flawless: (1.1, ()),
}


class Example(NamedTuple):
    """`frames` is the image, and the next of its stack if it has one."""

    frames: np.ndarray
    noise: np.ndarray
    correlation_z: float
    #: The variance of the offsets of rows and of columns, over that of the noise.
    stripes: np.ndarray
    #: Whether the scanner has set the background to zero.
    suppressed: bool


def _pick(random, options, shares):
    return list(options)[random.choice(len(shares), p=np.divide(shares, sum(shares)))]


def _scene_pair(random, stock, instrument, shape, usual=()):
    """Return a scene, and what the next frame or plane shows."""
    usual = usual or INSTRUMENTS[instrument][1]
    kind = _pick(random, scenes.KINDS, list(scenes.KINDS.values()))
    kind = (
        usual[random.integers(len(usual))] if usual and random.random() < 0.75 else kind
    )

    def view():
        whole = np.rot90(
            stock[kind][random.integers(len(stock[kind]))], 2 * random.integers(2)
        )
        top, left = (
            random.integers(n - s + 1) for n, s in zip(whole.shape, shape, strict=True)
        )
        return whole[top : top + shape[0], left : left + shape[1]]

    scene, change = (
        view(),
        random.choice([0, random.random() ** 2, 1], p=[0.35, 0.45, 0.2]),
    )
    if random.random() < 0.5:
        other = (1 - change) * scene + change * view()
    else:
        other = ndimage.shift(
            scene, random.normal(0, 3 * change, 2), order=1, mode="mirror"
        )
    pair = np.array([scene, other], np.float32)
    if instrument is not instruments.tomography:
        pair **= between(random, 0.7, 1.5)
    medical = instrument in (instruments.tomography, instruments.resonance)
    if random.random() < (0.85 if medical else 0.08):
        radius, width = scenes.outline(random, shape), random.uniform(0.03, 0.12)
        if instrument is instruments.resonance:
            tissue = between(random, 0.03, 3)
            pair = (1 + tissue * pair) / (1 + tissue)
            if random.random() < 0.6:  # A skull and a scalp.
                pair *= np.where(
                    radius > 1 - width, 1.4, (radius < 1 - 2 * width) + 0.05
                )
        pair *= np.clip((1 - radius) * min(shape) / 2, 0, 1)
    if random.random() < (0.25 if medical or kind in scenes.CROWDED else 0.6):
        width = between(random, 0.35, 3)
        pair = ndimage.gaussian_filter(pair, (0, width, width))
    if (
        not medical
        and instrument is not instruments.flawless
        and random.random() < 0.15
    ):
        # Faint granules all over are the scene's, where white noise lies on top.
        granules = scenes.cloud(random, between(random, 0.6, 2), shape)
        pair += (
            between(random, 0.003, 0.03)
            * granules
            * np.abs(pair + 0.1) ** random.random()
        )
    return pair


def _small_body(random, pair):
    """Leave room for background around a body, as a head has in its field of view."""
    y, x = np.indices(pair.shape[1:]) / SIDE - 0.5
    radius = np.hypot(y / random.uniform(0.2, 0.5), x / random.uniform(0.2, 0.5))
    return pair * np.clip((1 - radius) * SIDE / 4, 0, 1).astype(np.float32)


def _coarse_head(random, stock):
    """Return two slices of a brain whose folds are as fine as the pixels."""
    side = SIDE + 2 * MARGIN
    y, x = np.indices((side, side)) / side - 0.5
    size = random.uniform(0.15, 0.45)
    radius = np.hypot(y / size, x / (size * random.uniform(0.7, 1)))
    radius += 0.02 * scenes.cloud(random, 4, radius.shape)
    scalp = between(random, 0.02, 0.8) * (np.abs(radius - 1.14) < 0.05)
    contrast = between(random, 0.3, 5)
    step = random.uniform(1, 1.5)
    slices = []
    for _ in range(2):
        folds = stock[scenes.folds][random.integers(len(stock[scenes.folds]))]
        folds = ndimage.affine_transform(folds, [step] * 2, 0, (side, side), order=1)
        fine = folds - ndimage.gaussian_filter(folds, 1.5)
        tissue = np.maximum(folds + random.uniform(0, 3) * fine, 0)
        tissue += between(random, 0.005, 0.1) * scenes.cloud(random, 0.6, folds.shape)
        tissue = np.abs(1 + contrast * tissue) / (1 + contrast)
        slices.append(tissue * (np.clip((1 - radius) * size * side, 0, 1) + scalp))
    change = random.random()
    slices[1] = (1 - change) * slices[0] + change * slices[1]
    return np.array(slices, np.float32)


def _exposures(random, instrument, pair, has_next):
    """Return an image, its twin with other noise, perhaps the next, its likeness."""
    if not has_next or random.random() < 0.7:
        return instrument(random, pair[[0, 0, 1][: 2 + has_next]]), 0.0
    alike = random.uniform(0.1, 0.9)
    share = np.float32((alike / (1 - alike)) ** 0.5)
    raw = instrument(random, pair[[0, 0, 1, 0, 0]])
    return (raw[:3] + share * raw[[3, 4, 3]]) / (1 + share), alike


def _enlarged(random, stack, factors):
    order = (
        random.choice([0, 1, 1, 3, 3]) if max(factors) > 1 else random.choice([1, 1, 3])
    )

    def resample():
        along_y, along_x = (
            instruments.interpolation(random, n, factor, order)
            if factor
            else np.eye(n, dtype="f4")
            for n, factor in zip(stack.shape[1:], factors, strict=True)
        )
        return (along_y @ stack @ along_x.T)[
            :, : SIDE + 2 * MARGIN, : SIDE + 2 * MARGIN
        ]

    image = resample()
    if max(factors) == 1:  # A sample joins planes that were each shifted differently.
        cut = random.integers(2 * SIDE)
        image[:, cut:] = resample()[:, cut:]
    return image


def _stored(random, stack):
    """Apply what saving does: a tone curve, clipping and rounding."""
    if random.random() < 0.06:
        stack = np.maximum(stack - stack.min() + 0.01, 0) ** np.float32(
            between(random, 0.35, 1.3)
        )
    few = stack[0, ::4, ::4]
    if random.random() < 0.15:
        stack = np.maximum(stack, np.quantile(few, between(random, 0.003, 0.35)))
    if random.random() < 0.12:
        stack = np.minimum(stack, np.quantile(few, 1 - between(random, 0.002, 0.15)))
    if random.random() < 0.45:
        step = (
            np.ptp(stack)
            / random.choice([between(random, 60, 255), between(random, 255, 4000)])
            + 1e-9
        )
        # A twin that is rounded on another grid shows the error of rounding.
        grids = random.random((len(stack), 1, 1), np.float32) * (
            (stack[0] - stack[1]).std() < step
        )
        stack = (np.rint(stack / step + grids) - grids) * step
    return -stack if random.random() < 0.04 else stack


def _compressed(random, stack, others):
    """Return one colour of a JPEG, into which the detail of the `others` leaks.

    Without noise a second picture has the very same flaws, so those are no noise.
    """

    def in_bytes(values):
        low = np.quantile(values, random.uniform(0, 0.5))
        return (values - low) * between(random, 100, 400) / (values.max() - low + 1e-9)

    colour, quality = random.integers(3), int(random.integers(60, 98))
    others, (top, left) = [in_bytes(o) for o in others], random.integers(16, size=2)
    planes = []
    for plane in in_bytes(stack):
        colours = np.roll(np.dstack([plane, *others]), colour, axis=2).clip(0, 255)
        picture = np.pad(colours, ((top, 0), (left, 0), (0, 0)), "edge")
        file = io.BytesIO()
        Image.fromarray(np.rint(picture).astype("u1")).save(
            file, "jpeg", quality=quality
        )
        planes.append(np.asarray(Image.open(file))[top:, left:, colour])
    return np.array(planes, np.float32)


def _chain(random, hard):
    """Return an instrument and a `Process`.

    In the `hard` ones, noise and scene look most alike.
    """
    cameras = instruments.counting, instruments.additive
    if hard and random.random() < 0.07:
        return instruments.echo_planar, Process.ECHO_PLANAR
    if hard and random.random() < 0.05:
        return instruments.quotient, Process.SMALL_BODY
    if hard and random.random() < 0.12:
        return instruments.counting, Process.MUCH_ENLARGED
    if random.random() < 0.035:
        return instruments.resonance, Process.SUPPRESSED
    if hard and random.random() < 0.15:
        return cameras[random.integers(2)], Process.CROWD
    if hard and random.random() < 0.08:
        return instruments.flawless, Process.JPEG
    if hard and random.random() < 0.75:
        if random.random() < 0.3:
            return instruments.tomography, random.choice(
                [Process.NONE, Process.STREAKS]
            )
        processes = [Process.ENLARGED, Process.SHIFTED, Process.COLOUR_CAMERA]
        return instruments.counting, random.choice(processes, p=[0.45, 0.1, 0.45])
    instrument = _pick(
        random, INSTRUMENTS, [share for share, _ in INSTRUMENTS.values()]
    )
    plain = instrument in (instruments.counting, instruments.radiography)
    shares = [0.52, 0.11, 0.07, 0.16, 0.14] if plain else [0.9, 0.06, 0.03, 0.01, 0]
    return instrument, random.choice(list(Process)[:5], p=shares)


def example(random, stock, hard=False):
    instrument, process = _chain(random, hard)
    factors = np.zeros(2)
    if process == Process.ENLARGED:
        factors += random.choice(
            [2, 2, 3, 4, between(random, 1.1, 5), between(random, 1.1, 3)]
        )
        factors[0] *= random.random() < (0.6 if hard else 0.8)
    elif process == Process.MUCH_ENLARGED:
        factors += random.choice([3, 4, 4, between(random, 2.5, 5)])
    elif process == Process.SHIFTED:
        factors += [random.random() < 0.6, 1]
    shape = np.ceil((SIDE + 2 * MARGIN) / np.maximum(factors, 1)).astype(int)
    usual = scenes.CROWDED if process == Process.CROWD else ()
    if process == Process.SMALL_BODY:
        usual = (scenes.folds, scenes.organs)
    if process == Process.ECHO_PLANAR:
        pair = _coarse_head(random, stock)
    else:
        pair = _scene_pair(random, stock, instrument, tuple(shape), usual)
    if process in (Process.SUPPRESSED, Process.SMALL_BODY):
        pair = _small_body(random, pair)
    expose = instruments.wide_tomography if process == Process.STREAKS else instrument
    stack, alike = _exposures(random, expose, pair, random.random() < 0.35)
    if factors.any():
        stack = _enlarged(random, stack, factors)
    elif process == Process.JPEG:
        others = (_scene_pair(random, stock, instrument, shape)[0] for _ in range(2))
        stack = _compressed(random, stack, others)
    elif process == Process.SUPPRESSED:
        stack = instruments.suppressed_background(random, stack, pair[0] > 0.01)
    elif process in _FILTERS:
        stack = _FILTERS[process](random, stack)
    if hard and alike and factors.any() and random.random() < 0.5:
        # In a stack that was turned, the noise goes on obliquely into the next plane.
        noise, stack[2] = stack[0] - stack[1], np.roll(stack[2], 1, axis=1)
        alike *= np.mean(noise * np.roll(noise, 1, axis=1)) / (noise.var() + 1e-30)
    top, left = random.integers(MARGIN, MARGIN + 2, 2)
    stack = stack[:, top : top + SIDE, left : left + SIDE].astype(np.float32)
    stripes, variance = np.zeros(2), (stack[0] - stack[1]).var() / 2
    if instrument in (instruments.counting, instruments.additive) and not process:
        for axis in np.flatnonzero(random.random(2) < 0.1):
            stripes[axis] = between(random, 0.01, 2)
            offsets = random.normal(0, (stripes[axis] * variance) ** 0.5, (2, SIDE))
            stack += np.expand_dims(
                offsets[[0, 0, random.integers(2)][: len(stack)]], 2 - axis
            )
    stack = _stored(random, stack)
    if random.random() < 0.5:
        stack, stripes = stack.swapaxes(1, 2), stripes[::-1]
    noise = (stack[0] - stack[1]) * np.float32(0.5**0.5)
    return Example(
        stack[::2],
        noise,
        alike,
        stripes,
        process in (Process.SUPPRESSED, Process.ECHO_PLANAR),
    )
