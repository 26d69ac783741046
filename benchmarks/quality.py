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


#: The least mean gain in dB of each kind: a little under what has been reached.
FLOORS = {
    "ct_sharp": 4.9, "ct_soft": 3.25, "nct3d": 3.4, "mri": 2.2, "mri3d": 2.25,
    "phantom": 2.15, "epi": 0.0, "oct": 8.55, "widefield": 5.45, "scmos": 10.4,
    "confocal": 8.6, "twophoton": 1.3, "spectral": 4.35, "rcan": 9.5, "camera": 4.75,
    "quiet": 2.4, "xray": -0.25, "neutron": 11.0, "sims": 9.0,
}  # fmt: skip


def options_for(kind):
    """Return what a user would set for a kind, once its warning has told them."""
    return {"hot_pixels": "replace"} if kind in ("neutron", "sims") else {}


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
            results = [
                (view, atv.denoise(view[0], **options_for(kind)))
                for view in views(pair)
            ]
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
        results.append(atv.denoise(noisy, "nonlocal-tv", noise=noise, axes="ZYX"))
        images = [noisy, *(result.denoised for result in results)]
        rows.append([name, *(psnr(clean, image, clean.max()) for image in images)])
    table(["Volume", "Noisy", "3D", "Plane by plane", "`nonlocal-tv`, 3D"], rows)


#: Photons and width in pixels of each kind of object, and the most percent to lose.
OBJECTS = {
    "Spot, σ 1 px, 100 photons": (100, 1, 7),
    "Spot, σ 1 px, 200 photons": (200, 1, 4),
    "Spot, σ 2 px, 200 photons": (200, 2, 4),
    "Spot, σ 2 px, 1000 photons": (1000, 2, 2),
    "Spot in 3D, σ 1.3 px, 400 photons": (400, 1.3, 10),
    "Filament, 25 photons per pixel": (25, 1.2, 4),
    "Disc of radius 6 px, 3 photons per pixel": (3, 2, 15),
    "Spot, σ 1 px, 50 photons": (50, 1, None),
    "Spot, σ 2 px, 50 photons": (50, 2, None),
}


def scattered(random, shape):
    marks = np.zeros(shape, bool)
    nodes = np.mgrid[tuple(slice(16, n, 32) for n in shape)].reshape(len(shape), -1)
    marks[tuple(nodes + random.integers(-4, 5, nodes.shape))] = True
    return marks


def lost_light(name, seed):
    """Return the percentage lost within three widths, on a background of 5 photons."""
    random, (photons, width, _) = np.random.default_rng(seed), OBJECTS[name]
    marks = scattered(random, (32, 256, 256) if "3D" in name else (512, 512))
    if "Filament" in name:
        marks = ndimage.binary_dilation(marks, np.eye(17))
    aperture = ndimage.distance_transform_edt(~marks) <= 3 * width
    light = aperture if "Disc" in name else ndimage.gaussian_filter(1.0 * marks, width)
    noisy = random.poisson(5 + photons * light)
    residual = atv.denoise(noisy).residual
    return 100 * residual[aperture].sum() / (photons * light[aperture].sum())


def flux(_):
    random = np.random.default_rng(0)
    photons = np.linspace(0, 3, 512) * np.ones((512, 1))
    error = atv.denoise(random.poisson(photons)).denoised.mean() / photons.mean() - 1
    print(f"Mean of a ramp from 0 to 3 photons: {100 * error:+.2f}%\n")
    rows = [
        [name, np.mean([lost_light(name, seed) for seed in range(3)]), f"{most or ''}"]
        for name, (*_, most) in OBJECTS.items()
    ]
    table(["Object", "Light lost, %", "Ceiling"], rows)


def blobs_in(image):
    """Return the places of a Laplacian of Gaussian's maxima, and their heights."""
    response = -ndimage.gaussian_laplace(image.astype(float), 1.5)
    peaks = response == ndimage.maximum_filter(response, 5)
    return np.nonzero(peaks), response[peaks]


def best_f1(image, marks):
    places, heights = blobs_in(image)
    owners = ndimage.label(ndimage.distance_transform_edt(~marks) <= 2)[0][places]
    owners = owners[np.argsort(-heights)]
    hits = np.cumsum(owners > 0)
    return float(np.max(2 * hits / (np.arange(1, len(hits) + 1) + marks.sum())))


def detection(_):
    random, rows = np.random.default_rng(0), []
    for correlation in (0, 0.5):
        noise = atv.GaussianNoise(1, correlation=correlation)
        noisy = atv.add_noise(np.zeros((512, 512)), noise)
        heights = blobs_in(noisy)[1]
        found = (
            blobs_in(i)[1] > heights.std() for i in (noisy, atv.denoise(noisy).denoised)
        )
        rows.append(
            [
                f"Spots in noise of correlation {correlation}",
                *(str(f.sum()) for f in found),
            ]
        )
    marks = scattered(random, (512, 512))
    light = ndimage.gaussian_filter(marks * random.uniform(50, 200, marks.shape), 1.5)
    noisy = random.poisson(5 + light)
    scores = (best_f1(image, marks) for image in (noisy, atv.denoise(noisy).denoised))
    rows.append(["F1 on spots of 50 to 200 photons", *(f"{s:.3f}" for s in scores)])
    table(["Laplacian of Gaussian", "Raw", "Denoised"], rows)


SECTIONS = {
    section.__name__: section
    for section in (real, models, pairs, volumes, flux, detection)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(SECTIONS)}")
    arguments = parser.parse_args()
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](arguments.data)
