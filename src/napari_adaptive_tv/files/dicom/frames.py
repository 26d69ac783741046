"""The planes of DICOM files, with where each lies and how its values are scaled."""

import functools
import itertools
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...numerics.array_types import Array, Region
from ...numerics.regions import shape_of
from ..libraries import need
from ..limits import check_claim
from .decoder import offer_to
from .mosaic import MOSAIC_WORDS, tiles_of
from .private import GE_COMPLEX_PART, PHILIPS_FRAME_ITEM, PrivateTag

# Without the preamble, a file begins with an early element of group 2 or 8.
_BARE_STARTS = tuple(
    struct.pack(f"{order}2H", group, element)
    for order, group in (("<", 2), ("<", 8), (">", 8))
    for element in range(0x17)
)
# A larger file is decoded from disk frame by frame, and not from its whole dataset.
_WHOLE_BYTES = 2**28
_PADDING = ("PixelPaddingValue", "PixelPaddingRangeLimit")
_GE_PARTS = {"0": "MAGNITUDE", "1": "PHASE", "2": "REAL", "3": "IMAGINARY"}


def library() -> Any:
    """Return pydicom."""
    return need("pydicom", "Reading DICOM")


def is_dicom(path: Path) -> bool:
    """Whether a file begins as DICOM does; many have no ending."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(132)
    return start[128:] == b"DICM" or start.startswith(_BARE_STARTS)


def read_dataset(path: Path, *, pixels: bool = False) -> Any:
    """Read a file, which may lack the preamble and the name of its encoding."""
    pydicom = library()
    if not is_dicom(path):
        raise ValueError(f"{path.name} does not begin as a DICOM file does.")
    dataset = pydicom.dcmread(path, stop_before_pixels=not pixels, force=True)
    if not dataset.file_meta.get("TransferSyntaxUID"):
        implicit, little = dataset.original_encoding
        explicit = "ExplicitVRLittleEndian" if little else "ExplicitVRBigEndian"
        name = "ImplicitVRLittleEndian" if implicit else explicit
        dataset.file_meta.TransferSyntaxUID = getattr(pydicom.uid, name)
    return dataset


@dataclass(frozen=True, eq=False)
class DicomFrame:
    """One plane of a file.

    Attributes
    ----------
    index
        That of the stored frame.
    tile, tile_attributes
        For a slice of a mosaic: its part of that frame, and what is stated of it alone.
    """

    path: Path
    header: Any
    index: int = 0
    tile: Region = ()
    tile_attributes: Any = None

    @property
    def groups(self) -> Any:
        """The functional groups that an enhanced file has for this frame alone."""
        every = self.header.get("PerFrameFunctionalGroupsSequence") or ()
        return every[self.index] if self.index < len(every) else None

    @functools.cached_property
    def _items(self) -> dict[int, Any]:
        """The item of a functional group that holds each tag; the frame's own win."""
        shared = self.header.get("SharedFunctionalGroupsSequence") or ()
        return {
            tag: item
            for groups in [*shared, self.groups or ()]
            for group in groups
            if group.VR == "SQ" and not group.is_private
            for item in group.value[:1]
            for tag in item.keys()  # noqa: SIM118 - iterating would parse the values
        }

    def get(self, keyword: str, default: Any = None) -> Any:
        """Return an attribute of this frame, of all frames, or of the file."""
        item = self._items.get(library().datadict.tag_for_keyword(keyword), {})
        places = (self.tile_attributes or {}, item, self.header)
        values = (place.get(keyword) for place in places)
        return next((value for value in values if value not in (None, "")), default)

    def private(self, tag: PrivateTag) -> Any:
        """Return a maker's attribute of this frame or of the file, or None."""
        own = PHILIPS_FRAME_ITEM.value_in(self.groups) if self.groups else None
        values = map(tag.value_in, [*(own or ()), self.header])
        return next((value for value in values if value not in (None, "")), None)

    @property
    def ge_part(self) -> str | None:
        """Which part of a complex image it is. GE leaves that out of Image Type."""
        return _GE_PARTS.get(str(self.private(GE_COMPLEX_PART)))

    @functools.cached_property
    def kind(self) -> frozenset[str]:
        """The words that tell magnitude from phase, or an image from a map."""
        words = self.get("FrameType") or self.get("ImageType", ())
        stated = [*np.atleast_1d(words).tolist(), self.get("ComplexImageComponent")]
        # GE also calls the maps that it derives a magnitude.
        if self.ge_part != "MAGNITUDE" or "ORIGINAL" in stated:
            stated.append(self.ge_part)
        return frozenset(filter(None, stated))

    @property
    def is_mosaic(self) -> bool:
        """Whether its file says that it has slices side by side."""
        return not MOSAIC_WORDS.isdisjoint(self.kind)

    @property
    def count(self) -> int:
        """How many frames its file has."""
        stated = self.get("NumberOfFrames", 1)
        try:
            return int(stated) or 1
        except ValueError:
            raise ValueError(f"The number of frames is given as {stated!r}.") from None

    @property
    def has_palette(self) -> bool:
        """Whether the stored values are indices of colours."""
        return self.get("PhotometricInterpretation") == "PALETTE COLOR"

    @property
    def shape(self) -> tuple[int, ...]:
        """Rows, columns, and samples if there are several."""
        samples = 3 if self.has_palette else self.get("SamplesPerPixel", 1)
        plane = shape_of(self.tile) or (self.header.Rows, self.header.Columns)
        return (*plane, *[samples] * (samples > 1))

    @property
    def table(self) -> Any:
        """The descriptor of a palette or modality table, which replaces the rescale."""
        if self.has_palette:
            return self.header.RedPaletteColorLookupTableDescriptor
        tables = self.header.get("ModalityLUTSequence")
        return tables[0].LUTDescriptor if tables else None

    @property
    def stored_type(self) -> np.dtype[Any]:
        """The type of the pixels after any table, and before they are rescaled."""
        if self.table:
            return np.dtype("u2" if self.has_palette or self.table[2] > 8 else "u1")
        sign = self.get("PixelRepresentation")
        kind = "f" if sign is None else "ui"[sign]
        return np.dtype(f"{kind}{max(self.header.BitsAllocated // 8, 1)}")

    @property
    def rescale(self) -> tuple[float, float]:
        """Slope and intercept."""
        slope, shift = self.get("RescaleSlope", 1), self.get("RescaleIntercept", 0)
        return (1.0, 0.0) if self.table else (float(slope), float(shift))

    @property
    def padding(self) -> dict[str, float]:
        """The one or two values, in the modality's units, that bound the padding."""
        stated = {k: v for k in _PADDING if isinstance(v := self.get(k), int)}
        if not stated or len(self.shape) > 2:
            return {}
        # Scanners are careless about whether these have a sign.
        kind = "ui"[self.get("PixelRepresentation", 0)]
        ends = self.in_units(np.array([*stated.values()]).astype(f"{kind}2"))
        return dict(zip(stated, ends.tolist(), strict=True))

    def in_units(self, stored: Array) -> Array:
        """Return the frame's stored values in the modality's units, or as colours."""
        pixels = library().pixels
        if self.has_palette:
            return pixels.apply_color_lut(stored, self.header)[..., :3]
        if self.table:
            return pixels.apply_modality_lut(stored, self.header)
        slope, shift = self.rescale
        return stored * slope + shift


