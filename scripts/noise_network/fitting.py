"""The sizes of the networks, their losses, and the descent."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from dataset import IMPORTANCE

from napari_adaptive_tv.noise import blocks, network

WIDTH, HEADS, OVERALL, LOCAL_WIDTH = 48, 4, 96, 24
_FEATURES, _BANDS = 60, blocks.BANDS.shape[1]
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
        "first": ([_FEATURES], WIDTH, 1),
        "overall": ([], OVERALL, 1),
        "variance": ([WIDTH], 1, 0.1),
        "spectrum": ([OVERALL], 64, 0.1),
        "extras": ([OVERALL], 4, 0.1),
    }
    for turn in range(network.ROUNDS):
        layers |= {
            f"{turn}see": ([WIDTH, WIDTH, _POWERS], WIDTH, 1.4),
            f"{turn}attend": ([WIDTH], HEADS, 0.5),
            f"{turn}hear": ([OVERALL, HEADS * WIDTH, HEADS * _POWERS], OVERALL, 1.4),
            f"{turn}note": ([OVERALL], OVERALL, 0.5),
            f"{turn}alike": ([WIDTH], WIDTH, 0.5),
            f"{turn}tell": ([OVERALL], WIDTH, 0.5),
            f"{turn}mix": ([WIDTH], WIDTH, 0.5),
        }
    return _drawn(random, layers)


def first_local_weights(random):
    width = LOCAL_WIDTH
    layers = {"local": ([_BANDS] * 3, width, 1), "localvariance": ([width], 1, 0.1)}
    for turn in range(network.LOCAL_ROUNDS):
        layers[f"local{turn}see"] = [width, width], width, 1.4
        layers[f"local{turn}mix"] = [width], width, 0.5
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
        faint = (jnp.expm1(3 * (weight * features[..., -3]).max()) / 50) ** 2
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
            * features[0, 0, 0, -5]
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
