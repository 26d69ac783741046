"""Quality with no parameters, on real images of many kinds, photographs and MRI.

Run as ``python benchmarks/quality.py --data DIR [SECTION ...]``. DIR holds
``real/KIND_*.tif`` (an image and its reference), ``pairs/`` (NAME_noisy.*,
NAME_clean.*, peers.csv), ``classic/set12_*.png`` and ``medical/spm152.nii.gz``.
"""

import argparse
import csv
from pathlib import Path

import imageio.v3 as iio
import nibabel
import numpy as np
import tifffile
from scipy import ndimage, optimize
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import napari_adaptive_tv as atv

PEERS = ("noisy", "skimage_nlm", "bm3d", "skimage_tv_calibrated", "vst_bm3d")
PEERS += ("skimage_tv_oracle",)


#: The least mean gain in dB of each kind. Some blind method has reached each.
FLOORS = {
    "ct_sharp": 4.7, "ct_soft": 3.0, "mri": 2.2, "phantom": 2.0, "epi": -0.1,
    "oct": 8.1, "widefield": 5.5, "scmos": 10.4, "quiet": 2.4, "xray": -0.2,
}  # fmt: skip


def table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        text = (
            f"{cell:.2f}" if isinstance(cell, float | np.floating) else cell
            for cell in cells
        )
        print(f"| {' | '.join(text)} |", flush=True)
    print()


def psnr(clean, result, peak):
    return float(peak_signal_noise_ratio(clean, result.astype(float), data_range=peak))


