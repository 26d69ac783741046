"""Noise estimates against the figures that made the noise, and their use."""

import numpy as np
import pytest
from scenes import blobs, correlated, photograph, rms, white
from scipy import ndimage, stats
from skimage import data

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.noise import rice
from napari_adaptive_tv.noise.spectrum import probe
from napari_adaptive_tv.noise.stabilise import Stabiliser, stabiliser_for
from napari_adaptive_tv.pipeline.planning.strength.crops import Crop
from napari_adaptive_tv.pipeline.planning.strength.sure import Trial

SHAPE = (384, 400)


def camera(photons, gain, read_noise, seed=0):
    counts = np.random.default_rng(seed).poisson(photons)
    return gain * counts + read_noise * white(photons.shape, seed + 1)


def magnitude(clean, sigma):
    return np.hypot(clean + sigma * white(clean.shape), sigma * white(clean.shape, 1))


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


@pytest.mark.parametrize("correlation", [0.25, 0.45, 0.65])
def test_correlation_is_recovered(correlation):
    # Above the grass, whose finest texture is as random as noise, and adds to it.
    image = data.camera()[:256] + 15 * correlated((256, 512), correlation)
    noise = atv.estimate_noise(image)
    assert noise.correlation == pytest.approx(correlation, rel=0.1)
    assert np.sqrt(noise.variance(128)) == pytest.approx(15, rel=0.1)


def test_correlation_along_z_is_recovered():
    noise = white((25, 96, 96))
    image = 50 * blobs((24, 96, 96)) + 5 * (noise[1:] + noise[:-1])
    assert atv.estimate_noise(image).correlation_z == pytest.approx(0.5, rel=0.1)


def test_correlated_noise_is_removed_as_well_as_by_the_best_strength():
    clean = 100 * blobs((256, 256), width=8)
    image = clean + 15 * correlated(clean.shape, 0.6)
    errors = [rms(atv.denoise(image, strength=s).denoised - clean) for s in (1, 0.5, 2)]
    assert errors[0] < min(0.4 * 15, *errors[1:])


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
    image, _ = _clipped(20 + 200 * blobs(SHAPE, width=12) + 10 * white(SHAPE))
    at_limit, *above = np.sqrt(atv.estimate_noise(image).variance([27, 70, 95, 120]))
    assert at_limit < 7
    assert above == pytest.approx([10, 10, 10], rel=0.1)


def test_texture_is_not_taken_for_correlated_noise():
    noise = atv.estimate_noise(data.gravel() + 15 * white((512, 512)))
    assert noise.correlation == 0
    assert np.sqrt(noise.variance(128)) == pytest.approx(15, rel=0.1)


@pytest.mark.parametrize(
    "clean",
    [data.shepp_logan_phantom(), blobs((200, 200)), photograph(), np.tri(90)],
    ids=["phantom", "blobs", "photograph", "triangle"],
)
@pytest.mark.filterwarnings("ignore:Noise and texture are hard to tell apart")
def test_an_image_without_noise_comes_back_practically_unchanged(clean):
    assert rms(atv.denoise(clean).residual) < 0.003 * np.ptp(clean)


@pytest.mark.parametrize("kind", ["auto", "known"])
@pytest.mark.parametrize(
    "photons",
    [
        np.linspace(0, 3, 256) * np.ones((256, 1)),
        3 * blobs((256, 256)),
        np.full((99, 99), 0.3),
    ],
    ids=["ramp", "blobs", "flat"],
)
def test_the_mean_of_a_few_photons_is_kept(photons, kind):
    image = camera(photons, 1, 0)
    noise = atv.PoissonGaussianNoise(gain=1) if kind == "known" else kind
    denoised = atv.denoise(image, noise=noise).denoised
    assert denoised.mean() == pytest.approx(image.mean(), rel=0.002)
    assert rms(denoised - photons) < 0.5 * rms(image - photons)


@pytest.mark.parametrize("photons", [0.2, 1.0, 3.0, 20.0])
def test_the_way_back_from_the_transform_is_unbiased(photons):
    stabiliser, centre, unit = stabiliser_for(atv.PoissonGaussianNoise(1), 2.0, 0.0)
    counts = np.arange(100)
    transformed = stabiliser.forward((counts - centre) / unit)
    mean = np.full((1, 1, 1), transformed @ stats.poisson.pmf(counts, photons))
    back = stabiliser.unbiased(mean) * unit + centre
    assert back.item() == pytest.approx(photons, abs=0.02)


def test_rice_moments_match_scipy():
    mean, variance = rice.mean_and_variance()
    expected = stats.rice.stats(rice.SIGNALS[:160], moments="mv")
    np.testing.assert_allclose([mean[:160], variance[:160]], expected, rtol=1e-6)


