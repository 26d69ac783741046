"""Frames and channels borrow from each other, and keep what is their own."""

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, photograph, rms, white
from scipy import ndimage
from skimage import data

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.coupling import motion
from napari_adaptive_tv.pipeline.tiling import lazy

SCENE = 2 + 25 * ndimage.gaussian_filter(photograph(160, 160) / 255, 0.7)
DYES = np.array([phantoms.cells((128, 128), seed) for seed in range(3)])
SPECTRA = np.exp(-((np.arange(8)[:, None] - [1, 4, 6]) ** 2) / 8)


def moved(scene, dy, dx, side=112):
    y, x = np.mgrid[:side, :side] + (len(scene) - side) // 2
    return ndimage.map_coordinates(scene, [y + dy, x + dx], mode="reflect")


def detected(truth):
    random = np.random.default_rng(0)
    return random.normal(random.poisson(np.maximum(truth, 0)), 1).astype(np.float32)


def movie(step=(0, 0), frames=8):
    return np.array([moved(SCENE, t * step[0], t * step[1]) for t in range(frames)])


def gain(truth, axes, couple, image=None, **options):
    image = detected(truth) if image is None else image
    apart, coupled = (
        rms(atv.denoise(image, axes=axes, couple=c, **options).denoised - truth)
        for c in ("", couple)
    )
    return 20 * np.log10(apart / coupled)


@pytest.mark.parametrize("shift", [(0.4, -0.3), (-7.5, 3.2), (13, 17)])
def test_motion_is_found_to_a_fraction_of_a_pixel(shift):
    scene = 12 * blobs((200, 200), width=3)
    here, there = (
        motion.pyramid(
            (moved(scene, *s, side=128) + white((128, 128), n))[None].astype("f4")
        )
        for n, s in enumerate([shift, (0, 0)])
    )
    flow = motion.optical_flow(here, there, 0)[:, 4:-4, 4:-4]
    assert rms(flow - np.reshape(shift, (2, 1, 1))) < 0.25


@pytest.mark.parametrize("step", [(0, 0), (1.3, -1.7)], ids=["still", "drift"])
def test_a_movie_gains_and_keeps_each_frames_mean(step):
    truth = movie(step) * np.exp(-np.arange(8) / 10)[:, None, None]
    assert gain(truth, "TYX", "T") > 2.5
    result = atv.denoise(image := detected(truth), axes="TYX", couple="T")
    np.testing.assert_allclose(
        result.denoised.mean((1, 2)), image.mean((1, 2)), rtol=0.01
    )
    assert result.report.coupled == "T"
    assert 4 < result.report.channels[0].frames <= 8


@pytest.mark.parametrize("model", [m for m in atv.MODELS if m != "structure"])
def test_a_movie_gains_with_every_model(model):
    assert gain(movie((0.5, 1), 5), "TYX", "T", model=model) > 1.5


def test_a_movie_of_volumes_gains_in_any_order_of_axes():
    volume = 2 + 20 * blobs((8, 48, 64), width=2)
    truth = np.array([np.roll(volume, t, axis=2) for t in range(5)])
    assert gain(truth.T, "XYZT", "T") > 2


def refocusing(planes, frames=5):
    """Return a movie whose focus drifts by one plane a frame."""
    volume = 2 + 20 * blobs((planes + frames, 48, 64), width=1.5)
    return np.array([volume[t : t + planes] for t in range(frames)])


def test_a_movie_of_volumes_gains_when_its_focus_drifts():
    assert gain(refocusing(16), "TZYX", "T") > 2


def test_blocks_of_a_few_planes_find_the_same_drift(monkeypatch):
    image, options = detected(refocusing(60, 3)), {"axes": "TZYX", "couple": "T"}
    whole = atv.denoise(image, **options)
    monkeypatch.setattr(lazy, "block_sides", lambda *_: (1, 21, 48, 64))
    blocks = atv.denoise(da.from_array(image, 21), **options).denoised.compute()
    assert whole.report.coupled == "T"
    difference = (blocks - whole.denoised) / np.sqrt(whole.denoised + 1)
    assert rms(difference) < 0.02
    assert np.abs(difference).max() < 0.2


def test_unrelated_frames_and_noise_that_repeats_lose_nothing():
    unrelated = np.array([2 + 25 * blobs((96, 96), seed, width=2) for seed in range(5)])
    assert gain(unrelated, "TYX", "T") > -0.1
    truth = movie(frames=6)
    assert gain(truth, "TYX", "T", np.stack([detected(truth[0])] * 6)) > -0.1


