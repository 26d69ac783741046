"""A command that an earlier release finished is done."""

import json
import os
import shutil
from pathlib import Path

import pytest
from released.freeze_reruns import COMMANDS, FOLDER, INPUTS, lay_out_inputs

from napari_adaptive_tv import __version__, cli
from napari_adaptive_tv.api.batch import fingerprint
from napari_adaptive_tv.files.resumable.workspace import digest

RELEASES = sorted(path for path in INPUTS.parent.iterdir() if path != INPUTS)


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def rerun(request, tmp_path, monkeypatch, capsys):
    """Repeat a command over a release's outputs, as if in the folder that it ran in."""

    def digest_there(record):
        def moved(path):
            return (FOLDER / path.relative_to(tmp_path.resolve())).as_posix()

        return digest(json.loads(json.dumps(record, default=moved)))

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*_denoised.*")}

    def rerun(name, flags="", code=0):
        before, line = contents(), f"denoise {COMMANDS[name]} -o {name} {flags}"
        assert cli.main(line.split()) == code
        assert contents() == before != {}
        return capsys.readouterr()

    lay_out_inputs(tmp_path)
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fingerprint, "digest", digest_there)
    return rerun


@pytest.mark.parametrize("name", COMMANDS)
def test_a_finished_batch_is_skipped_and_its_version_named(rerun, name):
    (report,) = Path(name).glob("*.json")
    version = json.loads(report.read_text())["version"]
    named = "" if version == __version__ else f"; made by version {version}"
    assert f"done earlier, skipped{named}" in rerun(name).out


@pytest.mark.parametrize(
    "flags",
    [
        "--strength 2",
        "--threshold 3",
        "--hot-pixels replace",
        "--spacing 1,2",
        "--format tiff",
        "--edges",
    ],
)
def test_other_settings_are_not_done(rerun, flags):
    assert "other settings" in rerun("plain", flags, code=1).err


@pytest.mark.parametrize(
    ("name", "touched"),
    [("plain", "cells.tif"), ("flags", "mask.tif"), ("series", "ct/IM301")],
)
def test_a_changed_input_is_not_done(rerun, name, touched):
    os.utime(Path(touched))
    assert "--overwrite" in rerun(name, code=1).err
