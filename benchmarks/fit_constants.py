"""Fit a module's constants, one at a time, for the score that they serve.

    python benchmarks/fit_constants.py --data DIR TARGET [CONSTANT ...]

DIR is that of quality.py. Each constant is tried a fifth lower and a quarter higher,
and a change that gains is kept for the next. Nothing is written: copy what is worth
it, and check the other benchmarks, as a small gain on these images may be chance.
"""

import argparse
import functools
import importlib
import warnings
from pathlib import Path

import coupling
import deconvolution
import noise_kinds
import numpy as np
import quality

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.noise import spectrum, stripes


@functools.cache
def _real(data):
    return [quality.read_real(data / "real", kind) for kind in quality.FLOORS]


def on_images(data):
    """Return the mean dB over the kinds of real image, the pairs and photographs."""
    scores = [
        np.mean([quality.gain(pair, atv.denoise(pair[0]).denoised) for pair in pairs])
        for pairs in _real(data)
    ]
    pairs = [
        quality.fitted_scores(atv.denoise(noisy).denoised, clean)[0]
        for _, noisy, clean in quality.read_pairs(data / "pairs")
    ]
    # Fluorescence is what most users have.
    return np.mean(
        [*scores, *[np.mean(pairs)] * 3, quality.classic_psnr(data, "structure")]
    )


def on_kinds(*kinds):
    """Return the score for what real images lack: the mean gain on simulated kinds."""

    def score(_data):
        cases = (noise_kinds.draw(k, s) for k in kinds for s in noise_kinds.SCENES)
        return np.mean(
            [
                noise_kinds.gain(noisy, clean, atv.denoise(noisy, **options).denoised)
                for noisy, clean, options in cases
            ]
        )

    return score


def on_series(data):
    """Return the mean error, in dB below 1, of coupled movies and channels."""
    cases = coupling.cases(data, np.random.default_rng(0))
    errors = [
        np.mean(
            (atv.denoise(image, axes=axes, couple=axes.strip("ZYX")).denoised - truth)
            ** 2
        )
        for _, axes, truth, image in cases
    ]
    return -10 * np.mean(np.log10(errors))


def on_blurs(_data):
    """Return the mean gain of deconvolution."""
    names, peaks = deconvolution.SCENES, deconvolution.PEAKS
    return np.mean([deconvolution.ours(name, peak) for name in names for peak in peaks])


def closeness(_data):
    """Return how close, in dB, all models come to their minimiser in 40 steps."""
    random, scores = np.random.default_rng(0), []
    for clean in (phantoms.cells((128, 128)), phantoms.ramps(128)):
        image = random.normal(clean, 0.1)
        for name in atv.MODELS:
            model = atv.denoise(image, name).report.channels[0].model
            for strength in (1, 3):
                early, exact = (
                    atv.denoise(image, model, strength=strength, tol=0, max_num_iter=n)
                    for n in (40, 2000)
                )
                error = np.mean((early.denoised - exact.denoised) ** 2)
                scores.append(-10 * np.log10(error + 1e-8))
    return np.mean(scores)


#: The modules whose constants each score decides.
TARGETS = {
    "structure": (["models.structure"], on_images),
    "steps": (["solvers.fast.step_sizes"], closeness),
    "noise": (
        [
            f"noise.{n}"
            for n in ("estimate", "homogeneous", "variance_function", "spectrum")
        ],
        on_images,
    ),
    "search": (
        [
            f"pipeline.planning.strength.{n}"
            for n in ("search", "trials", "crops", "sure")
        ],
        on_images,
    ),
    "level": (["noise.level_map"], on_kinds("logarithm", "inverted", "stitched")),
    "inverse": (
        ["noise.stabilise"],
        on_kinds("parallel_mri", "zero_filled_mri", "sheared_stack", "slow_amplifier"),
    ),
    "stripes": (["noise.stripes"], on_kinds("row_stripes", "column_stripes")),
    "deblurring": (["deconvolution.tuning"], on_blurs),
    "coupling": (["pipeline.planning.coupling"], on_series),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("constants", nargs="*", help="by default all of them")
    arguments = parser.parse_args()
    names, score = TARGETS[arguments.target]
    modules = [importlib.import_module(f"{atv.__name__}.{name}") for name in names]
    constants = [
        (module, name)
        for module in modules
        for name, value in vars(module).items()
        if name[0] == "_"
        and type(value) is float
        and name in (arguments.constants or [name])
    ]
    warnings.simplefilter("ignore", atv.NoiseWarning)
    best = score(arguments.data)
    print(f"As they are: {best:.3f}")
    for module, name in constants:
        kept = start = getattr(module, name)
        for value in (0.8 * start, 1.25 * start):
            setattr(module, name, value)
            spectrum.effective_level.cache_clear()
            spectrum.blurred_variance.cache_clear()
            stripes._wiener_taps.cache_clear()
            reached = score(arguments.data)
            print(f"{name} = {value:.3g}: {reached - best:+.3f}", flush=True)
            if reached > best + 0.01:
                kept, best = value, reached
        setattr(module, name, kept)


if __name__ == "__main__":
    main()
