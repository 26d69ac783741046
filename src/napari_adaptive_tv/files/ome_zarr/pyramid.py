"""Writing OME-Zarr: the full resolution block by block, then the coarser levels."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...axes import CHANNELS, SPATIAL
from ...numerics.array_types import Array, Region, Sliceable
from ...numerics.regions import block_spans
from ...pipeline.control import Control
from ..image import Channel, ImageFile, Rounding
from ..libraries import need
from ..output import Output, Write
from ..pieces import Transposed, slab_regions
from ..stored_optics import OPTICS_KEY, optics_text
from .reading import AFFINE_KEY, ORDER_KEY, PROCESSING_KEY, ZarrHeader

_COARSEST_SIDE = 256
_CHUNK_SIDES = {"Z": 16, "Y": 512, "X": 512}
# With shuffled bytes, this packs floats as well as zarr's default, three times as fast.
_BLOSC = {"cname": "lz4", "clevel": 5}


def _rank(letter: str) -> int:
    """Return an axis's place in OME-Zarr's order: time, channel or other, Z, Y, X."""
    return 2 + SPATIAL.index(letter) if letter in SPATIAL else int(letter != "T")


def _halved(fine: Array, factors: Sequence[int]) -> Array:
    """Return the means of pairs of pixels; an odd last one stands alone."""
    coarse = fine.astype(np.result_type(fine.dtype, np.float32), copy=False)
    for axis in np.flatnonzero(np.array(factors) > 1):
        lines = np.moveaxis(coarse, axis, 0)
        means, pairs = np.empty_like(lines[::2]), len(lines) // 2
        with np.errstate(invalid="ignore"):
            np.add(lines[: 2 * pairs : 2], lines[1::2], out=means[:pairs])
        means[:pairs] /= 2
        means[pairs:] = lines[2 * pairs :]
        coarse = np.moveaxis(means, 0, axis)
    return coarse if fine.dtype.kind == "f" else Rounding(fine.dtype)(coarse)


@dataclass(frozen=True)
class _TwoLevels:
    """The full resolution, whose blocks also fill the next level while in memory."""

    fine: Any
    coarse: Any
    step: list[int]

    def __getattr__(self, name: str) -> Any:
        if name not in ("shape", "chunks", "dtype"):
            raise AttributeError(name)
        return getattr(self.fine, name)

    def __setitem__(self, region: Region, pixels: Array) -> None:
        self.fine[region] = pixels = pixels.astype(self.fine.dtype, copy=False)
        spans = zip(region, self.step, strict=True)
        halves = tuple(slice(span.start // s, -(-span.stop // s)) for span, s in spans)
        self.coarse[halves] = _halved(pixels, self.step)


@dataclass(frozen=True)
class Pyramid:
    """An output like an image. Until `finish`, no reader takes it for OME-Zarr."""

    path: Path
    like: ImageFile

    @property
    def _order(self) -> list[int]:
        """The image's axes in the order in which they are stored."""
        return np.argsort([*map(_rank, self.like.axes)], kind="stable").tolist()

    def _stored(self, values: Sequence[Any]) -> list[Any]:
        return [values[axis] for axis in self._order]

    @property
    def header(self) -> ZarrHeader:
        """What the image's own store says, if it has one."""
        own = self.like.header
        return own if isinstance(own, ZarrHeader) else ZarrHeader()

    def _axes(self) -> list[Any]:
        like = self.like
        axes: list[Any] = []
        for axis in self._order:
            rank = _rank(letter := like.axes[axis])
            name = "c" if letter in CHANNELS else letter.lower()
            kind: str | None = ("time", "channel", "space")[min(rank, 2)]
            if rank == 1 and letter not in CHANNELS:
                kind = self.header.other_type
            if like.axis_names:
                name = like.axis_names[axis]
            elif any(other.name == name for other in axes):
                name, kind = f"{name}{len(axes)}", None
            axes.append(_ngff().Axis(name, kind, like.units[axis]))
        return axes

    def _level(
        self, number: int, shape: Sequence[int], chunks: Sequence[int], dtype: Any
    ) -> Any:
        """Open or create a level, given its shape and chunks in stored order."""
        zarr = need("zarr", "Writing OME-Zarr")
        options: dict[str, Any] = {
            "dimension_names": [axis.name for axis in self._axes()],
            "codecs": [
                zarr.codecs.BytesCodec(),
                zarr.codecs.BloscCodec(**_BLOSC, shuffle="shuffle"),
            ],
        }
        if self.header.zarr_format == 2:
            compressor = {"id": "blosc", **_BLOSC, "shuffle": 1}
            options = {"dimension_separator": "/", "compressor": compressor}
        return zarr.open_array(
            self.path / str(number),
            mode="a",
            shape=tuple(shape),
            chunks=tuple(map(min, chunks, shape)),
            dtype=dtype,
            fill_value=0,
            zarr_format=self.header.zarr_format,
            # Looking for blank chunks takes as long as compressing them.
            config={"write_empty_chunks": True},
            **options,
        )

    def begin(
        self, block: Sequence[int], dtype: Any, halving: bool = False
    ) -> Transposed:
        """Return the full resolution, in chunks that no two blocks share.

        If `halving`, it is for writing only, and whole blocks at a time.
        """
        shape, chunks = self.like.data.shape, []
        for letter, side, length in zip(self.like.axes, block, shape, strict=True):
            usual = _CHUNK_SIDES.get(letter, 1)
            chunks.append(usual if side >= length else math.gcd(side, usual))
        level = self._level(0, self._stored(shape), self._stored(chunks), dtype)
        if halving and (factors := self._factors()[1:]):
            level = self._with_next(level, self._stored(block), factors[0].tolist())
        return Transposed(level, tuple(np.argsort(self._order).tolist()))

    def _with_next(self, fine: Any, block: Sequence[int], step: list[int]) -> Any:
        """Add the second level, if each block can have chunks of its own in it."""
        shape, chunks = [], []
        for length, chunk, side, s in zip(
            fine.shape, fine.chunks, block, step, strict=True
        ):
            if side < length and side % s:
                return fine
            shape.append(-(-length // s))
            chunks.append(chunk if side >= length else math.gcd(chunk, side // s))
        return _TwoLevels(fine, self._level(1, shape, chunks, fine.dtype), step)

    def _factors(self) -> list[Array]:
        """Return each level's pixel size in full-resolution pixels, as stored."""
        like = self.like
        spatial = np.array(self._stored([letter in SPATIAL for letter in like.axes]))
        sizes = iter(like.spacing or itertools.repeat(1.0))
        voxel = self._stored([next(sizes) if a in SPATIAL else 0 for a in like.axes])
        shape = np.array(self._stored(like.data.shape))
        factors = [np.ones(len(shape), int)]
        while (open_ := spatial & (shape > factors[-1])).any():
            if factors[1:] and (shape / factors[-1])[spatial].max() <= _COARSEST_SIDE:
                break
            # An axis that is already twice as coarse as another waits for that one.
            coarseness = voxel * factors[-1]
            halve = open_ & (coarseness < 2 * coarseness[open_].min())
            factors.append(factors[-1] * (1 + halve))
        return factors

    def finish(self, full: Transposed, control: Control, *, intensities: bool) -> None:
        """Average the full resolution down, and then write the metadata."""
        fine, factors = full.array, self._factors()
        steps = list(enumerate(itertools.pairwise(factors), 1))
        if isinstance(fine, _TwoLevels):
            fine, steps = fine.coarse, steps[1:]
        for number, (before, after) in steps:
            step = (after // before).tolist()
            shape = [-(-n // s) for n, s in zip(fine.shape, step, strict=True)]
            coarse = self._level(number, shape, full.array.chunks, fine.dtype)
            _average_down(fine, coarse, step, control)
            fine = coarse
        datasets = list(itertools.starmap(self._dataset, enumerate(factors)))
        metadata = _ngff().Metadata(
            self._axes(), datasets, None, name=self.like.name or "image", type="mean"
        )
        multiscale = asdict(metadata, dict_factory=_stated)
        ome: dict[str, Any] = {"multiscales": [multiscale]}
        if omero := self._omero(fine, intensities):
            ome["omero"] = omero
        if self.header.zarr_format == 3:
            del multiscale["version"]
            ome = {"ome": ome | {"version": "0.5"}}
        if self.like.affine is not None:
            ome[AFFINE_KEY] = self.like.affine.tolist()
        if self.like.processing:
            ome[PROCESSING_KEY] = self.like.processing.text
        if optics := optics_text(self.like):
            ome[OPTICS_KEY] = optics
        group = need("zarr", "Writing OME-Zarr").open_group(
            self.path, mode="a", zarr_format=self.header.zarr_format
        )
        group.update_attributes(ome | {ORDER_KEY: list(full.order)})

    def _dataset(self, number: int, factor: Array) -> Any:
        size = np.array(self._stored(self.like.scale))
        origin = np.array(self._stored(self.like.origin))
        # Positions are those of the pixels' centres.
        shift = origin + size * (factor - 1) / 2
        ngff = _ngff()
        steps = [ngff.Scale((size * factor).tolist()), ngff.Translation(shift.tolist())]
        return ngff.Dataset(str(number), steps)

    def _omero(self, coarsest: Any, intensities: bool) -> dict[str, Any] | None:
        """Return the channels' names, colours and contrast."""
        keeps_contrast = intensities and not self.like.is_deconvolved
        if keeps_contrast and self.header.omero:
            return self.header.omero
        inverted = intensities and self.like.inverted
        if not (self.like.channels or inverted):
            return None
        ends = [0.0]
        for region in slab_regions(coarsest.shape, coarsest.chunks):
            slab = coarsest[region]
            finite = slab[np.isfinite(slab)]
            ends += [float(finite.min(initial=0)), float(finite.max(initial=0))]
        limits, ngff = (min(ends), max(ends)), _ngff()

        def shown(channel: Channel) -> Any:
            colour = bytes(channel.colour or (255, 255, 255)).hex().upper()
            window = (keeps_contrast and channel.window) or limits
            return ngff.OmeroChannel(
                colour, ngff.OmeroWindow(*limits, *window), channel.name
            )

        channels = self.like.channels or [Channel()] * self.like.channel_count
        omero = asdict(ngff.Omero(list(map(shown, channels))), dict_factory=_stated)
        for channel in omero["channels"] if inverted else ():
            channel["inverted"] = True
        return omero


def _ngff() -> Any:
    """Return ngff-zarr's model of the metadata, which 0.4 and 0.5 share."""
    return need("ngff_zarr.v04.zarr_metadata", "OME-Zarr")


def _stated(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: value for name, value in fields if value not in (None, {})}


def zarr_writer(output: Output) -> Write:
    """Write a pyramid of pixels that are at hand."""
    like = output.like
    need("zarr", "Writing OME-Zarr")
    _ngff()
    ranks = [_rank(letter) for letter in like.axes]
    if like.format != "ome-zarr" and max(map(ranks.count, ranks)) > 1:
        raise ValueError(
            f"Beside Z, Y and X, OME-Zarr holds one T and one other axis, not "
            f"{like.axes}. Use OME-TIFF."
        )

    def write(path: Path, data: Sliceable) -> None:
        pyramid = Pyramid(path, like)
        full = pyramid.begin(data.shape, output.dtype)
        for region in slab_regions(full.shape, full.chunks):
            full[region] = np.asarray(data[region])
        pyramid.finish(full, Control(), intensities=output.intensities)

    return write


def _average_down(fine: Any, coarse: Any, step: list[int], control: Control) -> None:
    def write(chunk: Region) -> None:
        spans = zip(chunk, step, strict=True)
        below = tuple(slice(span.start * s, span.stop * s) for span, s in spans)
        coarse[chunk] = _halved(fine[below], step)

    control.map(write, [*itertools.product(*block_spans(coarse.shape, coarse.chunks))])
