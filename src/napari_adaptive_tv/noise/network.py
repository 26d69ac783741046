"""Two small networks that read noise from blocks. Neither ever makes a pixel.

scripts/noise_network fits their weights, by running this very code on JAX arrays.
"""

import functools
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from ..numerics.array_types import Array
from .blocks import BANDS, WIDE_BANDS

Weights = Mapping[str, Array]
ROUNDS, LOCAL_ROUNDS = 3, 2
#: What a reading adds to the stripes' share of the variance, before the logarithm.
LEAST_STRIPES = 0.01
#: The features that end a block's list begin with its rank by intensity.
_RANK, _KNOTS = -4, np.linspace(-1, 1, 7, dtype=np.float32)


class Reading(NamedTuple):
    """What is read from an image, in logarithms except for the correlation.

    Attributes
    ----------
    variance
        Of each block's noise, in the unit of its power.
    spectrum
        The power at each of the 64 frequencies, whose mean is 1.
    stripes
        The variance of the offsets of rows and of columns over that of the noise, plus
        a hundredth.
    error
        By how much the variance at low frequencies is likely to be off, if it shows.
    """

    variance: Array
    spectrum: Array
    stripes: Array
    correlation_z: Array
    error: Array


@functools.cache
def fitted_weights() -> Weights:
    """Return the weights of both networks."""
    with (files(__package__) / "weights.npz").open("rb") as file:
        return {name: w.astype(np.float32) for name, w in np.load(file).items()}


def _layer(weights: Weights, name: str, *inputs: Array) -> Array:
    # Row by row, it does not wake BLAS, whose idle threads would slow the solver.
    terms = (x @ weights[f"{name}.{n}"] for n, x in enumerate(inputs))
    return sum(terms, weights[f"{name}.bias"])


def summed(values: Array, step: int, xp: Any = np) -> Array:
    """Add to each block the eight that lie `step` away."""
    wide = xp.pad(values, ((0, 0), (step, step), (step, step), (0, 0)))
    wide = wide[:, : -2 * step] + wide[:, step:-step] + wide[:, 2 * step :]
    return wide[:, :, : -2 * step] + wide[:, :, step:-step] + wide[:, :, 2 * step :]


def _around(values: Array, weight: Array, step: int, xp: Any) -> Array:
    return summed(values * weight, step, xp) / (summed(weight, step, xp) + 1e-6)


def _means(values: Array, shares: Array, xp: Any) -> Array:
    """Return a weighted mean of all blocks for each of the shares."""
    totals = (xp.swapaxes(shares, -1, -2) @ values).sum(axis=(0, 1))
    return totals / (shares.sum(axis=(0, 1, 2))[:, None] + 1e-9)


def readings(
    weights: Weights, features: Array, weight: Array, xp: Any = np
) -> Iterator[Reading]:
    """Yield ever better readings of `Blocks`.

    In each round a block sets its power against what the last reading expects. It then
    hears from its neighbours, from the blocks of its intensity, and from all others.
    """
    weight, state = weight[..., None], _layer(weights, "first", features)
    kin = xp.maximum(1 - 3 * xp.abs(features[..., _RANK, None] - _KNOTS), 0)
    bands = np.hstack([BANDS, WIDE_BANDS])
    power = xp.exp(4 * features[..., : bands.shape[1]])
    expected, overall = 1.0, weights["overall.bias"]
    for turn in range(ROUNDS):
        layer = functools.partial(lambda n, k, *x: _layer(weights, f"{n}{k}", *x), turn)
        excess = 4 * power / (power + 2 * expected) - 1
        near = _around(state, weight, 1 + turn % 2, xp)
        seen = xp.maximum(layer("see", state, near, excess), 0)
        shares = weight * xp.exp(6 * xp.tanh(layer("attend", seen) / 6))
        heard = (_means(part, shares, xp).ravel() for part in (seen, excess))
        overall = overall + layer("note", xp.maximum(layer("hear", overall, *heard), 0))
        alike = kin @ layer("alike", _means(seen, kin * shares[..., :1], xp))
        mixed = xp.maximum(seen + alike + layer("tell", overall), 0)
        state = state + layer("mix", mixed)
        variance = xp.clip(2 * _layer(weights, "variance", state), -20, 20)
        spectrum = xp.clip(2 * _layer(weights, "spectrum", overall), -20, 20)
        spectrum = spectrum - xp.log(xp.exp(spectrum).mean())
        extras = _layer(weights, "extras", overall)
        yield Reading(variance[..., 0], spectrum, 2 * extras[:2] - 4, *extras[2:])
        expected = xp.exp(variance) * (xp.exp(spectrum) @ bands)


def local_variance(
    weights: Weights, ratio: Array, spectrum: Array, xp: Any = np
) -> Array:
    """Return the logarithm of each block's variance over what was expected of it.

    `ratio` is the power in `BANDS` over that expected, and `spectrum` in `BANDS` too.
    """
    logs = xp.log(xp.minimum(ratio, 1e4) + 1e-3) / 3
    state = _layer(weights, "local", logs, ratio / (ratio + 2), xp.log(spectrum) / 3)
    everywhere = xp.ones_like(ratio[..., :1])
    for turn in range(LOCAL_ROUNDS):
        own = xp.maximum(state, 0)
        seen = _layer(weights, f"local{turn}see", own, _around(own, everywhere, 1, xp))
        state = state + _layer(weights, f"local{turn}mix", xp.maximum(seen, 0))
    return xp.clip(2 * _layer(weights, "localvariance", state)[..., 0], -20, 20)
