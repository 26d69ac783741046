"""OME-XML: what is read of it, and how it is carried into an output or made anew."""

import contextlib
import dataclasses
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..image import Channel, ImageFile, calibrated
from ..libraries import need, quietly
from ..notices import notify
from ..output import Output
from ..processing import Processing
from ..stored_optics import with_stored_optics
from ..units import METRES, SECONDS, ratio, unit_name, unit_symbol
from .header import affine_from, affine_text
from .ome_optics import annotated_optics, channel_optics, with_optics

_TYPES = {"float32": "float", "float64": "double"}
# OME has only T, Z and C, but each may hold one more axis, with one of these letters.
_INNER_LETTERS = "QRAPHE"
_PYRAMID = "openmicroscopy.org/PyramidResolution"
# The characters that XML cannot hold, even when they are escaped.
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def _channels(
    root: ElementTree.Element, image: ElementTree.Element
) -> Iterator[Channel]:
    for element in image.iterfind("{*}Pixels/{*}Channel"):
        rgba = element.get("Color")
        colour = None if rgba is None else tuple((int(rgba) % 2**32).to_bytes(4)[:3])
        optics = channel_optics(root, image, element)
        yield Channel(element.get("Name"), colour, optics=optics)


def _stamped_interval(pixels: ElementTree.Element, image: ImageFile) -> float | None:
    """Return the mean seconds between time points, by the planes' own time stamps."""
    stamps: dict[tuple[str | None, ...], dict[int, float]] = defaultdict(dict)
    for plane in pixels.iterfind("{*}Plane[@DeltaT]"):
        unit = unit_name(plane.get("DeltaTUnit", "s"))
        with contextlib.suppress(KeyError, ValueError):
            seconds = float(plane.attrib["DeltaT"]) * ratio(unit, "second")
            place = (plane.get("TheZ"), plane.get("TheC"))
            stamps[place][int(plane.attrib["TheT"])] = seconds
    times = max(stamps.values(), key=len, default={})
    if len(times) < 2 or "T" not in image.axes:
        return None
    first = min(times)
    last = max(times)
    # OME's T also counts an axis that lies within it, such as lifetime.
    inner = int(pixels.get("SizeT", 1)) // image.data.shape[image.axes.index("T")]
    steps = last // inner - first // inner if inner else 0
    elapsed = times[last] - times[first]
    return elapsed / steps if steps and elapsed > 0 else None


def with_ome_notes(
    image: ImageFile, xml: str, index: int, count: int | None, *, carry: bool
) -> ImageFile:
    """Return an image with what OME-XML says. Faults against the schema do no harm.

    It is number `index` of the `count` images that have pixels. If `count` is None,
    the file is laid out by other means, and the first description stands for all.
    """
    root = ElementTree.fromstring(xml)
    described = root.findall("{*}Image")
    stored = [
        n for n, e in enumerate(described) if e.find(".//{*}TiffData") is not None
    ]
    if count not in (None, len(stored)):
        raise ValueError(
            f"The OME-XML describes {len(stored)} images, but only {count} fit the "
            "planes in the file."
        )
    number = 0 if count is None else stored[index]
    pixels = described[number].find("{*}Pixels") if described else None
    if pixels is None:
        return image
    get, text = pixels.get, described[number].findtext("{*}Description", "")
    sizes = {
        a: (get(f"PhysicalSize{a}"), get(f"PhysicalSize{a}Unit", "µm")) for a in "XYZ"
    }
    time = (get("TimeIncrement"), get("TimeIncrementUnit", "s"))
    stamped = calibrated(T=(_stamped_interval(pixels, image), "s"))
    image = dataclasses.replace(
        image,
        calibration=stamped | calibrated(**sizes, T=time),
        affine=affine_from(text.partition("affine=")[2].partition("\n")[0]),
        format="ome-tiff",
        processing=Processing.found_in(text),
        header=dataclasses.replace(image.header, ome=(xml, number) if carry else None),
    ).with_channels(_channels(root, described[number]))
    return with_stored_optics(image, annotated_optics(root, described[number]))


def carried_xml(xml: str, number: int, output: Output) -> str | None:
    """Return the XML of one image for a file of its own, or warn that it is invalid."""
    ome_types = need("ome_types", "Writing OME-TIFF")
    with quietly():  # It warns of IDs that it repairs.
        try:
            ome = ome_types.from_xml(xml.encode(), validate=False)
            _keep_only(ome, ome.images[number])
            image = ome.images[0]
            _store_plainly(image.pixels, output.dtype, ome_types.model)
            _state_voxel_size(image.pixels, output.like, ome_types.model)
            if processing := output.like.processing:
                image.description = processing.below(image.description)
            return ome.to_xml().strip()
        except (ValueError, TypeError, SyntaxError) as error:
            fault = " ".join(str(error).split()[:30])
    notify(
        "Its OME-XML is invalid, so only its axes, voxel size and channels are kept: "
        + fault
    )
    return None


