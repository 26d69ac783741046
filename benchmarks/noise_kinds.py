"""The default's gain on noise that is not white, or not the same everywhere.

    python benchmarks/noise_kinds.py [KIND ...]

Each kind spoils a scene from 0 to 1, and returns the noisy image, its truth after the
same linear processing, and arguments of `denoise`. The gain is how much the squared
error falls, in dB, as the mean of three seeds.
"""

import argparse
import warnings

import numpy as np
from scipy import ndimage, signal
from skimage import data, transform

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms

SCENES = {
    "Cells": lambda n: phantoms.cells((n, n)).astype(float),
    "Shapes": lambda n: ndimage.gaussian_filter(phantoms.flat_shapes(n), 0.7) * 1.0,
    "Photograph": lambda n: transform.resize(data.camera(), (n, n)),
}


def photons(random, mean):
    """Return counts with a read noise of 1.2 photons, and their mean."""
    return np.stack([random.normal(random.poisson(mean), 1.2), mean])


def then(process, pair, **arguments):
    return *(process(image) for image in pair), arguments


def slow_amplifier(scene, random):
    pair = photons(random, 2 + 20 * scene(256))
    return then(lambda image: signal.lfilter([0.4], [1, -0.6], image, axis=0), pair)


def sheared_stack(scene, random):
    pair = photons(random, np.stack([2 + 20 * scene(128)] * 12))

    def shear(stack):
        moves = [(0, 1.37 * z) for z in range(len(stack))]
        return np.stack(
            [
                ndimage.shift(*p, order=1, mode="mirror")
                for p in zip(stack, moves, strict=True)
            ]
        )

    return then(shear, pair)


def enlarged(scene, random, factor=2.5, order=3):
    pair = 3 * photons(random, 3 + 25 * scene(round(320 / factor)))
    return then(lambda image: ndimage.zoom(image, factor, order=order).round(), pair)


def pixels_doubled(scene, random):
    return then(
        lambda i: np.kron(i, np.ones((2, 2))), photons(random, 3 + 25 * scene(160))
    )


def with_air(scene, side):
    return 100 * np.pad(0.2 + 0.8 * scene(side - 2 * (side // 6)), side // 6)


def magnitude(signal, sigma, random):
    return np.hypot(random.normal(signal, sigma), random.normal(0 * signal, sigma))


def zero_filled_mri(scene, random):
    clean = with_air(scene, 150)
    noisy = clean + 8 * (random.normal(size=(*clean.shape, 2)) @ [1, 1j])
    return then(
        lambda image: abs(signal.resample(signal.resample(image, 300), 300, axis=1)),
        (noisy, clean),
        noise="rician",
    )


def parallel_mri(scene, random):
    clean = with_air(scene, 256)
    sigma = 2.5 + 7 * np.outer(*[np.hanning(256)] * 2)
    return magnitude(clean, sigma, random), clean, {"noise": "rician"}


def low_dose_ct(scene, random):
    """Reconstruct a slice in Hounsfield units. Air is not scored."""
    y, x = np.mgrid[-1:1:256j, -1:1:256j]
    body, angles = np.hypot(y / 0.75, x / 0.85) < 1, np.arange(0, 180, 0.6)
    attenuation = 0.02 * transform.radon(body * (0.9 + 0.25 * scene(256)), angles)
    measured = -np.log(random.poisson(3e4 * np.exp(-attenuation)) / 3e4)
    noisy, clean = (
        transform.iradon(sinogram, angles, filter_name="hamming") * 5e4 - 1000
        for sinogram in (measured, attenuation)
    )
    return noisy, np.where(body, clean, np.nan), {}


def stitched(scene, random):
    exposure = np.kron([[1, 0.2], [3, 1]], np.ones((150, 150)))
    return *photons(random, exposure * (6 + 30 * scene(300))) / exposure, {}


def flat_field_corrected(scene, random):
    light = 0.1 + np.outer(*[np.hanning(420)[60:-60]] * 2)
    return *photons(random, light * (10 + 40 * scene(300))) / light, {}


def bleach_corrected(scene, random):
    left = 0.7 ** np.arange(8)[:, None, None]
    return *photons(random, left * (6 + 50 * scene(128))) / left, {"axes": "TYX"}


def motion_corrected(scene, random):
    moves = [(0, 0), *random.uniform(-0.5, 0.5, (5, 2))]

    def register(movie):
        return np.stack(
            [
                ndimage.shift(*p, order=1, mode="mirror")
                for p in zip(movie, moves, strict=True)
            ]
        )

    pair = photons(random, np.stack([2 + 15 * scene(144)] * 6))
    return then(register, pair, axes="TYX")


def logarithm(scene, random):
    clean = 3.5 * scene(256)
    return -np.log(random.poisson(1500 * np.exp(-clean)) / 1500), clean, {}


def inverted(scene, random):
    return then(lambda image: 500 - image, photons(random, 2 + 60 * scene(256)))


def column_stripes(scene, random):
    noisy, clean = photons(random, 3 + 20 * scene(256))
    return noisy + random.normal(0, 2, 256), clean, {}


def row_stripes(scene, random):
    noisy, clean = photons(random, np.stack([3 + 20 * scene(160)] * 3))
    return noisy + random.normal(0, 1.5, (3, 160, 1)), clean, {"axes": "TYX"}


KINDS = {
    kind.__name__: kind
    for kind in (
        slow_amplifier, sheared_stack, enlarged, pixels_doubled, zero_filled_mri,
        parallel_mri, low_dose_ct, stitched, flat_field_corrected, bleach_corrected,
        motion_corrected, logarithm, inverted, column_stripes, row_stripes,
    )
}  # fmt: skip


def draw(kind, scene, seed=0):
    return KINDS[kind](SCENES[scene], np.random.default_rng(seed))


def gain(noisy, clean, denoised):
    before, after = (np.nanmean((image - clean) ** 2) for image in (noisy, denoised))
    return 10 * np.log10(before / after)


def print_gains(kinds):
    print(f"| Kind | {' | '.join(SCENES)} |\n|---|{'--:|' * len(SCENES)}")
    for kind in kinds:
        cells = []
        for scene in SCENES:
            gains, warned = [], False
            for seed in range(3):
                noisy, clean, arguments = draw(kind, scene, seed)
                result = atv.denoise(noisy, **arguments)
                gains.append(gain(noisy, clean, result.denoised))
                warned |= bool(result.report.warnings)
            cells.append(f"{np.mean(gains):.1f}" + " (warns)" * warned)
        print(f"| `{kind}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", help=f"some of: {', '.join(KINDS)}")
    options = parser.parse_args()
    warnings.simplefilter("ignore", atv.NoiseWarning)
    print_gains(options.kinds or KINDS)
