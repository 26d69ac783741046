"""Record a release's interface, and reports that it wrote, in a new folder.

Run it once per release, with that release installed, and a display:

    python tests/released/freeze.py tests/released/NAME
"""

import json
import sys
import tempfile
from pathlib import Path

import interface
import napari
import numpy as np
import tifffile
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv import cli, phantoms

CAMERA = atv.PoissonGaussianNoise(2, 3, 100)
BLOTCHY = atv.GaussianNoise(8, correlation=0.5)
WHITE = atv.GaussianNoise(8)
CONFOCAL = atv.Optics("confocal", 1.2, 520, voxel_size=(0.08, 0.08))
EVERY_FIELD = atv.GaussianNoise(
    8,
    curve=[(0, 6), (100, 12)],
    spectrum=np.outer(*[np.linspace(1.5, 0.5, 8)] * 2),
    grain=(1, 2),
    uneven=True,
    row_sigma=0.5,
    column_sigma=0.5,
)
# The noise that is added, the image's axes, the model and further arguments.
RUNS = {
    "camera": (CAMERA, "YX", "structure", {}),
    "correlated": (BLOTCHY, "YX", "anisotropic-tv", {"strength": 1.3}),
    "rician": (atv.RicianNoise(8), "ZYX", "tgv", {"noise": "rician"}),
    "channels": (CAMERA, "CYX", "adaptive-huber", {"noise": [CAMERA, WHITE]}),
    "colour": (WHITE, "YXS", "structure", {}),
    "diffusivity": (WHITE, "YX", "adaptive-diffusivity", {"noise": "gaussian"}),
    "curvature": (WHITE, "TYX", "difference-curvature", {}),
    "given": (WHITE, "YX", atv.AdaptiveDiffusivity(fidelity=0.15), {"noise": WHITE}),
    "sparse": (WHITE, "YX", atv.AdaptiveDiffusivity(p=0.6, fidelity=0.04), {}),
    "spacing": (WHITE, "ZYX", atv.Structure(fidelity=0.2), {"spacing": (2, 1, 1)}),
    "movie": (CAMERA, "TYX", "structure", {"couple": "T", "hot_pixels": "replace"}),
    "fields": (EVERY_FIELD, "YX", "structure", {"noise": EVERY_FIELD}),
    "strengths": (CAMERA, "CYX", "structure", {"strength": (0.8, 1.2)}),
    "kernel": (CAMERA, "YX", "structure", {"psf": np.outer(*[[1, 4, 6, 4, 1]] * 2)}),
    "optics": (CAMERA, "YX", "structure", {"psf": CONFOCAL}),
    "published": (
        WHITE,
        "YX",
        atv.HybridDiffusion(fidelity=0.35),
        {"solver": "published", "noise": WHITE, "tol": 0, "max_num_iter": 20},
    ),
}


def scene(axes):
    if axes in ("ZYX", "TYX"):
        return 100 * phantoms.cells((6, 40, 44))
    plane = 100 * phantoms.cells((96, 100))
    planes = [plane, plane[::-1], plane[:, ::-1]]
    return {"YX": plane, "CYX": np.stack(planes[:2]), "YXS": np.dstack(planes)}[axes]


def blurred(image, psf):
    kernel = psf.psf() if isinstance(psf, atv.Optics) else psf / psf.sum()
    return ndimage.convolve(image, kernel)


def freeze_runs(folder):
    for name, (noise, axes, model, options) in RUNS.items():
        clean = np.rint(scene(axes) + getattr(noise, "offset", 0))
        seen = blurred(clean, options["psf"]) if "psf" in options else clean
        noisy = np.rint(atv.add_noise(seen, noise, axes=axes))
        result = atv.denoise(noisy.astype(np.int16), model, axes=axes, **options)
        atv.save_settings(result.report, folder / f"{name}.report.json")
        np.savez_compressed(
            folder / f"{name}.npz",
            clean=clean.astype(np.int16),
            noisy=noisy.astype(np.int16),
            # Under a PSF, the result's own residual is that of the blurred result.
            residual=(noisy - result.denoised).astype(np.float16),
        )


def freeze_command(folder):
    """Keep the command line's report of the first run, which has keys of its own."""
    arrays = dict(np.load(folder / "camera.npz"))
    with tempfile.TemporaryDirectory() as scratch:
        tifffile.imwrite(path := Path(scratch, "cells.tif"), arrays["noisy"])
        assert cli.main(["denoise", str(path), "-o", scratch, "--residual"]) == 0
        (report,) = Path(scratch).glob("*.json")
        (folder / "command.report.json").write_bytes(report.read_bytes())
        residual = tifffile.imread(Path(scratch, "cells_residual.tif"))
    arrays["residual"] = residual.astype(np.float16)
    np.savez_compressed(folder / "command.npz", **arrays)


def freeze_interface(folder):
    signatures, members = interface.python_names()
    contributions, viewer = interface.contributions(), napari.Viewer(show=False)
    names = [entry.partition(":")[0] for entry in contributions["widgets"]]
    controls = {
        name: sorted(interface.control_names(interface.open_widget(viewer, name)))
        for name in names
    }
    viewer.close()
    parts = {
        "signatures": signatures,
        "members": members,
        "flags": interface.flags(),
        "contributions": contributions,
        "controls": controls,
    }
    sections = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        for part, entries in parts.items()
    )
    (folder / "interface.json").write_text("{" + "\n},\n".join(sections) + "\n}}\n")


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir()
    freeze_runs(target)
    freeze_command(target)
    freeze_interface(target)
