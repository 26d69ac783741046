"""What is asked of a batch, and from that the settings for each image."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...axes import smoothed_axes
from ...deconvolution.optics import Optics, OpticsNotes
from ...deconvolution.psf import each_of, optics_from
from ...files import ImageFile, list_images
from ...files.notices import notify
from ...files.stacking import STACK_AXES
from ...files.writing import FORMAT_CHOICES
from ...pipeline.image.geometry import Geometry
from ...pipeline.run import check_has_error
from ...records.outputs import ERROR, OUTPUT_NAMES
from ...records.settings import Settings
from ...validation import check_choice
from .psfs import (
    VoxelSize,
    is_kind_unknown,
    kind_warning,
    on_grid,
    unused_optics,
    z_step_warnings,
)


class ImageSettings(NamedTuple):
    """The settings for one image.

    Attributes
    ----------
    from_file
        The names of those that its file gave.
    warnings
        What had to be guessed for its PSF.
    """

    settings: Settings
    from_file: list[str]
    warnings: list[str]


@dataclasses.dataclass(frozen=True)
class Request:
    """What is asked for every input.

    Attributes
    ----------
    settings
        Their axes and spacing replace those of every file; None leaves each its own.
    outputs
        "denoised", and any of "residual", "edges" and "error".
    keep_dtype, format, mask, guide, stack
        As the command's flags.
    saved_axes, saved_spacing
        Those of the settings file, which hold for the images that they fit.
    optics
        Asks for a computed PSF: what is known for all channels, or for each. The rest
        comes from each file.
    psf_files
        Those that the settings' measured PSF was read from, to be named and kept safe.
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
    psf_files: tuple[Path, ...] = ()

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
        if ERROR.name in self.outputs:
            check_has_error(self.settings.psf is not None or self.optics is not None)

    def mask_and_guide_files(self) -> list[Path]:
        """Return every file that the mask and the guide are read from."""
        paths = filter(None, (self.mask, self.guide))
        return [f for path in paths for image in list_images(path) for f in image.files]

    @property
    def psf_names(self) -> list[str]:
        """The names of the PSF's files."""
        return [path.name for path in self.psf_files]

    def settings_for(self, image: ImageFile) -> ImageSettings:
        """Return an image's settings."""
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
        psf, warnings = self._psf_for(image, axes)
        geometry: Any = {"axes": axes, "spacing": spacing or own, "psf": psf}
        settings = dataclasses.replace(self.settings, **geometry)
        return ImageSettings(settings, from_file, warnings)

    def typed_voxel_size(self, image: ImageFile, axes: str) -> tuple[float, ...] | None:
        """Return the size in µm that the user has given for an image's PSF, if any."""
        if self.settings.spacing:
            return self.settings.spacing
        stated = image.stated_micrometres(axes)
        if self.settings.psf is None or (stated and all(stated)):
            return None
        # A saved spacing is in µm if the saved PSF has it too.
        is_in_micrometres = (
            each_of(self.settings.psf)[0].voxel_size == self.saved_spacing
        )
        fits = len(self.saved_spacing or ()) == len(smoothed_axes(axes))
        return self.saved_spacing if is_in_micrometres and fits else None

    def _psf_for(self, image: ImageFile, axes: str) -> tuple[Any, list[str]]:
        """Return the PSF on an image's grid, and what had to be guessed for it."""
        psf = self.settings.psf
        size: VoxelSize | None = self.typed_voxel_size(image, axes)
        size = size or image.stated_micrometres(axes)
        if not self.optics:
            warnings = z_step_warnings(psf, size)
            if psf and size and None in size and isinstance(each_of(psf)[0], Optics):
                warnings.append("The file states no Z step, so the settings' is used.")
            return on_grid(psf, size, insist=True), warnings
        stated = [channel.optics for channel in image.channels]
        psf = optics_from(self.optics, stated)
        warnings = unused_optics(self.optics[0], psf)
        if is_kind_unknown(self.optics[0], stated):
            warnings.append(kind_warning("name the microscope, or measure the PSF"))
        if size and None in size and (as_imagej := image.micrometres(axes)):
            size = as_imagej
            warnings.append(
                "The file states no Z step, which ImageJ reads as one unit. The PSF is "
                f"computed for {size[0]:g} µm. If that is wrong, give the voxel size."
            )
        return on_grid(psf, size, insist=True), warnings


def _warn(conflict: str, used: object) -> None:
    notify(f"{conflict}; using {used}.")
