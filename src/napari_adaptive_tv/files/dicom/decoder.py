"""A plugin by which pydicom decodes lossless and 12-bit JPEG with imagecodecs.

pydicom's own plugins for these are under the GPL, or cannot read 12 bits.
"""

import importlib.util
from typing import Any

from ..libraries import need

_JPEG = "1.2.840.10008.1.2.4."
_CODECS = {
    _JPEG + "51": "jpeg",  # Extended
    _JPEG + "57": "jpeg",  # Lossless
    _JPEG + "70": "jpeg",
    _JPEG + "80": "jpegls",
    _JPEG + "81": "jpegls",
    _JPEG + "90": "jpeg2k",
    _JPEG + "91": "jpeg2k",
    _JPEG + "201": "jpeg2k",  # High-throughput
    _JPEG + "202": "jpeg2k",
    _JPEG + "203": "jpeg2k",
}
_LABEL = "imagecodecs"
#: pydicom looks for this name, and for `is_available`.
DECODER_DEPENDENCIES = dict.fromkeys(_CODECS, (_LABEL,))


def is_available(syntax: str) -> bool:
    """Whether a transfer syntax can be decoded here."""
    return syntax in _CODECS and importlib.util.find_spec(_LABEL) is not None


def offer_to(decoder: Any) -> None:
    """Add this plugin to one of pydicom's decoders, after those that it has."""
    if decoder.UID in _CODECS and _LABEL not in decoder.available_plugins:
        need(_LABEL, f"Reading {decoder.UID.name}")
        decoder.add_plugin(_LABEL, (__name__, "decode_frame"))


def decode_frame(encoded: bytes, runner: Any) -> bytes:
    """Return the samples of a frame, in the colour space in which they are stored."""
    codec, options = _CODECS[runner.transfer_syntax], {}
    if codec == "jpeg":
        # The decoder would fill in what is missing before the end marker.
        if b"\xff\xd9" not in encoded:
            raise ValueError("the frame is cut short")
        if runner.samples_per_pixel == 3:
            options = {"colorspace": "RGB", "outcolorspace": "RGB"}
    pixels = getattr(need(_LABEL, "DICOM"), f"{codec}_decode")(encoded, **options)
    if runner.samples_per_pixel > 1:
        runner.set_option("planar_configuration", 0)
    return pixels.astype(f"<{pixels.dtype.kind}{runner.bits_allocated // 8}").tobytes()
