"""A PSF's file as version 0.2.0 put it into a job's fingerprint.

That version stored a whole field of beads, and took ImageJ's word for a Z step.
"""

import base64
import functools
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from .psfs import bead_stacks


# A batch asks again for every image.
@functools.lru_cache(maxsize=1)
def as_first_recorded(path: Path, _current: Any) -> list[dict[str, Any]]:
    """Return the records of the setting `psf` for a file.

    `_current` is the setting that it gives now, by which the cache notices a change.
    """
    image, axes, stacks = bead_stacks(path)
    records = []
    for stack in np.asarray(stacks, float):
        values = (stack / stack.max()).astype("<f4").tobytes()
        record = {
            "shape": stack.shape,
            "values": base64.b64encode(zlib.compress(values, 1)).decode(),
            "voxel_size": image.micrometres(axes),
        }
        records.append(record)
    return records
