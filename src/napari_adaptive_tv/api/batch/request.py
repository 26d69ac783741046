"""What is asked of a batch, and from that the settings for each image."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ...axes import smoothed_axes
from ...deconvolution.optics import OpticsNotes
from ...deconvolution.psf import for_voxels, optics_from
from ...files import ImageFile, list_images
from ...files.notices import notify
from ...files.stacking import STACK_AXES
from ...files.writing import FORMAT_CHOICES
from ...pipeline.image.geometry import Geometry
from ...records.outputs import OUTPUT_NAMES
from ...records.settings import Settings
from ...validation import check_choice


@dataclasses.dataclass(frozen=True)
class Request:
    """What is asked for every input.

    Attributes
    ----------
    settings
        Their axes and spacing replace those of every file; None leaves each its own.
    outputs
        "denoised", and any of "residual" and "edges".
    keep_dtype, format, mask, guide, stack
        As the command's flags.
    saved_axes, saved_spacing
        Those of the settings file, which hold for the images that they fit.
    optics
        Asks for a computed PSF: what is known for all channels, or for each. The rest
        comes from each file.
    """

    settings: Settings
    outputs: tuple[str, ...] = ("denoised",)
    keep_dtype: bool = False
    format: str | None = None
    mask: Path | None = None
    guide: Path | None = None
    saved_axes: str | None = None
    saved_spacing: tuple[float, ...] | None = None
    optics: tuple[OpticsNotes, ...] | None = None
    stack: str | None = None

    def __post_init__(self) -> None:
        if self.format is not None:
            check_choice("format", self.format, FORMAT_CHOICES)
        if self.stack is not None:
            check_choice("stack", self.stack, STACK_AXES)
        are_known = set(self.outputs) <= set(OUTPUT_NAMES)
        if self.outputs[:1] != ("denoised",) or not are_known:
            raise ValueError(
                f'outputs must be of {OUTPUT_NAMES}, "denoised" first, '
                f"not {self.outputs}."
            )

    def mask_and_guide_files(self) -> list[Path]:
        """Return every file that the mask and the guide are read from."""
        paths = filter(None, (self.mask, self.guide))
        return [f for path in paths for image in list_images(path) for f in image.files]

    def settings_for(self, image: ImageFile) -> tuple[Settings, list[str]]:
        """Return an image's settings, and the names of those that its file gave."""
        axes, spacing = self.settings.axes, self.settings.spacing
        if not axes and len(self.saved_axes or "") == len(image.axes):
            axes = self.saved_axes
        from_file = [] if axes else ["axes"]
        axes = Geometry.of(image.data.shape, axes or image.axes, None).axes
        own = image.spacing_for(axes)
        settled = self.settings.axes or (image.guessed and axes == self.saved_axes)
        if not settled and self.saved_axes not in (None, image.axes):
            _warn(
                f"The settings have axes {self.saved_axes}, the file {image.axes}", axes
            )
        fits = len(self.saved_spacing or ()) == len(smoothed_axes(axes))
        if not spacing and fits and self.saved_axes in (None, axes):
            spacing = self.saved_spacing
            if own and spacing and np.ptp(np.log(np.divide(own, spacing))) > 0.01:
                _warn(f"The settings have spacing {spacing}, the file {own}", spacing)
        from_file += [] if spacing else ["spacing"]
        psf = self.settings.psf
        if self.optics:
            psf = optics_from(self.optics, [it.optics for it in image.channels])
        psf = for_voxels(psf, self.settings.spacing or image.micrometres(axes), True)
        geometry: Any = {"axes": axes, "spacing": spacing or own, "psf": psf}
        return dataclasses.replace(self.settings, **geometry), from_file


def _warn(conflict: str, used: object) -> None:
    notify(f"{conflict}; using {used}.")
