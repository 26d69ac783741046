"""What every format tells about an image."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..axes import SPATIAL, check_axes, one_plane, smoothed_axes
from ..deconvolution.optics import OpticsNotes
from ..numerics.array_types import Array, Sliceable
from ..pipeline.control import Control
from ..pipeline.image.source import as_dask
from .gradients import Gradients
from .pieces import Converted, slab_regions
from .processing import Processing
from .units import METRES, ratio, unit_name


@dataclass(frozen=True)
class Calibration:
    """The step from pixel to pixel along one axis, and the position of the first.

    It is `assumed` if the file states no step, and its format then takes one.
    """

    size: float
    unit: str | None = None
    origin: float = 0.0
    assumed: bool = field(default=False, compare=False)


def calibrated(**axes: tuple[Any, ...]) -> dict[str, Calibration]:
    """Return those of ``X=(size, unit, [origin])`` and so on that have a real size."""
    return {
        letter: Calibration(
            float(size), unit_name(unit), float(origin[0]) if origin else 0.0
        )
        for letter, (size, unit, *origin) in axes.items()
        if size is not None and 0 < abs(float(size)) < math.inf
    }


@dataclass(frozen=True)
class Channel:
    """How a channel is named and shown. What the file does not say is None.

    Attributes
    ----------
    name
    colour
        Red, green and blue of the brightest value, from 0 to 255.
    window
        The values shown as darkest and as brightest.
    lut
        A whole lookup table: 3 rows of 256 bytes.
    optics
        The microscope, as far as a PSF needs it.
    """

    name: str | None = None
    colour: tuple[int, ...] | None = None
    window: tuple[float, float] | None = None
    lut: Array | None = field(default=None, compare=False, repr=False)
    optics: OpticsNotes | None = None


@dataclass(frozen=True, kw_only=True)
class ImageFile:
    """An opened image.

    Attributes
    ----------
    data
        In the order of the format's own library. A large image is not yet read, and
        takes one slice per axis; `as_array` gives it NumPy's indexing.
    axes
        One letter per axis. T and C may repeat, and tifffile's other letters, such
        as H for lifetime and R for position, stand for axes that are kept apart.
        Colour samples, S, need not come last.
    guessed
        Whether the file does not name all its axes.
    calibration
        By letter, for the axes whose size the file gives.
    name
        The image's own name in the file.
    axis_names
        The file's own names for the axes, if it has any.
    channels
        Empty, or one for each index of the C axes, or one if there are none.
    affine
        4×4, from the indices along X, Y and Z to the patient's right, front and
        head (RAS), in the unit of X. It includes `scale` and `origin`.
    inverted
        Whether low values are shown as white.
    magnitude_mr
        Whether the file says that it is magnitude MRI, whose noise is Rician.
    format
        That of its outputs, unless another is chosen.
    header
        The format's own metadata, which outputs in that format copy. It comes before
        the attributes above, so set it to None when you replace one of those.
    rescale
        The slope and intercept that turned the stored integers into `data`.
    integers
        The types that can stand for the stored one, of which the last holds any value.
        None means that of `data`.
    unpack
        Copies pixels that are slow to read in blocks to a path, and returns them.
    padding
        The lowest and highest of the values that the file calls no measurement.
    loss
        A warning about what the file states and no output keeps, unless it is DICOM.
    gradients
        Those of a diffusion series, from DICOM's standard tags or from the ``.bval``
        and ``.bvec`` beside a NIfTI file.
    sidecar
        The fields of the BIDS sidecar beside a NIfTI file.
    processing
        How this package made the pixels, if it did. TIFF and Zarr outputs say so.
    """

    data: Sliceable
    axes: str
    guessed: bool = False
    calibration: dict[str, Calibration] = field(default_factory=dict)
    name: str | None = None
    axis_names: tuple[str, ...] = ()
    channels: tuple[Channel, ...] = ()
    affine: Array | None = None
    inverted: bool = False
    magnitude_mr: bool = False
    format: str = "tiff"
    header: Any = field(default=None, repr=False)
    rescale: tuple[float, float] = (1.0, 0.0)
    integers: tuple[np.dtype[Any], ...] | None = None
    unpack: Callable[[Path, Control], Sliceable] | None = None
    padding: tuple[float, float] | None = None
    loss: str | None = None
    gradients: Gradients | None = field(default=None, repr=False)
    sidecar: dict[str, Any] = field(default_factory=dict, repr=False)
    processing: Processing | None = None

    def along(self, letter: str) -> Calibration:
        """Return the calibration of an axis, with a step of 1 if it has none."""
        return self.calibration.get(letter, Calibration(1.0))

    @property
    def scale(self) -> tuple[float, ...]:
        """The step along each axis, or 1. It is negative along a flipped Zarr axis."""
        return tuple(self.along(letter).size for letter in self.axes)

    @property
    def units(self) -> tuple[str | None, ...]:
        """The unit of each `scale`."""
        return tuple(self.along(letter).unit for letter in self.axes)

    @property
    def origin(self) -> tuple[float, ...]:
        """The position of the first pixel along each axis, in its unit."""
        return tuple(self.along(letter).origin for letter in self.axes)

    @property
    def channel_count(self) -> int:
        """How many channels there are, over all C axes."""
        lengths = zip(self.axes, self.data.shape, strict=True)
        return math.prod(length for letter, length in lengths if letter == "C")

    def with_channels(self, channels: Iterable[Channel]) -> "ImageFile":
        """Return the image with channels, if they are one each and say anything."""
        given = tuple(channels)
        fit = len(given) == self.channel_count and set(given) != {Channel()}
        return replace(self, channels=given if fit else ())

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The `spacing` that `denoise` needs."""
        return self.spacing_for(self.axes)

    def spacing_for(self, axes: str) -> tuple[float, ...] | None:
        """Return the voxel size in one unit, with the axes read as given.

        A size that the file lacks is taken to be the finest that it has.
        """
        letters = [
            self.axes[axis] if self.axes[axis] in SPATIAL else axes[axis]
            for axis in smoothed_axes(axes)
        ]
        known = {a: c for a, c in self.calibration.items() if a in SPATIAL}
        if not known.keys() & letters:
            return None
        units = [c.unit for c in known.values()]
        finest = min(units, key=lambda unit: METRES.get(unit or "", math.inf))
        sizes = {a: abs(c.size) * ratio(c.unit, finest) for a, c in known.items()}
        return tuple(sizes.get(letter, min(sizes.values())) for letter in letters)

    def micrometres(self, axes: str) -> tuple[float, ...] | None:
        """Return the voxel size in µm, if the file states it for each smoothed axis."""
        steps = [self.along(self.axes[axis]) for axis in smoothed_axes(axes)]
        if not all(step.unit in METRES for step in steps):
            return None
        return tuple(abs(step.size) * ratio(step.unit, "micrometer") for step in steps)

    def stated_micrometres(self, axes: str) -> tuple[float | None, ...] | None:
        """Return the voxel size in µm, with None for a Z step that is not stated.

        Without the size of a pixel, return None.
        """
        sizes: list[float | None] = []
        for axis in smoothed_axes(axes):
            step = self.along(self.axes[axis])
            if step.unit in METRES and not step.assumed:
                sizes.append(abs(step.size) * ratio(step.unit, "micrometer"))
            elif axes[axis] == "Z":
                sizes.append(None)
            else:
                return None
        return tuple(sizes)

    def after(self, processing: Processing) -> "ImageFile":
        """Describe the result of a run on the image."""
        if self.processing:
            history = f"{self.processing.text}\n{processing.text}"
            processing = replace(processing, text=history)
        return replace(self, processing=processing)

    @property
    def is_deconvolved(self) -> bool:
        """Whether the pixels to be written are, and so outgrow the file's contrast."""
        return self.processing is not None and self.processing.deconvolved

    def as_array(self) -> Any:
        """Return the pixels as a NumPy array, or if unread as a dask array."""
        if isinstance(self.data, np.ndarray):
            return self.data
        return as_dask(self.data, one_plane(self.axes, self.data.shape))

    def seekable(self, scratch: Path, control: Control) -> Sliceable:
        """Return the pixels for reading in any order, unpacked to `scratch` if so."""
        return self.unpack(scratch, control) if self.unpack else self.data

    @property
    def integer_type(self) -> np.dtype[Any] | None:
        """The type that an output keeps on request, if there is one."""
        types = (np.dtype(self.data.dtype),) if self.integers is None else self.integers
        if not types or types[0].kind not in "iu":
            return None
        if types[1:]:
            slabs = (self.data[region] for region in slab_regions(self.data.shape))
            ends = np.array([(slab.min(), slab.max()) for slab in slabs])
            types = (*(t for t in types if holds(t, ends.min(), ends.max())), types[-1])
        return types[0].newbyteorder("=")

    def as_integers(self, data: Sliceable) -> Sliceable:
        """Return a result as stored values of `integer_type`, rounded and clipped."""
        dtype = self.integer_type
        if dtype is None:
            return data
        return Converted(data, dtype, Rounding(dtype, *self.rescale))


