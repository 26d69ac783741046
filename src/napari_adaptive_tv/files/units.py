"""The names that formats give to units, and the ratios between lengths."""

# OME-Zarr's name: OME-TIFF's symbol, and other spellings.
_SPELLINGS = {
    "picometer": ("pm",),
    "angstrom": ("Å", "\\u00c5", "a"),
    "nanometer": ("nm",),
    "micrometer": ("µm", "μm", "um", "micron", "\\u00b5m"),
    "millimeter": ("mm",),
    "centimeter": ("cm",),
    "inch": ("in", "inches"),
    "meter": ("m",),
    "microsecond": ("µs", "usec"),
    "millisecond": ("ms", "msec"),
    "second": ("s", "sec"),
    "minute": ("min",),
    "hour": ("h", "hr"),
}
_NAMES = {
    spelling.lower(): name
    for name, others in _SPELLINGS.items()
    for spelling in (name, *others)
}
METRES = {
    "picometer": 1e-12,
    "angstrom": 1e-10,
    "nanometer": 1e-9,
    "micrometer": 1e-6,
    "millimeter": 1e-3,
    "centimeter": 1e-2,
    "inch": 0.0254,
    "meter": 1.0,
}


def unit_name(unit: object) -> str | None:
    """Return OME-Zarr's name for a unit, the text if it has none, or None."""
    text = str(unit or "").strip()
    word = text.lower().replace("metre", "meter")
    if word in ("", "pixel", "pixels", "unknown", "dimensionless"):
        return None
    return _NAMES.get(word) or _NAMES.get(word.removesuffix("s"), text)


def unit_symbol(name: str | None) -> str | None:
    """Return OME-TIFF's symbol for a unit, if it has one."""
    return _SPELLINGS[name][0] if name in _SPELLINGS else None
