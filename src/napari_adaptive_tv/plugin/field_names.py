"""The messages of the Python interface, in the panel's terms."""

_PHRASES = {
    "needs the numerical_aperture": "needs the numerical aperture (NA)",
    "type its numerical_aperture": "type its numerical aperture (NA)",
    "Give the optics a voxel_size, or the layer or the file a scale": (
        "Type it under Options > Voxel size"
    ),
    "Give the sheet_thickness": "Type it under More optics > Sheet",
    'Set noise="rician"': 'Set Noise to "Magnitude MRI (Rician)"',
}


def in_fields(text: str) -> str:
    """Return a message with the names of the panel's fields for the arguments."""
    for phrase, words in _PHRASES.items():
        text = text.replace(phrase, words)
    return text
