"""The page of warnings quotes the product's own words, and leaves no finding out."""

import ast
import inspect
import re
from pathlib import Path

import pytest

from napari_adaptive_tv.pipeline.planning.findings import Finding

ROOT = Path(__file__).parents[2]
PAGE = " ".join((ROOT / "docs" / "trouble.md").read_text(encoding="utf-8").split())
# Plain bold is for the panel's controls.
QUOTES = re.findall(r"\*\*“(.*?)”\*\*", PAGE)


def strings_in(node):
    """Yield the strings of some code, less docstrings, with … for what is filled in."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            part.value if isinstance(part, ast.Constant) else "…"
            for part in node.values
        )
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from strings_in(child)


def lines_of(code):
    return "\n".join(strings_in(ast.parse(code)))


def stands_in(quote, lines):
    return re.search(".*".join(map(re.escape, quote.split("…"))), lines)


def test_every_quote_stands_in_the_source():
    files = (ROOT / "src").glob("**/*.py")
    lines = "\n".join(lines_of(file.read_text(encoding="utf-8")) for file in files)
    assert len(QUOTES) == PAGE.count("“")
    assert [quote for quote in QUOTES if not stands_in(quote, lines)] == []


@pytest.mark.parametrize("finding", Finding.__subclasses__(), ids=lambda f: f.__name__)
def test_every_finding_has_an_entry(finding):
    lines = lines_of(inspect.getsource(finding))
    assert any(stands_in(quote, lines) for quote in QUOTES)
