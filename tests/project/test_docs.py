"""The manual's code runs, its links lead somewhere, and its examples hold."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import napari_adaptive_tv as atv
from napari_adaptive_tv import files
from napari_adaptive_tv.models import parameters
from napari_adaptive_tv.models.parameters import parameters_of

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("**/*.md"))]
PYTHON = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if PYTHON.search(text_of(page))],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_the_python_blocks_of_a_page_run_in_order(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(PYTHON.findall(text_of(page))), encoding="utf-8")
    run = subprocess.run(
        [sys.executable, script],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert run.returncode == 0, run.stderr


def test_links_lead_to_files_and_headings():
    for page in PAGES:
        for path, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)
        ):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(
                    r"^#+ (.*)", text_of(target).lower(), re.MULTILINE
                )
                slugs = [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
                assert anchor in slugs, (page.name, path, anchor)


def test_every_model_is_described_and_its_docstring_has_each_parameter():
    page = text_of(ROOT / "docs" / "methods" / "models.md")
    for name, model in atv.MODELS.items():
        assert f"`{name}`" in page
        listed = re.findall(r"^ *(.*) : ", model.__doc__, re.MULTILINE)
        assert set(", ".join(listed).split(", ")) == set(parameters_of(model)), name


PUBLIC = [
    *(getattr(atv, name) for name in atv.__all__),
    *(getattr(files, name) for name in files.__all__),
    *(parameters.number, parameters.choice, parameters.second_image),
]


@pytest.mark.parametrize(
    "function",
    [*filter(inspect.isfunction, PUBLIC), atv.Optics],
    ids=lambda f: f.__name__,
)
def test_every_public_function_has_an_example_that_runs(
    function, qapp, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(function.__doc__, {}, "", None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert (failed, attempted > 1) == (0, True)