def flux_of_a_spot(truth, axes, couple, index):
    """Return what a spot in one plane adds to each plane, as a share of its flux."""
    without = detected(truth)
    image, spot = without.copy(), np.s_[50:53, 70:73]
    image[index][spot] += np.random.default_rng(1).poisson(25, (3, 3))
    noise = atv.estimate_noise(without, axes=axes)
    first, second = (
        atv.denoise(i, axes=axes, couple=couple, noise=noise) for i in (image, without)
    )
    assert first.report.coupled == couple
    added = first.denoised - second.denoised
    return added[:, *spot].sum(axis=(1, 2)) / (image - without).sum()


@pytest.mark.parametrize(
    ("truth", "letter", "index"),
    [
        (movie(), "T", 3),
        (1 + 20 * np.tensordot(SPECTRA, DYES, 1), "C", 3),
        (np.array([0.5, 1, 0.8])[:, None, None] * SCENE[:128, :128], "C", 1),
        (np.array([1, 0.7])[:, None, None] * SCENE[:128, :128], "C", 0),
    ],
    ids=["frame", "spectrum", "colour", "two channels"],
)
def test_a_spot_stays_in_its_plane(truth, letter, index):
    apart, coupled = (
        flux_of_a_spot(truth, f"{letter}YX", c, index) for c in ("", letter)
    )
    assert coupled[index] > 0.9 * apart[index]
    assert np.abs(np.delete(coupled, index)).max() < 0.05


def test_without_couple_a_frame_or_channel_changes_no_other():
    image = detected(np.stack([movie(frames=3)] * 2, axis=1))
    model = atv.denoise(image[0, 0]).report.channels[0].model
    changed = image.copy()
    changed[1, 0] = changed[1, 0, ::-1]
    options = {"axes": "TCYX", "noise": atv.GaussianNoise(4)}
    before, after = (
        atv.denoise(i, model, **options).denoised for i in (image, changed)
    )
    assert (abs(before - after) > 1e-3).any(axis=(2, 3)).tolist() == [
        [0, 0],
        [1, 0],
        [0, 0],
    ]
    assert atv.denoise(image, axes="TCYX").report.coupled == ""


def test_colours_are_coupled_by_default_and_alpha_stays_out():
    clean = data.immunohistochemistry()[:160, :160].astype(float)
    image = clean + 25 * white(clean.shape)
    assert gain(clean, "YXS", None, image) > 1.3
    rgba = np.dstack([image, white((160, 160))]).astype(np.float32)
    result = atv.denoise(rgba)
    np.testing.assert_array_equal(result.denoised[..., 3], rgba[..., 3])
    rows = np.array([c.component for c in result.report.channels[:3]])
    np.testing.assert_allclose(rows @ rows.T, np.eye(3), atol=1e-6)
    assert atv.Report.from_dict(result.report.to_dict()) == result.report


def test_grey_saved_as_rgb_stays_grey_and_loses_nothing():
    clean = np.dstack([photograph()] * 3)
    image = clean + 20 * white((128, 144, 1))
    assert gain(clean, "YXS", "S", image) > -0.1
    assert np.ptp(atv.denoise(image).denoised, axis=2).max() < 0.01


def test_spectra_gain_and_separate_dyes_do_not_lose():
    assert gain(1 + 20 * np.tensordot(SPECTRA, DYES, 1), "CYX", "C") > 1.5
    dyes = np.array([1 + 20 * blobs((128, 128), seed) for seed in range(3)])
    assert gain(dyes, "CYX", "C") > -0.1


def test_time_and_channels_together_gain_more_than_time_alone():
    truth = movie((0, 1), 5)[:, None] * np.array([1, 0.8, 0.6])[:, None, None]
    assert gain(truth, "TCYX", "TC") > gain(truth, "TCYX", "T") + 0.7


def test_holes_neither_leak_nor_change():
    truth = movie(frames=5)
    image = detected(truth)
    image[2, 30:60, 30:60] = np.nan
    result = atv.denoise(image, axes="TYX", couple="T").denoised
    np.testing.assert_array_equal(np.isnan(result), np.isnan(image))
    error = result[1] - truth[1]
    assert rms(error[30:60, 30:60]) < 1.6 * rms(error)


