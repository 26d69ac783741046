"""Measuring an image's noise, for the plots that show it."""

import functools
from typing import Any

import numpy as np

from ...api.denoising import estimate_noise
from ...metrics.noise_curve import noise_curve
from ...noise import Noise
from ...noise.level_map import measured_level, stated_sigma
from ...numerics.array_types import Region
from ...pipeline.control import Control
from ...pipeline.image.geometry import geometry_for
from ...pipeline.image.invalid import fill
from ...pipeline.image.source import Source
from ...pipeline.planning.sampling import FULL, draw_sample
from ...records.settings import Settings
from . import charts

# A larger plane shows its middle.
_LONGEST_SIDE = 4096


class NoiseCharts:
    """Each method works in the background, and returns what is to be drawn."""

    def __init__(self, pixels: Any, kind: str, axes: str) -> None:
        self._source, self._kind, self._axes = Source.checked(pixels), kind, axes
        self._geometry = geometry_for(tuple(pixels.shape), Settings(axes=axes))

    def _noises(self) -> list[tuple[str, Noise]]:
        """Return each channel's noise, and the words that its label begins with."""
        found = estimate_noise(self._source.image, self._kind, axes=self._axes)
        if not isinstance(found, tuple):
            return [("", found)]
        return [(f"Channel {number}: ", noise) for number, noise in enumerate(found)]

    def variance(self, control: Control) -> charts.Chart:
        """Plot variance against intensity."""
        curves = {}
        for number, (name, noise) in enumerate(self._noises()):
            sample = draw_sample(self._source, self._geometry, number, FULL, control)
            curve = charts.NoiseCurve(noise, *noise_curve(sample, noise))
            if len(curve.intensities):
                curves[name + noise.describe()] = curve
        if not curves:
            raise ValueError("The image is too small or too flat to plot its noise.")
        return functools.partial(charts.noise_variance, curves=curves)

    def spectrum(self, _control: Control) -> charts.Chart:
        """Plot power against frequency."""
        return functools.partial(charts.noise_spectrum, noises=dict(self._noises()))

    def level(self, shown: Region, _control: Control) -> charts.Chart:
        """Map the level in the plane and the channel with which `shown` begins."""
        geometry = self._geometry
        region = [slice(span.start, span.start + 1) for span in shown]
        for axis in [axis for axis in geometry.stack[1:] if axis is not None]:
            length = geometry.shape[axis]
            start = max(length - _LONGEST_SIDE, 0) // 2
            region[axis] = slice(start, min(start + _LONGEST_SIDE, length))
        name, noise = self._noises()[geometry.channel_of(tuple(region))]
        block = self._source.read(geometry, tuple(region))
        plane = block.pixels.astype(float, order="C")
        fill(plane, ~np.isfinite(plane), volume=False)
        centre, unit = float(np.median(plane)), float(plane.std()) or 1.0
        values = ((plane - centre) / unit).astype(np.float32)
        level = measured_level(values, block.corner, noise, centre, unit)
        sigma = (level * stated_sigma(values, noise, centre, unit))[0]
        return functools.partial(
            charts.noise_level, sigma=sigma, title=name + noise.describe()
        )
