"""The noise in an area that the user knows to be flat."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..noise import GaussianNoise, Noise, PoissonGaussianNoise, RicianNoise
from ..noise.flat import measure_flat
from ..noise.spectrum import with_correlation
from ..noise.variance_function import Variances, rician_sigma
from ..numerics.array_types import Region
from ..pipeline.control import Control
from ..pipeline.image.geometry import geometry_for
from ..pipeline.image.source import Source, as_dask, is_lazy
from ..pipeline.planning.sampling import FULL, draw_sample
from ..records.settings import Settings
from .denoising import estimate_noise


def _scaled(overall: Noise, mean: float, variance: float) -> Noise:
    """Scale the whole image's variance function to this variance at this mean."""
    if not variance:
        return GaussianNoise(0)
    if isinstance(overall, RicianNoise):
        sigma = rician_sigma(
            Variances(np.array([mean]), np.array([variance]), np.ones(1))
        )
        return dataclasses.replace(overall, sigma=sigma)
    expected = float(overall.variance(mean))
    if not expected:
        return GaussianNoise(math.sqrt(variance))
    factor = math.sqrt(variance / expected)
    if isinstance(overall, PoissonGaussianNoise):
        gain = overall.gain * factor**2
        read_noise = overall.read_noise * factor
        return dataclasses.replace(overall, gain=gain, read_noise=read_noise)
    assert isinstance(overall, GaussianNoise)
    curve = overall.curve and tuple((at, s * factor) for at, s in overall.curve)
    return dataclasses.replace(overall, sigma=overall.sigma * factor, curve=curve)


def flat_area_noise(
    image: Any, area: Region, kind: str, axes: str
) -> Noise | tuple[Noise, ...]:
    """Return the noise of an image, given a region in which all variation is noise.

    The area gives its level and correlation. How it varies with intensity and place,
    which one flat area cannot show, comes from the whole image.
    """
    overall = estimate_noise(image, kind, axes=axes)
    source = Source.checked((as_dask(image) if is_lazy(image) else image)[area])
    geometry = geometry_for(tuple(source.image.shape), Settings(axes=axes))
    noises = []
    for number, noise in enumerate(
        overall if isinstance(overall, tuple) else [overall]
    ):
        if sample := draw_sample(source, geometry, number, FULL, Control()):
            crops = [np.where(block.valid, block.pixels, np.nan) for block in sample]
            flat = measure_flat(crops, geometry.scales[0] > 0)
            noise = _scaled(noise, flat.mean, flat.variance)
            noise = with_correlation(noise, flat.spectrum, flat.correlation_z)
            noise = dataclasses.replace(noise, measured=True)
        noises.append(noise)
    return tuple(noises) if len(noises) > 1 else noises[0]
