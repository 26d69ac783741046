"""Reproduce the figures that Hsieh, Shao and Yang (2018) and Pang et al. (2019) print.

    python benchmarks/papers.py --data DIR

DIR holds classic/, with the 512×512 cameraman, mandrill and pirate, and the 256×256
cameraman of Set12. Without it only the phantom is run. The exit code is 1 if a
published scheme misses its target. Each SNR is in dB, as the mean over three seeds.

Hsieh's SNR is the clean image's variance over the MSE. Table 1 has σ = 20 and table 2
σ = 15, on 0 to 255, with γ = 5/255. The phantom is the modified Shepp-Logan at 512×512;
the paper does not give its λ.

Pang's SNR is signal power over error power. The table's "σ = 0.01" is a variance, with
clipping to 0 to 1. κ = 5 and a blur of 0.8 are not from the paper, which gives neither.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np

import napari_adaptive_tv as atv
from napari_adaptive_tv.metrics import snr

GAMMA, WITHIN, SEEDS = 5 / 255, 0.15, (0, 1, 2)
# SNR of (p, q) = (1, 1) and (1, 2).
TABLE_1 = {
    "cameraman": (19.06, 19.19),
    "mandril_gray": (10.03, 10.25),
    "pirate": (14.44, 14.61),
}
# Intensity, half-axes, centre and angle of the modified Shepp-Logan phantom.
ELLIPSES = [
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
]


class Case(NamedTuple):
    name: str
    clean: np.ndarray
    sigma: float
    model: atv.Model
    printed: float
    #: Whether the printed figure is to be matched, or only reached.
    match: bool
    score: Callable[[np.ndarray, np.ndarray], float] = snr
    clip: bool = False


def shepp_logan(size: int = 512) -> np.ndarray:
    """Return the phantom from 0 to 255; scikit-image's has another size."""
    y, x = np.ogrid[1 : -1 : size * 1j, -1 : 1 : size * 1j]
    image = np.zeros((size, size))
    for value, a, b, x0, y0, angle in ELLIPSES:
        turned = (x - x0 + 1j * (y - y0)) * np.exp(-1j * np.radians(angle))
        image += value * ((turned.real / a) ** 2 + (turned.imag / b) ** 2 <= 1)
    return 255 * image


def power_snr(clean: np.ndarray, result: np.ndarray) -> float:
    """Return Pang's SNR, which leaves the mean in the signal."""
    return 10 * np.log10(np.mean(clean**2) / np.mean((result - clean) ** 2))


def diffusivity(p: float, q: int, fidelity: float) -> atv.Model:
    return atv.AdaptiveDiffusivity(p=p, q=q, fidelity=fidelity, penalty=GAMMA)


def read(path: Path) -> np.ndarray:
    image = np.asarray(iio.imread(path), float)
    return image[..., 0] if image.ndim == 3 else image  # Some have an alpha channel.


def cases(data: Path | None) -> Iterator[Case]:
    for name, printed in TABLE_1.items() if data else ():
        clean = read(data / "classic" / f"{name}.tif")
        for q, figure in enumerate(printed, 1):
            label = f"Hsieh table 1, {name.removesuffix('_gray')}, (1, {q})"
            yield Case(label, clean, 20, diffusivity(1, q, 0.05), figure, True)
    clean, label = shepp_logan(), "Hsieh table 2, phantom"
    yield Case(f"{label}, TV-SB", clean, 15, atv.ROF(fidelity=0.06), 26.26, False)
    for p, fidelity, figure in [(0.6, 0.0166, 31.96), (0.4, 0.0107, 32.85)]:
        model = diffusivity(p, 1, fidelity)
        yield Case(f"{label}, ({p}, 1)", clean, 15, model, figure, False)
    if data:
        clean = read(data / "classic" / "set12_01.png") / 255
        for name, model, figure in [
            ("ROF", atv.ROF(fidelity=15), 21.39),
            ("ATV", atv.AnisotropicTV(fidelity=12.3, kappa=5, blur=0.8), 21.93),
        ]:
            label = f"Pang table 2, cameraman, {name}"
            yield Case(label, clean, 0.1, model, figure, False, power_snr, True)


def measure(case: Case, solver: str) -> tuple[float, float]:
    """Return the mean score and step count over the seeds."""
    rows, noise = [], atv.GaussianNoise(case.sigma)
    for seed in SEEDS:
        noisy = np.random.default_rng(seed).normal(case.clean, case.sigma)
        noisy = noisy.clip(0, 1) if case.clip else noisy
        result = atv.denoise(noisy, case.model, noise=noise, solver=solver)
        rows.append((case.score(case.clean, result.denoised), result.report.iterations))
    return tuple(np.mean(rows, axis=0))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder that holds classic/")
    print("| Case | λ | Printed | Target | Published | Steps | Fast |")
    print("|---|--:|--:|---|--:|--:|--:|")
    missed = 0
    for case in cases(parser.parse_args().data):
        (published, steps), (fast, _) = (
            measure(case, s) for s in ("published", "fast")
        )
        met = [
            abs(score - case.printed) <= WITHIN if case.match else score >= case.printed
            for score in (published, fast)
        ]
        missed += not met[0]
        marks = ["" if good else " (misses)" for good in met]
        print(
            f"| {case.name} | {case.model.fidelity:g} | {case.printed:.2f} | "
            f"{f'±{WITHIN}' if case.match else 'at least'} | "
            f"{published:.2f}{marks[0]} | {steps:.0f} | {fast:.2f}{marks[1]} |",
            flush=True,
        )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