def centre(image):
    return image[tuple(slice((n - 512) // 2, (n + 512) // 2) for n in image.shape)]


def fitted_scores(result, reference):
    """Score the central 512² after fitting gain and offset to the reference."""
    result, reference = centre(result).astype(float), centre(reference).astype(float)
    fitted = np.polyval(np.polyfit(result.ravel(), reference.ravel(), 1), result)
    peak = np.ptp(reference)
    similarity = structural_similarity(reference, fitted, data_range=peak)
    return psnr(reference, fitted, peak), similarity


def read_pairs(folder):
    with (folder / "peers.csv").open() as file:
        for peers in csv.DictReader(file):
            paths = (
                next(folder.glob(f"{peers['pair']}_{k}.*")) for k in ("noisy", "clean")
            )
            yield peers, *map(iio.imread, paths)


def read_real(folder, kind):
    return [tifffile.imread(p).astype("f4") for p in sorted(folder.glob(f"{kind}_*"))]


def views(pair):
    """Return a pair, cropped a little, and turned and cropped: they should agree."""
    return pair, pair[..., 3:, 1:], np.rot90(pair, axes=(-1, -2))[..., 2:, 5:]


def gain(pair, result):
    """Return by how many dB less of the reference is unexplained than by the image."""
    image, reference = pair
    before, after = (
        1 - np.corrcoef(candidate.ravel(), reference.ravel())[0, 1] ** 2
        for candidate in (image, result)
    )
    return float(10 * np.log10(before / after))


def best_blur(pair):
    """Return the gain of the blur in the plane that is best against the reference."""

    def loss(width):
        return -gain(pair, ndimage.gaussian_filter(pair[0], width, axes=(-2, -1)))

    return -optimize.minimize_scalar(loss, bounds=(0, 6), options={"xatol": 0.02}).fun


def real(data):
    rows, every = [], []
    for kind, floor in FLOORS.items():
        found, warned = [], 0
        for pair in read_real(data / "real", kind):
            results = [(view, atv.denoise(view[0])) for view in views(pair)]
            gains = [gain(view, result.denoised) for view, result in results]
            found.append([np.mean(gains), best_blur(pair), min(gains), np.ptp(gains)])
            warned += any(result.report.warnings for _, result in results)
        every += found
        rows.append([f"`{kind}`", *_summary(found), floor, str(warned)])
    rows.append(["All", *_summary(every), "", ""])
    header = ["Kind", "Images", "`denoise(image)`", "Best Gaussian blur", "Least"]
    table([*header, "Views differ by", "Floor", "Warned"], rows)


def _summary(found):
    ours, blur, least, apart = np.transpose(found)
    return [str(len(found)), ours.mean(), blur.mean(), least.min(), apart.max()]


def classic_psnr(data, model):
    random, scores = np.random.default_rng(0), []
    for path in sorted((data / "classic").glob("set12_*.png")):
        clean = iio.imread(path).astype(float)
        noisy = clean + 25 * random.standard_normal(clean.shape)
        scores.append(psnr(clean, atv.denoise(noisy, model).denoised, 255))
    return float(np.mean(scores))


def models(data):
    pairs, rows = list(read_pairs(data / "pairs")), []
    for name in atv.MODELS:
        scores = [fitted_scores(atv.denoise(n, name).denoised, c) for _, n, c in pairs]
        mean, similarity = np.mean(scores, axis=0).tolist()
        rows.append([f"`{name}`", mean, f"{similarity:.3f}", classic_psnr(data, name)])
    for peer in PEERS:
        mean = float(np.mean([float(peers[peer]) for peers, *_ in pairs]))
        rows.append([peer, mean, "", ""])
    table(["Method", "Pairs, fitted PSNR", "Pairs, SSIM", "Classic PSNR"], rows)


def pairs(data):
    rows, peer_names = [], ["skimage_tv_calibrated", "skimage_tv_oracle"]
    for peers, noisy, clean in read_pairs(data / "pairs"):
        score, _ = fitted_scores(atv.denoise(noisy).denoised, clean)
        rows.append([peers["pair"], score, *(float(peers[p]) for p in peer_names)])
    table(["Pair", "`denoise(image)`", *peer_names], rows)


def volumes(data):
    random = np.random.default_rng(0)
    clean = nibabel.load(data / "medical" / "spm152.nii.gz").get_fdata().T[80:128]
    real, imaginary = 0.08 * clean.max() * random.standard_normal((2, *clean.shape))
    cases = [
        (
            "T1 MRI, Rician noise of 8%",
            clean,
            np.hypot(clean + real, imaginary),
            "rician",
        )
    ]
    photographs = [
        iio.imread(path) for path in sorted(data.glob("classic/set12_*.png"))
    ]
    clean = (
        np.stack([np.rot90(p, turn) for turn in range(3) for p in photographs]) * 1.0
    )
    noisy = clean + 25 * random.standard_normal(clean.shape)
    cases.append(("12 unrelated photographs, σ = 25", clean, noisy, "auto"))
    rows = []
    for name, clean, noisy, noise in cases:
        results = [
            atv.denoise(noisy, noise=noise, axes=axes) for axes in ("ZYX", "TYX")
        ]
        images = [noisy, *(result.denoised for result in results)]
        rows.append([name, *(psnr(clean, image, clean.max()) for image in images)])
    table(["Volume", "Noisy", "3D", "Plane by plane"], rows)


def flux(_):
    random = np.random.default_rng(0)
    photons = np.linspace(0, 3, 512) * np.ones((512, 1))
    error = atv.denoise(random.poisson(photons)).denoised.mean() / photons.mean() - 1
    print(f"Mean of a ramp from 0 to 3 photons: {100 * error:+.2f}%\n")
    distance = np.hypot(*(np.indices((512, 512)) % 32 - 16))
    rows, totals = [], (50, 200, 1000, 5000)
    for width in (1.0, 2.0, 3.0):
        spot, aperture = np.exp(-0.5 * (distance / width) ** 2), distance <= 3 * width
        row = [f"{width:g} px"]
        for total in totals:
            signal = total * spot / (2 * np.pi * width**2)
            noisy = random.poisson(5 + signal)
            result = atv.denoise(noisy).denoised
            lost = (noisy - result)[aperture].sum() / signal[aperture].sum()
            row.append(f"{100 * lost:.0f}%")
        rows.append(row)
    table(["Flux lost by a spot of σ", *(f"{total} photons" for total in totals)], rows)


SECTIONS = {
    section.__name__: section for section in (real, models, pairs, volumes, flux)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(SECTIONS)}")
    arguments = parser.parse_args()
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](arguments.data)
