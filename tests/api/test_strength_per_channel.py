"""A list of strengths gives each channel what a run at its own number gives it."""

import dask.array as da
import numpy as np
import pytest
from scenes import photograph, white

import napari_adaptive_tv as atv

SCENE = photograph(96, 96)
STRENGTHS = (0.3, 3.0, 0.3)


def noisy(*leading):
    return (SCENE + 20 * white((*leading, *SCENE.shape))).astype(np.float32)


@pytest.mark.parametrize(
    ("axes", "couple"), [("CYX", ""), ("CYX", "C"), ("CTYX", "T"), ("CZYX", "")]
)
def test_each_channel_is_as_in_a_run_at_its_strength(axes, couple):
    image = noisy(3, 4) if len(axes) == 4 else noisy(3)
    options = {"model": "rof", "axes": axes, "couple": couple}
    result = atv.denoise(image, strength=list(STRENGTHS), **options)
    assert result.report.coupled == couple
    assert result.report.settings.strength == STRENGTHS
    alone = {s: atv.denoise(image, strength=s, **options) for s in set(STRENGTHS)}
    for number, strength in enumerate(STRENGTHS):
        expected = alone[strength]
        np.testing.assert_array_equal(
            result.denoised[number], expected.denoised[number]
        )
        assert result.report.channels[number] == expected.report.channels[number]


def test_a_lazy_image_and_a_saved_report_give_the_same(tmp_path):
    image, options = noisy(3), {"axes": "CYX", "couple": "C", "strength": STRENGTHS}
    result = atv.denoise(image, "rof", **options)
    lazy = atv.denoise(da.from_array(image, (1, 48, 48)), "rof", **options)
    np.testing.assert_allclose(lazy.denoised, result.denoised, atol=1)
    atv.save_settings(result.report, path := tmp_path / "report.json")
    assert atv.load_report(path) == result.report
    np.testing.assert_array_equal(atv.replay(image, path).denoised, result.denoised)


@pytest.mark.parametrize(
    ("strength", "message"),
    [
        ([1, 2], "2 channels, but the image has 3"),
        ([], "strength is empty"),
        ([1, 0, 1], "above 0"),
        ([1, [2], 1], "must be a number"),
        ({1, 2, 3}, "must be a number"),
    ],
)
def test_a_list_that_does_not_fit_is_refused(strength, message):
    with pytest.raises((ValueError, TypeError), match=message):
        atv.denoise(noisy(3), axes="CYX", strength=strength)
