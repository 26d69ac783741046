"""The line of Python that does what a widget is set to do."""

import dataclasses
from typing import Any

from ...deconvolution.optics import Optics
from ...models import Model
from ...noise import Noise
from ...numerics.array_types import Region
from ...records.settings import Settings


def _changed_fields(value: Any) -> list[str]:
    return [
        f"{field.name}={_code(given, field.name)}"
        for field in dataclasses.fields(value)
        if (given := getattr(value, field.name)) is not None
        and (hasattr(given, "shape") or given != field.default)
    ]


def _code(value: Any, name: str) -> str:
    if isinstance(value, Model | Noise | Optics):
        fields = _changed_fields(value)
        if isinstance(value, Model) and not fields:
            return repr(value.name)
        return f"atv.{type(value).__name__}({', '.join(fields)})"
    if isinstance(value, tuple) and isinstance(value[0], Noise | Optics):
        return f"[{', '.join(_code(entry, name) for entry in value)}]"
    # An image is left to a variable of the parameter's name.
    first = value[0] if isinstance(value, tuple) else value
    return name if hasattr(first, "shape") else repr(value)


def python_call(settings: Settings, region: Region | None = None) -> str:
    """Return code that denoises the variable `image`, and cuts out a region."""
    arguments = ", ".join(["image", *_changed_fields(settings)])
    lines = ["import napari_adaptive_tv as atv", f"result = atv.denoise({arguments})"]
    if region is not None:
        spans = ", ".join(f"{span.start}:{span.stop}" for span in region)
        lines.append(f"denoised = result.denoised[{spans}]")
    return "\n".join(lines) + "\n"
