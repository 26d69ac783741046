"""Maps of where the edges are: the classical ones, and each model's own."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..models import MODELS, Model
from ..noise import Noise
from ..numerics import differences
from ..numerics.array_types import Array, Scales
from ..numerics.blur import gaussian
from ..pipeline.control import Control, Progress, supervised
from ..pipeline.image.in_memory import InMemoryImage
from ..validation import check_choice, check_number
from .denoising import denoise


def _gradient_magnitude(stack: Array, scales: Scales) -> Array:
    return np.sqrt(differences.squared_gradient(stack, scales))


def _mean_curvature(stack: Array, scales: Scales) -> Array:
    along, across = differences.directional_curvatures(stack, scales)
    return np.abs(along + across) / 2


def _gaussian_curvature(stack: Array, scales: Scales) -> Array:
    along, across = differences.directional_curvatures(stack, scales)
    return np.abs(along * across)


#: Each function, and the power of the image's unit that its values have.
INDICATORS: dict[str, tuple[Callable[[Array, Scales], Array], int]] = {
    "gradient-magnitude": (_gradient_magnitude, 1),
    "mean-curvature": (_mean_curvature, 1),
    "gaussian-curvature": (_gaussian_curvature, 2),
    "difference-curvature": (differences.difference_curvature, 1),
}


def _classical(
    loaded: InMemoryImage, name: str, blur: float, control: Control
) -> Array:
    (function, degree), scales = INDICATORS[name], loaded.geometry.scales
    result, stacks = np.zeros(loaded.pixels.shape, np.float32), list(loaded.stacks())
    for _, region in stacks:
        control.check()
        # The filters are made for float32 and values of the order of 1.
        stack = loaded.filled(region)
        stack -= np.median(stack)
        unit = float(np.abs(stack).mean()) or 1.0
        smooth = gaussian(stack / unit, blur, scales)
        loaded.stack(result, region)[...] = function(smooth, scales) * unit**degree
        control.fraction += 1 / len(stacks)
    result[~loaded.valid] = 0
    return result


def edge_indicator(
    image: Any,
    indicator: str | Model = "difference-curvature",
    *,
    blur: float = 0.0,
    noise: str | Noise | Sequence[Noise] = "auto",
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: Any = None,
    progress: Progress | None = None,
) -> Array:
    """Return a map of an image's edges.

    Parameters
    ----------
    image : array
        It is never changed; a lazy one is read into memory.
    indicator : str or Model, optional
        "gradient-magnitude" ``|∇f|``, or a curvature of Chen et al. (2010):
        "mean-curvature" ``|f_ηη + f_ξξ| / 2``, "gaussian-curvature"
        ``|f_ηη f_ξξ|`` or "difference-curvature" ``||f_ηη| - |f_ξξ||``, where η is
        along the gradient and ξ across it. Or a model or its name, for the
        `edges` that `denoise` returns. The model that is called
        "difference-curvature" has to be given as ``DifferenceCurvature()``.
    blur : float, optional
        Width in pixels of a Gaussian blur before the first four.
    noise : optional
        As for `denoise`. Only a model's map depends on it.
    axes, spacing, mask, progress : optional
        As for `denoise`.

    Returns
    -------
    ndarray
        Float32 in the image's shape, and zero in invalid pixels. The first four
        are in the image's units, and a model's map runs from 0 to 1.

    Examples
    --------
    >>> import napari_adaptive_tv as atv, numpy as np
    >>> ramp = np.tile(3.0 * np.arange(9), (9, 1))
    >>> round(atv.edge_indicator(ramp, "gradient-magnitude")[4, 4])
    3
    """
    blur = check_number("blur", blur, high=32, allow_low=True)
    if not isinstance(indicator, Model):
        indicator = check_choice("indicator", indicator, {**INDICATORS, **MODELS})
    classical = isinstance(indicator, str) and indicator in INDICATORS
    if blur and not classical:
        raise ValueError("blur is not for a model's map: set the model's own blur.")
    loaded = InMemoryImage.of(image, axes, spacing, mask)
    if classical:
        name = str(indicator)
        return supervised(lambda c: _classical(loaded, name, blur, c), None, progress)
    where: Any = {"axes": axes, "spacing": spacing, "mask": loaded.mask}
    result = denoise(loaded.pixels, indicator, noise=noise, progress=progress, **where)
    return result.edges
