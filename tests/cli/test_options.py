import dataclasses
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from files.samples import SIGMA, noisy, save_dicom, save_imagej, save_nifti

import napari_adaptive_tv as atv
from napari_adaptive_tv.api.batch import job
from napari_adaptive_tv.files import read_image
from napari_adaptive_tv.models.parameters import parameters_of
from napari_adaptive_tv.phantoms import flat_shapes

IMAGE = noisy(6, 40, 44)


@pytest.fixture(autouse=True)
def _input(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", IMAGE)


def assert_output_is(result, name="a"):
    output = tifffile.imread(f"out/{name}_denoised.tif")
    np.testing.assert_array_equal(output, result.denoised)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        (
            "--model adaptive-diffusivity --p 0.8 --q 2 --fidelity 0.05 --workers 1",
            {"model": atv.AdaptiveDiffusivity(p=0.8, q=2, fidelity=0.05)},
        ),
        (
            "--model adaptive-huber --penalty huber --strength 2 --axes tyx",
            {"model": atv.AdaptiveHuber(penalty="huber"), "strength": 2, "axes": "TYX"},
        ),
        (
            "--model rof --tol 0 --max-num-iter 3 --spacing 2 1 1",
            {"model": "rof", "tol": 0, "max_num_iter": 3, "spacing": (2, 1, 1)},
        ),
        (
            "--model rof --gain 0.4 --read-noise 3 --offset -10 --spacing 3,1,1",
            {"model": "rof", "spacing": (3, 1, 1)}
            | {"noise": atv.PoissonGaussianNoise(0.4, 3, -10)},
        ),
        (
            "--model rof --axes CYX --strength 1,2,3,0.5,1,1",
            {"model": "rof", "axes": "CYX", "strength": [1, 2, 3, 0.5, 1, 1]},
        ),
        (
            "--model rof --noise rician --sigma 18",
            {"model": "rof", "noise": atv.RicianNoise(18)},
        ),
    ],
)
def test_flags_mean_what_the_arguments_do(run, flags, options):
    run(f"denoise {flags} a.tif -o out")
    assert_output_is(atv.denoise(IMAGE, **options))


def test_given_axes_are_written_where_the_file_has_none(denoise):
    zarr.save_array("b.zarr", IMAGE)
    save_imagej("c.tif", IMAGE)
    denoise("a.tif b.zarr c.tif --axes TYX")
    names = ("a_denoised.tif", "b_denoised.ome.zarr", "c_denoised.tif")
    assert [read_image(f"out/{name}").axes for name in names] == ["TYX", "TYX", "ZYX"]


def test_mask_and_guide_are_files(run):
    mask, guide = np.ones(IMAGE.shape[1:], bool), noisy(*IMAGE.shape, seed=1)
    mask[5:15, 8:30] = False
    tifffile.imwrite("mask.tif", mask.astype("uint8") * 255)
    tifffile.imwrite("guide.tif", guide)
    command = "denoise a.tif -o out --mask mask.tif"
    run(f"{command} --model adaptive-diffusivity --guide guide.tif")
    assert_output_is(
        atv.denoise(IMAGE, atv.AdaptiveDiffusivity(guide=guide), mask=mask)
    )
    assert "--guide" in run(f"{command} --settings out/a_denoised.json", 2).err


def test_a_mask_spreads_over_channels_by_its_axes(denoise):
    save_imagej("b.tif", image := noisy(5, 2, 20, 24), "ZCYX")
    save_imagej("mask.tif", mask := (noisy(5, 20, 24) > 950).astype("uint8"))
    denoise("b.tif --mask mask.tif")
    options = {"axes": "ZCYX", "spacing": (0.5, 0.2, 0.25), "mask": mask[:, None]}
    assert_output_is(atv.denoise(image, "rof", **options), "b")


def test_saved_settings_come_before_the_file_and_flags_before_both(run):
    save_imagej("b.tif", IMAGE)
    result = atv.denoise(IMAGE, atv.AnisotropicTV(blur=2), strength=1.5)
    atv.save_settings(result.report, "saved.json")
    command = "denoise b.tif -o out --overwrite --settings saved.json"
    assert "warning: The settings have spacing" in run(command).err
    assert_output_is(result, "b")
    run(f"{command} --blur auto --strength 0.5")
    assert_output_is(atv.denoise(IMAGE, "anisotropic-tv", strength=0.5), "b")


def test_a_report_leaves_other_files_their_own_geometry(run, denoise):
    save_imagej("b.tif", IMAGE * 2, "TYX")
    denoise("a.tif")
    first = atv.load_report("out/a_denoised.json")
    command = "denoise b.tif -o out --overwrite --settings out/a_denoised.json"
    run(command)
    second = atv.load_report("out/b_denoised.json")
    assert (second.axes, second.settings.spacing) == ("TYX", (0.2, 0.25))
    assert second.noise != first.noise
    run(f"{command} --recorded-noise")
    assert atv.load_report("out/b_denoised.json").noise == first.noise


