"""Regenerate the figure and the table of docs/choosing-a-model.md.

    python benchmarks/which_model.py

It needs no data: the images are generated, or come with scikit-image.
"""

import argparse
import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.api.comparison.peers import PEERS

WHITE, PHOTONS = atv.GaussianNoise(0.1), atv.PoissonGaussianNoise(1 / 30, 0.02)
SHARP = atv.AdaptiveDiffusivity(p=0.4, q=1)
METHODS = [*list(atv.MODELS)[:2], SHARP, *list(atv.MODELS)[2:], *PEERS]
PICTURED = {
    "structure": "Denoise",
    "rof": "ROF",
    SHARP: "Adaptive diffusivity\np=0.4, q=1",
    "anisotropic-tv": "Anisotropic TV",
    "tgv": "TGV",
    "nonlocal-tv": "Non-local TV",
}
SIDE = 96
TABLE = re.compile(r"^\| Method \|.*?\n\n", re.MULTILINE | re.DOTALL)


def images():
    """Return each clean image with its noise, and the corner of the pictured part."""
    return {
        "Flat shapes": (phantoms.flat_shapes(), WHITE, (150, 115)),
        "Ramps": (phantoms.ramps(), WHITE, (50, 80)),
        "Thin lines": (phantoms.thin_lines(), WHITE, (40, 40)),
        "Photograph": (data.camera() / 255, WHITE, (110, 200)),
        "Fluorescence": (phantoms.cells(), PHOTONS, (110, 110)),
    }


def markdown(columns: dict[str, tuple]) -> str:
    """Return the PSNR table, with each column's best in bold."""
    best = [max(row.psnr for row in rows) for rows in columns.values()]
    lines = [f"| Method | {' | '.join(columns)} |", "|---|" + "--:|" * len(columns)]
    for rows in zip(*columns.values(), strict=True):
        cells = [
            f"**{row.psnr:.2f}**" if row.psnr == top else f"{row.psnr:.2f}"
            for row, top in zip(rows, best, strict=True)
        ]
        lines.append(f"| {rows[0].name} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n\n"


def draw(strips: dict[str, list[np.ndarray]], path: Path) -> None:
    titles = ["Truth", "Noisy", *PICTURED.values()]
    figure = Figure(
        figsize=(1.4 * len(titles), 1.46 * len(strips)), layout="compressed"
    )
    panels = figure.subplots(len(strips), len(titles))
    for row, (name, pictures) in zip(panels, strips.items(), strict=True):
        row[0].set_ylabel(name, fontsize=9)
        for axes, picture in zip(row, pictures, strict=True):
            axes.imshow(picture, "gray", vmin=0, vmax=1, interpolation="nearest")
            axes.set(xticks=[], yticks=[])
    for axes, title in zip(panels[0], titles, strict=True):
        axes.set_title(title, fontsize=9)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--docs", type=Path, default=Path(__file__).parents[1] / "docs")
    page = parser.parse_args().docs / "choosing-a-model.md"
    text, columns, strips = page.read_text("utf-8"), {}, {}
    if not TABLE.search(text):
        raise SystemExit(f"{page} has no table that begins with '| Method |'.")
    for name, (clean, noise, (y, x)) in images().items():
        noisy = atv.add_noise(clean, noise)
        rows = columns[name] = atv.compare(
            noisy, METHODS, reference=clean, data_range=1
        ).rows
        results = [rows[METHODS.index(method)].denoised for method in PICTURED]
        strips[name] = [a[y : y + SIDE, x : x + SIDE] for a in (clean, noisy, *results)]
    print(table := markdown(columns))
    page.write_text(TABLE.sub(table, text, count=1), "utf-8")
    draw(strips, page.parent / "images" / "choosing-a-model.png")


if __name__ == "__main__":
    main()