def _keep_only(ome: Any, image: Any) -> None:
    """Remove the other images and the coarser levels, and what points to them."""
    ome.images, ome.uuid = [image], None
    for group in (*ome.datasets, *ome.folders):
        group.image_refs = [ref for ref in group.image_refs if ref.id == image.id]
    for well in (well for plate in ome.plates for well in plate.wells):
        for sample in well.well_samples:
            if sample.image_ref and sample.image_ref.id != image.id:
                sample.image_ref = None
    if notes := ome.structured_annotations:
        levels = {
            note.id for note in notes.map_annotations if note.namespace == _PYRAMID
        }
        notes.map_annotations = [n for n in notes.map_annotations if n.id not in levels]
        image.annotation_refs = [r for r in image.annotation_refs if r.id not in levels]


def _store_plainly(pixels: Any, dtype: np.dtype[Any], model: Any) -> None:
    """Say that the planes follow each other in this file, in a new type."""
    samples = (pixels.channels and pixels.channels[0].samples_per_pixel) or 1
    count = pixels.size_t * pixels.size_z * pixels.size_c // samples
    pixels.tiff_data_blocks = [model.TiffData(ifd=0, plane_count=count)]
    if (kind := model.PixelType(_TYPES.get(dtype.name, dtype.name))) != pixels.type:
        pixels.type, pixels.significant_bits = kind, None
    pixels.big_endian = None


def _state_voxel_size(pixels: Any, like: ImageFile, model: Any) -> None:
    """Replace the sizes that the user has corrected."""
    for letter in like.calibration.keys() & set("XYZ"):
        step = like.calibration[letter]
        field = f"physical_size_{letter.lower()}"
        stated = getattr(pixels, field), getattr(pixels, f"{field}_unit").value
        if step.unit in METRES and step != calibrated(step=stated).get("step"):
            setattr(pixels, field, abs(step.size))
            setattr(pixels, f"{field}_unit", model.UnitsLength(unit_symbol(step.unit)))


def ome_layout(output: Output) -> tuple[list[int | None], str]:
    """Return an order in which OME-TIFF can hold the axes, and their letters."""
    axes = output.like.axes
    placed, others = output.order("TZCYXS")
    hosts = dict(zip("TZC", placed, strict=False))
    inner: dict[str, tuple[int, str]] = {}
    for axis in sorted(others, key=lambda axis: axes[axis] != "C"):
        free = [h for h in ("CTZ" if axes[axis] == "C" else "TZC") if h not in inner]
        if not free:
            raise ValueError(f"OME-TIFF cannot hold the axes {axes}. Use fewer.")
        taken = {letter for _, letter in inner.values()}
        wishes = axes[axis].replace("C", "E") + _INNER_LETTERS
        letter = next(a for a in wishes if a in _INNER_LETTERS and a not in taken)
        inner[free[0]] = (axis, letter)
    layout: list[tuple[int | None, str]] = []
    for host in sorted(hosts, key=lambda letter: hosts[letter] or 0):
        if hosts[host] is not None or host in inner:
            layout += [(hosts[host], host), *filter(None, [inner.get(host)])]
    layout += [(placed[3], "Y"), (placed[4], "X")]
    layout += [(placed[5], "S")] * (placed[5] is not None)
    return [axis for axis, _ in layout], "".join(letter for _, letter in layout)


def new_xml(output: Output, axes: str, shape: tuple[int, ...]) -> str:
    """Describe an image that has no OME-XML, as it is laid out by `ome_layout`."""
    like = output.like
    notes: dict[str, Any] = _named(like.name)
    for letter in like.calibration.keys() & set("TZYX"):
        axis = like.calibration[letter]
        # A size without a unit would be taken for micrometres or seconds.
        if letter != "T":
            symbol = unit_symbol(axis.unit) if axis.unit in METRES else "pixel"
            notes[f"PhysicalSize{letter}"] = abs(axis.size)
            notes[f"PhysicalSize{letter}Unit"] = symbol
        elif axis.unit in SECONDS:
            notes["TimeIncrement"] = abs(axis.size)
            notes["TimeIncrementUnit"] = unit_symbol(axis.unit)
    if like.affine is not None:
        notes["Description"] = f"affine={affine_text(like.affine)}"
    if like.processing:
        notes["Description"] = like.processing.below(notes.get("Description"))
    lengths = dict(zip(axes, shape, strict=True))
    beside_c = axes.partition("C")[2][:1]
    count = lengths.get("C", 1)
    count *= lengths[beside_c] if beside_c in [*_INNER_LETTERS] else 1
    if like.channels:
        each = max(count // len(like.channels), 1)
        notes["Channel"] = [_attributes(c) for c in like.channels for _ in range(each)]
    plane = (lengths["Y"], lengths["X"], lengths.get("S", 1))
    stored = (math.prod(shape) // math.prod(plane), 1, 1, *plane)
    tifffile = need("tifffile", "Writing TIFF")
    xml = tifffile.OmeXml()
    try:
        xml.addimage(output.dtype, shape, stored, axes=axes, **notes)
    except tifffile.OmeXmlError as error:
        raise ValueError(f"OME-TIFF cannot hold this image: {error}.") from error
    return with_optics(xml.tostring(declaration=True), like)


def _named(name: str | None) -> dict[str, Any]:
    """Return the attribute for a name, with a space for each control character."""
    return {"Name": _NOT_IN_XML.sub(" ", name)} if name else {}


def _attributes(channel: Channel) -> dict[str, Any]:
    attributes = _named(channel.name)
    if channel.colour:
        attributes["Color"] = int.from_bytes([*channel.colour, 255], signed=True)
    return attributes
