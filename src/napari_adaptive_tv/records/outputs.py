"""The arrays that a run can make. Flags, boxes, layers and files follow this list."""

from collections.abc import Iterable
from typing import Literal, NamedTuple


class Output(NamedTuple):
    """An array of the image's shape, which a run makes.

    Attributes
    ----------
    name
        Ends the names of its layer and its file, and is its flag.
    label
        Of the box that asks for its layer.
    meaning
        What it holds, as the end of a sentence.
    values
        What they are, which decides their type and their display. "image" is like the
        input. "difference" and "size" are in its units, with and without a sign. A
        "fraction" lies between 0 and 1, and is float32 whatever the others are.
    is_usual
        Whether scripts and the viewer make it without being asked.
    """

    name: str
    label: str
    meaning: str
    values: Literal["image", "difference", "size", "fraction"]
    is_usual: bool = True


DENOISED = Output("denoised", "Denoised layer", "the result", "image")
ERROR = Output(
    "error",
    "Error layer",
    "each pixel's standard error, bias included",
    "size",
    is_usual=False,
)
OUTPUTS = (
    DENOISED,
    Output("residual", "Residual layer", "the image minus the result", "difference"),
    Output("edges", "Edge layer", "where the model saw edges", "fraction"),
    ERROR,
)

OUTPUT_NAMES = tuple(output.name for output in OUTPUTS)
USUAL_OUTPUTS = tuple(output for output in OUTPUTS if output.is_usual)
USUAL_NAMES = tuple(output.name for output in USUAL_OUTPUTS)
#: Those that a user can do without.
EXTRA_OUTPUTS = tuple(output for output in OUTPUTS if output is not DENOISED)


def outputs_named(names: Iterable[str]) -> tuple[Output, ...]:
    """Return the denoised image and the other outputs among some names."""
    wanted = {DENOISED.name, *names}
    return tuple(output for output in OUTPUTS if output.name in wanted)
