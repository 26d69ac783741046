"""Writing a result as a new series, with a file for each file of its source."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...numerics.array_types import Array, Sliceable
from ...pipeline.control import Control
from ...pipeline.image.source import chunk_sides
from ..image import ImageFile, Rounding
from ..notices import notify
from ..output import Output, Write
from ..staging import staged
from .derived import DECONVOLUTION, DENOISING, Treatment, derived_header
from .frames import DicomFrame, is_dicom, library, read_frames
from .image import DicomHeader
from .storage import refitted, storage_for, store, unscaled, with_padding


def _refusal(like: ImageFile) -> str | None:
    if not isinstance(like.header, DicomHeader):
        return "Only a whole image that was read from DICOM can be written as DICOM."
    first = like.header.frames.flat[0]
    if first.has_palette:
        return "DICOM with a colour palette cannot be written."
    if first.header.BitsAllocated not in (8, 16):
        return f"DICOM of {first.header.BitsAllocated} bits cannot be written."
    if first.get("Modality") in ("RTDOSE", "SEG") or not first.get("SOPClassUID"):
        return "A dose, a segmentation or DICOM of no stated kind cannot be written."
    return None


def can_write_dicom(like: ImageFile) -> bool:
    """Tell whether a result can be written as a series derived from an image's.

    Parameters
    ----------
    like : ImageFile
        The image that the result was made from.

    Returns
    -------
    bool
        True for an image that was read from DICOM of 8 or 16 bits, unless it has a
        colour palette, or is a dose or a segmentation.

    Examples
    --------
    >>> from skimage import data, io
    >>> from napari_adaptive_tv import files
    >>> io.imsave("coins.png", data.coins())
    >>> files.can_write_dicom(files.read_image("coins.png"))
    False
    """
    return _refusal(like) is None


def check_replaceable(path: Path, like: ImageFile) -> None:
    """Refuse to put a series in the place of its source, or of some other folder."""
    if any(file.resolve().is_relative_to(path.resolve()) for file in like.header.files):
        raise FileExistsError(f"{path} is the input. Choose another name.")
    inside = path.glob("[!.]*") if path.is_dir() else ()
    if other := next((file for file in inside if not is_dicom(file)), None):
        raise FileExistsError(f"{path} holds {other.name}. Choose another name.")


def _file_pixels(planes: dict[DicomFrame, Array]) -> Array:
    """Return the frames of one file from their unscaled planes, with the padding."""
    first = next(iter(planes))
    if first.padding:
        for frame, original in zip(planes, read_frames(planes), strict=True):
            planes[frame] = with_padding(frame, planes[frame], original)
    if not first.tile:
        return np.stack([*planes.values()])
    mosaic = np.zeros((1, first.header.Rows, first.header.Columns))
    for frame, plane in planes.items():
        mosaic[0][frame.tile] = plane
    return mosaic


def _write(stack: Array, treatment: Treatment, path: Path, data: Sliceable) -> None:
    if math.prod(chunk_sides(data)[: stack.ndim]) > 1:  # Or each is computed often.
        data = staged(data, path.with_suffix(".planes"), Control())
    indices = {frame: index for index, frame in np.ndenumerate(stack)}
    files = defaultdict(list)
    for frame in indices:
        files[frame.path].append(frame)

    def plane_of(frame: DicomFrame) -> Array:
        region = [slice(at, at + 1) for at in indices[frame]]
        values = data[(*region, *[slice(None)] * len(frame.shape))]
        return unscaled(frame, values).reshape(frame.shape)

    # Readers expect all files of a series to be stored alike.
    storage = storage_for(stack.flat[0], map(plane_of, indices))
    series_uid = library().uid.generate_uid()
    digits, clipped = max(len(str(len(files))), 4), 0
    if len(files) > 1:
        path.mkdir()
    for number, frames in enumerate(map(files.__getitem__, sorted(files)), 1):
        frames.sort(key=lambda frame: frame.index)
        dataset = derived_header(frames, series_uid, treatment)
        pixels = _file_pixels({frame: plane_of(frame) for frame in frames})
        pixels = refitted(dataset, pixels, storage)
        stored = Rounding(storage.dtype)(pixels).clip(*storage.limits)
        clipped += int((np.abs(stored - pixels) > 0.5).sum())
        store(dataset, frames[0], stored, storage)
        file = path / f"{number:0{digits}}.dcm" if len(files) > 1 else path
        library().dcmwrite(file, dataset, enforce_file_format=True)
    if clipped:
        notify(
            f"Values beyond the {storage.bits} bits that this kind of DICOM can store "
            f"are clipped: {clipped:,}"
        )


def dicom_writer(output: Output) -> Write:
    """Write one uncompressed file, or a folder of them."""
    if refusal := _refusal(output.like):
        raise ValueError(f"{refusal} Use another format.")
    if not output.intensities:
        raise ValueError("A residual or edges cannot be written as DICOM. Use TIFF.")
    treatment = DECONVOLUTION if output.like.is_deconvolved else DENOISING
    return lambda path, data: _write(output.like.header.frames, treatment, path, data)
