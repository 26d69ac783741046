"""The penalty that suits a PSF."""

import math

from ..models import Model
from ..models.base import Frame
from ..numerics.array_types import Array, Scales

# The first six are fitted by benchmarks/fit_constants.py.
# The weight is that of denoising, times the PSF's norm to this power.
_POWER = 1.1
# The power grows by this with the logarithm of the contrast.
_POWER_GROWTH = 0.12
# A volume, whose PSF leaves more frequencies unseen, wants this much more weight.
_IN_3D = 1.5
# The model's own three. It steers by the estimate, which needs less blur than a noisy
# image does.
_THRESHOLD = 0.2
_BLUR = 0.5
_WINDOW = 2.0
# Planes that share their light are never unrelated, so this is the least Z scale.
_LEAST_COUPLING = 0.25


def scales_for(kernel: Array, scales: Scales) -> Scales:
    """Return the scales for deconvolving, given those that suit denoising."""
    return max(scales[0], _LEAST_COUPLING) if len(kernel) > 1 else 0.0, *scales[1:]


def model_for(
    sharpness: float, tuned: Model, asked: Model, frame: Frame, contrast: float
) -> Model:
    """Return the model that was asked for, with the rest from one tuned to denoise.

    `sharpness` is the PSF's norm, and `contrast` the image's RMS slope in noise levels.
    """
    power = _POWER + _POWER_GROWTH * math.log(contrast)
    factor = sharpness**power * (_IN_3D if frame.scales[0] else 1)
    return asked.filled(
        fidelity=tuned.value("fidelity") / factor,
        second_order=tuned.value("second_order"),
        threshold=_THRESHOLD * frame.unit * math.sqrt(contrast),
        blur=_BLUR,
        window=_WINDOW,
    )
