"""Fit a module's constants, one at a time, for the score that they serve.

    python benchmarks/fit_constants.py --data DIR TARGET [CONSTANT ...]

DIR is that of quality.py. Each constant is tried a fifth lower and a quarter higher,
and a change that gains 0.01 dB is kept for the next. Nothing is written: copy what is
listed at the end, and check the other benchmarks.
"""

import argparse
import functools
import importlib
import multiprocessing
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

LEAST_GAIN = 0.01
_jobs = []


def _job(number):
    return _jobs[number]()


def each(function, cases):
    """Apply a function in new processes, which have the constants as they are now."""
    _jobs[:] = [functools.partial(function, *case) for case in cases]
    with multiprocessing.get_context("fork").Pool() as pool:
        return np.array(pool.map(_job, range(len(_jobs)), 1))


def denoised(image, **options):
    return atv.denoise(image, workers=1, **options).denoised


def _in_views(kind, pair):
    options = quality.options_for(kind)
    return [quality.gain(v, denoised(v[0], **options)) for v in quality.views(pair)]


def on_images(data):
    """Return the mean dB over real images and photographs, less what misses a limit."""
    floors = quality.FLOORS
    real = [(k, pair) for k in floors for pair in quality.read_real(data / "real", k)]
    gains = each(_in_views, real)
    means = [gains[[own == kind for own, _ in real]].mean() for kind in floors]
    pairs = each(
        lambda _, noisy, clean: quality.fitted_scores(denoised(noisy), clean)[0],
        quality.read_pairs(data / "pairs"),
    )
    # The margins keep a fit from ending just at a limit.
    missed = np.maximum(np.subtract([*floors.values()], means) + 0.05, 0).sum()
    missed += np.maximum(np.ptp(gains, axis=1) - 0.25, 0).sum()
    # Fluorescence is what most users have.
    scores = [*means, *[pairs.mean()] * 3, quality.classic_psnr(data, "structure")]
    return np.mean(scores) - missed / 2


def _on_kind(kind, scene):
    noisy, clean, options = noise_kinds.draw(kind, scene)
    return noise_kinds.gain(noisy, clean, denoised(noisy, **options))


def on_kinds(*kinds):
    """Return the score for what real images lack: the mean gain on simulated kinds."""
    cases = [(kind, scene) for kind in kinds for scene in noise_kinds.SCENES]
    return lambda _data: each(_on_kind, cases).mean()


def on_all(data):
    """Count the simulated kinds as much as three real ones."""
    return on_images(data) + on_kinds(*noise_kinds.KINDS)(data) * 3 / 14


def _series_error(_name, axes, truth, image):
    result = denoised(image, axes=axes, couple=axes.strip("ZYX"))
    return np.mean((result - truth) ** 2)


def on_series(data):
    """Return the mean error, in dB below 1, of coupled movies and channels."""
    errors = each(_series_error, coupling.cases(data, np.random.default_rng(0)))
    return -10 * np.log10(errors).mean()


def on_blurs(_data):
    """Return the mean gain of deconvolution."""
    names, peaks = deconvolution.SCENES, deconvolution.PEAKS
    return each(deconvolution.ours, [(n, peak) for n in names for peak in peaks]).mean()


def _closeness(image, name, strength):
    model = atv.denoise(image, name).report.channels[0].model
    early, exact = (
        denoised(image, model=model, strength=strength, tol=0, max_num_iter=steps)
        for steps in (40, 2000)
    )
    return -10 * np.log10(np.mean((early - exact) ** 2) + 1e-8)


def closeness(_data):
    """Return how close, in dB, all models come to their minimiser in 40 steps."""
    random = np.random.default_rng(0)
    scenes = phantoms.cells((128, 128)), phantoms.ramps(128)
    images = [random.normal(clean, 0.1) for clean in scenes]
    cases = [(i, name, s) for i in images for name in atv.MODELS for s in (1, 3)]
    return each(_closeness, cases).mean()


#: The package and the modules whose constants each score decides.
TARGETS = {
    "structure": ("models", "structure", on_all),
    "steps": ("solvers.fast", "step_sizes", closeness),
    "noise": ("noise", "estimate homogeneous variance_function spectrum", on_all),
    "search": ("pipeline.planning.strength", "search trials crops sure", on_all),
    "level": ("noise", "level_map", on_kinds("logarithm", "inverted", "stitched")),
    "inverse": (
        "noise",
        "stabilise",
        on_kinds("parallel_mri", "zero_filled_mri", "sheared_stack", "slow_amplifier"),
    ),
    "stripes": ("noise", "stripes", on_kinds("row_stripes", "column_stripes")),
    "objects": ("models", "small_objects", on_images),
    "deconvolution": ("deconvolution", "tuning", on_blurs),
    "coupling": ("pipeline.planning", "coupling", on_series),
}


def constants_of(package, modules, wanted):
    """Yield the module and the name of each private float."""
    for name in modules.split():
        module = importlib.import_module(f"{atv.__name__}.{package}.{name}")
        for key, value in vars(module).items():
            if key[0] == "_" and type(value) is float and key in (wanted or [key]):
                yield module, key


def set_constant(module, name, value):
    setattr(module, name, value)
    spectrum.effective_level.cache_clear()
    spectrum.blurred_variance.cache_clear()
    stripes._wiener_taps.cache_clear()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("constants", nargs="*", help="by default all of them")
    arguments = parser.parse_args()
    *where, score = TARGETS[arguments.target]
    warnings.simplefilter("ignore", atv.NoiseWarning)
    for shape in ((128, 128), (16, 64, 64)):  # Each process would load the kernels.
        denoised(np.random.default_rng(0).poisson(20 * phantoms.cells(shape)))
    best, changes = score(arguments.data), {}
    print(f"As they are: {best:.3f}")
    for module, name in list(constants_of(*where, arguments.constants)):
        start = getattr(module, name)
        for value in (float(f"{factor * start:.2g}") for factor in (0.8, 1.25)):
            set_constant(module, name, value)
            gain = score(arguments.data) - best
            print(f"{name} = {value}: {gain:+.3f}", flush=True)
            if gain > LEAST_GAIN:
                changes[name], best = value, best + gain
                break
        set_constant(module, name, changes.get(name, start))
    print(f"With {changes or 'no change'}: {best:.3f}")


if __name__ == "__main__":
    main()
