"""The ``adaptive-tv`` command."""

import io
import logging
import sys
from collections.abc import Sequence

from ..api.batch.notices import explain
from .arguments import parse
from .denoising import denoise_files
from .messages import in_flags, warnings_in_one_line
from .queries import list_models, print_noise

_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130
_UNHEARD = logging.NullHandler()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Not every console has σ.
            stream.reconfigure(errors="backslashreplace")
    # What matters of it is raised as an error, with the name of the input.
    logging.getLogger("tifffile").addHandler(_UNHEARD)
    arguments = parse(sys.argv[1:] if argv is None else argv)
    commands = {"denoise": denoise_files, "models": list_models, "noise": print_noise}
    try:
        with warnings_in_one_line():
            return 0 if commands[arguments.command](arguments) else _FAILED
    except KeyboardInterrupt:
        print("Interrupted. Repeat the command to go on.", file=sys.stderr)
        return _INTERRUPTED
    except (ValueError, TypeError, OSError, ImportError) as error:
        print(f"adaptive-tv: error: {in_flags(explain(error))}", file=sys.stderr)
        return _MISUSED
