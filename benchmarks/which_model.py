"""The PSNR of every method on five kinds of image.

    python benchmarks/which_model.py

It needs no data: the images are generated, or come with scikit-image.
"""

from skimage import data

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.api.comparison.peers import PEERS

WHITE, PHOTONS = atv.GaussianNoise(0.1), atv.PoissonGaussianNoise(1 / 30, 0.02)
SHARP = atv.AdaptiveDiffusivity(p=0.4, q=1)
METHODS = [*list(atv.MODELS)[:2], SHARP, *list(atv.MODELS)[2:], *PEERS]


def images():
    """Return each clean image with its noise."""
    return {
        "Flat shapes": (phantoms.flat_shapes(), WHITE),
        "Ramps": (phantoms.ramps(), WHITE),
        "Thin lines": (phantoms.thin_lines(), WHITE),
        "Photograph": (data.camera() / 255, WHITE),
        "Fluorescence": (phantoms.cells(), PHOTONS),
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
    return "\n".join(lines)


def main() -> None:
    columns = {}
    for name, (clean, noise) in images().items():
        noisy = atv.add_noise(clean, noise)
        columns[name] = atv.compare(noisy, METHODS, reference=clean, data_range=1).rows
    print(markdown(columns))


if __name__ == "__main__":
    main()