def test_settings_from_one_plane_apply_to_a_stack(run):
    atv.save_settings(atv.denoise(IMAGE[0], "rof").report, "saved.json")
    assert "using ZYX" in run("denoise a.tif -o out --settings saved.json").err
    assert_output_is(atv.denoise(IMAGE, "rof"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model bm3d", "invalid choice"),
        ("--strength -1", "strength must be"),
        ("--strength nan", "strength must be"),
        ("--fidelity much", "--fidelity must be a number"),
        ("--model rof --kappa 2", "--kappa is no parameter.*anisotropic-tv"),
        ("--spacing 1,x", "--spacing: needs numbers"),
        ("--spacing 1 0 1", "spacing must be"),
        ("--max-num-iter 0", "--max-num-iter must be"),
        ("--workers 0", "--workers must be"),
        ("--offset 100", "needs --gain"),
        ("--gain 2 --sigma 3", "--sigma is no parameter"),
        ("--solver published", "--solver published does not exist"),
        ("--settings none.json", "No such file.*none.json"),
        ("--recorded-noise", "needs --settings"),
        ("--mask none.tif", "no file.*none.tif"),
        ("-o a.tif", "needs a folder"),
    ],
)
def test_bad_flags_get_one_line_before_any_work(run, flags, message):
    (line,) = run(f"denoise a.tif -o out {flags}", 2).err.splitlines()
    assert re.search(message, line)
    assert not Path("out").exists()


def test_running_out_of_steps_is_a_warning(denoise):
    errors = denoise("a.tif --max-num-iter 2 --quiet").err
    assert re.fullmatch(
        "a.tif: warning: .*did not converge.*--max-num-iter.*\n", errors
    )


def test_every_model_and_parameter_is_listed(run):
    names = [line.split()[0] for line in run("models").out.splitlines()]
    assert names == list(atv.MODELS)
    usage = run("denoise --help").out
    for name, model in atv.MODELS.items():
        explained = run(f"models {name}").out
        for parameter in parameters_of(model):
            flag = f"--{parameter.replace('_', '-')} "
            assert flag in usage
            assert flag in explained


def test_noise_is_printed_for_each_channel(run):
    flat = np.random.default_rng(0).normal(1000, SIGMA, (90, 100))
    save_imagej("b.tif", np.float32([flat, 3 * flat]), "CYX")
    printed = run("noise b.tif none.tif --noise gaussian", 1)
    sigmas = [float(text) for text in re.findall(r"σ ([\d.]+)", printed.out)]
    assert sigmas == pytest.approx([SIGMA, 3 * SIGMA], rel=0.1)
    assert "none.tif: error" in printed.err


def test_the_command_loads_neither_qt_nor_napari(tmp_path):
    script = (
        "import sys; from napari_adaptive_tv.cli import main;"
        "assert main('denoise a.tif -o out --model rof'.split()) == 0;"
        "assert not {'napari', 'qtpy', 'PyQt6', 'PySide6'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_mask_and_guide_are_brought_to_the_images_axis_order(run):
    cube, guide = noisy(16, 16, 16), noisy(16, 16, 16, seed=1)
    mask = np.ones(cube.shape, "uint8")
    mask[:4] = 0
    save_imagej("b.tif", cube)
    save_nifti("mask.nii", mask.T)
    save_nifti("guide.nii", guide.T)
    command = "denoise b.tif -o out --model adaptive-diffusivity --spacing 1 1 1"
    run(f"{command} --mask mask.nii --guide guide.nii")
    model = atv.AdaptiveDiffusivity(guide=guide)
    assert_output_is(atv.denoise(cube, model, mask=mask), "b")
    assert "do not fit" in run("denoise a.tif -o out --mask mask.nii", 1).err


def test_a_reports_warnings_are_printed(denoise, monkeypatch):
    def doubtful(*arguments):
        result = solve(*arguments)
        report = dataclasses.replace(result.report, warnings=("One.", "Two."))
        return result._replace(report=report)

    solve = job.run
    monkeypatch.setattr(job, "run", doubtful)
    assert (
        denoise("a.tif --quiet").err == "a.tif: warning: One.\na.tif: warning: Two.\n"
    )


def test_couple_reaches_the_run_and_its_report(denoise):
    movie = atv.add_noise(np.stack([100 * flat_shapes(64)] * 5), atv.GaussianNoise(10))
    tifffile.imwrite("movie.tif", movie, imagej=True, metadata={"axes": "TYX"})
    denoise("movie.tif --couple T")
    assert_output_is(atv.denoise(movie, "rof", axes="TYX", couple="T"), "movie")
    (report,) = Path("out").glob("movie*.json")
    assert atv.load_report(report).coupled == "T"
    assert "couple" in denoise("a.tif --couple Z", code=2).err


def test_saved_axes_and_floats_that_are_kept_as_asked_need_no_warning(denoise):
    tifffile.imwrite("a.tif", noisy(6, 30, 34, dtype="f4"))
    atv.save_settings(atv.Settings(axes="TYX"), "saved.json")
    assert not denoise("a.tif --settings saved.json --keep-dtype --quiet").err
    save_dicom("a.dcm", noisy(30, 34), RescaleSlope=0.5)
    assert "no integer type" in denoise("a.dcm --keep-dtype --overwrite").err
