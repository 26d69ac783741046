"""The libraries that only some formats need."""

import importlib
from typing import Any


def need(module: str, purpose: str) -> Any:
    """Import a module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        raise ImportError(
            f"{purpose} needs {package}. Install it with: pip install {package}"
        ) from error
