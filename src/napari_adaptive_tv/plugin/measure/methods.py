"""Copying the paragraph of methods for the results that the viewer shows."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtWidgets import QApplication

from ..layers.channels import joint_report
from .pairs import Pair

METHODS_TOOLTIP = (
    "Copy a paragraph for a paper, with references, that says how the denoised layers "
    "of this image were made."
)


def _methods(pairs: Sequence[Pair]) -> str:
    if len(pairs) == 1:
        return pairs[0].report.methods()
    try:
        joint = joint_report([pair.report for pair in pairs])
    except ValueError:  # The channels were denoised in different ways.
        return "\n\n".join(f"{pair.name}: {pair.report.methods()}" for pair in pairs)
    paragraph, gap, rest = joint.methods().partition("\n\n")
    is_named = any(it.name != f"channel {n}" for n, it in enumerate(pairs))
    if is_named and len(joint.channels) == len(pairs):
        names = (f"{number} is {pair.name}" for number, pair in enumerate(pairs))
        paragraph += f" Channel {', channel '.join(names)}."
    return paragraph + gap + rest


def copy_methods(pairs: Sequence[Pair]) -> str:
    """Put the methods of some results on the clipboard, and return what to say."""
    clipboard: Any = QApplication.clipboard()
    clipboard.setText(_methods(pairs))
    return "The methods are on the clipboard."
