"""Sections through a PSF, as small pictures."""

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPainter, QPixmap

from ...api.batch.psfs import VoxelSize
from ...deconvolution.summary import PSFSummary
from ...numerics.array_types import Array

#: The side of each picture, in the screen's pixels.
SIDE = 64
_GAP = 4
# A picture spans this many of the PSF's largest half-maximum widths.
_WIDTHS_SHOWN = 4
# Brightens the rings and the haze, which hold much of the light.
_GAMMA = 0.5


def sections(summary: PSFSummary, size: VoxelSize | None) -> dict[str, Array]:
    """Return the planes through the peak in 8 bits, by name, and all to one scale."""
    kernel = summary.kernel
    steps = np.ones(kernel.ndim)
    if size and all(size) and len(size) == kernel.ndim:
        steps = np.array(size, float)
    extent = _WIDTHS_SHOWN * max(np.multiply(summary.widths, steps))
    offsets = np.linspace(-extent / 2, extent / 2, SIDE)
    # The zeros around it stand for all that lies beyond the kernel.
    padded = np.pad(np.maximum(kernel, 0) / kernel.max(), 1)
    peak = np.unravel_index(padded.argmax(), padded.shape)
    lines = [
        np.rint(length // 2 + offsets / step).astype(int).clip(0, length - 1)
        for length, step in zip(padded.shape, steps, strict=True)
    ]
    planes = {}
    if kernel.ndim == 2:
        planes["XY"] = padded[np.ix_(*lines)]
    elif kernel.ndim == 3:
        z, y, x = lines
        planes["XY"] = padded[peak[0]][np.ix_(y, x)]
        planes["XZ"] = padded[:, peak[1]][np.ix_(z, x)]
    return {name: (255 * it**_GAMMA).astype(np.uint8) for name, it in planes.items()}


def side_by_side(planes: dict[str, Array]) -> QPixmap:
    """Return a picture of some `sections`, each with its name."""
    picture = QPixmap(max(len(planes) * (SIDE + _GAP) - _GAP, 1), SIDE)
    picture.fill(Qt.GlobalColor.transparent)
    painter = QPainter(picture)
    painter.setPen(Qt.GlobalColor.yellow)
    for number, (name, plane) in enumerate(planes.items()):
        left = number * (SIDE + _GAP)
        pixels = plane.tobytes()
        image = QImage(pixels, SIDE, SIDE, SIDE, QImage.Format.Format_Grayscale8)
        painter.drawImage(left, 0, image)
        painter.drawText(left + 2, painter.fontMetrics().ascent(), name)
    painter.end()
    return picture
