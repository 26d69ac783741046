import gc
import os
import sys

import pytest

# Neither the tests nor the scripts that they start may touch the user's settings.
os.environ["NAPARI_CONFIG"] = ""
# Otherwise the first Shapes layer waits for napari to compile kernels of its own.
os.environ["NAPARI_TRIANGULATION_BACKEND"] = "pure_python"


@pytest.fixture(scope="session")
def qapp_args(qapp_args):
    """Fail the tests that need a display, where Qt would abort the whole run."""
    screens = {"DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"} & set(os.environ)
    if sys.platform == "linux" and not screens:
        pytest.fail("This test needs a display: use `make test` or xvfb-run.")
    return qapp_args


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # Windows of two processes would take the keyboard from each other.
    for item in items:
        if item.nodeid.startswith(("tests/plugin/", "tests/project/")):
            item.add_marker(pytest.mark.xdist_group("windows"))


def pytest_collection_finish():
    # Each closed window starts full collections, which need not visit the imports.
    gc.collect()
    gc.freeze()
