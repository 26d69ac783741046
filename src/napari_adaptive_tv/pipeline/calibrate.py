"""From a sample of a channel to its noise, and to a model with all parameters."""

import dataclasses
import functools

import numpy as np

from ..arrays import Array, Scales
from ..energy import Energy
from ..models.base import Evidence, Frame
from ..noise import GaussianNoise, Noise
from ..noise.level import white_level
from ..settings import Settings
from ..solvers.fast import take_steps
from .channel import Channel
from .control import Control
from .source import Block


def _minimise(frame: Frame, energy: Energy, steps: int) -> Array:
    return take_steps(frame.pixels, frame.scales, energy, steps)


def measure_noise(sample: list[Block], kind: str, volume: bool) -> Noise:
    """Estimate the noise of a sample."""
    crops = [np.where(b.valid, b.pixels.astype(float), np.nan) for b in sample]
    return GaussianNoise(white_level(crops))


def calibrate(
    sample: list[Block],
    settings: Settings,
    noise: Noise | str,
    scales: Scales,
    control: Control,
) -> Channel:
    """Return the figures of the channel from which a sample was drawn."""
    if isinstance(noise, str):
        noise = measure_noise(sample, noise, scales[0] > 0)
    values = np.concatenate([b.pixels[b.valid] for b in sample])
    centre = float(np.median(values))
    sigma = float(np.sqrt(noise.variance(centre)))
    if not sigma and settings.model.fidelity is None:
        return Channel(noise)
    channel = Channel(noise, None, centre, sigma or 0.01, scales)

    @functools.cache
    def frames() -> list[Frame]:
        return [channel.prepare(block).frame for block in sample]

    model = settings.model.resolve(Evidence(channel.unit, scales, frames, _minimise))
    return dataclasses.replace(channel, model=model)
