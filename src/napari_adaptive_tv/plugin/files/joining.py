"""Layers as one image of a file: like the file that they came from, if there is one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image

from ...axes import SPATIAL, smoothed_axes
from ...files import Channel, ImageFile, describe_array
from ...files.parts import blank, with_only, with_voxel_size
from ...files.processing import Processing
from ...pipeline.image.source import as_dask
from ...records.outputs import DENOISED
from ...records.settings import Settings
from ..layers.headers import FilePart, part_of
from ..layers.pixels import pixels_of
from ..layers.psfs import stated_optics_of
from ..layers.reading import axes_of, conversion, is_unscaled, matrix_of
from ..layers.results import report_of
from ..layers.run_notes import notes_of
from .appearance import channel_shown, geometry_of


@dataclass(frozen=True)
class Joined:
    """Pixels in the order of a file, and that file's description.

    Attributes
    ----------
    part
        Where the axes of each layer lie in `data`.
    """

    data: Any
    part: FilePart

    @property
    def like(self) -> ImageFile:
        """What `write_image` needs to know."""
        return self.part.image


def _steps(layer: Image) -> Any:
    return np.linalg.norm(matrix_of(layer)[:-1, :-1], axis=0)


def _has_files_scale(layer: Image, part: FilePart) -> bool:
    """Whether a layer has no voxel size of its own, which would be the truer one."""
    stated = geometry_of(part, layer.rgb)
    sizes = _steps(layer) * conversion(layer.units, stated["units"])
    return is_unscaled(layer) or all(
        np.isclose(size, abs(theirs), rtol=1e-3, atol=0)
        for size, theirs, letter in zip(sizes, stated["scale"], part.axes, strict=False)
        if letter in SPATIAL and (letter in part.image.calibration or size != 1)
    )


def _axes(layers: Sequence[Image]) -> str:
    report = next(filter(None, map(report_of, layers)), None)
    fits = report and len(report.axes) == len(pixels_of(layers[0]).shape)
    return report.axes if report and fits else axes_of(layers[0])


def _from_file(layers: Sequence[Image]) -> FilePart | None:
    parts = [part for layer in layers if (part := part_of(layer))]
    if len(parts) < len(layers) or not _has_files_scale(layers[0], parts[0]):
        return None
    part, image = parts[0], parts[0].image
    if part.channel is not None:
        image = with_only(image, [it.channel or 0 for it in parts])
    if image.guessed:
        letters = dict(zip(part.order, _axes(layers), strict=True))
        axes = "".join(letters.get(axis, "C") for axis in range(len(image.axes)))
        image = replace(image, axes=axes)
    return replace(part, image=image)


def _patient_affine(layer: Image) -> Any:
    """Return the orientation that napari-nifti keeps, for the indices X, Y and Z."""
    matrix: Any = layer.metadata.get("affine")
    if layer.ndim < 3 or np.shape(matrix) != (layer.ndim + 1,) * 2:
        return None
    return np.asarray(matrix)[np.ix_(*[[0, 1, 2, -1]] * 2)]


def _channel_of(layer: Image, name: str | None) -> Channel:
    optics = next(iter(stated_optics_of(layer)), None)
    return replace(channel_shown(layer, name), optics=optics)


def _from_layers(layers: Sequence[Image], sources: Sequence[Image]) -> FilePart:
    layer, axes, matrix = layers[0], _axes(layers), matrix_of(layers[0])
    colour = len(axes) - layer.ndim
    columns = [
        [*axes],
        [*pixels_of(layer).shape],
        [*np.copysign(_steps(layer), matrix.diagonal()[:-1]), *[1] * colour],
        [*map(str, layer.units), *[None] * colour],
        [*matrix[:-1, -1], *[0] * colour],
    ]
    order = list(range(len(axes)))
    if layers[1:]:
        place = next((axis for axis in order if axes[axis] in "YX"), 0)
        order = [axis + (axis >= place) for axis in order]
        for column, entry in zip(columns, ("C", len(layers), 1, None, 0), strict=True):
            column.insert(place, entry)
    letters, shape, scale, units, origin = columns
    image = describe_array(
        blank(shape, pixels_of(sources[0]).dtype),
        "".join(letters),
        scale=None if is_unscaled(layer) else scale,
        units=units,
        origin=origin,
        affine=_patient_affine(layer) if axes.startswith("ZYX") else None,
    )
    names = [source.name if layers[1:] else None for source in sources]
    if not layer.rgb:
        image = image.with_channels(map(_channel_of, layers, names))
    if part := part_of(layer):
        image = replace(image, processing=part.image.processing)
    return FilePart(None, image, tuple(order))


def psf_names_of(layers: Sequence[Image]) -> list[str]:
    """Return the files or layers that the PSFs of some results came from."""
    names = (name for layer in layers for name in notes_of(layer).psf_names)
    return list(dict.fromkeys(names))


def _as_processed(part: FilePart, layers: Sequence[Image]) -> FilePart:
    """Add how the layers were made, and a voxel size that was typed for that."""
    reports = [report_of(layer) for layer in layers]
    results = [layer for layer in layers if report_of(layer)]
    if not results:
        return part
    output = results[0].metadata.get("output", DENOISED.name)
    processing = Processing.of(reports, output, psf_names_of(results))
    image = part.image.after(processing)
    size = notes_of(results[0]).voxel_size
    axes = _axes(layers)
    if size and len(size) == len(smoothed_axes(axes)):
        typed = part.in_file_order(Settings(axes=axes, spacing=size))
        image = with_voxel_size(image, typed.axes or axes, typed.spacing or size)
    return replace(part, image=image)


def join(layers: Sequence[Image], sources: Sequence[Image]) -> Joined:
    """Return a layer, or several of one shape as channels, ready to be written.

    Without a file, the names and the pixel type are those of the `sources`.
    """
    part = _from_file(layers) or _from_layers(layers, sources)
    part = _as_processed(part, layers)
    arrays = [as_dask(pixels_of(layer)) for layer in layers]
    missing = [a for a in range(len(part.image.axes)) if a not in part.order]
    data = da.stack(arrays) if missing else arrays[0]
    return Joined(data.transpose(np.argsort([*missing, *part.order]).tolist()), part)
