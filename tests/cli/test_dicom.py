"""From DICOM to DICOM on the command line."""

from pathlib import Path

import numpy as np
import pydicom
import pytest
import tifffile
from files.mishaps import must_not_solve
from files.samples import SIGMA, dicom, noisy, save_dicom, save_series

import napari_adaptive_tv as atv
from napari_adaptive_tv.files import limits, read_image


@pytest.mark.parametrize("large", [False, True])
def test_the_series_holds_the_result_and_the_residual_stays_floats(
    denoise, monkeypatch, large
):
    if large:
        monkeypatch.setattr(limits, "LARGE_PIXELS", 100)
    save_series(Path("ct"), volume := noisy(6, 20, 24))
    assert not denoise("ct --format dicom --residual --keep-dtype --quiet").err
    slices = map(pydicom.dcmread, Path("out/ct_denoised").iterdir())
    slices = sorted(slices, key=lambda it: it.ImagePositionPatient[2])
    residual = tifffile.imread("out/ct_residual.tif")
    assert residual.std() > SIGMA / 2
    stored = [it.pixel_array for it in slices]
    np.testing.assert_allclose(stored + residual, volume, atol=0.501, rtol=0)
    assert "skipped" in denoise("ct --format dicom --residual --keep-dtype").out


def test_a_large_series_interrupted_while_it_is_written_resumes(denoise, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(limits, "LARGE_PIXELS", 100)
    save_series(Path("ct"), noisy(6, 20, 24))
    with monkeypatch.context() as first_run:
        first_run.setattr(pydicom, "dcmwrite", interrupted)
        denoise("ct --format dicom", 130)
    assert not list(Path("out").glob("[!.]*"))
    monkeypatch.setattr(
        "napari_adaptive_tv.files.resumable.blocks.solve_block", must_not_solve
    )
    denoise("ct --format dicom")
    assert len(list(Path("out/ct_denoised").iterdir())) == 6


def test_the_report_holds_nothing_of_the_patient(denoise):
    stated = {"PatientName": "Phantom^Water", "PatientID": "QA-7"}
    stated |= {"PatientBirthDate": "19990909", "SeriesDescription": "Follow-up"}
    stated |= {"StudyInstanceUID": "1.2.99.77", "AccessionNumber": "ACC55"}
    save_dicom("a.dcm", noisy(30, 34), **stated)
    denoise("a.dcm --format dicom")
    assert pydicom.dcmread("out/a_denoised.dcm").PatientID == "QA-7"
    report = Path("out/a_denoised.json").read_text()
    assert [value for value in [*stated.values(), "Phantom"] if value in report] == []


def test_another_input_is_refused_before_the_solve(denoise, monkeypatch):
    tifffile.imwrite("a.tif", noisy(30, 34))
    monkeypatch.setattr("napari_adaptive_tv.api.batch.job.run", must_not_solve)
    assert "read from DICOM" in denoise("a.tif --format dicom", 1).err


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("masked", [False, True])
def test_stated_padding_takes_no_part_however_thin(denoise, monkeypatch, large, masked):
    if large:
        monkeypatch.setattr(limits, "LARGE_PIXELS", 100)
    pixels = noisy(60, 64, dtype="i2")
    pixels[::9], pixels[1::9] = 850, 850
    dataset = dicom(pixels, RescaleIntercept=0, PixelSpacing=[1, 1])
    dataset.add_new("PixelPaddingValue", "SS", 850)
    dataset.save_as("a.dcm", enforce_file_format=True)
    valid = pixels != 850
    tifffile.imwrite("mask.tif", mask := np.uint8(np.indices(pixels.shape)[1] > 9))
    denoise("a.dcm --sigma 20" + " --mask mask.tif" * masked)
    valid &= mask > 0 if masked else True
    expected = atv.denoise(pixels, "rof", noise=atv.GaussianNoise(20), mask=valid)
    result = read_image("out/a_denoised.tif").as_array()
    np.testing.assert_allclose(result, expected.denoised, atol=0.5, rtol=0)


def test_each_echo_has_a_noise_of_its_own(denoise):
    for echo, sigma in enumerate((5, 40)):
        pixels = np.random.default_rng(echo).normal(1000, sigma, (64, 64))
        save_dicom(f"{echo}.dcm", np.uint16(pixels), EchoNumbers=echo)
    denoise(". --noise gaussian")
    (report,) = Path("out").glob("*.json")
    sigmas = [noise.sigma for noise in atv.load_report(report).noise]
    assert sigmas == pytest.approx([5, 40], rel=0.15)
