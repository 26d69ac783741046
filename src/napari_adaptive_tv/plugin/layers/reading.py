"""What a layer tells about its image: pixels, axes and voxel size."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ...axes import guess_axes, letter_named, smoothed_axes
from ...files.units import METRES, ratio
from ...numerics.array_types import Array, Region
from .headers import part_of
from .pixels import pixels_of


def unwrapped(value: Any) -> Any:
    """Return the viewer or layer behind the proxy that napari hands to widgets."""
    return getattr(value, "__wrapped__", value)


def image_layer(viewer: Any, layer: Any = None) -> Image:
    """Return an image layer given as such, by name, or by being active; or raise."""
    if layer is None:
        layer = viewer.layers.selection.active
    if layer is None:
        remedy = "select one" if viewer.layers else "open an image first"
        raise ValueError(f"No image layer is selected: {remedy}.")
    if isinstance(layer, str):
        if layer not in viewer.layers:
            names = [present.name for present in viewer.layers]
            raise ValueError(f"There is no layer named {layer!r}, only {names}.")
        layer = viewer.layers[layer]
    layer = unwrapped(layer)
    if not isinstance(layer, Layer):
        raise TypeError(
            f"layer must be an image layer or its name, not a {type(layer).__name__}."
        )
    if not isinstance(layer, Image):
        raise TypeError(
            f"{layer.name!r} is a {type(layer).__name__} layer, which holds no "
            "intensities. Select an image layer."
        )
    if layer not in viewer.layers:
        raise ValueError(f"The layer {layer.name!r} is not in this viewer.")
    return layer


def _labelled(layer: Image) -> list[str | None]:
    """Return the letter that each axis's label or unit stands for, if any."""
    return [
        "T" if unit.is_compatible_with("second") else letter_named(label)
        for label, unit in zip(layer.axis_labels, layer.units, strict=True)
    ]


def _axes_in_file(layer: Image) -> str | None:
    """Return the axes that a layer's file names, unless its labels say otherwise."""
    if (part := part_of(layer)) is None or part.image.guessed:
        return None
    pairs = zip(_labelled(layer), part.axes, strict=False)
    agree = all(label in (None, letter) for label, letter in pairs)
    return part.axes if agree else None


def axes_of(layer: Image) -> str:
    """Return the letters of a layer's axes, from its file, labels, units and shape."""
    shape, labels = pixels_of(layer).shape, _labelled(layer)
    return _axes_in_file(layer) or guess_axes(shape, rgb=layer.rgb, labels=labels)


def axes_origin(layer: Image) -> str:
    """Say where `axes_of` has the axes from."""
    if _axes_in_file(layer):
        return "from the file"
    part = part_of(layer)
    named = all(_labelled(layer)) and not (part and part.axes == axes_of(layer))
    return "from the axis labels" if named else "guessed"


def conversion(units: Any, targets: Any) -> Array:
    """Return the factor from each unit to its target, or 1 where there is none."""
    return np.array(
        [
            (1.0 * unit).to(target).magnitude if unit.is_compatible_with(target) else 1
            for unit, target in zip(units, targets, strict=True)
        ],
        float,
    )


def matrix_of(layer: Layer) -> Array:
    """Return the homogeneous matrix from a layer's indices to its own units."""
    points = np.vstack([np.eye(layer.ndim), np.zeros(layer.ndim)])
    *steps, origin = (np.array(layer.data_to_world(point)) for point in points)
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1] = np.transpose([*(step - origin for step in steps), origin])
    return matrix


def is_unscaled(layer: Image) -> bool:
    """Whether a layer says nothing about the size of its voxels."""
    steps = matrix_of(layer)[:-1, :-1]
    in_pixels = all(str(unit) == "pixel" for unit in layer.units)
    return in_pixels and np.allclose(steps.T @ steps, np.eye(layer.ndim))


def voxel_size(layer: Image, axes: str) -> tuple[float, ...]:
    """Return the distance between neighbours along each smoothed axis.

    It is in the unit of the last of them, and an affine counts as a scale does.
    A layer that has no scale takes its file's.
    """
    smoothed = smoothed_axes(axes)
    if not smoothed or smoothed[-1] >= layer.ndim:
        return ()
    part = part_of(layer) if is_unscaled(layer) else None
    if part and len(axes) == len(part.axes) and (size := part.spacing_for(axes)):
        return size
    common = conversion(layer.units, [layer.units[smoothed[-1]]] * layer.ndim)
    steps = common[:, None] * matrix_of(layer)[:-1, smoothed]
    # Rounding keeps rotated square pixels square.
    return tuple(float(f"{size:.7g}") for size in np.linalg.norm(steps, axis=0))


def micrometres(layer: Image, axes: str) -> tuple[float | None, ...] | None:
    """Return a layer's voxel size in µm, as which a scale without a unit is taken.

    A Z step that neither the file nor the user has stated is None.
    """
    if is_unscaled(layer):
        if (part := part_of(layer)) is None:
            return None
        return replace(part.image, axes=part.axes).stated_micrometres(axes)
    smoothed = smoothed_axes(axes)
    unit = layer.units[min(smoothed[-1], layer.ndim - 1)]
    (factor,) = conversion([unit], ["micrometer"])
    sizes = [float(f"{factor * size:.7g}") for size in voxel_size(layer, axes)]
    return tuple(
        None if axes[axis] == "Z" and _is_placeholder(layer, axis, size) else size
        for axis, size in zip(smoothed, sizes, strict=False)
    )


def _is_placeholder(layer: Image, axis: int, size: float) -> bool:
    """Whether a step in µm is only what a reader puts for one that the file lacks."""
    if layer.units[axis].is_compatible_with(
        "second"
    ):  # A stack that is called a movie.
        return True
    has_unit = [unit.is_compatible_with("meter") for unit in layer.units]
    if layer.scale[axis] == 1 and has_unit[-1] and not has_unit[axis]:
        return True
    if (part := part_of(layer)) is None:
        return False
    step = part.image.calibration.get(part.axes[axis])
    if step is not None and not step.assumed:
        return False
    lengths = [it for it in part.image.calibration.values() if it.unit in METRES]
    in_file = [abs(it.size) * ratio(it.unit, "micrometer") for it in lengths]
    return layer.scale[axis] == 1 or bool(np.isclose(size, in_file).any())


def spacing_of(layer: Image, axes: str) -> tuple[float, ...] | None:
    """Return the `spacing` of a layer: its voxel size, unless all sides are equal."""
    size = voxel_size(layer, axes)
    return size if len(set(size)) > 1 else None


def whole(layer: Image) -> Region:
    """Return the region that is all of a layer."""
    return tuple(slice(0, length) for length in pixels_of(layer).shape)
