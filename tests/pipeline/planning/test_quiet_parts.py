"""A part that is much quieter or darker than the rest is denoised as it needs."""

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, decibels, photograph, rms, white

import napari_adaptive_tv as atv
from napari_adaptive_tv.pipeline.control import Control
from napari_adaptive_tv.pipeline.image.source import Source
from napari_adaptive_tv.pipeline.planning.planner import make_plan

SCENE = photograph(112, 120)


def planes(sigmas):
    clean = np.stack([SCENE] * len(sigmas))
    return clean + np.reshape(sigmas, (-1, 1, 1)) * white(clean.shape), clean


def bright_below(powers_of_ten):
    dark = 2 + 30 * blobs((128, 128), width=3)
    clean = np.concatenate([dark, dark * 10**powers_of_ten])
    return np.random.default_rng(0).poisson(clean), clean


@pytest.mark.parametrize(
    ("pair", "axes", "part"),
    [
        (planes(np.geomspace(2, 40, 24)), "TYX", np.s_[:2]),
        (planes([30] * 12 + [1] * 6), "ZYX", np.s_[-5:]),
        (planes([25] * 11 + [2] + [25] * 12), "TYX", np.s_[11:12]),
        (bright_below(2), "YX", np.s_[:120]),
        (bright_below(5), "YX", np.s_[:120]),
    ],
    ids=["first frames", "last planes", "one frame", "dark", "very dark"],
)
def test_a_quiet_part_gains_nearly_what_it_gains_alone(pair, axes, part):
    image, clean = pair
    within = atv.denoise(image, axes=axes).denoised[part]
    alone = atv.denoise(image[part], axes=axes).denoised
    gain, gain_alone = (decibels(image[part], r, clean[part]) for r in (within, alone))
    assert gain > max(gain_alone - 1.5, 0)


def test_the_noisy_frames_lose_nothing_to_the_quiet_ones():
    image, clean = planes([25] * 8 + [2] * 4)
    within = atv.denoise(image, axes="TYX").denoised[:8]
    alone = atv.denoise(image[:8], axes="TYX").denoised
    assert rms(within - clean[:8]) < 1.05 * rms(alone - clean[:8])


def test_a_quiet_frame_outside_the_sample_is_not_smoothed_as_a_noisy_one():
    sigmas = np.full(160, 25)
    sigmas[3] = 2
    image, clean = planes(sigmas)
    result = atv.denoise(da.from_array(image, (1, -1, -1)), axes="TYX")
    assert decibels(image[3], result.denoised[3].compute(), clean[3]) > 0


def test_frames_of_steady_noise_are_all_treated_alike():
    scenes = np.array([SCENE, np.full_like(SCENE, 90), 150 * blobs(SCENE.shape)] * 3)
    image = scenes + 10 * white(scenes.shape)
    image[-1] = image[0]
    plan = make_plan(Source(image), atv.Settings(axes="TYX"), Control())
    assert plan.channels[0].plane_levels == ()
    result = atv.denoise(image, axes="TYX")
    np.testing.assert_allclose(result.denoised[-1], result.denoised[0], atol=0.2)


def test_blocks_and_recorded_noise_give_quiet_frames_the_same_result():
    sigmas = np.geomspace(2, 40, 12)
    image, _ = planes(sigmas)
    image = image.reshape(2, 6, *SCENE.shape)
    whole = atv.denoise(image, axes="TTYX")
    lazy = atv.denoise(da.from_array(image, (1, 2, 50, -1)), axes="TTYX")
    again = atv.denoise(image, axes="TTYX", noise=whole.report.noise)
    apart = np.abs(lazy.denoised.compute() - whole.denoised).max(axis=(2, 3))
    assert np.all(apart.ravel() < 0.2 * sigmas)
    np.testing.assert_array_equal(again.denoised, whole.denoised)


@pytest.mark.parametrize("kind", ["auto", "rician"])
def test_background_that_was_faded_to_zero_does_not_hide_the_noise(kind):
    y, x = np.mgrid[-1:1:112j, -1:1:112j]
    radius = np.hypot(y / 0.8, x / 0.6)
    clean = (radius < 1) * (200 + 200 * blobs((6, 112, 112), width=1.2))
    noisy = np.hypot(clean + 20 * white(clean.shape), 20 * white(clean.shape, 1))
    image = np.round(noisy * np.clip((1.25 - radius) / 0.25, 0, 1) ** 3)
    noise = atv.estimate_noise(image, kind)
    assert noise.variance(250) ** 0.5 == pytest.approx(20, rel=0.25)


def test_the_noise_in_air_beside_padding_still_counts():
    y, x = np.mgrid[-1:1:160j, -1:1:160j]
    body = 1000 * (np.hypot(y, x) < 0.85) * (1 + 0.3 * blobs(y.shape, width=1))
    image = (30 + body + 10 * white(y.shape)) * (np.hypot(y, x) < 1)
    assert atv.estimate_noise(image).variance(30) ** 0.5 == pytest.approx(10, rel=0.15)
