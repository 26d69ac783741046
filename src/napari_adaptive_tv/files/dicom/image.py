"""Opening a stack of DICOM frames as an image."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...numerics.array_types import Array
from ..image import Channel, ImageFile, calibrated, holds
from ..notices import notify
from ..pieces import Frames
from ..staging import staged
from .diffusion import gradients_of, regrouped
from .frames import DicomFrame, check_readable, frames_of, read_dataset, read_frames
from .layout import affine_of, arranged, directions, misplacement, slice_step
from .private import PHILIPS_SCALE_SLOPE
from .timing import interval_of

_MR_CLASSES = "1.2.840.10008.5.1.4.1.1.4"
# How vendors mark the parts of a complex image, and maps, in Image Type.
_MAGNITUDE = {"M", "MAGNITUDE"}
_NO_MAGNITUDE = {"P", "PHASE", "R", "REAL", "I", "IMAGINARY", "PHASE MAP", "MIXED"}


@dataclasses.dataclass(frozen=True, eq=False)
class DicomHeader:
    """The frame that each plane of an image came from, along its axes before Y."""

    frames: Array

    @property
    def files(self) -> set[Path]:
        """The files of those frames."""
        return {frame.path for frame in self.frames.flat}


def _is_magnitude_mr(frame: DicomFrame) -> bool:
    kind = str(frame.get("SOPClassUID")) + "."
    if frame.get("Modality") != "MR" and not kind.startswith(_MR_CLASSES + "."):
        return False
    stated = frame.get("ComplexImageComponent")
    words = {stated} if stated else frame.kind
    return bool(words & _MAGNITUDE) and not words & _NO_MAGNITUDE


def _integers(frames: Sequence[DicomFrame]) -> tuple[np.dtype[Any], ...]:
    """Return the types to try for rescaled values, up to one that holds them all."""
    first, stored = frames[0], frames[0].stored_type
    slopes, shifts = np.transpose([frame.rescale for frame in frames])
    if stored.kind == "f" or (slopes != 1).any() or (shifts % 1).any():
        return ()
    if not shifts.any():
        return (stored,)
    bits = int(first.get("BitsStored", 8 * stored.itemsize))
    low = -(2 ** (bits - 1)) if stored.kind == "i" else 0
    ends = (low + shifts.min(), low + 2**bits - 1 + shifts.max())
    signed = [np.dtype(f"i{size}") for size in (2, 4, 8) if size >= stored.itemsize]
    types = [stored] * bool(shifts.min() >= 0) + signed
    enough = next((n for n, dtype in enumerate(types) if holds(dtype, *ends)), None)
    return () if enough is None else tuple(types[: enough + 1])


def _window(frame: DicomFrame) -> tuple[float, float] | None:
    """Return the values at the ends of the first window, by PS3.3 C.11.2.1.2."""
    stated = [frame.get(keyword) for keyword in ("WindowCenter", "WindowWidth")]
    if None in stated:
        return None
    centre, width = (float(np.ravel(values)[0]) for values in stated)
    return (centre - width / 2, centre + width / 2 - 1) if width > 1 else None


def _padding(frames: Sequence[DicomFrame]) -> tuple[float, float] | None:
    """Return the range of values that is padding, if it is the same in all frames."""
    ends, *others = {tuple(frame.padding.values()) for frame in frames}
    return (min(ends), max(ends)) if ends and not others else None


def _unapplied_scale(frames: Sequence[DicomFrame]) -> str | None:
    """Say how the values differ from those that Philips' scale slope would give."""
    divisors = [
        frame.rescale[0] * slope
        for frame in frames
        if isinstance(slope := frame.private(PHILIPS_SCALE_SLOPE), float) and slope > 0
    ]
    if np.allclose(divisors, 1):
        return None
    if np.allclose(divisors, divisors[0], atol=0):
        remedy = (
            "That changes no ratio within the series, such as FA. To compare the "
            f"values between scans, divide them by {divisors[0]:.6g}."
        )
    else:
        remedy = (
            "It differs between the frames, so to compare those, convert the series "
            "with dcm2niix first."
        )
    return (
        "Philips' private scale slope is not applied: the values are those that the "
        f"scanner displays. {remedy}"
    )


def _channels(grid: Array) -> Iterator[Channel]:
    """Yield one for each echo, in the window of its middle slice."""
    times, slices, echoes = grid.shape
    for frame in grid[times // 2, slices // 2]:
        time = echoes > 1 and frame.get("EffectiveEchoTime", frame.get("EchoTime"))
        yield Channel(f"TE {time:g} ms" if time else None, window=_window(frame))


def _planes(stack: Array, indices: list[tuple[int, ...]]) -> Iterator[Array]:
    return read_frames(stack[index] for index in indices)


def read_stack(chosen: dict[Path, list[int]]) -> ImageFile:
    """Open some frames of some files as one stack, with the rescale of each applied.

    A file with no numbers stands for all its frames.
    """
    frames = []
    for path, numbers in chosen.items():
        every = frames_of(path, header := read_dataset(path))
        check_readable(path, header)
        frames += [every[number] for number in numbers] or every
    grid = arranged(frames)
    if (by_gradient := regrouped(grid)) is not None:
        grid = by_gradient
        notify(
            "Its files do not tell the order of acquisition, so the volumes are sorted "
            "by b-value and direction. The scanner's gradient table may not fit them."
        )
    first, stack, slices = grid.flat[0], grid.squeeze(), [*grid[0, :, 0]]
    ranks = {frame: rank for rank, frame in enumerate(frames)}
    data = Frames(
        stack.shape,
        first.shape,
        np.result_type(first.stored_type, np.float32),
        functools.partial(_planes, stack),
        np.vectorize(ranks.get)(stack),
    )
    axes = "".join(a for a, n in zip("TZC", grid.shape, strict=True) if n > 1)
    pitch = first.get("PixelSpacing") or first.get("ImagerPixelSpacing")
    y, x = map(float, pitch or (0, 0))
    step = slice_step(slices)
    z = None if step is None or not pitch else np.linalg.norm(step)
    interval = interval_of([*grid[:, 0, 0]])
    placed = pitch and first.get("ImagePositionPatient")
    losses = (misplacement(slices), _unapplied_scale(frames))
    return ImageFile(
        data=data,
        axes=axes + "YXS"[: len(first.shape)],
        calibration=calibrated(
            X=(x, "mm"), Y=(y, "mm"), Z=(z, "mm"), T=(interval, "s")
        ),
        name=first.get("SeriesDescription"),
        affine=affine_of(first, x, y, step) if placed else None,
        inverted=first.get("PhotometricInterpretation") == "MONOCHROME1",
        magnitude_mr=all(map(_is_magnitude_mr, frames)),
        header=DicomHeader(stack),
        integers=_integers(frames),
        unpack=functools.partial(staged, data),
        padding=_padding(frames),
        loss=" ".join(filter(None, losses)) or None,
        gradients=gradients_of(grid, directions(first)),
    ).with_channels(_channels(grid))
