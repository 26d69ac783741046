"""Deconvolving with the command, and what its outputs say of themselves."""

import json
from pathlib import Path

import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from files import samples
from files.optics_samples import save_described, save_stack, spheres
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv.api.batch.fingerprint import Fingerprint
from napari_adaptive_tv.api.batch.record import Earlier
from napari_adaptive_tv.cli.arguments import parse
from napari_adaptive_tv.cli.flags import request_of
from napari_adaptive_tv.cli.messages import in_flags
from napari_adaptive_tv.files import list_images, read_image
from napari_adaptive_tv.pipeline.planning.findings import Outliers

PLANE = spheres((40, 40))
PROCESSED = f"Processed by napari-adaptive-tv {atv.__version__}, not raw data."


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bell(sigma, ndim=2):
    return ndimage.gaussian_filter(np.pad(np.ones([1] * ndim, "f4"), 7), sigma)


def request(flags):
    return request_of(parse(f"denoise a.tif -o out {flags}".split()))


def planned(name, flags):
    return request(flags).settings_for(read_image(name))


def report():
    return json.loads(Path("out/a_denoised.json").read_text())


def said_of_itself(path):
    if path.is_dir():
        return zarr.open_group(path, mode="r").attrs["napari-adaptive-tv:processing"]
    with tifffile.TiffFile(path) as tiff:
        return (
            tiff.imagej_metadata["Info"]
            if tiff.is_imagej
            else tiff.pages[0].description
        )


def test_a_psf_for_each_channel_is_used_and_named(run):
    samples.save_imagej("a.tif", np.stack([PLANE, PLANE]), "CYX")
    tifffile.imwrite("blue.tif", bell(1.2))
    tifffile.imwrite("red.tif", bell(1.5))
    run("denoise a.tif -o out --psf blue.tif --psf red.tif")
    expected = atv.Settings(psf=[bell(1.2), bell(1.5)]).psf
    assert atv.load_settings("out/a_denoised.json").psf == expected
    assert report()["files"]["psf"] == ["blue.tif", "red.tif"]
    assert "PSF from blue.tif, red.tif" in said_of_itself(Path("out/a_denoised.tif"))
    three = run("denoise a.tif -o other" + " --psf red.tif" * 3, code=1)
    assert "3 channels, but the image has 2" in three.err
    mixed = run("denoise a.tif -o other --psf optics --psf red.tif", code=2)
    assert "either a file or computed" in mixed.err


def test_the_psfs_file_is_never_replaced(run):
    tifffile.imwrite("a.tif", PLANE)
    tifffile.imwrite("a_denoised.tif", bell(1.5))
    assert (
        "is an input"
        in run("denoise a.tif -o . --psf a_denoised.tif --overwrite", 1).err
    )


@pytest.mark.parametrize(
    ("image_step", "bead_step", "lacking"),
    [(0.2, None, "PSF"), (None, 0.2, "image"), (None, None, "PSF")],
)
def test_planes_are_not_resampled_by_a_z_step_that_is_not_stated(
    image_step, bead_step, lacking
):
    save_stack("a.tif", spheres(), (image_step, 0.07, 0.07))
    save_stack("bead.tif", bell((1.5, 2, 2), 3), (bead_step, 0.035, 0.035))
    settings, _, warnings = planned("a.tif", "--psf bead.tif")
    kernel = np.asarray(settings.psf)
    for axis, sigma in enumerate((1.5, 1, 1)):
        profile = np.moveaxis(kernel, axis, 0).sum(axis=(1, 2))
        variance = np.cov(np.arange(len(profile)), aweights=profile.clip(0), ddof=0)
        assert np.sqrt(variance) == pytest.approx(sigma, rel=0.2)
    assert f"The {lacking} states no Z step" in warnings[0]


def test_optics_never_take_a_z_step_in_silence(run):
    save_stack("a.tif", spheres(), (None, 0.07, 0.07))
    flags = "--microscope confocal --numerical-aperture 1.2 --wavelength 520"
    assert "states no Z step" in planned("a.tif", flags).warnings[0]
    save_described("b.ome.tif", spheres(), z_step="")
    said = run("denoise b.ome.tif -o out --psf optics", code=1).err
    assert "needs the Z step" in said
    assert "--spacing" in said


def test_every_field_of_the_optics_has_a_flag():
    samples.save_imagej("a.tif", np.stack([PLANE, PLANE]), "CYX")
    flags = (
        "--microscope spinning-disk --numerical-aperture 1.4 --wavelength 520 "
        "--wavelength 600 --excitation 488,561 --pinhole 0 --sample-index 1.35 "
        "--depth 5 --sheet-thickness 2"
    )
    settings, _, warnings = planned("a.tif", flags)
    second = atv.Optics(
        "spinning-disk", 1.4, 600, None, (0.2, 0.25), 561, 0, 1.35, 5, 2
    )
    assert settings.psf[1] == second
    assert "no sheet thickness" in warnings[0]
    with pytest.raises(ValueError, match="wavelength has 2 values, and pinhole has 3"):
        request("--wavelength 500,600 --pinhole 1,2,3")


def test_a_guessed_microscope_is_warned_of_and_recorded(run):
    sted = 'AcquisitionMode="STED" EmissionWavelength="520"'
    save_described("a.ome.tif", PLANE, channel=sted)
    said = run("denoise a.ome.tif -o out --psf optics --quiet").err
    assert "taken to be widefield" in said
    assert "--microscope" in said
    assert "taken to be widefield" in report()["warnings"][0]
    assert not planned("a.ome.tif", "--microscope widefield").warnings


