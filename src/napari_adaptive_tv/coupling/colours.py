"""Mixing channels into components that have little to do with each other.

The components are the principal ones of the channels' detail. What all channels show
gathers in the first, at a better ratio to the noise, and the others can be smoothed
hard. Arrays (C, Z, Y, X) hold one stack in noise levels for each channel.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.array_types import PLANAR, Array, Mask
from ..numerics.blur import gaussian

# In pixels: detail is what remains after this blur,
_SPOT = 1.0
# less what remains after this one.
_SURROUNDINGS = 4.0
#: How many pixels around a place `lone_features` reads.
REACH = 22
# In standard deviations: a feature begins to count as one channel's alone,
_DOUBTFUL = 5.0
# and is so for certain.
_CERTAIN = 7.0
# A blur of `_SPOT` lowers a single pixel by about this factor.
_PEAK_OF_BLUR = 6
# Channels whose detail is less alike than this have nothing to lend each other.
_LEAST_CORRELATION = 0.25
# A scene that all channels show passes for this much correlation of their noise.
_LEAST_NOISE_CORRELATION = 0.25
# That correlation is measured in this share of the pixels, where the scene is flattest.
_FLATTEST_SHARE = 0.3
# Grey that was saved as RGB has components without any noise. They get this variance.
_LEAST_VARIANCE = 0.01


def _blurred(channels: Array, width: float) -> Array:
    planes = channels.reshape(-1, *channels.shape[2:])
    return gaussian(planes, width, PLANAR).reshape(channels.shape)


def _covariance(samples: Sequence[Array]) -> Array:
    """Return the covariance (C, C) of arrays (C, n) whose mean is zero."""
    values = np.concatenate(samples, axis=1).astype(float)
    return np.einsum("in,jn->ij", values, values) / max(values.shape[1], 1)


def _correlations(covariance: Array) -> Array:
    sigmas = np.sqrt(np.diag(covariance)) + 1e-30
    return covariance / np.outer(sigmas, sigmas)


def mix(matrix: Array, channels: Array) -> Array:
    """Return each row's weighted sum of the channels."""
    return np.einsum("ij,j...->i...", matrix.astype(np.float32), channels)


@dataclass(frozen=True, eq=False)
class Basis:
    """The principal components of the channels' detail.

    Attributes
    ----------
    rows
        (C, C): orthonormal weights of the channels, the strongest component first.
    sigmas
        (C,): the σ of each component's noise, if every channel's is 1.
    precision
        (C, C): the inverse covariance of the channels' detail, noise included.
    """

    rows: Array
    sigmas: Array
    precision: Array

    def lone_features(self, channels: Array) -> Array:
        """Return what stands out in one channel, against all that the others show.

        The weak components are smoothed hard, and would spread it over the channels.
        """
        # Over its diagonal, the precision gives the part of each channel's detail
        # that a regression on the other channels does not predict.
        weighted = mix(self.precision, channels - _blurred(channels, _SURROUNDINGS))
        diagonal = np.diag(self.precision).astype(np.float32).reshape(-1, 1, 1, 1)
        z_scores = _blurred(weighted, _SPOT) / np.sqrt(diagonal)
        # Where two channels could be the cause alike, it is the one that is brighter.
        scores = np.abs(z_scores) + 0.1 * z_scores
        certainty = np.clip((scores - _DOUBTFUL) / (_CERTAIN - _DOUBTFUL), 0, 1)
        certainty *= scores == scores.max(axis=0)
        widened = np.minimum(_PEAK_OF_BLUR * _blurred(certainty, _SPOT), 1)
        return widened * weighted / diagonal


def _finest_where_flat(channels: Array, detail: Array, valid: Mask) -> Array:
    """Return second differences (C, n) along Y and X, which hold little but noise."""
    energy = np.square(detail).sum(axis=0)
    activity = gaussian(energy, 2.0, PLANAR)
    is_flat = valid & (activity <= np.quantile(activity, _FLATTEST_SHARE))
    finest = np.diff(np.diff(channels, n=2, axis=2), n=2, axis=3)
    return finest[:, is_flat[:, 1:-1, 1:-1]]


def find_basis(crops: Sequence[tuple[Array, Mask]]) -> Basis | None:
    """Return the basis of crops with their valid pixels, or None if it is of no use."""
    details = []
    noises = []
    for channels, valid in crops:
        detail = _blurred(channels - _blurred(channels, _SURROUNDINGS), _SPOT)
        details.append(detail[:, valid])
        noises.append(_finest_where_flat(channels, detail, valid))

    of_detail = _covariance(details)
    identity = np.eye(len(of_detail))
    if np.abs(_correlations(of_detail) - identity).max() < _LEAST_CORRELATION:
        return None
    of_noise = _correlations(_covariance(noises))
    if np.abs(of_noise - identity).max() < _LEAST_NOISE_CORRELATION:
        of_noise = identity

    weakest_first = np.linalg.eigh(of_detail).eigenvectors.T
    rows = weakest_first[::-1]
    # The sign of a component is arbitrary. Let bright stay bright.
    rows = rows * np.where(rows.sum(axis=1, keepdims=True) < 0, -1, 1)
    variances = np.maximum(np.diag(rows @ of_noise @ rows.T), _LEAST_VARIANCE)
    least_after_blur = _LEAST_VARIANCE / (4 * np.pi * _SPOT**2)
    precision = np.linalg.inv(of_detail + least_after_blur * identity)
    return Basis(rows, np.sqrt(variances), precision)
