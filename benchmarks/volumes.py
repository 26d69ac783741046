"""The default on dim volumes and on movies, against a Gaussian filter.

    python benchmarks/volumes.py --data DIR [SECTION ...]

DIR holds ``stacks/chromosomes_zyx.tif``. It is blurred by 1 pixel, mirrored to size and
scaled to 1 to 11 photons, for a camera with gain 2, offset 100 and read noise 2.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import tifffile
import zarr
from quality import table
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.records.outputs import USUAL_NAMES


def planes(data, shape):
    """Yield each plane's truth and its noisy image."""
    stack = tifffile.imread(data / "stacks/chromosomes_zyx.tif").astype(np.float32)
    stack = ndimage.gaussian_filter(stack, 1)
    stack = 1 + 10 * (stack - stack.min()) / np.ptp(stack)
    z, y, x = (
        np.pad(np.arange(have), (0, max(want - have, 0)), "symmetric")[:want]
        for have, want in zip(stack.shape, shape, strict=True)
    )
    random = np.random.default_rng(0)
    for index in z:
        photons = stack[index][np.ix_(y, x)]
        noisy = random.normal(100 + 2 * random.poisson(photons), 2)
        yield 100 + 2 * photons, np.rint(noisy).astype(np.uint16)


def volume(data, shape):
    noisy = np.empty(shape, np.uint16)
    for target, (_, plane) in zip(noisy, planes(data, shape), strict=True):
        target[...] = plane
    return noisy


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def against_a_filter(data):
    noisy = volume(data, shape := (128, 512, 512))
    atv.denoise(noisy[:24, :96, :96])
    blur = min(timed(ndimage.gaussian_filter, noisy, 1.5, output="f4")[0] for _ in "ab")
    seconds, result = min((timed(atv.denoise, noisy) for _ in "ab"), key=lambda r: r[0])
    pairs = zip(result.denoised, planes(data, shape), strict=True)
    error = np.mean([np.square(a - b, dtype=float).mean() for a, (b, _) in pairs])
    row = ["128×512×512", blur, seconds, seconds / blur, 10 * np.log10(20**2 / error)]
    table(["Volume", "Gaussian filter, s", "`denoise`, s", "Ratio", "PSNR"], [row])


def _alone(data, shape, folder=None, outputs=()):
    """Return ns per voxel and the peak memory in MB, in a process of its own."""
    atv.denoise(volume(data, (24, 96, 96)))
    if folder is None:
        seconds, _ = timed(atv.denoise, volume(data, shape))
    else:
        stored = zarr.open_array(folder / "volume.zarr", mode="r")
        with tempfile.TemporaryDirectory(dir=folder) as target:
            seconds, _ = timed(atv.denoise_to_zarr, stored, target, outputs=outputs)
    # Linux's own figure. That of `resource` would include the parent's peak.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return 1e9 * seconds / np.prod(shape), 1024e-6 * int(peak)


def alone(*arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_alone, *arguments).result()


def _in_memory(data, shape):
    each, peak = alone(data, shape)
    allowed = 24 * np.prod(shape) / 1e6 + 500
    return ["×".join(map(str, shape)), each, f"{peak:.0f} of {allowed:.0f}"]


def _streamed(data, shape):
    with tempfile.TemporaryDirectory() as name:
        options = {"shape": shape, "chunks": (64, 256, 256), "dtype": "uint16"}
        stored = zarr.create_array(Path(name, "volume.zarr"), **options)
        source = (plane for _, plane in planes(data, shape))
        for start in range(0, shape[0], 64):
            stored[start : start + 64] = np.array([next(source) for _ in range(64)])
        for label, outputs in (
            ("one output", USUAL_NAMES[:1]),
            ("all three", USUAL_NAMES),
        ):
            each, peak = alone(data, shape, Path(name), outputs)
            size = "×".join(map(str, shape))
            yield [f"{size}, Zarr to {label}", each, f"{peak:.0f} of 2000"]


def scaling(data):
    """Compare sizes with the middle one. The last is 2.1 GB, and writes 12 GB."""
    rows = [_in_memory(data, shape) for shape in ((64, 512, 512), (160, 1024, 1024))]
    rows += _streamed(data, (448, 1536, 1536))
    rows = [[*row, row[1] / rows[1][1]] for row in rows]
    table(["Volume", "ns per voxel", "Peak, MB", "Time over the second row"], rows)


def movie(_):
    scene, random = 1 + 20 * phantoms.cells((612, 612)), np.random.default_rng(0)
    frames = [scene[t // 2 :, t:][:512, :512] for t in range(100)]
    noisy = random.poisson(frames).astype(np.uint16)
    atv.denoise(noisy[:4, :128, :128], axes="TYX", couple="T")
    apart, coupled = (
        timed(atv.denoise, noisy, axes="TYX", couple=c)[0] for c in ("", "T")
    )
    row = ["100×512×512", apart, coupled, coupled / apart]
    table(["Movie", "Frame by frame, s", "Coupled, s", "Ratio"], [row])


SECTIONS = {s.__name__: s for s in (against_a_filter, scaling, movie)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(SECTIONS)}")
    arguments = parser.parse_args()
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](arguments.data)
