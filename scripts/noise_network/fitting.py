"""The sizes of the networks, their losses, and the descent."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from dataset import IMPORTANCE

from napari_adaptive_tv.noise import blocks, network
from napari_adaptive_tv.noise.blocks import Column

#: The length of a block's state,
WIDTH = 48
#: of the global one,
GLOBAL_WIDTH = 96
#: and of a block's state in the local network.
LOCAL_WIDTH = 24
#: The number of attention heads.
HEADS = 4
_BANDS = blocks.BANDS.shape[1]
_POWERS = _BANDS + blocks.WIDE_BANDS.shape[1]


def _drawn(random, layers):
    """Return weights for layers, each given as its inputs, its outputs and a gain."""
    weights = {}
    for name, (inputs, outputs, gain) in layers.items():
        weights[f"{name}.bias"] = np.zeros(outputs, "f4")
        for number, size in enumerate(inputs):
            spread = gain / sum(inputs) ** 0.5
            weights[f"{name}.{number}"] = random.normal(
                0, spread, (size, outputs)
            ).astype("f4")
    return weights


def first_weights(random):
    layers = {
        "embedding": ([Column.COUNT], WIDTH, 1),
        "global_state": ([], GLOBAL_WIDTH, 1),
        "variance_head": ([WIDTH], 1, 0.1),
        "spectrum_head": ([GLOBAL_WIDTH], 64, 0.1),
        "scalar_head": ([GLOBAL_WIDTH], 4, 0.1),
    }
    pooled = [GLOBAL_WIDTH, HEADS * WIDTH, HEADS * _POWERS]
    for number in range(network.ROUNDS):
        name = f"round{number}."
        layers |= {
            name + "neighbours": ([WIDTH, WIDTH, _POWERS], WIDTH, 1.4),
            name + "attention": ([WIDTH], HEADS, 0.5),
            name + "global_hidden": (pooled, GLOBAL_WIDTH, 1.4),
            name + "global_update": ([GLOBAL_WIDTH], GLOBAL_WIDTH, 0.5),
            name + "by_intensity": ([WIDTH], WIDTH, 0.5),
            name + "broadcast": ([GLOBAL_WIDTH], WIDTH, 0.5),
            name + "block_update": ([WIDTH], WIDTH, 0.5),
        }
    return _drawn(random, layers)


def first_local_weights(random):
    width = LOCAL_WIDTH
    layers = {
        "local.embedding": ([_BANDS] * 3, width, 1),
        "local.variance_head": ([width], 1, 0.1),
    }
    for number in range(network.LOCAL_ROUNDS):
        layers[f"local.round{number}.neighbours"] = [width, width], width, 1.4
        layers[f"local.round{number}.block_update"] = [width], width, 0.5
    return _drawn(random, layers)


def _miss(found, true, floor, knee=0.1):
    """Return about the size of a log ratio. Below `floor` nothing counts."""
    return jnp.hypot(jnp.log((found + floor) / (true + floor)), knee) - knee


def _miss_of_map(found, true, weight, floor):
    """Compare maps of variance in areas of 1, 2² and 5² blocks."""
    total = 0
    for side, share in ((1, 0.3), (2, 0.3), (5, 0.4)):
        shape = (len(weight[0]) // side, side, -1, side)
        area, mine, theirs = (
            (weight * a).reshape(shape).sum(axis=(1, 3)) for a in (1, found, true)
        )
        misses = _miss(mine, theirs, floor * area + 1e-9, knee=0.5 / side)
        total += share * jnp.sum(area * misses) / area.sum()
    return total


def loss(weights, example):
    features, weight = (example[k].astype("f4") for k in ("features", "weight"))
    variance, spectrum = jnp.exp(example["variance"].astype("f4")), example["spectrum"]
    mean = jnp.average(variance, weights=weight)
    # Noise far below the finest detail need only be found small.
    visible, total = mean / (mean + 0.1), 0
    for reading in network.readings(weights, features, weight, jnp):
        found, shape = jnp.exp(reading.variance), jnp.exp(reading.spectrum)
        effective = jnp.average(found, weights=weight) * (shape @ IMPORTANCE)
        true = mean * (spectrum @ IMPORTANCE)
        # Noise below a fiftieth of the image's range does not show.
        faint = (jnp.expm1(3 * (weight * features[..., Column.HEIGHT]).max()) / 50) ** 2
        error = jax.lax.stop_gradient(
            jnp.minimum(_miss(effective, true, faint + 0.02), 2)
        )
        misses = _miss(shape, spectrum, 0.02)
        total = 0.3 * total + (
            _miss_of_map(found, variance, weight, 0.02 + 0.03 * mean)
            + 0.7 * _miss(effective, true, 0.02, knee=0.05)
            + 0.2 * (reading.error - error) ** 2
            + visible * (0.3 * misses.mean() + 0.5 * misses @ IMPORTANCE)
            + visible
            * 0.15
            * jnp.hypot(reading.stripes - example["stripes"], 0.1).mean()
            + visible
            * 0.6
            * features[0, 0, 0, Column.PAIRED]
            * jnp.hypot(reading.correlation_z - example["correlation_z"], 0.03)
        )
    return total


def local_loss(weights, example):
    ratio, true = (jnp.exp(example[k].astype("f4")) for k in ("ratio", "variance"))
    found = jnp.exp(network.local_variance(weights, ratio, example["spectrum"], jnp))
    return _miss_of_map(found, true, jnp.ones_like(true), 0.05)


def fitted(weights, loss_of, arrays, random, steps, varied, rate=0.006, batch=32):
    """Return the weights after a descent on batches, every other one `varied`."""
    schedule = optax.warmup_cosine_decay_schedule(
        0, rate, steps // 30, steps, rate / 100
    )
    optimiser = optax.chain(
        optax.clip_by_global_norm(1), optax.contrib.muon(schedule, weight_decay=0.02)
    )

    @jax.jit
    def step(weights, state, examples):
        def add(sums, example):  # One at a time stays in the cache.
            own = jax.value_and_grad(loss_of)(weights, example)
            return jax.tree.map(lambda a, b: a + b / batch, sums, own), None

        zeros = jax.tree.map(jnp.zeros_like, (0.0, weights))
        (value, slope), _ = jax.lax.scan(add, zeros, examples)
        change, state = optimiser.update(slope, state, weights)
        return optax.apply_updates(weights, change), state, value

    state, count, losses = optimiser.init(weights), len(arrays["variance"]), []
    for done in range(1, steps + 1):
        picks = random.integers(count, size=batch)
        examples = {name: array[picks] for name, array in arrays.items()}
        weights, state, value = step(
            weights, state, varied(examples) if done % 2 else examples
        )
        losses.append(float(value))
        if done % (steps // 10) == 0:
            print(
                f"step {done}: loss {np.mean(losses[-steps // 10 :]):.4f}", flush=True
            )
    return {name: np.asarray(array) for name, array in weights.items()}
