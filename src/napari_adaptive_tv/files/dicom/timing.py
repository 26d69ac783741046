"""The order in which the frames of a DICOM series were taken, and how far apart."""

import contextlib
import datetime
from collections.abc import Sequence

import numpy as np

from ...numerics.array_types import Array
from .frames import DicomFrame, library
from .private import PHILIPS_VOLUME_NUMBER

_REPEAT = ("TemporalPositionIndex", "TemporalPositionIdentifier")
# What orders the frames of one slice, the weightiest first.
_ORDER = (
    "DimensionIndexValues",
    *_REPEAT,
    "NominalCardiacTriggerDelayTime",
    "EchoNumbers",
    "FrameAcquisitionDateTime",
    "AcquisitionDateTime",
    "AcquisitionTime",
    "FrameReferenceTime",
    "TriggerTime",
    "ImageIndex",
    "AcquisitionNumber",
    "ContentTime",
    "InstanceNumber",
)
_MILLISECONDS = ("NominalCardiacTriggerDelayTime", "TriggerTime", "FrameReferenceTime")
# Each with the attribute that holds its date, if it has none itself.
_CLOCKS = {
    "FrameAcquisitionDateTime": None,
    "AcquisitionDateTime": None,
    "AcquisitionTime": "AcquisitionDate",
    "ContentTime": "ContentDate",
}
_DAY_SECONDS, _NO_DATE = 86400, "19700101"
# By how much a scanner's clock may miss the repetition time, as a share of it.
_JITTER = 0.02


def _seconds(frame: DicomFrame, keyword: str) -> float:
    date = frame.get(dated, _NO_DATE) if (dated := _CLOCKS[keyword]) else ""
    clock = library().valuerep.DT(f"{date}{frame.get(keyword)}")
    return datetime.datetime.combine(clock, clock.time(), datetime.UTC).timestamp()


def _stated(frames: Sequence[DicomFrame], keyword: str) -> Array | None:
    """Return an attribute's numbers, with times in seconds, if every frame has them."""
    if any(frame.get(keyword) is None for frame in frames):
        return None
    # A value may be malformed, or blanked to hide the patient.
    with contextlib.suppress(TypeError, ValueError):
        if keyword not in _CLOCKS:
            values = np.array([frame.get(keyword) for frame in frames], float)
            return values / 1000 if keyword in _MILLISECONDS else values
        times = np.array([_seconds(frame, keyword) for frame in frames])
        if times.max() < _DAY_SECONDS < 2 * np.ptp(times):  # Undated, over midnight.
            times[times < _DAY_SECONDS / 2] += _DAY_SECONDS
        return times
    return None


def _philips_order(frames: Sequence[DicomFrame]) -> list[Array | None]:
    """Return the repeat and the volume number of each frame of a diffusion series.

    Philips' dimension indices go by b-value, and its instance numbers can be random.
    """
    numbers = [frame.private(PHILIPS_VOLUME_NUMBER) for frame in frames]
    if not all(isinstance(number, int) for number in numbers) or len({*numbers}) < 2:
        return []
    return [*(_stated(frames, keyword) for keyword in _REPEAT), np.array(numbers)]


def in_order(frames: Sequence[DicomFrame]) -> list[DicomFrame]:
    """Sort frames by all that they state. Where it is equal, they keep their order."""
    stated = _philips_order(frames) + [_stated(frames, keyword) for keyword in _ORDER]
    columns = [values for values in stated if values is not None]
    keys = np.column_stack([*columns, range(len(frames))])
    return [frames[number] for number in np.lexsort(keys.T[::-1])]


def interval_of(moments: Sequence[DicomFrame]) -> float | None:
    """Return the seconds from one frame of a slice to the next, if they are stated."""
    first = moments[0]
    if stated := first.get("FrameTime"):
        return float(stated) / 1000
    if len(moments) == 1:
        return None
    if gaps := first.get("FrameTimeVector"):
        return float(np.mean(np.array(gaps, float)[1:])) / 1000
    repetition = float(first.get("RepetitionTime", 0)) / 1000
    for keyword in (*_MILLISECONDS, *_CLOCKS):
        times = _stated(moments, keyword)
        if times is not None and (steps := np.diff(times)).min() > 0:
            mean = round(float(steps.mean()), 6)
            return repetition if abs(mean - repetition) < _JITTER * repetition else mean
    return float(first.get("TemporalResolution", 0)) / 1000 or repetition or None
