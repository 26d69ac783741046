"""Fit the weights of the noise estimate, on simulated noise alone.

    pip install --editable ".[train]"
    python scripts/noise_network/train.py --cache DIR

This takes about an hour on two cores, and 12 GB. Only at its end does it replace the
package's weights.npz. With a cache, a run that was stopped goes on from its last stage.
"""

import argparse
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import dataset
import fitting
import numpy as np

from napari_adaptive_tv.noise import network


class Effort(NamedTuple):
    """How many examples a lot has, and how many steps each descent takes."""

    per_lot: int
    per_hard_lot: int
    uneven_examples: int
    steps: int
    hard_steps: int
    local_steps: int


FULL = Effort(20_000, 15_000, 6000, 12_000, 8000, 6000)
TINY = Effort(8, 8, 2, 30, 30, 30)
LOTS = 5
HARD_LOTS = 2
#: The second descent dwells on the hard lots, but keeps this many of the others.
KEPT_LOTS = 3


def save(path, arrays, write=np.savez):
    """Write arrays to a file that appears whole or not at all."""
    partial = path.with_name(f"partial-{path.name}")
    write(partial, **arrays)
    partial.replace(path)


def stage(path, make, *arguments):
    """Return the file with a stage's arrays, which are made unless it exists."""
    if not path.exists():
        print(f"Making {path.stem}", flush=True)
        save(path, make(*arguments))
    return path


def simulated_lots(cache, seed, effort):
    """Return the files of the ordinary lots, and then those of the hard ones."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        jobs = []
        for number in range(LOTS + HARD_LOTS):
            hard = number >= LOTS
            count = effort.per_hard_lot if hard else effort.per_lot
            arguments = seed + 1 + number, count, hard
            path = cache / f"lot{number}.npz"
            jobs.append(pool.submit(stage, path, dataset.simulate, *arguments))
        return [job.result() for job in jobs]


def descended(weights, lots, seed, steps, rate):
    lots = [np.load(path) for path in lots]
    arrays = {name: np.concatenate([lot[name] for lot in lots]) for name in lots[0]}
    random = np.random.default_rng(seed)
    varied = dataset.transposed
    return fitting.fitted(weights, fitting.loss, arrays, random, steps, varied, rate)


def local_weights(examples, seed, steps):
    random = np.random.default_rng(seed)
    weights = fitting.first_local_weights(random)
    arrays = dict(np.load(examples))
    varied = dataset.locally_transposed
    return fitting.fitted(weights, fitting.local_loss, arrays, random, steps, varied)


def trained(cache, seed, effort):
    """Return the weights of both networks."""
    lots = simulated_lots(cache, seed, effort)

    weights = fitting.first_weights(np.random.default_rng(seed))
    descent = weights, lots[:LOTS], seed, effort.steps, 0.006
    weights = dict(np.load(stage(cache / "first.npz", descended, *descent)))

    lots = lots[:KEPT_LOTS] + lots[LOTS:]
    descent = weights, lots, seed, effort.hard_steps, 0.002
    weights = dict(np.load(stage(cache / "second.npz", descended, *descent)))

    # The local network corrects the noise that the first one finds for a whole image.
    simulation = weights, seed, effort.uneven_examples
    examples = stage(cache / "uneven.npz", dataset.simulate_uneven, *simulation)
    descent = examples, seed, effort.local_steps
    return weights | dict(np.load(stage(cache / "local.npz", local_weights, *descent)))


def main():
    shipped = Path(files(network.__package__) / "weights.npz")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a folder to keep the stages in")
    parser.add_argument("--output", type=Path, help="by default the package's weights")
    parser.add_argument("--tiny", action="store_true", help="only try every stage")
    options = parser.parse_args()
    if options.tiny and not options.output:
        parser.error("The weights of --tiny are of no use. Give them an --output.")
    effort = TINY if options.tiny else FULL

    with tempfile.TemporaryDirectory() as scratch:
        # Stages of another seed or effort must not pass for this run's.
        name = "-".join(map(str, (options.seed, *effort)))
        cache = (options.cache or Path(scratch)) / name
        cache.mkdir(parents=True, exist_ok=True)
        weights = trained(cache, options.seed, effort)
    halved = {name: array.astype("f2") for name, array in weights.items()}
    if not all(np.isfinite(array).all() for array in halved.values()):
        raise SystemExit("The descent has diverged, so no weights were written.")
    save(options.output or shipped, halved, np.savez_compressed)


if __name__ == "__main__":
    main()
