"""How far the default result lies from the minimiser, and tiles from the whole.

Run as ``python benchmarks/accuracy.py``. Distances are in noise levels, and the worst
over a photograph, flat shapes and a stack, at strengths 1 and 3. For tiles, an image is
cut in two along every axis. Models that are not convex have no one minimiser.
"""

import dataclasses
import math
from unittest import mock

import numpy as np
from skimage import data

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.pipeline.control import Control
from napari_adaptive_tv.pipeline.image.source import Source
from napari_adaptive_tv.pipeline.planning.planner import make_plan
from napari_adaptive_tv.pipeline.tiling import region

STRENGTHS = (1, 3)
NOT_CONVEX = {
    "adaptive-diffusivity, p = 0.4, q = 1": atv.AdaptiveDiffusivity(p=0.4, q=1),
    "adaptive-diffusivity, p = 0.6, q = 2": atv.AdaptiveDiffusivity(p=0.6, q=2),
    "adaptive-huber, Tukey": atv.AdaptiveHuber(penalty="tukey"),
    "adaptive-huber, reweighted": atv.AdaptiveHuber(weighting="reweighted"),
    "adaptive-huber, pixel fidelity": atv.AdaptiveHuber(weighting="pixel-fidelity"),
}


def scenes():
    """Yield images whose noise has σ = 1."""
    random = np.random.default_rng(0)
    photograph = data.camera()[60:252, 140:332]
    shapes, cells = phantoms.flat_shapes(192), phantoms.cells((40, 64, 64))
    for clean, contrast in (
        (photograph, 10),
        (photograph, 50),
        (shapes, 8),
        (cells, 8),
    ):
        yield contrast * (clean / np.ptp(clean)) + random.standard_normal(clean.shape)


def solve(plan, source, parts=1, **changes):
    plan = dataclasses.replace(
        plan, settings=dataclasses.replace(plan.settings, **changes)
    )
    sides = [
        math.ceil(n / parts) for n in plan.geometry.stack_shape(plan.geometry.whole)
    ]
    with mock.patch.object(region, "tile_sides", return_value=sides):
        return region.denoise_region(
            plan, source, plan.geometry.whole, Control()
        ).arrays["denoised"]


def distances(model):
    for image in scenes():
        source = Source.checked(image)
        settings = atv.Settings(model, noise=atv.GaussianNoise(1))
        plan = make_plan(source, settings, Control())
        for strength in STRENGTHS:
            whole = solve(plan, source, strength=strength)
            exact = solve(plan, source, strength=strength, tol=0, max_num_iter=3000)
            seams = solve(plan, source, parts=2, strength=strength) - whole
            yield np.std(whole - exact), np.std(seams), np.abs(seams).max()


def main():
    print("| Model | RMS to the minimiser | Tiles, RMS | Tiles, largest |")
    print("|---|---|---|---|")
    for name, model in ({name: name for name in atv.MODELS} | NOT_CONVEX).items():
        measured = np.array(list(distances(model)))
        worst = [f"{distance:.3f}" for distance in measured.max(axis=0)]
        if name in NOT_CONVEX:
            worst[0] = ""
        print(f"| {name} | {' | '.join(worst)} |", flush=True)


if __name__ == "__main__":
    main()
