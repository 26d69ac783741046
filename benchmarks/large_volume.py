"""Denoise a generated uint16 volume from Zarr to OME-Zarr, and watch the memory.

    python benchmarks/large_volume.py [--gigabytes 4] [--scratch DIR] [FLAGS]

FLAGS go to `adaptive-tv denoise`, which runs as a process of its own. The files
take about three times the volume's size, and are deleted. The exit code is 1 if
the peak resident memory passes 2 GB, or if any part is left noisy.
"""

import argparse
import itertools
import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import zarr

CHUNKS, SIGMA = (64, 256, 256), 40.0
MOST_BYTES = 2e9


def clean(region):
    """Return a region of a lattice of bright blobs."""
    z, y, x = (np.sin(axis / 14, dtype=np.float32) for axis in np.ogrid[region])
    return 1000 + 400 * np.tanh(4 * (z + y + x - 1))


def chunks_of(shape):
    spans = (
        [slice(start, min(start + side, length)) for start in range(0, length, side)]
        for length, side in zip(shape, CHUNKS, strict=True)
    )
    return itertools.product(*spans)


def generate(path, shape):
    volume = zarr.create_array(path, shape=shape, chunks=CHUNKS, dtype="uint16")
    random = np.random.default_rng(0)
    for region in chunks_of(shape):
        truth = clean(region)
        noise = SIGMA * random.standard_normal(truth.shape, np.float32)
        volume[region] = np.rint(truth + noise)


def peak_bytes(command):
    """Run a command, and return the most memory that it held."""
    subprocess.run(command, check=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def worst_error(path):
    """Return the RMS error of the worst chunk, in noise levels."""
    result = zarr.open_array(path / "0", mode="r")
    errors = (result[region] - clean(region) for region in chunks_of(result.shape))
    return max(np.sqrt(np.mean(error**2)) for error in errors) / SIGMA


def main():
    parser = argparse.ArgumentParser(
        description=__doc__.partition("\n")[0], allow_abbrev=False
    )
    parser.add_argument("--gigabytes", type=float, default=4)
    parser.add_argument("--scratch", type=Path)
    arguments, flags = parser.parse_known_args()
    voxels = arguments.gigabytes * 2**30 / 2
    side = CHUNKS[-1] * math.ceil(voxels ** (1 / 3) / CHUNKS[-1])
    shape = (math.ceil(voxels / side**2), side, side)
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as folder:
        generate(volume := Path(folder, "volume.zarr"), shape)
        command = [sys.executable, "-m", "napari_adaptive_tv.cli", "denoise", volume]
        start = time.perf_counter()
        peak = peak_bytes([*command, "-o", folder, "--axes", "ZYX", *flags])
        seconds = time.perf_counter() - start
        error = worst_error(Path(folder, "volume_denoised.ome.zarr"))
    print(f"volume        {shape}, {2 * math.prod(shape) / 1e9:.2f} GB")
    print(f"peak memory   {peak / 1e9:.2f} GB (at most {MOST_BYTES / 1e9:g})")
    print(f"time          {seconds:.0f} s")
    print(f"worst chunk   {error:.2f} σ RMS from the truth (the input: 1)")
    return int(peak > MOST_BYTES or error > 0.7)


if __name__ == "__main__":
    sys.exit(main())