def holds(dtype: np.dtype[Any], low: float, high: float) -> bool:
    """Whether an integer type holds a range of values."""
    return bool(np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max)


def describe_array(
    data: Any,
    axes: str,
    *,
    scale: Sequence[float] | None = None,
    units: Sequence[object] | None = None,
    origin: Sequence[float] | None = None,
    affine: Any = None,
    channels: Sequence[Channel] = (),
    name: str | None = None,
) -> ImageFile:
    """Describe pixels that came from no file, so that results can be written like them.

    Parameters
    ----------
    data : array
        NumPy, dask or zarr. Only its shape and type are used.
    axes : str
        One letter per axis, such as "ZCYX".
    scale, units, origin : sequence, optional
        One entry per axis. A unit is a name or a symbol, or None.
    affine, channels, name : optional
        As the attributes of `ImageFile`.

    Returns
    -------
    ImageFile
        Whose own format is ImageJ's TIFF.

    Raises
    ------
    ValueError
        If an argument does not fit the shape of `data`.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_adaptive_tv import files
    >>> like = files.describe_array(np.zeros((5, 8, 8)), "ZYX", scale=(2, 1, 1))
    >>> like.spacing
    (2.0, 1.0, 1.0)
    """
    axes, count = check_axes(axes), len(data.shape)
    per_axis: dict[str, Sequence[Any]] = {
        "axes": axes,
        "scale": [1.0] * count if scale is None else scale,
        "units": [None] * count if units is None else units,
        "origin": [0.0] * count if origin is None else origin,
    }
    for argument, values in per_axis.items():
        if len(values) != count:
            raise ValueError(f"{argument} needs {count} entries, not {values!r}.")
    if affine is not None and np.shape(affine) != (4, 4):
        raise ValueError(f"affine must be 4×4, not {np.shape(affine)}.")
    rows = zip(*per_axis.values(), strict=True)
    stated = calibrated(**{a: tuple(rest) for a, *rest in rows if a not in "CS"})
    image = ImageFile(
        data=data,
        axes=axes,
        calibration={
            letter: axis
            for letter, axis in stated.items()
            if axis != Calibration(1.0) or (letter in "YX" and scale is not None)
        },
        affine=None if affine is None else np.array(affine, float),
        channels=tuple(channels),
        name=name,
    )
    if channels and len(channels) != image.channel_count:
        raise ValueError(
            f"channels needs {image.channel_count} entries, not {len(channels)}."
        )
    return image


@dataclass(frozen=True)
class Rounding:
    """Undoes a rescale, and rounds to the nearest that an integer type can hold."""

    dtype: np.dtype[Any]
    slope: float = 1.0
    shift: float = 0.0

    def __call__(self, values: Any) -> Any:
        """Return the values in that type."""
        limits = np.iinfo(self.dtype)
        # As a float, the largest 64-bit integer rounds up and would wrap around.
        highest = np.nextafter(float(limits.max + 1), 0)
        rounded = np.rint((np.asarray(values, np.float64) - self.shift) / self.slope)
        return np.clip(rounded, limits.min, highest, out=rounded).astype(self.dtype)
