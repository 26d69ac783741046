"""The penalty that suits a PSF, and the signs that a PSF does not suit an image."""

import math
from collections.abc import Iterator

from ..models import Model
from ..models.base import Frame
from ..noise.stabilise import Stabiliser
from ..numerics.array_types import Array, Scales

# Fitted by benchmarks/fit_constants.py. The weight is that of denoising, times the
# PSF's norm to a power that grows with the contrast: the RMS slope in noise levels.
_POWER, _POWER_GROWTH = 1.1, 0.12
# A volume, whose PSF leaves more frequencies unseen, wants this much more.
_IN_3D = 1.5
# The penalty steers by the estimate, which needs less blur than a noisy image does.
_THRESHOLD, _BLUR, _WINDOW = 0.2, 0.5, 2.0
# Planes that share their light are never unrelated.
_LEAST_COUPLING = 0.25
# The norm of a PSF that is 1.3 pixels wide in a plane, and a misfit in noise levels.
_TOO_SHARP, _UNEXPLAINED = 0.6, 2.0
# The share of an image's contrast that a good PSF still leaves unexplained.
_INEXACT = 0.1


def scales_for(kernel: Array, scales: Scales) -> Scales:
    """Return the scales for deconvolving, given those that suit denoising."""
    return max(scales[0], _LEAST_COUPLING) if len(kernel) > 1 else 0.0, *scales[1:]


def model_for(
    sharpness: float, tuned: Model, asked: Model, frame: Frame, contrast: float
) -> Model:
    """Return the model that was asked for, with the rest from one tuned to denoise."""
    power = _POWER + _POWER_GROWTH * math.log(contrast)
    factor = sharpness**power * (_IN_3D if frame.scales[0] else 1)
    return asked.filled(
        fidelity=tuned.value("fidelity") / factor,
        second_order=tuned.value("second_order"),
        threshold=_THRESHOLD * frame.unit * math.sqrt(contrast),
        blur=_BLUR,
        window=_WINDOW,
    )


def psf_warnings(
    sharpness: float, frame: Frame, blurred: Array, stabiliser: Stabiliser
) -> Iterator[str]:
    """Yield what is wrong with a PSF, given a frame's result blurred again."""
    if sharpness > _TOO_SHARP:
        yield (
            "The voxels are too coarse for deconvolution to help: the PSF is hardly "
            "wider than one. Check the voxel size, or denoise without a PSF."
        )
    misfit, contrast = (
        frame.local(frame.pixels - less).std() / stabiliser.variance**0.5
        for less in (stabiliser.forward(blurred), 0)
    )
    if misfit > _UNEXPLAINED + _INEXACT * contrast:
        yield (
            f"The result, blurred again, misses the image by {misfit:.1f} times its "
            "noise. The PSF may be too wide: check the optics and the voxel size."
        )
