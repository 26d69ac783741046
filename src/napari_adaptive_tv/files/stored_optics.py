"""The optics of an output's channels, in formats that have no place of their own."""

import contextlib
import json
from dataclasses import replace

from ..deconvolution.optics import KINDS, OpticsNotes
from ..validation import check_number
from .image import Channel, ImageFile
from .notices import notify

#: The entry of a TIFF's description that holds them.
OPTICS_ENTRY = "adaptive_tv_optics"
#: The attribute of a Zarr, and the namespace of an OME annotation, that does.
OPTICS_KEY = "napari-adaptive-tv:optics"


def optics_text(image: ImageFile) -> str | None:
    """Return the optics of each channel as one line of JSON, if any are known."""
    each = [(channel.optics or OpticsNotes())._asdict() for channel in image.channels]
    known = [{k: v for k, v in notes.items() if v is not None} for notes in each]
    return json.dumps(known, default=float) if any(known) else None


def _notes(record: dict[str, object]) -> OpticsNotes | None:
    notes = OpticsNotes._make(record.get(name) for name in OpticsNotes._fields)
    if notes.kind not in (None, *KINDS):
        raise ValueError(f"{notes.kind} is no kind of microscope.")
    for number in notes[1:]:
        if number is not None:
            check_number("optics", number, allow_low=True)
    return notes if notes != OpticsNotes() else None


def with_stored_optics(image: ImageFile, text: object) -> ImageFile:
    """Return an image with the optics that `optics_text` wrote, if there are any."""
    if not text:
        return image
    channels = image.channels or [Channel()] * image.channel_count
    with contextlib.suppress(ValueError, TypeError, AttributeError):
        pairs = zip(channels, map(_notes, json.loads(str(text))), strict=True)
        return image.with_channels(replace(it, optics=notes) for it, notes in pairs)
    notify("The optics that it states do not fit its channels, and are not used.")
    return image
