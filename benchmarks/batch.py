"""How the time of a batch grows with the number of files.

    python benchmarks/batch.py [--files 100]

It denoises that many small images and ten times as many: afresh, again with
--overwrite, and again to skip them all. Ten times the files should take at most twelve
times as long. All figures come from one run, so the ratios hold on any machine.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

from napari_adaptive_tv import cli

FACTOR = 10
LARGEST_RATIO = 12
SHAPE = (32, 32)
# The flags of each pass over a folder, in the order in which they run.
PASSES = {"fresh": [], "--overwrite": ["--overwrite"], "all done earlier": []}


def seconds_of_passes(count: int) -> dict[str, float]:
    """Return the time that each pass over a new folder of images takes."""
    random = np.random.default_rng(0)
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        images = Path(folder, "images")
        images.mkdir()
        for number in range(count):
            pixels = random.normal(1000, 20, SHAPE).astype("uint16")
            tifffile.imwrite(images / f"field{number}.tif", pixels)
        command = ["denoise", str(images), "-o", str(Path(folder, "denoised"))]
        # Known noise and a quick model leave mostly the batch's own work to measure.
        command += ["--model", "rof", "--sigma", "20", "--fidelity", "0.05", "--quiet"]
        for name, flags in PASSES.items():
            began = time.perf_counter()
            if cli.main(command + flags) != 0:
                raise SystemExit(f"The pass {name!r} failed.")
            seconds[name] = time.perf_counter() - began
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--files", type=int, default=100, help="in the smaller batch")
    count = parser.parse_args().files
    seconds_of_passes(2)  # Imports and compiles.
    few = seconds_of_passes(count)
    many = seconds_of_passes(FACTOR * count)
    print(f"| Pass | {count:,} files | {FACTOR * count:,} files | Ratio |")
    print("|---|---|---|---|")
    ratios = {name: many[name] / few[name] for name in PASSES}
    for name, ratio in ratios.items():
        print(f"| {name} | {few[name]:.2f} s | {many[name]:.2f} s | {ratio:.1f} |")
    slowdown = many["--overwrite"] / many["fresh"]
    print(f"\n--overwrite takes {slowdown:.2f} times as long as a fresh run.")
    if max(ratios.values()) > LARGEST_RATIO:
        raise SystemExit(f"A ratio is above {LARGEST_RATIO}.")


if __name__ == "__main__":
    main()
