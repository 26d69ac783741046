"""Noise estimates against the figures that made the noise."""

from importlib.resources import files

import numpy as np
import pytest
from scenes import blobs, camera, correlated, white
from scipy import fft, ndimage
from skimage import data

import napari_adaptive_tv as atv
from napari_adaptive_tv.noise.finest import white_level
from napari_adaptive_tv.noise.variance_function import camera_noise

SHAPE = (384, 400)


def sigma_of(image, at=0, **options):
    return float(np.sqrt(atv.estimate_noise(image, **options).variance(at)))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("peak", "gain", "read_noise"), [(200, 2.0, 4.0), (30, 7.5, 9.0), (2000, 0.4, 1.5)]
)
def test_gain_and_read_noise_are_recovered(peak, gain, read_noise, seed):
    image = camera(peak * blobs(SHAPE, seed, width=12), gain, read_noise, seed)
    noise = atv.estimate_noise(image)
    assert noise.gain == pytest.approx(gain, rel=0.1)
    assert noise.read_noise == pytest.approx(read_noise, rel=0.1)
    assert noise.correlation == 0
    with_offset = atv.estimate_noise(image + 100, offset=100)
    assert with_offset.read_noise == pytest.approx(read_noise, rel=0.1)


def test_gain_is_recovered_at_one_photon_per_pixel():
    noise = atv.estimate_noise(camera(2.5 * blobs(SHAPE, width=12), 5.0, 0))
    assert noise.gain == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize(
    ("intercept", "offset", "expected"),
    [(9, None, (3, 0)), (-200, None, (0, 100)), (-191, 100, (3, 100))],
    ids=["read noise", "offset", "both, the offset known"],
)
def test_a_variance_line_is_split_into_read_noise_and_offset(
    intercept, offset, expected
):
    noise = camera_noise(2, intercept, offset)
    assert (noise.read_noise, noise.offset) == expected
    assert noise.variance(500) == 2 * 500 + intercept


@pytest.mark.parametrize("correlation", [0.25, 0.45, 0.65])
def test_correlation_is_recovered(correlation):
    """The photograph's grass is left out: it is as random as noise, and adds to it."""
    image = data.camera()[:256] + 15 * correlated((256, 512), correlation)
    noise = atv.estimate_noise(image)
    assert noise.correlation == pytest.approx(correlation, rel=0.1)
    assert np.sqrt(noise.variance(128)) == pytest.approx(15, rel=0.1)


def test_correlation_along_z_is_recovered():
    noise = white((25, 96, 96))
    image = 50 * blobs((24, 96, 96)) + 5 * (noise[1:] + noise[:-1])
    assert atv.estimate_noise(image).correlation_z == pytest.approx(0.5, rel=0.1)


def test_the_variance_of_noise_smoothed_along_one_axis_is_recovered():
    noise = ndimage.uniform_filter1d(white((300, 300)), 3, axis=1) * 3**0.5
    found = atv.estimate_noise(100 * blobs((300, 300), width=10) + 8 * noise)
    assert np.sqrt(found.variance(30)) == pytest.approx(8, rel=0.1)
    cosines = fft.dctn(
        noise[:296, :296].reshape(37, 8, 37, 8), axes=(1, 3), norm="ortho"
    )
    np.testing.assert_allclose(found.spectrum, np.mean(cosines**2, (0, 2)), 0.2, 0.15)


def test_smooth_noise_is_not_read_too_low():
    noise = ndimage.zoom(white((80, 80)), 4, order=1)
    image = 60 * blobs(noise.shape, width=10) + 8 * noise / noise.std()
    assert sigma_of(image.round(), 10) == pytest.approx(8, rel=0.12)


@pytest.mark.parametrize("shape", [(200, 200), (96, 96), (12, 64, 64)], ids=str)
def test_plain_noise_is_described_by_its_sigma_alone(shape):
    for seed in range(4):
        noise = atv.estimate_noise(100 * blobs(shape, seed) + 8 * white(shape, seed))
        assert noise == atv.GaussianNoise(noise.sigma)


def test_a_flat_image_whose_noise_varies_has_a_level_and_no_curve():
    noise = atv.estimate_noise(np.geomspace(1, 8, 200) * white((200, 200)))
    assert noise.uneven
    assert getattr(noise, "curve", None) is None


def test_a_kind_that_is_asked_for_gets_no_curve():
    ramp = np.linspace(0, 1, 256) * np.ones((256, 1))
    image = 200 * ramp + (1 + 6 * np.sin(np.pi * ramp)) * white(ramp.shape)
    assert atv.estimate_noise(image).curve is not None
    assert atv.estimate_noise(image, "gaussian").curve is None


