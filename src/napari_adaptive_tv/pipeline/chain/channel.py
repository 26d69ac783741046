"""What all tiles of a channel share."""

from dataclasses import dataclass, field

import numpy as np

from ...deconvolution.solver import Deconvolution
from ...models import Model
from ...noise import Noise
from ...noise.stabilise import Stabiliser
from ...numerics.array_types import PLANAR, Array, Scales
from .quiet_part import QuietPart


@dataclass(frozen=True)
class ChannelPlan:
    """What was measured and chosen for one channel.

    Attributes
    ----------
    model
        Resolved, at strength 1. None leaves the channel as it is.
    centre, unit
        In the image's units. The stages work on ``(image - centre) / unit``, and as
        `unit` is the σ of the noise, such values are said to be in noise levels.
    natural_values
        The pixel values whose constant patches are data. Other patches are padding.
        None takes the pixels as they are, hot ones too.
    chosen_by
        As in `ChannelReport`.
    exact
        Whether float32 would lose digits that matter.
    edge_slope
        See `Frame`.
    hit_prevalence
        How common bright and dark hits are, from 0 to 1. Empty if they are kept.
    plane_levels
        The factor on the noise in each plane. Empty if none is quiet.
    quiet_part
        How the strength changes towards a part with far weaker noise, if there is one.
    """

    noise: Noise
    model: Model | None = None
    centre: float = 0.0
    unit: float = 1.0
    scales: Scales = PLANAR
    stabiliser: Stabiliser = field(default_factory=Stabiliser)
    natural_values: tuple[float, ...] | None = None
    chosen_by: str = "fixed rule"
    exact: bool = False
    edge_slope: float = 0.0
    warnings: tuple[str, ...] = ()
    deconvolution: Deconvolution | None = None
    hit_prevalence: tuple[float, ...] = ()
    plane_levels: tuple[float, ...] = ()
    quiet_part: QuietPart | None = None

    @property
    def is_volume(self) -> bool:
        """Whether its planes are smoothed together."""
        return self.scales[0] > 0

    @property
    def replaces_hot_pixels(self) -> bool:
        """Whether hot pixels and hits are replaced, and do not come back."""
        return bool(self.hit_prevalence)

    @property
    def as_given(self) -> bool:
        """Whether the fidelity was given, so that the pixels are taken as they are."""
        return self.chosen_by == "given"

    def normalised(self, pixels: Array) -> Array:
        """Return pixels as a new float32 array, in noise levels."""
        values = np.empty(pixels.shape, np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.exact:
                centred = np.subtract(pixels, self.centre, dtype=np.float64)
            else:
                precision = np.result_type(pixels, np.float32)
                centred = np.subtract(pixels, self.centre, out=values, dtype=precision)
            return np.multiply(centred, 1 / self.unit, out=values)
