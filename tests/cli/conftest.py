import shlex
from types import SimpleNamespace

import pytest

from napari_adaptive_tv.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        try:
            returned = main(shlex.split(line))
        except SystemExit as exit:
            returned = exit.code
        out, err = capsys.readouterr()
        assert returned == code, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def denoise(run):
    """Denoise into the folder `out`, by the quickest model."""
    return lambda line, code=0: run(f"denoise {line} -o out --model rof", code)
