"""Rewrite the parameter tables of docs/models.md from the models' dataclasses."""

import re
from pathlib import Path

import napari_adaptive_tv as atv
from napari_adaptive_tv.models.parameters import parameters_of

PAGE = Path(__file__).parents[1] / "docs" / "models.md"
TABLE = re.compile(r"(<!-- parameters of (\S+) -->\n)(?:\|.*\n)*")


def table(name: str) -> str:
    """Return the table of a model's own parameters."""
    lines = ["| Parameter | Meaning |", "|---|---|"]
    for field, parameter in parameters_of(atv.MODELS[name]).items():
        choices = ", ".join(f"`{choice}`" for choice in parameter.choices)
        if field != "fidelity":
            lines.append(
                f"| `{field}`{choices and f' ({choices})'} | {parameter.help} |"
            )
    return "\n".join(lines) + "\n"


def updated(page: str) -> str:
    """Return the page with current tables."""
    return TABLE.sub(lambda marker: marker[1] + table(marker[2]), page)


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