def test_rician_noise_is_measured_and_its_bias_removed():
    clean = 100 * blobs((256, 256), width=12)
    result = atv.denoise(magnitude(clean, 10), noise="rician")
    assert result.report.noise.sigma == pytest.approx(10, rel=0.05)
    dim = (clean > 10) & (clean < 25)
    assert abs(np.mean((result.denoised - clean)[dim])) < 1
    assert result.denoised[clean < 0.5].mean() < 2.5  # The magnitude's mean is 12.5.


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_the_risk_estimate_matches_the_true_error_of_a_blur(correlation):
    clean = 8 * blobs((1, 256, 256), width=4)
    noisy = (clean + correlated(clean.shape, correlation)).astype(np.float32)
    twin = probe(atv.GaussianNoise(1, correlation=correlation), clean.shape, 0, False)
    trial = Trial(Crop(noisy, None, np.ones_like(noisy), None), twin, Stabiliser())
    results = [ndimage.gaussian_filter(pixels, 1.0) for pixels in trial.inputs]
    true = rms(results[0] - clean) ** 2
    assert trial.squared_error(*results) / clean.size == pytest.approx(true, abs=0.025)


def test_estimated_parameters_can_be_given_back():
    image = np.stack([camera(50 * blobs((100, 110)), gain, 2) for gain in (1, 6)])
    noise = atv.estimate_noise(image)
    automatic = atv.denoise(image)
    assert automatic.report.noise == noise
    assert noise[1].gain > 4 * noise[0].gain
    given = atv.denoise(image, noise=noise)
    np.testing.assert_array_equal(given.denoised, automatic.denoised)


def test_the_fixed_rule_steps_in_where_the_risk_is_unreliable():
    image = photograph() + 10 * white((128, 144))

    def chosen_by(image, **options):
        return atv.denoise(image, **options).report.channels[0].chosen_by

    assert chosen_by(image) == "risk estimate"
    assert chosen_by(image[:40, :40]) == "fixed rule"
    with pytest.warns(atv.NoiseWarning, match="not what the image shows"):
        assert chosen_by(image, noise=atv.GaussianNoise(30)) == "fixed rule"
    assert chosen_by(image, model=atv.AdaptiveDiffusivity(p=0.5)) == "fixed rule"
    assert chosen_by(image, model=atv.ROF(fidelity=0.1)) == "given"


@pytest.mark.parametrize("model", ["structure", atv.AdaptiveDiffusivity(p=0.6)])
def test_planes_are_coupled_only_if_they_are_related(model):
    shape = (12, 64, 64)
    unrelated = np.stack([blobs(shape[1:], seed) for seed in range(shape[0])])
    for clean, most in ((100 * blobs(shape), 0.9), (100 * unrelated, 1.012)):
        image = clean + 15 * white(shape)
        volume, planes = (atv.denoise(image, model, axes=a) for a in ("ZYX", "TYX"))
        assert rms(volume.denoised - clean) < most * rms(planes.denoised - clean)


def test_intensities_that_occur_only_on_edges_do_not_mislead():
    image = data.shepp_logan_phantom() + 0.05 * correlated((400, 400), 0.68)
    noise = atv.estimate_noise(image)
    assert np.sqrt(noise.variance([0, 1])) == pytest.approx([0.05, 0.05], rel=0.1)


@pytest.mark.parametrize(
    "scene",
    [phantoms.thin_lines(), 1 - data.immunohistochemistry()[:256, :256, 2] / 255],
    ids=["filaments", "tissue"],
)
def test_dense_detail_with_little_noise_is_not_smoothed_away(scene):
    image = camera(1000 * scene, 1, 1.5)
    assert rms(atv.denoise(image).denoised - 1000 * scene) < 1.02 * rms(
        image - 1000 * scene
    )


def _with_holes(image):
    return np.where(np.random.default_rng(3).random(image.shape) < 0.05, np.nan, image)


def _stuck(where):
    def spoil(image):
        image[where] = 65535
        return image

    return spoil


def _framed(value, width):
    def spoil(image):
        image[:width] = image[-width:] = image[:, :width] = image[:, -width:] = value
        return image

    return spoil


@pytest.mark.parametrize(
    "spoil",
    [
        _with_holes,
        _stuck(np.s_[60, 60:62]),
        _stuck(np.s_[60:64, 60:64]),
        _stuck(np.s_[:, 70]),
        _framed(0, 2),
        _framed(np.finfo(np.float32).min, 20),
    ],
    ids=["holes", "pair", "speck", "column", "thin frame", "no data"],
)
@pytest.mark.filterwarnings("ignore:Some pixels stand far out")
def test_small_defects_leave_photon_noise_as_well_removed(spoil):
    clean = photograph() / 10
    image = (100 + camera(clean, 1, 0)).astype(np.float32)
    spoiled = spoil(image.copy())
    intact = spoiled == image
    usual, result = (atv.denoise(i).denoised - 100 - clean for i in (image, spoiled))
    assert rms(result[intact]) < 1.05 * rms(usual[intact])


def test_a_bright_spot_does_not_brighten_its_dark_surroundings():
    distance = np.hypot(*(np.indices((128, 128)) - 64))
    image = camera(1 + 3000 * np.exp(-(distance**2) / 4), 1, 0)
    result = atv.denoise(image, noise=atv.PoissonGaussianNoise(1), strength=2)
    assert abs(result.residual[(distance > 8) & (distance < 16)].mean()) < 0.1


def test_negative_data_is_refused_as_rician():
    with pytest.raises(ValueError, match=r"rician.*negative"):
        atv.denoise(photograph() - 1000 + white((128, 144)), noise="rician")
