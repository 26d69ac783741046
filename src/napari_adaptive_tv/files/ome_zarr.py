"""Reading OME-Zarr, and plain Zarr arrays."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ..axes import guess_axes
from .image import ImageFile, calibrated
from .libraries import need
from .limits import check_claim

#: The attribute that tells which of the stored axes is each of the image's.
ORDER_KEY = "napari-adaptive-tv:axis-order"


@dataclasses.dataclass(frozen=True, kw_only=True)
class OmeZarr(ImageFile):
    """An image whose outputs are OME-Zarr.

    Attributes
    ----------
    zarr_format
        2 gives OME-Zarr 0.4, and 3 gives 0.5.
    omero
        The channels' names, colours and contrast.
    """

    zarr_format: int = 3
    omero: dict[str, Any] | None = None

    def ending(self, dtype: np.dtype[Any]) -> str:
        """Return the one ending of this format."""
        return ".ome.zarr"


def is_zarr(path: Path) -> bool:
    """Whether a folder is a Zarr group or array."""
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def _ome(group: Any) -> dict[str, Any]:
    attributes = dict(group.attrs)
    return attributes.get("ome", attributes)


def _open(path: str | os.PathLike[str]) -> Any:
    if not is_zarr(Path(path)):
        raise ValueError(f"{path} has no Zarr metadata: it is incomplete or damaged.")
    return need("zarr", "Reading OME-Zarr").open(Path(path).absolute(), mode="r")


def read_levels(path: str | os.PathLike[str]) -> list[Any]:
    """Return the levels of an output as dask arrays, in its image's axis order."""
    group = _open(path)
    datasets = _ome(group)["multiscales"][0]["datasets"]
    levels = [da.from_zarr(group[dataset["path"]]) for dataset in datasets]
    order = group.attrs.get(ORDER_KEY)
    return [level.transpose(order) if order else level for level in levels]


def read_ome_zarr(path: Path) -> OmeZarr:
    """Open the full resolution of an OME-Zarr image."""
    node = _open(path)
    if hasattr(node, "shape"):
        check_claim(node.shape, node.dtype)
        labels = getattr(node.metadata, "dimension_names", None) or ()
        axes = guess_axes(node.shape, labels=labels)
        return OmeZarr(data=node, axes=axes, guessed=True)
    if "bioformats2raw.layout" in _ome(node) and "0" in node and "1" not in node:
        return read_ome_zarr(path / "0")
    # ngff-zarr lays out a graph of all chunks, so the size is checked first.
    for scales in _ome(node).get("multiscales", ())[:1]:
        data = node[scales["datasets"][0]["path"]]
        check_claim(data.shape, data.dtype)
    multiscales = need("ngff_zarr", "Reading OME-Zarr").from_ome_zarr(path)
    image = multiscales.images[0]
    axes = guess_axes(data.shape, rgb=False, labels=image.dims)
    scale = np.array([image.scale.get(name, 1.0) for name in image.dims], float)
    origin = np.array([image.translation.get(name, 0.0) for name in image.dims], float)
    for shared in scales.get("coordinateTransformations") or ():
        factor = np.array(shared.get("scale", 1.0))
        scale, origin = scale * factor, origin * factor + shared.get("translation", 0)
    units = [(image.axes_units or {}).get(name) for name in image.dims]
    sizes = zip(axes, zip(scale, units, origin, strict=True), strict=True)
    return OmeZarr(
        data=data,
        axes=axes,
        calibration=calibrated(**dict(sizes)),
        zarr_format=data.metadata.zarr_format,
        omero=_ome(node).get("omero"),
    )
