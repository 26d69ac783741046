"""Where the frames of a DICOM series lie, and the axes that this gives them."""

from collections.abc import Sequence

import numpy as np

from ...numerics.array_types import Array
from ..tiff.header import LPS_TO_RAS
from .frames import DicomFrame
from .timing import in_order

_SAME_PLACE_MM = 1e-3
# As a share of the distance between slices.
_NEGLIGIBLE = 0.1
_ECHO = ("EffectiveEchoTime", "EchoTime", "EchoNumbers")


def directions(frame: DicomFrame) -> Array:
    """Return the patient's directions along X, Y and Z, as rows."""
    turn = frame.get("ImageOrientationPatient", (1, 0, 0, 0, 1, 0))
    x, y = np.array(turn, float).reshape(2, 3)
    return np.array([x, y, np.cross(x, y)])


def position_of(frame: DicomFrame) -> Array:
    """Return a frame's own position, or the file's and the frame's offset from it."""
    position = np.array(frame.get("ImagePositionPatient", (0, 0, 0)), float)
    movie = frame.get("FrameTime") or frame.get("FrameTimeVector")
    if not frame.index or movie or "PlanePositionSequence" in (frame.groups or ()):
        return position
    if offsets := frame.get("GridFrameOffsetVector"):
        depth = float(offsets[frame.index]) - float(offsets[0])
    elif frame.get("TemporalPositionIndex", 1) > 1 or frame.get("TimeSlotVector"):
        return position
    else:
        depth = frame.index * float(frame.get("SpacingBetweenSlices", 0))
    return position + depth * directions(frame)[2]


def arranged(frames: list[DicomFrame]) -> Array:
    """Return frames as an array (T, Z, C). Only their positions make them a volume."""
    frames = in_order(frames)
    depths = np.array([*map(position_of, frames)]) @ directions(frames[0])[2]
    order = np.argsort(depths)
    cuts = np.flatnonzero(np.diff(depths[order]) > _SAME_PLACE_MM) + 1
    places = [sorted(place) for place in np.split(order, cuts)]
    if len({len(place) for place in places}) > 1:
        raise ValueError("The series is incomplete: some slices have fewer frames.")
    grid = _with_echoes(np.array(frames, object)[np.transpose(places)])
    _check_none_missing([*grid[0, :, 0]])
    return grid


def _with_echoes(grid: Array) -> Array:
    """Give echoes a last axis, if every slice has each of them equally often."""
    for keyword in _ECHO:
        stated = [np.ravel(frame.get(keyword, 0))[0] for frame in grid.flat]
        echoes = np.array(stated, float).reshape(grid.shape)
        ranked = np.sort(echoes, axis=0)
        counts = np.unique_counts(ranked[:, 0]).counts
        if len(counts) > 1 and not np.ptp(counts) and not np.ptp(ranked, axis=1).any():
            by_echo = np.take_along_axis(grid, echoes.argsort(0, kind="stable"), 0)
            return by_echo.reshape(len(counts), counts[0], -1).transpose(1, 2, 0)
    return grid[..., None]


def _gaps(slices: Sequence[DicomFrame]) -> Array:
    return np.linalg.norm(np.diff([*map(position_of, slices)], axis=0), axis=1)


def _check_none_missing(slices: Sequence[DicomFrame]) -> None:
    """Refuse unequal distances, unless the scanner chose them."""
    gaps = _gaps(slices)
    if not gaps.size or np.ptp(gaps) <= _NEGLIGIBLE * gaps.min():
        return
    numbers = [
        frame.get("InStackPositionNumber", frame.get("InstanceNumber", 0) + frame.index)
        for frame in slices
    ]
    if (strides := np.diff(numbers)).any():
        missing = np.ptp(strides) > 0
    else:  # Without numbers, lost slices show as whole multiples of one distance.
        multiples = gaps / gaps.min()
        missing = np.allclose(multiples, multiples.round(), atol=_NEGLIGIBLE)
    if missing:
        raise ValueError(
            f"The slices are {gaps.min():g} to {gaps.max():g} mm apart and not "
            "numbered in turn, so some may be missing. Name the files themselves to "
            "denoise them one by one."
        )


def slice_step(slices: Sequence[DicomFrame]) -> Array | None:
    """Return the mean way from one slice to the next, in millimetres."""
    first = slices[0]
    if len(slices) == 1:
        size = first.get("SpacingBetweenSlices") or first.get("SliceThickness")
        return directions(first)[2] * abs(float(size)) if size else None
    return (position_of(slices[-1]) - position_of(first)) / (len(slices) - 1)


def misplacement(slices: Sequence[DicomFrame]) -> str | None:
    """Say what is wrong with one affine for all the slices, if anything is."""
    if slices[0].is_mosaic and not slices[0].tile:
        return (
            "It is a mosaic without the private header that places its slices, so it "
            "stays one picture, and its position is wrong."
        )
    positions, gaps = np.array([*map(position_of, slices)]), _gaps(slices)
    even = np.linspace(positions[0], positions[-1], len(slices))
    error = np.linalg.norm(positions - even, axis=1).max()
    if not gaps.size or error <= _NEGLIGIBLE * gaps.mean():
        return None
    return (
        f"The slices are {gaps.min():.3g} to {gaps.max():.3g} mm apart. This format "
        f"spaces them equally, up to {error:.3g} mm out of place. Write DICOM to keep "
        "their positions."
    )


def affine_of(first: DicomFrame, x: float, y: float, step: Array | None) -> Array:
    """Return the affine of a series, given the size of its pixels."""
    across, down, normal = directions(first)
    through = normal if step is None else step
    columns = [across * x, down * y, through, position_of(first)]
    return LPS_TO_RAS @ np.vstack([np.transpose(columns), (0, 0, 0, 1)])
