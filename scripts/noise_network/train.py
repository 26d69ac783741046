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

LOTS, EXAMPLES_PER_LOT, UNEVEN_EXAMPLES = 5, 20_000, 3000
STEPS, LOCAL_STEPS = 12_000, 3000


def lot(seed, cache):
    if cache is None:
        return dataset.simulate(seed, EXAMPLES_PER_LOT)
    if not (path := cache / f"data{seed}.npz").exists():
        np.savez(path, **lot(seed, None))
    return np.load(path)


def save(weights):
    halved = {name: array.astype("f2") for name, array in weights.items()}
    np.savez_compressed(files(network.__package__) / "weights.npz", **halved)
    network.fitted_weights.cache_clear()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a folder to keep the examples in")
    options = parser.parse_args()
    random = np.random.default_rng(options.seed)

    lots = [lot(options.seed + 1 + n, options.cache) for n in range(LOTS)]
    arrays = {name: np.concatenate([one[name] for one in lots]) for name in lots[0]}
    weights = fitting.first_weights(random)
    weights = fitting.fitted(
        weights, fitting.loss, arrays, random, STEPS, dataset.transposed
    )
    save(weights)

    # The second network corrects what the first one finds.
    arrays = dataset.simulate_uneven(options.seed, UNEVEN_EXAMPLES)
    local = fitting.first_local_weights(random)
    local = fitting.fitted(local, fitting.local_loss, arrays, random, LOCAL_STEPS)
    save(weights | local)


if __name__ == "__main__":
    main()
