"""Fit the weights of the noise estimate, on simulated noise alone.

    pip install --editable ".[train]"
    python scripts/noise_network/train.py

This takes an hour on one core, and 10 GB. It replaces the package's weights.npz.
"""

import argparse
from importlib.resources import files
from pathlib import Path

import dataset
import fitting
import numpy as np

from napari_adaptive_tv.noise import network

# The second descent dwells on the hard cases: its lots of those, and of the others.
LOTS, HARD_LOTS, KEPT_LOTS = 5, 2, 3
EXAMPLES_PER_LOT, HARD_PER_LOT, UNEVEN_EXAMPLES = 20_000, 15_000, 3000
STEPS, HARD_STEPS, LOCAL_STEPS = 12_000, 4000, 3000


def lot(seed, hard, cache):
    if cache is None:
        return dataset.simulate(seed, HARD_PER_LOT if hard else EXAMPLES_PER_LOT, hard)
    if not (path := cache / f"data{seed}.npz").exists():
        np.savez(path, **lot(seed, hard, None))
    return np.load(path)


def descended(weights, lots, random, steps, rate):
    arrays = {name: np.concatenate([one[name] for one in lots]) for name in lots[0]}
    varied = dataset.transposed
    return fitting.fitted(weights, fitting.loss, arrays, random, steps, varied, rate)


def save(weights):
    halved = {name: array.astype("f2") for name, array in weights.items()}
    np.savez_compressed(files(network.__package__) / "weights.npz", **halved)
    network.fitted_weights.cache_clear()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a folder to keep the examples in")
    options = parser.parse_args()
    seed, cache = options.seed, options.cache
    lots = [lot(seed + 1 + n, n >= LOTS, cache) for n in range(LOTS + HARD_LOTS)]

    random = np.random.default_rng(seed)
    first = fitting.first_weights(random)
    save(descended(first, lots[:LOTS], random, STEPS, 0.006))

    random, lots = np.random.default_rng(seed), lots[:KEPT_LOTS] + lots[LOTS:]
    weights = descended(network.fitted_weights(), lots, random, HARD_STEPS, 0.002)
    save(weights)

    # The second network corrects what the first one finds.
    arrays = dataset.simulate_uneven(seed, UNEVEN_EXAMPLES)
    local = fitting.first_local_weights(random)
    local = fitting.fitted(local, fitting.local_loss, arrays, random, LOCAL_STEPS)
    save(weights | local)


if __name__ == "__main__":
    main()