def test_the_level_is_that_of_the_tissue_and_not_of_the_air():
    clean = np.pad(60 + 40 * blobs((120, 120), width=3), 68)
    parts = 8 * white((8, *clean.shape))
    parts[0] += clean
    noise = atv.estimate_noise(np.linalg.norm(parts, axis=0))
    # The air of four coils has 0.7σ.
    assert np.sqrt(noise.variance([22, 80])) == pytest.approx([5.6, 8], rel=0.12)


@pytest.mark.parametrize("width", [1, 10])
def test_the_air_gives_a_magnitudes_sigma_within_two_percent(width):
    head = np.pad(40 + 100 * blobs((128, 128), width=width), 40)
    image = np.hypot(head + 6 * white(head.shape), 6 * white(head.shape, 2))
    assert atv.estimate_noise(image, "rician").sigma == pytest.approx(6, rel=0.02)


def test_intensities_that_occur_only_on_edges_do_not_mislead():
    image = data.shepp_logan_phantom() + 0.05 * correlated((400, 400), 0.68)
    noise = atv.estimate_noise(image)
    assert np.sqrt(noise.variance([0, 1])) == pytest.approx([0.05, 0.05], rel=0.1)


def _padded(image):
    return np.pad(image, 150, constant_values=-2000), None


def _clipped(image):
    return np.clip(image, 25, 170), None


def _hot(image):
    hot = np.random.default_rng(5).random(image.shape) < 0.002
    return np.where(hot, 65535, image), None


def _masked(image):
    mask = np.zeros(image.shape, bool)
    mask[:, :220] = True
    return np.where(mask, image, 100 * white(image.shape, 9)), mask


@pytest.mark.parametrize("spoil", [_padded, _hot, _masked])
def test_the_estimate_ignores_pixels_that_hold_no_noise(spoil):
    image, mask = spoil(20 + 200 * blobs(SHAPE, width=12) + 10 * white(SHAPE))
    noise = atv.estimate_noise(image, mask=mask)
    assert np.sqrt(noise.variance([50, 150])) == pytest.approx([10, 10], rel=0.05)


def test_clipping_lowers_the_estimate_only_near_the_limit():
    """Clipped pixels do vary less, so within about 2σ of the limit σ is not 10."""
    image, _ = _clipped(20 + 200 * blobs(SHAPE, width=12) + 10 * white(SHAPE))
    at_limit, *above = np.sqrt(atv.estimate_noise(image).variance([27, 70, 95, 120]))
    assert at_limit < 7
    assert above == pytest.approx([10, 10, 10], rel=0.1)


def test_texture_is_not_taken_for_correlated_noise():
    noise = atv.estimate_noise(data.gravel() + 15 * white((512, 512)))
    assert noise.correlation == 0
    assert np.sqrt(noise.variance(128)) == pytest.approx(15, rel=0.1)


def test_like_frames_show_the_noise_under_a_texture():
    texture = ndimage.gaussian_filter(white((160, 160), 7), 0.5) * 25
    movie = texture + 5 * white((4, 160, 160))
    together, alone = (
        np.sqrt(noise.variance(0))
        for noise in (
            atv.estimate_noise(movie, axes="TYX"),
            atv.estimate_noise(movie[0]),
        )
    )
    assert alone > 10
    assert together == pytest.approx(5, rel=0.2)


def test_unlike_frames_do_not_mislead():
    movie = [100 * blobs((128, 128), seed, width=3) for seed in range(4)]
    noise = atv.estimate_noise(movie + 5 * white((4, 128, 128)), axes="TYX")
    assert np.sqrt(noise.variance(20)) == pytest.approx(5, rel=0.08)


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


def test_estimated_parameters_can_be_given_back():
    image = np.stack([camera(50 * blobs((100, 110)), gain, 2) for gain in (1, 6)])
    noise = atv.estimate_noise(image)
    automatic = atv.denoise(image)
    assert automatic.report.noise == noise
    assert noise[1].gain > 4 * noise[0].gain
    given = atv.denoise(image, noise=noise)
    np.testing.assert_array_equal(given.denoised, automatic.denoised)


def test_the_weights_are_small_and_hold_nothing_but_numbers():
    path = files("napari_adaptive_tv.noise") / "weights.npz"
    assert len(path.read_bytes()) < 1e6
    with np.load(path, allow_pickle=False) as weights:
        assert {weights[name].dtype for name in weights} == {np.dtype(np.float16)}
