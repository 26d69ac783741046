"""The command's flags. Those of the models come from their dataclasses."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..deconvolution.optics import KINDS
from ..files.stacking import STACK_AXES
from ..files.writing import FORMAT_CHOICES
from ..models import MODELS
from ..models.parameters import Parameter, parameters_of
from ..records.outputs import EXTRA_OUTPUTS
from ..records.settings import NOISE_CHOICES, OPTIONS

#: The fields of the kinds of noise that can be given as known parameters.
NOISE_PARAMETERS = {
    "sigma": "standard deviation of Gaussian or Rician noise",
    "gain": "the camera's grey levels per photon, for Poisson-Gaussian noise",
    "read_noise": "its standard deviation in the dark, in grey levels",
    "offset": "its mean in the dark, in grey levels",
    "correlation": "between the noise of neighbouring pixels",
    "correlation_z": "between the noise of neighbouring planes",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would stop working when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"adaptive-tv: error: {message} (see {self.prog} --help)\n")


def flag(name: str) -> str:
    """Return the flag of an argument or a field."""
    return "--" + name.replace("_", "-")


def placeholder(parameter: Parameter) -> str:
    """Return what stands for a parameter's value in the help."""
    choices = "{" + ",".join(map(str, parameter.choices)) + "}"
    return {"number": "NUMBER", "image": "FILE", "choice": choices}[parameter.kind]


def model_parameters() -> dict[str, dict[str, Parameter]]:
    """Return, for each field of any model, the models that have it."""
    fields: dict[str, dict[str, Parameter]] = {}
    for model in MODELS.values():
        for name, parameter in parameters_of(model).items():
            fields.setdefault(name, {})[model.name] = parameter
    return fields


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.replace(",", " ").split()))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"needs numbers such as 0.5,0.1,0.1, not {text!r}"
        ) from None


def _add_inputs(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="a file or a folder")
    add("--recursive", action="store_true", help="take the subfolders too")
    add(
        "--stack",
        type=str.upper,
        choices=STACK_AXES,
        help="take a folder's files as the planes (Z) or time points (T) of one image",
    )
    add("--axes", help="one letter per axis, such as TZCYX (default: the file's)")
    add(
        "--series",
        action="extend",
        type=lambda text: text.split(","),
        default=[],
        metavar="NAME,...",
        help="the names or numbers of the images to pick (default: all)",
    )
    add("--mask", type=Path, metavar="FILE", help="an image, nonzero where valid")
    add("--noise", choices=NOISE_CHOICES, help="the kind of noise (default: auto)")


def _add_outputs(group: Any) -> None:
    add = group.add_argument
    add("-o", "--output", required=True, type=Path, metavar="DIR", help="their folder")
    add("--format", choices=FORMAT_CHOICES, help="(default: the input's, or a TIFF)")
    for output in EXTRA_OUTPUTS:
        add(flag(output.name), action="store_true", help=f"also write {output.meaning}")
    for name, text in {
        "keep_dtype": "keep the input's integer type, rounded and clipped",
        "overwrite": "replace outputs that exist; an input is never replaced",
    }.items():
        add(flag(name), action="store_true", help=text)


def _add_settings(group: Any) -> None:
    add = group.add_argument
    add("--model", choices=MODELS, metavar="NAME", help="(default: structure)")
    add(
        "--strength",
        type=_numbers,
        help="larger is smoother; or one per channel, such as 1,0.5 (default: 1)",
    )
    add("--spacing", type=_numbers, help="such as 0.5,0.1,0.1 (default: the file's)")
    add("--couple", metavar="AXES", help='any of T, C and S, or "" (default: S)')
    for name, (_, text, values) in OPTIONS.items():
        keyword = "type" if callable(values) else "choices"
        add(flag(name), help=text, **{keyword: values})
    add("--settings", type=Path, metavar="FILE", help="saved ones; flags come first")
    add(
        "--recorded-noise", action="store_true", help="use that file's noise parameters"
    )


def _add_deconvolution(group: Any) -> None:
    add = group.add_argument
    add(
        "--psf",
        action="append",
        metavar="FILE",
        help='a bead or a field of beads, once or for each channel; or "optics"',
    )
    add(
        "--microscope",
        choices=KINDS,
        help="(default: the file's, or widefield with a warning)",
    )
    add("--numerical-aperture", type=float, metavar="NUMBER")
    per_channel: dict[str, Any] = {"type": _numbers, "action": "extend"}
    add(
        "--wavelength",
        metavar="NM",
        help="of the emission, or of a two-photon laser; or one per channel",
        **per_channel,
    )
    add("--excitation", metavar="NM", help="or one per channel", **per_channel)
    add(
        "--pinhole",
        metavar="AU",
        help="in Airy units; or one per channel (default: the file's, or 1)",
        **per_channel,
    )
    add("--refractive-index", type=float, metavar="NUMBER", help="of the immersion")
    add(
        "--sample-index",
        type=float,
        metavar="NUMBER",
        help="(default: the immersion's)",
    )
    add(
        "--depth", type=float, metavar="UM", help="below the cover slip, in micrometres"
    )
    add(
        "--sheet-thickness",
        type=float,
        metavar="UM",
        help="a light sheet's width at half maximum, in micrometres",
    )


def _add_denoise(command: argparse.ArgumentParser) -> None:
    _add_inputs(command)
    _add_outputs(command.add_argument_group("outputs"))
    _add_settings(command.add_argument_group("settings"))
    optics = "The optics are those that each file states, unless they are given."
    _add_deconvolution(command.add_argument_group("deconvolution", optics))
    add = command.add_argument_group("running").add_argument
    add("--workers", type=int, metavar="N", help="threads (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster")
    add("--quiet", action="store_true", help="print only warnings and errors")
    add = command.add_argument_group("known noise parameters").add_argument
    for name, text in NOISE_PARAMETERS.items():
        add(flag(name), type=float, metavar="NUMBER", help=text)
    add = command.add_argument_group(
        "model parameters",
        "Each is chosen from the data unless it is given. "
        "'adaptive-tv models NAME' explains those of a model.",
    ).add_argument
    for name, models in model_parameters().items():
        kinds = set(map(placeholder, models.values()))
        owners = "every model" if len(models) == len(MODELS) else ", ".join(models)
        add(flag(name), metavar="VALUE" if len(kinds) > 1 else kinds.pop(), help=owners)


def _join_spacing(argv: Sequence[str]) -> list[str]:
    """Read ``--spacing 2 1 1`` as one value, without taking a file for a number."""
    words: list[str] = []
    for word in argv:
        is_number = re.fullmatch(r"[-+]?[\d.][-+\d.,e]*", word)
        if is_number and words[-2:-1] == ["--spacing"]:
            words[-1] += " " + word
        else:
            words.append(word)
    return words


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Return the arguments, or exit with one line that says what is wrong."""
    parser = _Parser(
        prog="adaptive-tv", description="Denoise microscopy and medical images."
    )
    parser.add_argument("--version", action="version", version=__version__)
    add = parser.add_subparsers(dest="command", required=True).add_parser
    usage = "%(prog)s INPUT... -o DIR [options]"
    _add_denoise(add("denoise", usage=usage, help="denoise files and folders"))
    add("models", help="list the models, or explain one").add_argument(
        "name", nargs="?", choices=MODELS, metavar="NAME"
    )
    _add_inputs(add("noise", help="print the estimated noise"))
    return parser.parse_args(_join_spacing(argv))
