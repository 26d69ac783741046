"""Showing the names of layers and files as they are, where Qt would draw HTML."""

from napari.utils.notifications import show_error

# It has no width, and ends neither a word nor a line.
_WORD_JOINER = "\N{WORD JOINER}"


def plain(text: str) -> str:
    """Return a text that Qt does not take for HTML, and that looks the same.

    Tooltips and napari's notifications guess the format, and cannot be told it.
    """
    return text.replace("<", f"<{_WORD_JOINER}").replace("&lt;", f"&{_WORD_JOINER}lt;")


def show_plain_error(text: str) -> None:
    """Show an error as a notification."""
    show_error(plain(text))
