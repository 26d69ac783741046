"""Adding noise to a clean image, for experiments with a known truth."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..noise.kinds import Noise, PoissonGaussianNoise, RicianNoise
from ..noise.spectrum import coloured
from ..numerics.array_types import Array
from ..pipeline.image.in_memory import InMemoryImage
from ..records.settings import check_noise

# NumPy's Poisson generator counts in 64 bits.
_MOST_PHOTONS = 1e18


def _noisy(clean: Array, noise: Noise, random: np.random.Generator) -> Array:
    def normal() -> Array:
        return coloured(noise, random.standard_normal(clean.shape))

    if isinstance(noise, RicianNoise):
        if clean.min() < 0:
            raise ValueError(
                "Rician noise is for magnitudes, and image has negative values, "
                f"down to {clean.min():g}. Use Gaussian noise."
            )
        return np.hypot(clean + noise.sigma * normal(), noise.sigma * normal())
    if isinstance(noise, PoissonGaussianNoise):
        photons = np.maximum(clean - noise.offset, 0) / noise.gain
        if photons.max() > _MOST_PHOTONS:
            raise ValueError(f"gain {noise.gain:g} is too small for these intensities.")
        shot = coloured(noise, random.poisson(photons) - photons)
        return clean + noise.gain * shot + noise.read_noise * normal()
    return clean + np.sqrt(noise.variance(clean)) * normal()


def add_noise(
    image: Any,
    noise: Noise | Sequence[Noise],
    *,
    seed: int = 0,
    axes: str | None = None,
) -> Array:
    """Return an image with simulated noise, which is neither rounded nor clipped.

    Parameters
    ----------
    image : array
        The truth. It is never changed; a lazy one is read into memory.
    noise : Noise or sequence of Noise
        `GaussianNoise`, `PoissonGaussianNoise` or `RicianNoise`, in the image's
        units and with its correlation; one for all channels, or one for each.
    seed : int, optional
        The same seed gives the same noise.
    axes : str, optional
        As for `denoise`. They tell channels, alpha and neighbouring pixels.

    Returns
    -------
    ndarray
        Float32, or float64 for a type that float32 cannot hold. Alpha, and NaN,
        infinite and masked pixels, are unchanged.

    Examples
    --------
    >>> import napari_adaptive_tv as atv, numpy as np
    >>> round(atv.add_noise(np.zeros((200, 200)), atv.GaussianNoise(5)).std())
    5
    """
    if not isinstance(noise, Noise | list | tuple):
        raise TypeError(
            f"noise must be parameters, such as GaussianNoise(sigma), not {noise!r}."
        )
    noises: Any = check_noise(noise)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise ValueError(f"seed must be a whole number from 0, not {seed!r}.")
    loaded, random = InMemoryImage.of(image, axes), np.random.default_rng(int(seed))
    by_channel, result = loaded.per_channel(noises), loaded.float_copy()
    for channel, region in loaded.stacks():
        valid, target = loaded.stack(loaded.valid, region), loaded.stack(result, region)
        clean = np.where(valid, target, 0).astype(float)
        target[valid] = _noisy(clean, by_channel[channel], random)[valid]
    return result
