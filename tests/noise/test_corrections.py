"""What is done to the network's reading: nothing to plain noise, and enough to odd."""

import dataclasses

import numpy as np
import pytest
from scenes import blobs, correlated, rms, white
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv.noise.blocks import COSINES, cut, read_blocks
from napari_adaptive_tv.noise.finest import white_level
from napari_adaptive_tv.noise.homogeneous import with_homogeneous_blocks
from napari_adaptive_tv.noise.level_map import level_map
from napari_adaptive_tv.noise.network import Reading
from napari_adaptive_tv.noise.spectrum import probe
from napari_adaptive_tv.noise.stripes import stripes


def sigma_of(image, at=0, **options):
    return float(np.sqrt(atv.estimate_noise(image, **options).variance(at)))


@pytest.mark.parametrize("shape", [(200, 200), (96, 96), (12, 64, 64)], ids=str)
def test_plain_noise_is_described_by_its_sigma_alone(shape):
    for seed in range(4):
        noise = atv.estimate_noise(100 * blobs(shape, seed) + 8 * white(shape, seed))
        assert noise == atv.GaussianNoise(noise.sigma)


def test_a_flat_image_whose_noise_varies_has_a_level_and_no_curve():
    noise = atv.estimate_noise(np.geomspace(1, 8, 200) * white((200, 200)))
    assert noise.uneven
    assert getattr(noise, "curve", None) is None


def test_a_small_image_is_read_alike_however_the_blocks_fall():
    image = 100 * blobs((40, 40)) + 8 * white((40, 40))
    shifted = (np.roll(image, (n, n), (0, 1)) for n in range(8))
    assert np.std([sigma_of(view) for view in shifted]) < 0.1


def test_smooth_noise_is_not_read_too_low():
    noise = ndimage.zoom(white((80, 80)), 4, order=1)
    image = 60 * blobs(noise.shape, width=10) + 8 * noise / noise.std()
    assert sigma_of(image.round(), 10) == pytest.approx(8, rel=0.12)


def regained(read_share, error, scene=0):
    """Return the factor on a reading that holds a share of some noise's variance."""
    noise = 0.1 * correlated((1, 320, 320), 0.65)
    stack = (noise + scene).astype(np.float32)
    blocks = read_blocks([(stack, np.ones(stack.shape, bool))], stack.size)
    power = np.square(cut(noise) @ COSINES).mean(axis=(0, 1, 2))
    variance = np.log(read_share * power.mean() / blocks.unit + 0 * blocks.mean)
    reading = Reading(variance, np.log(power / power.mean()), None, None, error)
    return np.exp(with_homogeneous_blocks(reading, blocks).variance - variance).mean()


def test_power_that_is_equal_in_most_blocks_is_noise():
    assert regained(0.5, error=0.4) > 1.7


def test_unless_it_is_as_little_as_a_faint_scene_gives():
    assert regained(0.88, error=0.4) == pytest.approx(1)


def test_or_far_more_than_the_network_would_miss():
    assert regained(0.3, error=0) == pytest.approx(1, abs=0.02)


def test_or_the_blocks_differ_in_how_busy_they_are():
    texture = np.linspace(0.05, 0.7, 320) * correlated((1, 320, 320), 0.65, 1)
    assert regained(1, error=0.6, scene=texture) < 1.2


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
@pytest.mark.parametrize("planes", [1, 8])
def test_planes_that_are_repeated_still_have_their_noise(axes, planes):
    stack = 100 * blobs((planes, 96, 96)) + 8 * white((planes, 96, 96))
    assert sigma_of(stack.repeat(3, 0), axes=axes) == pytest.approx(8, rel=0.07)


def test_single_photons_in_the_dark_are_noise_and_no_drawing():
    photons = np.random.default_rng(0).poisson(0.01, (200, 200))
    assert sigma_of(photons, 0.01) > 0.03


def test_rounding_is_no_noise():
    ramp = np.add.outer(np.linspace(0, 1, 200), np.linspace(0, 1.7, 200))
    assert atv.estimate_noise(ramp).describe() == "No noise"


def test_a_strip_too_thin_for_blocks_keeps_the_kind_that_was_asked_for():
    ramp = np.linspace(50, 90, 600) * np.ones((6, 1))
    noise = atv.estimate_noise(ramp + 3 * white(ramp.shape), "rician")
    assert (noise.kind, noise.sigma) == ("rician", pytest.approx(3, rel=0.1))
    assert atv.estimate_noise(ramp, "rician").describe() == "No noise"


def test_the_quick_estimate_sees_through_lines_along_either_axis():
    lines = 9 * (white(200, 1) + white((200, 1), 2))
    assert white_level([lines + white((1, 200, 200))]) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(("volume", "expected"), [(True, 0.5), (False, 0)])
def test_a_probe_is_correlated_along_z_only_in_a_volume(volume, expected):
    stack = probe(atv.GaussianNoise(1, correlation_z=0.5), (24, 48, 48), 0, volume)
    assert np.mean(stack[1:] * stack[:-1]) == pytest.approx(expected, abs=0.04)


def test_the_level_of_noise_smoothed_along_one_axis_is_read_by_its_spectrum():
    stack = ndimage.uniform_filter1d(white((1, 200, 200)), 3).astype("f4")
    noise = dataclasses.replace(atv.estimate_noise(stack[0]), uneven=True)
    assert level_map(stack, (0, 0), noise, 0, 1).mean() == pytest.approx(1, abs=0.06)


def test_only_noise_that_is_uneven_has_its_level_measured():
    ramp = np.linspace(0, 1, 64, dtype="f4") * np.ones((1, 64, 1), "f4")
    assert level_map(ramp, (0, 0), atv.GaussianNoise(2), 0, 1) is None
    level = level_map(ramp, (0, 0), atv.GaussianNoise(2, curve=[(0, 1), (1, 3)]), 0, 1)
    np.testing.assert_allclose(level, 0.5 + ramp, atol=0.02)
    thin = level_map(ramp[:, :3], (0, 0), atv.GaussianNoise(2, uneven=True), 0, 1)
    np.testing.assert_array_equal(thin, 1)


def test_an_upright_edge_is_not_taken_off_with_the_stripes():
    offsets, edge = white(200, 1), 12 * (np.arange(200) > 100)
    stack = (white((1, 300, 200)) + offsets + edge).astype("f4")
    assert rms(stripes(stack, 0, 1, 128) - offsets) < 0.5


def test_a_single_row_has_no_offset_to_tell():
    assert not stripes(white((1, 1, 99)).astype("f4"), 1, 0, 128).any()


@pytest.mark.parametrize("width", [1, 10])
def test_the_air_gives_a_magnitudes_sigma_within_two_percent(width):
    head = np.pad(40 + 100 * blobs((128, 128), width=width), 40)
    image = np.hypot(head + 6 * white(head.shape), 6 * white(head.shape, 2))
    assert atv.estimate_noise(image, "rician").sigma == pytest.approx(6, rel=0.02)


def test_a_kind_that_is_asked_for_gets_no_curve():
    ramp = np.linspace(0, 1, 256) * np.ones((256, 1))
    image = 200 * ramp + (1 + 6 * np.sin(np.pi * ramp)) * white(ramp.shape)
    assert atv.estimate_noise(image).curve is not None
    assert atv.estimate_noise(image, "gaussian").curve is None