@pytest.mark.parametrize("couple", ["T", "C"])
def test_blocks_match_the_result_in_memory(couple, monkeypatch):
    scene = 2 + 25 * blobs((90, 500), width=3)
    truth = np.array(
        [ndimage.shift(scene, (t / 2, 1.4 * t), mode="reflect") for t in range(4)]
    )
    image, axes = (
        detected(truth if couple == "T" else truth[:1] * np.ones((3, 1, 1))),
        f"{couple}YX",
    )
    whole = atv.denoise(image, axes=axes, couple=couple)
    monkeypatch.setattr(lazy, "block_sides", lambda *_: (1, 90, 170))
    blocks = atv.denoise(da.from_array(image, (1, 90, 500)), axes=axes, couple=couple)
    assert whole.report.coupled == blocks.report.coupled == couple
    difference = (blocks.denoised.compute() - whole.denoised) / np.sqrt(
        whole.denoised + 1
    )
    assert rms(difference) < 0.02
    assert np.abs(difference).max() < 0.2


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"couple": "Z"}, ValueError),
        ({"couple": True}, TypeError),
        ({"couple": "T", "model": atv.ROF(fidelity=1)}, ValueError),
        ({"couple": "T", "model": "rof", "solver": "published"}, ValueError),
    ],
)
def test_a_couple_that_cannot_be_is_refused(options, error):
    with pytest.raises(error, match="couple"):
        atv.denoise(movie(frames=2), axes="TYX", **options)


def test_coupling_an_axis_that_is_not_there_warns():
    with pytest.warns(atv.NoiseWarning, match="axes are ZYX"):
        atv.denoise(detected(movie(frames=5)), "rof", couple="T")


def test_detail_that_stands_still_is_not_taken_for_shared_noise():
    scene = 10 * blobs((96, 96)) + 0.35 * white((96, 96), 1)
    options = {"axes": "TYX", "couple": "T", "noise": atv.GaussianNoise(1)}
    report = atv.denoise(scene + white((6, 96, 96)), "rof", **options).report
    assert 5.2 < report.channels[0].frames <= 6


def test_noise_that_all_frames_share_is_not_counted_as_averaged():
    image = 10 * blobs((96, 96)) + 0.7 * (white((96, 96), 1) + white((6, 96, 96)))
    noise = atv.GaussianNoise(1, measured=True)
    report = atv.denoise(image, "rof", noise=noise, axes="TYX", couple="T").report
    assert report.channels[0].frames == pytest.approx(1 / (0.5 + 0.5 / 6), rel=0.1)


def test_a_movie_is_judged_by_all_its_frames():
    truth = movie(frames=6)
    truth[0] = 2 + 25 * blobs(truth.shape[1:], width=2)
    assert atv.denoise(detected(truth), "rof", axes="TYX", couple="T").report.coupled


def test_only_the_axes_and_channels_that_gain_are_coupled():
    scenes = np.array([2 + 25 * blobs((96, 96), seed, width=2) for seed in range(4)])
    options = {"axes": "TCYX", "couple": "TC", "model": "rof"}
    alike = detected(np.stack([scenes] * 2, axis=1))
    assert atv.denoise(alike, **options).report.coupled == "C"
    one_still = detected(np.stack([scenes, [SCENE[:96, :96]] * 4], axis=1))
    changing, still = atv.denoise(one_still, **options).report.channels
    assert changing.frames == 1 < 3 < still.frames


def test_frames_too_small_to_show_motion_stay_apart():
    image = detected(movie(frames=5)[:, :12])
    assert atv.denoise(image, "rof", axes="TYX", couple="T").report.coupled == ""


def test_coupled_channels_follow_the_level_of_their_noise():
    sigma = np.where(np.arange(192) < 96, 1, 8)
    truth = 2 * np.stack([photograph(96, 192) / 4] * 3)
    result = atv.denoise(truth + sigma * white(truth.shape), axes="CYX", couple="C")
    assert result.report.coupled == "C"
    # The level of the other half would leave several times the noise.
    assert rms((result.denoised - truth)[..., :80]) < 0.8


def test_coupled_channels_follow_their_guide():
    truth = np.stack([SCENE[:96, :96]] * 3)
    options = {"axes": "CYX", "couple": "C"}
    plain, guided = (
        atv.denoise(
            detected(truth), atv.AdaptiveDiffusivity(p=0.6, guide=guide), **options
        )
        for guide in (None, truth)
    )
    assert guided.report.coupled == "C"
    assert rms(guided.denoised - truth) < 0.97 * rms(plain.denoised - truth)


def test_a_hole_has_no_say_in_the_basis_of_the_channels():
    image = detected(np.stack([SCENE] * 2))
    image[0, :, 100:] = np.nan
    options = {"axes": "CYX", "couple": "C", "noise": atv.PoissonGaussianNoise(1, 1)}
    first, _ = atv.denoise(image, "rof", **options).report.channels
    assert first.component == pytest.approx([0.5**0.5] * 2, abs=0.03)
