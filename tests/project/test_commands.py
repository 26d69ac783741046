"""The manual's commands are valid, and those of its tasks run."""

import re
import shlex
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv import cli
from napari_adaptive_tv.cli.arguments import parse

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("**/*.md"))]


def commands_of(page):
    text = page.read_text(encoding="utf-8")
    lines = re.findall(r"^adaptive-tv (.*)", text, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


TASKS = [page for page in PAGES if page.parent.name == "tasks" and commands_of(page)]


@pytest.fixture
def _among_the_files_that_tasks_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    spot = ndimage.gaussian_filter(np.pad([[[1.0]]], [(7, 7), (15, 16), (15, 16)]), 1.5)
    light = 20 + 200 * spot / spot.max()
    calibrated = {
        "imagej": True,
        "resolution": (20, 20),
        "metadata": {"axes": "ZYX", "spacing": 0.15, "unit": "um"},
    }
    Path("images").mkdir()
    for name in ("stack.tif", "beads.tif", "images/cells.tif"):
        tifffile.imwrite(name, random.poisson(light).astype(np.uint16), **calibrated)
    tifffile.imwrite("movie.tif", random.poisson(light[[7] * 20]).astype(np.uint16))
    series = random.normal(light[6:9].T[..., None], 5, (32, 32, 3, 12))
    for name in ("dwi.nii.gz", "bold.nii.gz"):
        nibabel.save(nibabel.Nifti1Image(np.abs(series), np.eye(4)), name)
    atv.save_settings(atv.Settings(strength=1.3), "settings.json")


def test_every_command_has_valid_flags():
    commands = [command for page in PAGES for command in commands_of(page)]
    assert commands
    for command in commands:
        parse(command)


@pytest.mark.usefixtures("_among_the_files_that_tasks_name")
@pytest.mark.parametrize("page", TASKS, ids=lambda page: page.stem)
def test_the_commands_of_a_task_write_their_results(page):
    for command in commands_of(page):
        assert cli.main(command) == 0
        results = Path(command[command.index("-o") + 1])
        assert list(results.glob("*_denoised.json"))
