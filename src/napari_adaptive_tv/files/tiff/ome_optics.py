"""The microscope in OME-XML: reading it, and stating it in a new file."""

import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

from ...deconvolution.optics import OpticsNotes, stated_optics
from ..image import ImageFile
from ..libraries import need, quietly
from ..microscopes.pinholes import airy_units
from ..stored_optics import OPTICS_KEY, optics_text
from ..units import ratio, unit_name

_ACQUISITION_MODES = {
    "widefield": "WideField",
    "confocal": "LaserScanningConfocalMicroscopy",
    "spinning-disk": "SpinningDiskConfocal",
    "two-photon": "MultiPhotonMicroscopy",
    "light-sheet": "SPIM",
}
# Their scan heads magnify once more before the pinhole, by a factor that OME lacks.
_MAGNIFYING_SCAN_HEADS = re.compile(r"leica|zeiss|\b(TCS|STELLARIS|LSM|HCX? PL)", re.I)


def _length(attributes: Mapping[str, str], name: str, unit: str) -> float | None:
    """Return a length in the unit that OME takes for it by default."""
    try:
        value = float(attributes[name])
    except (KeyError, ValueError):
        return None
    return value * ratio(unit_name(attributes.get(f"{name}Unit", unit)), unit)


def _attributes(parent: Element, path: str) -> dict[str, str]:
    return next((element.attrib for element in parent.iterfind(path)), {})


def _objective(root: Element, settings: Mapping[str, str]) -> dict[str, str]:
    objectives = {it.get("ID"): it.attrib for it in root.iterfind(".//{*}Objective")}
    if len(objectives) == 1:
        return objectives.popitem()[1]
    return objectives.get(settings.get("ID"), {})


def _excitation(root: Element, channel: Element) -> float | None:
    """Return the laser's wavelength, or else that which is stated for the dye."""
    used = _attributes(channel, "{*}LightSourceSettings")
    lasers = {it.get("ID"): it.attrib for it in root.iterfind(".//{*}Laser")}
    return (
        _length(used, "Wavelength", "nanometer")
        or _length(lasers.get(used.get("ID"), {}), "Wavelength", "nanometer")
        or _length(channel.attrib, "ExcitationWavelength", "nanometer")
    )


def _pinhole_diameter(root: Element, channel: Element) -> float | None:
    """Return it in µm, unless its magnification is known not to be the objective's."""
    for tag in ("Microscope", "Objective"):
        for part in root.iterfind(f".//{{*}}{tag}"):
            maker = f"{part.get('Manufacturer')} {part.get('Model')}"
            is_disk = "SpinningDisk" in channel.get("AcquisitionMode", "")
            if _MAGNIFYING_SCAN_HEADS.search(maker) and not is_disk:
                return None
    return _length(channel.attrib, "PinholeSize", "micrometer")


def channel_optics(
    root: Element, image: Element, channel: Element
) -> OpticsNotes | None:
    """Return what OME-XML says of the optics of one of an image's channels."""
    settings = _attributes(image, "{*}ObjectiveSettings")
    objective = _objective(root, settings)
    media = [
        settings.get("RefractiveIndex"),
        settings.get("Medium"),
        objective.get("Immersion"),
    ]
    emission = _length(channel.attrib, "EmissionWavelength", "nanometer")
    pinhole = airy_units(
        _pinhole_diameter(root, channel),
        objective.get("CalibratedMagnification")
        or objective.get("NominalMagnification"),
        objective.get("LensNA"),
        emission,
    )
    return stated_optics(
        channel.get("AcquisitionMode"),
        objective.get("LensNA"),
        next((medium for medium in media if medium not in (None, "Other")), None),
        emission,
        _excitation(root, channel),
        pinhole,
    )


def annotated_optics(root: Element, image: Element) -> str | None:
    """Return the text that `with_optics` attached to an image."""
    attached = {reference.get("ID") for reference in image.iterfind("{*}AnnotationRef")}
    for note in root.iterfind(".//{*}CommentAnnotation"):
        if note.get("Namespace") == OPTICS_KEY and note.get("ID") in attached:
            return note.findtext("{*}Value")
    return None


def with_optics(xml: str, like: ImageFile) -> str:
    """Return new OME-XML with the optics of an image's channels.

    Other programs read OME's own fields. These cannot hold a pinhole in Airy units,
    so an annotation repeats all of it.
    """
    text = optics_text(like)
    if text is None:
        return xml
    ome_types = need("ome_types", "Writing OME-TIFF")
    model = ome_types.model
    with quietly():
        ome = ome_types.from_xml(xml.encode(), validate=False)
        image = ome.images[0]
        each = [channel.optics or OpticsNotes() for channel in like.channels]
        if len(each) == len(image.pixels.channels):
            for channel, notes in zip(image.pixels.channels, each, strict=True):
                _state_channel(channel, notes, model)
        if notes_with_lens := [notes for notes in each if notes.numerical_aperture]:
            _state_objective(ome, notes_with_lens[0], model)
        note = model.CommentAnnotation(
            id="Annotation:Optics", namespace=OPTICS_KEY, value=text
        )
        if ome.structured_annotations is None:
            ome.structured_annotations = model.StructuredAnnotations()
        ome.structured_annotations.comment_annotations.append(note)
        image.annotation_refs.append(model.AnnotationRef(id=note.id))
        return ome.to_xml().strip()


def _state_channel(channel: Any, notes: OpticsNotes, model: Any) -> None:
    if notes.kind in _ACQUISITION_MODES:
        mode = _ACQUISITION_MODES[notes.kind]
        channel.acquisition_mode = model.Channel_AcquisitionMode(mode)
    if notes.kind == "two-photon":
        channel.excitation_wavelength = notes.wavelength
    else:
        channel.emission_wavelength = notes.wavelength
        channel.excitation_wavelength = notes.excitation


def _state_objective(ome: Any, notes: OpticsNotes, model: Any) -> None:
    objective = model.Objective(id="Objective:0", lens_na=notes.numerical_aperture)
    instrument = model.Instrument(id="Instrument:0", objectives=[objective])
    ome.instruments = [instrument]
    image = ome.images[0]
    image.instrument_ref = model.InstrumentRef(id=instrument.id)
    image.objective_settings = model.ObjectiveSettings(
        id=objective.id, refractive_index=notes.refractive_index
    )
