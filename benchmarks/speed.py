"""Speed and memory through the public `denoise`, as ratios from one run.

Run as ``python benchmarks/speed.py [--data DIR] [SECTION ...]`` on an idle machine.
The section "automatic" needs DIR, with real frames in ``pairs/``.

In "bandwidth", the copy rate counts the bytes that two threads read and write. Steps
that each went through memory would take the third figure with no arithmetic at all.
Tiles stay in the cache instead, so the limit is the processor.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from quality import centre, read_pairs, table
from skimage import data
from skimage.restoration import (
    calibrate_denoiser,
    denoise_nl_means,
    denoise_tv_chambolle,
)

import napari_adaptive_tv as atv

SIGMA, WEIGHT = 25 / 255, 0.08
ROF = atv.ROF(fidelity=1 / WEIGHT)


def noisy(*shape):
    """Return the camera image tiled to size; in 3D it drifts from plane to plane."""
    rows, columns = shape[-2:]
    tiled = np.tile(data.camera(), (rows // 512 + 2, columns // 512 + 2)) / np.float32(
        255
    )
    planes = [
        tiled[z % 256 :, :columns][:rows] for z in range(np.prod(shape[:-2], dtype=int))
    ]
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    return np.reshape(planes, shape) + np.float32(SIGMA) * noise


def seconds(function, *arguments, **options):
    """Return the best time of a few calls; a slow function gets fewer."""
    times = []
    while len(times) < 2 or (sum(times) < 1.5 and len(times) < 30):
        start = time.perf_counter()
        function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def size_of(image):
    return "×".join(map(str, image.shape))


def peer_steps(image, minimiser):
    """Return the fewest steps that take scikit-image to within 0.02σ."""
    too_few, enough = 60, 220
    while enough - too_few > 3:
        steps = (too_few + enough) // 2
        result = denoise_tv_chambolle(image, WEIGHT, eps=0, max_num_iter=steps)
        if np.std(result - minimiser) <= 0.02 * SIGMA:
            enough = steps
        else:
            too_few = steps
    return enough


def rof(_):
    rows, steps = [], {}
    images = noisy(512, 512), noisy(2048, 2048), noisy(64, 256, 256)
    for image in (i.astype(dtype) for dtype in (float, np.float32) for i in images):
        minimiser = atv.denoise(image, ROF, tol=0, max_num_iter=1000).denoised
        if image.ndim not in steps:  # A tiled image takes the steps of one tile.
            steps[image.ndim] = peer_steps(image, minimiser)
        count = steps[image.ndim]
        peer = seconds(denoise_tv_chambolle, image, WEIGHT, eps=0, max_num_iter=count)
        ours, result = seconds(atv.denoise, image, ROF), atv.denoise(image, ROF)
        rows.append(
            [
                f"{size_of(image)}, {image.dtype}",
                f"{1e3 * peer:.0f} ms, {count} steps",
                f"{1e3 * ours:.1f} ms, {result.report.iterations} steps",
                f"{np.std(result.denoised - minimiser) / SIGMA:.3f}σ",
                f"{peer / ours:.0f}×",
            ]
        )
    table(["ROF", "scikit-image", "`denoise`", "Distance", "Ratio"], rows)


def models(_):
    images = noisy(512, 512), noisy(2048, 2048)
    peers = [seconds(denoise_tv_chambolle, image) for image in images]
    rows = [["scikit-image's default call", *(f"{1e3 * t:.0f} ms" for t in peers)]]
    for name in atv.MODELS:
        model = atv.denoise(images[0], name).report.channels[0].model
        ours = [seconds(atv.denoise, image, model) for image in images]
        cells = (
            f"{1e3 * t:.0f} ms, {p / t:.1f}×" for t, p in zip(ours, peers, strict=True)
        )
        rows.append([f"`{name}`", *cells])
    table(["Parameters given", *map(size_of, images)], rows)


def calibrated_tv(image):
    weights = {"weight": list(image.std() * np.geomspace(0.1, 1.6, 5))}
    _, (tried, losses) = calibrate_denoiser(
        image, denoise_tv_chambolle, weights, extra_output=True
    )
    return denoise_tv_chambolle(image, **tried[np.argmin(losses)])


def automatic(folder):
    if folder is None:
        return
    rows = []
    for peers, frame, _ in read_pairs(folder / "pairs"):
        frame = centre(frame)
        peer = seconds(calibrated_tv, frame / np.float32(frame.max()))
        ours = seconds(atv.denoise, frame)
        rows.append(
            [peers["pair"], f"{1e3 * peer:.0f} ms", f"{1e3 * ours:.0f} ms", peer / ours]
        )
    rows.append(["Mean", "", "", np.mean([row[-1] for row in rows])])
    table(["Frame", "Calibrated scikit-image TV", "`denoise(image)`", "Ratio"], rows)


def non_local(_):
    """Compare with the same search window, and patches of 5 or 3 pixels."""
    rows = []
    for image, patch in ((noisy(512, 512), 5), (noisy(64, 128, 128), 3)):
        search = atv.denoise(image, "nonlocal-tv").report.channels[0].model.search
        peer = seconds(denoise_nl_means, image, patch, round(search), 0.7 * SIGMA)
        ours = seconds(atv.denoise, image, "nonlocal-tv")
        rows.append([size_of(image), str(round(search)), peer, ours, peer / ours])
    table(["Image", "Search", "Non-local means, s", "`nonlocal-tv`, s", "Ratio"], rows)


def threads(_):
    rows, structure = [], atv.Structure(fidelity=1 / SIGMA)
    for image in (noisy(2048, 2048), noisy(256, 128, 128), noisy(1024, 64, 64)):
        axes, row = "TYX"[-image.ndim :], []
        for model in (ROF, structure):
            one, two = (
                seconds(atv.denoise, image, model, axes=axes, workers=n) for n in (1, 2)
            )
            row.append(one / two)
        rows.append([f"{size_of(image)} ({axes})", *row])
    table(["Two threads over one", "`rof`", "`structure`"], rows)


def run_python(script, **environment):
    command = [sys.executable, "-c", script]
    folder = Path(__file__).parent
    return subprocess.check_output(command, env=os.environ | environment, cwd=folder)


PEAK = """
import pathlib, numpy as np, napari_adaptive_tv as atv
image = np.random.default_rng(0).standard_normal({shape}, np.float32)
image += np.sin(np.arange(image.shape[-1], dtype=np.float32) / 5) * 3
atv.denoise(image, "{name}", workers=2)
status = pathlib.Path("/proc/self/status").read_text()
print(1024 * int(status.split("VmHWM:")[1].split()[0]))
"""


def scaling(_):
    rows = []
    for shapes in (((2048, 2048), (6400, 6400)), ((64, 256, 256), (160, 512, 512))):
        for model in (ROF, atv.Structure(fidelity=1 / SIGMA)):
            small, large = (
                seconds(atv.denoise, i, model) / i.size
                for i in (noisy(*s) for s in shapes)
            )
            peak = int(run_python(PEAK.format(shape=shapes[1], name=model.name)))
            allowed = 6 * 4 * np.prod(shapes[1]) + 500e6
            memory = f"{peak / 1e6:.0f} of {allowed / 1e6:.0f} MB"
            rows.append(
                [
                    f"`{model.name}`, {len(shapes[0])}D",
                    1e9 * small,
                    1e9 * large,
                    large / small,
                    memory,
                ]
            )
    table(["Model", "ns per pixel at 4 MP", "at 41 MP", "Ratio", "Peak at 41 MP"], rows)


FIRST_RESULT = """
import numpy as np, napari_adaptive_tv as atv
atv.denoise(np.random.default_rng(0).poisson(np.indices((512, 512))[0] / 9))
"""


def start(_):
    with tempfile.TemporaryDirectory() as cache:
        times = []
        for _ in range(2):
            begin = time.perf_counter()
            run_python(FIRST_RESULT, NUMBA_CACHE_DIR=cache)
            times.append(time.perf_counter() - begin)
    table(["New process", "No cache", "Warm cache"], [["seconds to a result", *times]])


def bandwidth(_):
    pairs = [np.ones((2, 2**26), np.float32) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        copying = seconds(lambda: list(pool.map(lambda pair: np.copyto(*pair), pairs)))
    rate = sum(pair.nbytes for pair in pairs) / copying
    image = noisy(6400, 6400)
    taken = seconds(atv.denoise, image, ROF)
    # A step that went through memory would read five fields and write four.
    streamed = 36 * atv.denoise(image, ROF).report.iterations * image.size / rate
    times = (taken, streamed, 16 * image.size / rate)
    table(
        [
            "Copy rate",
            f"ROF at {size_of(image)}",
            "Steps at that rate",
            "Input and outputs alone",
        ],
        [[f"{rate / 1e9:.0f} GB/s", *(f"{1e3 * t:.0f} ms" for t in times)]],
    )


SECTIONS = {
    section.__name__: section
    for section in (
        rof,
        models,
        automatic,
        non_local,
        threads,
        scaling,
        start,
        bandwidth,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(SECTIONS)}")
    arguments = parser.parse_args()
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](arguments.data)
