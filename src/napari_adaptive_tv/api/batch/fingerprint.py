"""What tells one job from another, in the forms that every release has written."""

import dataclasses
from pathlib import Path
from typing import Any

import dask

from ...deconvolution.optics import OpticsNotes
from ...files import StoredImage
from ...files.resumable.workspace import digest
from ...files.sidecars import sidecars_of
from ...files.watching import LITTER
from .request import Request

# Any other field counts only if it is set, so that adding one changes no fingerprint.
_ALWAYS_COUNTED = ("mask", "guide", "saved_axes", "saved_spacing")
# The optics began with this many fields. Later ones count only if they are set.
_FIRST_OPTICS_FIELDS = 4


def files_in(path: Path) -> list[Path]:
    """Return a file, or those in a folder."""
    if not path.is_dir():
        return [path]
    files = filter(Path.is_file, path.rglob("*"))
    return sorted(file for file in files if not LITTER.fullmatch(file.name))


def _as_first_written(notes: OpticsNotes) -> list[Any]:
    later = notes[_FIRST_OPTICS_FIELDS:]
    is_set = any(value is not None for value in later)
    return [*notes] if is_set else [*notes[:_FIRST_OPTICS_FIELDS]]


def _state_of(paths: list[Path]) -> list[Any]:
    stats = ((file, file.stat()) for path in paths for file in files_in(path))
    return [(file.resolve(), it.st_size, it.st_mtime_ns) for file, it in stats]


@dataclasses.dataclass(frozen=True)
class Fingerprint:
    """An input as it is now, and what is asked for it.

    Attributes
    ----------
    paths
        The files and Zarr folders that are read.
    state
        What changes when the image, the mask or the guide does.
    sidecars
        The same for the image's ``.bval``, ``.bvec`` and BIDS sidecar.
    """

    image: StoredImage
    request: Request
    paths: list[Path]
    state: list[Any]
    sidecars: list[Any]

    @classmethod
    def of(cls, image: StoredImage, request: Request) -> "Fingerprint":
        """Look at the files of a job."""
        pixels = [*image.files, *request.mask_and_guide_files()]
        sidecars = sidecars_of(image.path)
        paths = pixels + sidecars
        return cls(image, request, paths, _state_of(pixels), _state_of(sidecars))

    def _asked(self, settings: dict[str, Any] | None) -> dict[str, Any]:
        request = self.request
        fields = vars(request).items()
        asked = {k: v for k, v in fields if v is not None or k in _ALWAYS_COUNTED}
        del asked["psf_files"]  # The settings hold their pixels.
        if request.optics:
            asked["optics"] = [*map(_as_first_written, request.optics)]
        guide = request.settings.model.guide_image
        if request.guide is None and guide is not None:
            asked["guide"] = dask.base.tokenize(guide)
        return asked | {"settings": settings or request.settings.to_dict()}

    def parts(self, settings: dict[str, Any] | None = None) -> dict[str, str]:
        """Return what a report holds, perhaps with settings in an earlier spelling."""
        return {
            "source": digest([self.image.path.resolve(), self.image.name]),
            "state": digest(self.state),
            "sidecars": digest(self.sidecars),
            "asked": digest(self._asked(settings) | {"format": self.request.format}),
        }

    def first_form(self, version: str, settings: dict[str, Any]) -> str:
        """Return what a report of format version 1 holds."""
        return digest([version, self._asked(settings), self.state])