def test_optics_that_were_typed_for_an_earlier_release_are_the_same_job():
    tifffile.imwrite("a.tif", PLANE)
    (stored,) = list_images("a.tif")
    flags = "--wavelength 520 --numerical-aperture 1.2"
    asked = Fingerprint.of(stored, request(flags)).parts()["asked"]
    assert asked == "34c80d1a5d711052"  # As version 0.2.0 wrote it.
    assert (
        asked != Fingerprint.of(stored, request(f"{flags} --depth 0")).parts()["asked"]
    )


def test_a_psf_that_an_earlier_release_read_otherwise_is_the_same_job():
    tifffile.imwrite("a.tif", PLANE)
    save_stack("bead.tif", np.pad(np.full((1, 1, 1), 9, "u2"), 2), (None, 0.5, 0.5))
    (stored,) = list_images("a.tif")
    job = Fingerprint.of(stored, request("--psf bead.tif"))
    settings = job.request.settings.to_dict()
    settings["psf"][0]["voxel_size"] = [1.0, 0.5, 0.5]  # As version 0.2.0 had it.
    earlier = Earlier(Path("a_denoised.json"), job.parts(settings))
    assert earlier.change(job) is None
    other = Fingerprint.of(stored, request("--psf bead.tif --strength 2"))
    assert "other settings" in earlier.change(other)


@pytest.mark.parametrize(
    ("name", "format"),
    [
        ("a.ome.tif", "ome-tiff"),
        ("a.ome.tif", "ome-zarr"),
        ("a.tif", "tiff"),
        ("a.tif", "ome-tiff"),
    ],
)
def test_a_given_voxel_size_is_saved_and_the_inputs_contrast_is_not(run, name, format):
    save_described("a.ome.tif", PLANE)
    save_stack("a.tif", PLANE, min=0, max=50)
    optics = "--microscope confocal --numerical-aperture 1.2 --wavelength 520"
    run(f"denoise {name} -o out {optics} --spacing 0.06,0.05 --format {format}")
    (path,) = Path("out").glob("*.[ot]*")
    saved = read_image(path)
    assert saved.micrometres("YX") == pytest.approx((0.06, 0.05))
    assert (0, 50) not in [channel.window for channel in saved.channels]
    assert "PSF computed (kind confocal, numerical aperture 1.2" in said_of_itself(path)


@pytest.mark.parametrize(
    ("name", "format", "earlier"),
    [
        ("plain.tif", "tiff", ""),
        ("imagej.tif", "tiff", "Slide 4"),
        ("imagej.tif", "ome-tiff", ""),
        ("imagej.tif", "ome-zarr", ""),
        ("a.ome.tif", "ome-tiff", "Slide 4"),
    ],
)
def test_every_output_says_how_it_was_made(denoise, name, format, earlier):
    tifffile.imwrite("plain.tif", PLANE)
    save_stack("imagej.tif", PLANE, Info="Slide 4")
    save_described("a.ome.tif", PLANE)
    denoise(f"{name} --format {format} --strength 1.5 --residual")
    denoised, residual = map(said_of_itself, sorted(Path("out").glob("*.[ot]*")))
    method = "Denoised with model rof; strength 1.5; coupling none; PSF none."
    assert f"{PROCESSED} {method}" in denoised
    assert earlier in denoised
    assert f"{method} This is the output 'residual'." in residual


@pytest.mark.parametrize("first", ["tiff", "ome-tiff", "ome-zarr"])
def test_a_second_run_adds_its_line_to_the_first(run, first):
    save_stack("a.tif", PLANE)
    run(f"denoise a.tif -o once --model rof --format {first}")
    (once,) = Path("once").glob("*.[ot]*")
    run(f"denoise {once} -o twice --model tikhonov --format ome-tiff")
    lines = read_image("twice/a_denoised_denoised.ome.tif").processing.text.splitlines()
    assert [line.split(";")[0].split()[-1] for line in lines] == ["rof", "tikhonov"]


def test_a_zarr_from_a_script_says_so_too():
    stored = atv.denoise_to_zarr(PLANE, "out", "rof", outputs=["denoised"])
    assert PROCESSED in said_of_itself(stored.paths["denoised"])


def test_a_deconvolved_dicom_is_described_as_that(run):
    samples.save_dicom("a.dcm", PLANE, RescaleIntercept=0)
    tifffile.imwrite("psf.tif", bell(1.5))
    run("denoise a.dcm -o out --psf psf.tif --format dicom")
    saved = pydicom.dcmread("out/a_denoised.dcm")
    assert saved.SeriesDescription == "Deconvolved, not for diagnosis"
    assert saved.DerivationDescription.startswith("Deconvolved")
    assert saved.DerivationCodeSequence[0].CodeMeaning == "Edge enhancement"


def test_the_error_of_a_deconvolution_is_refused_before_any_file_is_read():
    with pytest.raises(ValueError, match="no standard error"):
        request("--error --psf optics")


@pytest.mark.parametrize(
    ("message", "flag"),
    [
        (Outliers((1, 0), 1e6, 1).warning, "pass --hot-pixels replace."),
        ("Give the sheet_thickness.", "Give --sheet-thickness."),
    ],
)
def test_a_remedy_names_the_flag(message, flag):
    assert in_flags(message).endswith(flag)
