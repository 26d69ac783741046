import json
from pathlib import Path

import numpy as np
import pytest
from files.samples import noisy

import napari_adaptive_tv as atv

VERSION_1 = Path(__file__).parents[1] / "data" / "settings_v1.json"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "settings.json"


@pytest.mark.parametrize("recorded_noise", [False, True])
def test_replay_reproduces_a_run(path, recorded_noise):
    image = noisy(6, 2, 40, 44)
    options = {"strength": 1.3, "axes": "ZCYX", "spacing": (2, 1, 1)}
    result = atv.denoise(image, atv.AnisotropicTV(blur=1.5), **options)
    atv.save_settings(result.report, path)
    assert atv.load_report(path) == result.report
    again = atv.replay(image, path, recorded_noise=recorded_noise)
    np.testing.assert_array_equal(again.denoised, result.denoised)


def test_noise_is_estimated_anew_unless_the_record_is_asked_for(path):
    first = atv.denoise(noisy(80, 90), "rof", noise="gaussian").report
    atv.save_settings(first, path)
    brighter = noisy(80, 90) * 3
    anew = atv.replay(brighter, path).report.noise
    assert anew.sigma == pytest.approx(3 * first.noise.sigma, rel=0.02)
    with pytest.warns(atv.NoiseWarning, match="not what the image shows"):
        recorded = atv.replay(brighter, path, recorded_noise=True).report.noise
    assert recorded == first.noise


def test_a_guide_has_to_be_given_again(path):
    image, guide = noisy(40, 44), noisy(40, 44, seed=1)
    result = atv.denoise(image, atv.AdaptiveDiffusivity(guide=guide))
    atv.save_settings(result.report, path)
    with pytest.raises(ValueError, match="guide"):
        atv.replay(image, path)
    again = atv.replay(image, path, guide=guide)
    np.testing.assert_array_equal(again.denoised, result.denoised)


def test_settings_alone_have_no_report_or_parameters(path):
    atv.save_settings(settings := atv.Settings("tgv", strength=2), path)
    assert atv.load_settings(path) == settings
    with pytest.raises(ValueError, match="no report"):
        atv.load_report(path)
    with pytest.raises(ValueError, match="no recorded noise"):
        atv.load_settings(path, recorded_noise=True)


def test_a_file_is_replaced_only_on_request(path):
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite"):
        atv.save_settings(atv.Settings(), path)
    assert path.read_text() == "mine"
    atv.save_settings(atv.Settings(), path, overwrite=True)
    assert list(path.parent.iterdir()) == [path]
    assert atv.load_settings(path) == atv.Settings()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_version_1_loads_however_notepad_saves_it(path, encoding):
    path.write_text(VERSION_1.read_text(), encoding, newline="\r\n")
    assert atv.load_settings(path) == atv.Settings(
        atv.AnisotropicTV(blur=1.5), 1.25, "gaussian", "ZYX", (0.5, 0.2, 0.2), couple=""
    )
    report = atv.load_report(path)
    assert report.shape == (8, 48, 56)
    assert (
        report.noise.sigma
        == json.loads(VERSION_1.read_text())["channels"][0]["noise"]["sigma"]
    )


def test_version_1_replays():
    result = atv.replay(noisy(8, 48, 56), VERSION_1, recorded_noise=True)
    assert result.report.noise == atv.load_report(VERSION_1).noise
    assert 10 < result.residual.std() < 25


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"format_version": 99, "novelty": 1}, "version 99.*Upgrade"),
        ({"format_version": 1, "setings": {}}, "Unknown key 'setings'"),
        ({"format_version": 1, "settings": {"strenght": 2}}, "Unknown key 'strenght'"),
        ({"format_version": 1, "settings": {"model": {"name": "rof", "p": 1}}}, "'p'"),
        ({"format_version": 1, "settings": {"strength": "2"}}, "strength must be"),
        ([1, 2], "format_version"),
        ('{"format_version": 1,\n "settings": {', "line 2"),
        ('{"format_version": 1, "settings": {"tol": 1, "tol": 2}}', "'tol'.*twice"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(path, record, message):
    path.write_text(record if isinstance(record, str) else json.dumps(record))
    with pytest.raises(ValueError, match=f"settings.json.*{message}"):
        atv.load_settings(path)
