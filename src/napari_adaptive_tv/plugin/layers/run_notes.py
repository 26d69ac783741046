"""What the user chose for a run, beyond its settings."""

from typing import NamedTuple

from napari.layers import Image

#: The key of the `RunNotes` in a result's metadata, which is all that a writer gets.
NOTES_KEY = "adaptive_tv_notes"


class RunNotes(NamedTuple):
    """What is saved with a result, though its settings do not hold it.

    Attributes
    ----------
    psf_names
        The files, or else the layers, that a measured PSF came from.
    voxel_size
        In µm, if it was typed for a deconvolution.
    guesses
        What had to be guessed for the PSF. They become warnings of the report.
    """

    psf_names: tuple[str, ...] = ()
    voxel_size: tuple[float, ...] | None = None
    guesses: tuple[str, ...] = ()


def notes_of(layer: Image) -> RunNotes:
    """Return the notes of the run that made a layer, or empty ones."""
    notes = layer.metadata.get(NOTES_KEY)
    return notes if isinstance(notes, RunNotes) else RunNotes()
