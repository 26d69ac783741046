"""Gradients and the BIDS sidecar go with a NIfTI file's result."""

import json
from pathlib import Path

import numpy as np
import pytest
from files.samples import B_VALUES, DIRECTIONS, SIDECAR, noisy, save_dicom, save_dwi

import napari_adaptive_tv as atv

REPORT = Path("out/dwi_denoised.json")


def outputs():
    return sorted(path.name.partition(".")[2] for path in Path("out").glob("[!.]*"))


def edit_report(**changes):
    REPORT.write_text(json.dumps(json.loads(REPORT.read_text()) | changes))


def test_companion_files_are_published_and_a_rerun_skips(denoise):
    save_dwi(Path("dwi.nii"))
    denoise("dwi.nii")
    assert outputs() == ["bval", "bvec", "json", "nii"]
    np.testing.assert_allclose(np.loadtxt("out/dwi_denoised.bval"), B_VALUES)
    np.testing.assert_allclose(np.loadtxt("out/dwi_denoised.bvec"), DIRECTIONS)
    assert "dwi_denoised.nii (done earlier" in denoise("dwi.nii").out
    Path("out/dwi_denoised.bvec").unlink()
    assert "skipped" not in denoise("dwi.nii").out
    assert "bvec" in outputs()


def test_a_file_in_their_way_is_not_replaced_unasked(denoise):
    save_dwi(Path("dwi.nii"))
    Path("out").mkdir()
    Path("out/dwi_denoised.bvec").write_text("mine")
    assert "dwi_denoised.bvec exists" in denoise("dwi.nii", 1).err
    assert outputs() == ["bvec"]
    denoise("dwi.nii --overwrite")
    np.testing.assert_allclose(np.loadtxt("out/dwi_denoised.bvec"), DIRECTIONS)


def test_changed_gradients_are_not_done_and_removed_ones_do_not_stay(denoise):
    save_dwi(Path("dwi.nii"))
    denoise("dwi.nii")
    Path("dwi.bvec").unlink()
    assert ".bvec or sidecar has changed" in denoise("dwi.nii", 1).err
    denoise("dwi.nii --overwrite")
    assert outputs() == ["bval", "json", "nii"]


def test_the_sidecar_of_an_input_is_never_replaced(denoise):
    Path("out").mkdir()
    save_dwi(Path("out/dwi.nii"))
    save_dwi(Path("out/dwi_denoised.nii"))
    assert "is an input" in denoise("out --format tiff --overwrite", 1).err
    assert json.loads(REPORT.read_text()) == SIDECAR


def test_the_report_serves_bids_tools_and_us(denoise, run):
    save_dwi(Path("dwi.nii"))
    denoise("dwi.nii --strength 2")
    assert json.loads(REPORT.read_text()).items() >= SIDECAR.items()
    edit_report(IntendedFor="func/bold.nii")
    assert atv.load_report(REPORT).shape == (20, 24, 4, 3)
    assert atv.load_settings(REPORT).strength == 2
    assert "skipped" in denoise("dwi.nii --strength 2").out

    run(f"denoise out/dwi_denoised.nii -o again --settings {REPORT}")
    again = json.loads(Path("again/dwi_denoised_denoised.json").read_text())
    assert again["sidecar_fields"] == [*SIDECAR, "IntendedFor"]
    assert again["settings"]["strength"] == 2

    edit_report(setings={})
    with pytest.raises(ValueError, match="Unknown key 'setings'"):
        atv.load_settings(REPORT)


def test_a_capital_does_not_excuse_a_key_in_plain_settings(tmp_path):
    path = tmp_path / "settings.json"
    path.write_text('{"format_version": 3, "settings": {}, "Strength": 2}')
    with pytest.raises(ValueError, match="Unknown key 'Strength'"):
        atv.load_settings(path)


def test_a_field_with_the_name_of_one_of_ours_is_named(denoise):
    save_dwi(Path("dwi.nii"))
    Path("dwi.json").write_text('{"version": 7, "EchoTime": 0.1}')
    assert "of the same name: version." in denoise("dwi.nii").err
    assert atv.load_report(REPORT).version == atv.__version__


def test_a_magnitude_image_without_rician_noise_is_pointed_out(denoise, run):
    kind = {"Modality": "MR", "ImageType": ["ORIGINAL", "PRIMARY", "M"]}
    save_dicom("mr.dcm", noisy(20, 24), RescaleIntercept=0, **kind)
    save_dicom("ct.dcm", noisy(20, 24))
    assert "Set --noise rician." in denoise("mr.dcm").err
    assert "Set --noise rician." in run("noise mr.dcm").err
    assert "magnitude MR" not in denoise("mr.dcm --noise rician --overwrite").err
    assert "magnitude MR" not in denoise("ct.dcm").err
