"""Make the manual's pictures, from generated scenes and scikit-image's samples.

    python scripts/manual_pictures/make.py [--output FOLDER] [NAME ...]

It needs a display; `make pictures` provides one if there is none.
"""

import argparse
import tempfile
from pathlib import Path

import charts
import screenshots
from PIL import Image

PICTURES = {
    "screenshot": screenshots.before_and_after,
    "stack": screenshots.stack,
    "residual": charts.residuals,
    "measure": screenshots.measure,
    "deconvolve": screenshots.deconvolve,
    "calcium": screenshots.calcium,
    "diffusion": screenshots.diffusion,
    "fmri": charts.fmri,
    "compare": screenshots.compare,
    "folder": screenshots.folder,
    "choosing-a-model": charts.models,
}
IMAGES = Path(__file__).parents[2] / "docs" / "images"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, default=IMAGES)
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(PICTURES)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(PICTURES):
        parser.error(f"There is no picture named {', '.join(sorted(unknown))}.")
    for name in arguments.names or PICTURES:
        with tempfile.TemporaryDirectory() as scratch:
            pixels = PICTURES[name](Path(scratch))
        path = arguments.output / f"{name}.png"
        Image.fromarray(pixels).convert("RGB").save(path, optimize=True)
        print(path)


if __name__ == "__main__":
    main()
