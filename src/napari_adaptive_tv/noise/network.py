"""Two small networks that read noise from blocks. Neither ever makes a pixel.

The first reads a whole sample. It embeds each block's features as a vector, its state,
and keeps one global state for the image. In each of three rounds it

1. combines a block's state with the mean state of its neighbours, and with how its
   power differs from the noise that the last round read;
2. pools all blocks by four heads of attention, and updates the global state by that;
3. pools the blocks of similar intensity, as noise mostly depends on that;
4. updates each block's state from those three;
5. reads the variance off each block's state, and all else off the global one.

The second, local network has only neighbours to go by, so that tiles agree.

The layers are dense, with a ReLU after the hidden ones. scripts/noise_network fits the
weights by running this very code on JAX arrays: `xp` is NumPy, or JAX's stand-in.
"""

import functools
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from ..numerics.array_types import Array
from .blocks import BANDS, WIDE_BANDS, Column, power_of

#: Each layer's "NAME.bias", and a matrix "NAME.0", "NAME.1", ... for each input.
Weights = Mapping[str, Array]
ROUNDS = 3
LOCAL_ROUNDS = 2
#: What a reading adds to the stripes' share of the variance, before the logarithm.
LEAST_STRIPES = 0.01
# The ranks, from -1 to 1, around which blocks of similar intensity are pooled.
_INTENSITY_KNOTS = np.linspace(-1, 1, 7, dtype=np.float32)
# The logarithm of a block's attention stays within this, so none has all the say.
_ATTENTION_LIMIT = 6
# Logarithms of variances stay within this, so that float32 holds their exponentials.
_LOG_LIMIT = 20


class Reading(NamedTuple):
    """What is read from an image, in logarithms except for the correlation.

    Attributes
    ----------
    variance
        (planes, rows, columns): that of each block's noise, over `Blocks.unit`.
    spectrum
        (64,): the power at each of a block's cosines. The powers have a mean of 1.
    stripes
        (2,): the variance of the offsets of rows and of columns over that of the noise,
        plus `LEAST_STRIPES`.
    correlation_z
        Between the noise of neighbouring planes.
    error
        By how much the network expects its variance at low frequencies to be off.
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
        return {name: it.astype(np.float32) for name, it in np.load(file).items()}


def _linear(weights: Weights, name: str, *inputs: Array) -> Array:
    """Apply a layer along the last axis of its inputs."""
    # Do not flatten the inputs. Many small products run in one thread, and a large one
    # would wake those of BLAS, which then idle and slow the solver.
    output = weights[f"{name}.bias"]
    for number, values in enumerate(inputs):
        output = output + values @ weights[f"{name}.{number}"]
    return output


def _relu(values: Array, xp: Any) -> Array:
    return xp.maximum(values, 0)


def _as_log_power(output: Array, xp: Any) -> Array:
    """Scale a layer's output, which is about 1 in size, to the logarithm of a power."""
    return xp.clip(2 * output, -_LOG_LIMIT, _LOG_LIMIT)


def sum_of_nine(values: Array, step: int, xp: Any = np) -> Array:
    """Add to each block of (planes, rows, columns, n) the eight at `step` from it."""
    wide = xp.pad(values, ((0, 0), (step, step), (step, step), (0, 0)))
    wide = wide[:, : -2 * step] + wide[:, step:-step] + wide[:, 2 * step :]
    return wide[:, :, : -2 * step] + wide[:, :, step:-step] + wide[:, :, 2 * step :]


def _mean_of_nine(values: Array, validity: Array, step: int, xp: Any) -> Array:
    total = sum_of_nine(values * validity, step, xp)
    return total / (sum_of_nine(validity, step, xp) + 1e-6)


def _pooled(values: Array, shares: Array, xp: Any) -> Array:
    """Return k weighted means (k, n) of values (..., n), from their shares (..., k)."""
    totals = (xp.swapaxes(shares, -1, -2) @ values).sum(axis=(0, 1))
    return totals / (shares.sum(axis=(0, 1, 2))[:, None] + 1e-9)


