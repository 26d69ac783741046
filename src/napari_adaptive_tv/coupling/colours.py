"""Mixing channels into components that have little to do with each other.

Arrays hold one stack in noise levels for each channel, along their first axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.array_types import PLANAR, Array, Mask
from ..numerics.blur import gaussian

# In pixels: the blurs between which a spot stands out.
_SPOT, _SURROUNDINGS = 1.0, 4.0
#: How many pixels around a place `lone_features` reads.
REACH = 22
# In standard deviations: from where a feature is in doubt, to where it is certain.
_DOUBTFUL, _CERTAIN = 5.0, 7.0
# Channels whose detail is less alike than this have nothing to lend each other.
_LEAST_CORRELATION = 0.25
# A scene that all channels show passes for this much correlation of their noise.
_LEAST_NOISE_CORRELATION = 0.25
# Grey that was saved as RGB has components without any noise.
_LEAST_VARIANCE = 0.01


def _blurred(channels: Array, width: float) -> Array:
    planes = channels.reshape(-1, *channels.shape[2:])
    return gaussian(planes, width, PLANAR).reshape(channels.shape)


def _moments(samples: Sequence[Array]) -> Array:
    values = np.concatenate(samples, axis=1).astype(float)
    return np.einsum("in,jn->ij", values, values) / max(values.shape[1], 1)


def _correlations(moments: Array) -> Array:
    sizes = np.sqrt(np.diag(moments)) + 1e-30
    return moments / np.outer(sizes, sizes)


def mix(matrix: Array, channels: Array) -> Array:
    """Return each row's weighted sum of the channels."""
    return np.einsum("ij,j...->i...", matrix.astype(np.float32), channels)


@dataclass(frozen=True, eq=False)
class Basis:
    """The principal components of the channels' detail.

    Attributes
    ----------
    rows
        Orthonormal weights of the channels, the strongest component first.
    levels
        The noise of each component, if every channel's is 1.
    precision
        The inverse covariance of the channels' detail, noise included.
    """

    rows: Array
    levels: Array
    precision: Array

    def lone_features(self, channels: Array) -> Array:
        """Return what stands out in one channel, against all that the others show.

        The weak components are smoothed hard, and would spread it over the channels.
        """
        detail = mix(self.precision, channels - _blurred(channels, _SURROUNDINGS))
        own = np.diag(self.precision).astype(np.float32).reshape(-1, 1, 1, 1)
        scores = _blurred(detail, _SPOT) / np.sqrt(own)
        # Where two channels could be the cause alike, it is the one that is brighter.
        scores = np.abs(scores) + 0.1 * scores
        certainty = np.clip((scores - _DOUBTFUL) / (_CERTAIN - _DOUBTFUL), 0, 1)
        certainty *= scores == scores.max(axis=0)
        return np.minimum(6 * _blurred(certainty, _SPOT), 1) * detail / own


def find_basis(crops: Sequence[tuple[Array, Mask]]) -> Basis | None:
    """Return the basis of crops with their valid pixels, or None if it is of no use."""
    details, fine = [], []
    for channels, valid in crops:
        detail = _blurred(channels - _blurred(channels, _SURROUNDINGS), _SPOT)
        details.append(detail[:, valid])
        activity = _blurred(np.square(detail).sum(axis=0)[None], 2.0)[0]
        homogeneous = (valid & (activity <= np.quantile(activity, 0.3)))[:, 1:-1, 1:-1]
        fine.append(np.diff(np.diff(channels, 2, 2), 2, 3)[:, homogeneous])
    signal, noise = _moments(details), _correlations(_moments(fine))
    identity = np.eye(len(signal))
    if np.abs(_correlations(signal) - identity).max() < _LEAST_CORRELATION:
        return None
    if np.abs(noise - identity).max() < _LEAST_NOISE_CORRELATION:
        noise = identity
    rows = np.linalg.eigh(signal).eigenvectors.T[::-1]
    rows = rows * np.where(rows.sum(axis=1, keepdims=True) < 0, -1, 1)
    variances = np.maximum(np.diag(rows @ noise @ rows.T), _LEAST_VARIANCE)
    floor = _LEAST_VARIANCE / (4 * np.pi * _SPOT**2)
    return Basis(rows, np.sqrt(variances), np.linalg.inv(signal + floor * identity))