def frames_of(path: Path, header: Any) -> list[DicomFrame]:
    """Return the frames of a file, or refuse one that holds no image."""
    first = DicomFrame(path, header)
    for keyword in ("Rows", "Columns", "BitsAllocated"):
        if not header.get(keyword):
            kind = getattr(header.get("SOPClassUID"), "name", "of no stated kind")
            raise ValueError(
                f"{path.name} ({kind}) holds no image: it has no {keyword}."
            )
    _check_size(first, packed=True)
    if first.is_mosaic and first.count == 1 and (tiles := tiles_of(header)):
        return [DicomFrame(path, header, 0, *tile) for tile in tiles]
    return [DicomFrame(path, header, index) for index in range(first.count)]


def _check_size(first: DicomFrame, *, packed: bool) -> None:
    stored = f"u{max(first.header.BitsAllocated // 8, 1)}"
    size = first.path.stat().st_size
    check_claim((first.count, *first.shape), stored, size, packed=packed)


def check_readable(path: Path, header: Any) -> None:
    """Refuse a file that is too short for its pixels, or whose encoding is unknown."""
    first, syntax = DicomFrame(path, header), header.file_meta.TransferSyntaxUID
    _check_decoder(syntax)
    # Colour may be subsampled, and eight pixels may share a byte.
    packed = syntax.is_compressed or syntax.is_deflated or len(first.shape) > 2
    _check_size(first, packed=packed or header.BitsAllocated == 1)


def _check_decoder(syntax: Any) -> None:
    try:
        decoder = library().pixels.get_decoder(syntax)
    except NotImplementedError:
        raise ValueError(f"Pixels stored as {syntax.name} cannot be read.") from None
    offer_to(decoder)
    if not decoder.is_available:
        missing = "; ".join(decoder.missing_dependencies)
        raise ImportError(f"Reading {syntax.name} needs one of these: {missing}")


def read_frames(wanted: Iterable[DicomFrame]) -> Iterator[Array]:
    """Yield the values of some frames, opening a file once for a run of its own."""
    pixels = library().pixels
    for path, run in itertools.groupby(wanted, lambda frame: frame.path):
        frames = list(run)
        header = frames[0].header
        syntax = header.file_meta.TransferSyntaxUID
        _check_decoder(syntax)  # A cluster's worker has yet to learn of the plugin.
        seekable = header.preamble and not syntax.is_deflated
        large = seekable and path.stat().st_size > _WHOLE_BYTES
        source = path if large else read_dataset(path, pixels=True)
        for index, tiles in itertools.groupby(frames, lambda frame: frame.index):
            try:
                stored = pixels.pixel_array(source, index=index)
            except (RuntimeError, AttributeError) as error:
                raise ValueError(
                    f"The pixels of {path.name} ({syntax.name}) could not be "
                    f"decoded: {error}"
                ) from error
            yield from (frame.in_units(stored[frame.tile]) for frame in tiles)