def _read_off(weights: Weights, state: Array, global_state: Array, xp: Any) -> Reading:
    variance = _as_log_power(_linear(weights, "variance_head", state), xp)
    spectrum = _as_log_power(_linear(weights, "spectrum_head", global_state), xp)
    scalars = _linear(weights, "scalar_head", global_state)
    return Reading(
        variance=variance[..., 0],
        spectrum=spectrum - xp.log(xp.exp(spectrum).mean()),
        # An output of zero stands for hardly any stripes.
        stripes=2 * scalars[:2] - 4,
        correlation_z=scalars[2],
        error=scalars[3],
    )


def readings(
    weights: Weights, features: Array, validity: Array, xp: Any = np
) -> Iterator[Reading]:
    """Yield the reading after each round. The last is the best.

    `features` (planes, rows, columns, 60) and `validity`, which is their `weight`, are
    those of `Blocks`.
    """
    validity = validity[..., None]
    # How far each block belongs to each knot of intensity: (..., 7), adding up to 1.
    rank = features[..., Column.RANK, None]
    knots_per_rank = (len(_INTENSITY_KNOTS) - 1) / 2
    membership = _relu(1 - knots_per_rank * xp.abs(rank - _INTENSITY_KNOTS), xp)
    all_bands = np.hstack([BANDS, WIDE_BANDS])
    power = power_of(features[..., Column.POWER.start : Column.CHANGE.stop], xp)

    # The state is (planes, rows, columns, 48), and the global one (96,).
    state = _linear(weights, "embedding", features)
    global_state = weights["global_state.bias"]
    expected_power = 1.0
    for number in range(ROUNDS):
        name = f"round{number}."

        # From -1 for no power, through 1/3 for the expected, to 3 for far more.
        excess = 4 * power / (power + 2 * expected_power) - 1
        # The middle round skips a block, to see further.
        neighbours = _mean_of_nine(state, validity, step=1 + number % 2, xp=xp)
        hidden = _linear(weights, name + "neighbours", state, neighbours, excess)
        hidden = _relu(hidden, xp)

        scores = _linear(weights, name + "attention", hidden)
        scores = _ATTENTION_LIMIT * xp.tanh(scores / _ATTENTION_LIMIT)
        attention = validity * xp.exp(scores)  # (planes, rows, columns, heads)
        summary = _linear(
            weights,
            name + "global_hidden",
            global_state,
            _pooled(hidden, attention, xp).ravel(),
            _pooled(excess, attention, xp).ravel(),
        )
        update = _linear(weights, name + "global_update", _relu(summary, xp))
        global_state = global_state + update

        # The first head also weighs the blocks within each intensity.
        first_head = attention[..., :1]
        at_knots = _pooled(hidden, membership * first_head, xp)
        similar = membership @ _linear(weights, name + "by_intensity", at_knots)

        broadcast = _linear(weights, name + "broadcast", global_state)
        combined = _relu(hidden + similar + broadcast, xp)
        state = state + _linear(weights, name + "block_update", combined)

        reading = _read_off(weights, state, global_state, xp)
        yield reading
        in_bands = xp.exp(reading.spectrum) @ all_bands
        expected_power = xp.exp(reading.variance[..., None]) * in_bands


def local_variance(
    weights: Weights, ratio: Array, spectrum: Array, xp: Any = np
) -> Array:
    """Return the logarithm of each block's variance over what was expected of it.

    `ratio` (planes, rows, columns, 36) is the power in `BANDS` over that expected, and
    `spectrum` (36,) the noise's own power there.
    """
    state = _linear(
        weights,
        "local.embedding",
        xp.log(xp.minimum(ratio, 1e4) + 1e-3) / 3,
        ratio / (ratio + 2),
        xp.log(spectrum) / 3,
    )
    equal_weights = xp.ones_like(ratio[..., :1])
    for number in range(LOCAL_ROUNDS):
        name = f"local.round{number}."
        own = _relu(state, xp)
        neighbours = _mean_of_nine(own, equal_weights, step=1, xp=xp)
        hidden = _relu(_linear(weights, name + "neighbours", own, neighbours), xp)
        state = state + _linear(weights, name + "block_update", hidden)
    return _as_log_power(_linear(weights, "local.variance_head", state)[..., 0], xp)
