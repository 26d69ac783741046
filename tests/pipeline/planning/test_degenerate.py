"""Images with no noise to speak of, or with hardly a pixel that shows it."""

import json

import numpy as np
import pytest
from scenes import blobs, rms, white
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv.solvers.fast.workspace import Fields

# Such images rightly draw warnings about their noise.
pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::napari_adaptive_tv.NoiseWarning"
)
PSF = np.outer(*[np.hanning(9) / 4] * 2)


def ruled(random, shape):
    """Return a ramp with a few bright marks, as instruments write for testing."""
    image = np.broadcast_to(np.arange(shape[-1]) // random.integers(1, 4), shape).copy()
    for _ in range(6):
        y, x = (random.integers(side - 6) for side in shape[-2:])
        image[..., y : y + 6, x : x + random.integers(1, 4)] = image.max()
    return image


def smooth(random, shape):
    return blobs(shape, random.integers(99), width=random.uniform(2, 9))


def sparse(random, shape):
    lit = random.random(shape) < 10 ** random.uniform(-3.3, -1)
    return lit * random.choice([1, 7, 1000], shape if random.random() < 0.5 else None)


def masked(random, shape):
    scene = smooth(random, shape)
    noisy = np.abs(200 * scene + random.normal(0, 8, shape)).round()
    return noisy * (scene + random.normal(0, 0.05, shape) > random.uniform(0.05, 0.6))


def few_levels(random, shape):
    noise = random.normal(0, random.choice([0, 0.05, 0.3]), shape)
    return np.round(random.integers(1, 5) * smooth(random, shape) + noise)


def constant_planes(random, shape):
    stack = np.ones((6, *shape[-2:])) * random.integers(0, 200, (6, 1, 1))
    stack[random.integers(6)] += random.choice([0, 1]) * random.poisson(3, shape[-2:])
    return stack


KINDS = [ruled, smooth, sparse, masked, few_levels, constant_planes]


def drawn(kind, seed):
    """Return an image of a kind, with a shape, type and unit by chance."""
    random = np.random.default_rng(seed)
    shape = [(90, 100), (40, 48), (5, 40, 44)][seed % 3]
    image = kind(random, shape)
    if image.dtype.kind == "i" and random.random() < 0.5:
        return image.astype(np.int16)
    scaled = image * random.choice([1, 1e-6, 3e4]) + random.choice([0, 0, -100, 1e4])
    return scaled.astype(random.choice(["f4", "f8"]))


def assert_finite(result):
    for array in (result.denoised, result.residual, result.edges):
        assert np.isfinite(array).all()
    json.dumps(result.report.to_dict(), allow_nan=False)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", atv.MODELS)
def test_every_model_gives_finite_results(model, kind):
    start = 3 * list(atv.MODELS).index(model)
    for seed in range(start, start + 3):
        assert_finite(atv.denoise(drawn(kind, seed), model))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noise", ["auto", "gaussian", "poisson-gaussian", "rician"])
def test_every_kind_of_noise_gives_finite_results(noise, kind):
    for seed in range(100, 112):
        image = drawn(kind, seed)
        image = np.abs(image) if noise == "rician" else image
        assert_finite(atv.denoise(image, "rof", noise=noise))


@pytest.mark.parametrize("seed", range(6))
def test_a_test_pattern_comes_back_unchanged(seed):
    image = drawn(ruled, seed)
    assert rms(atv.denoise(image).residual) <= 1e-3 * np.ptp(image)


def test_an_image_with_a_ragged_mask_is_denoised_inside_it():
    scene = blobs((12, 64, 64), width=8)
    clean, inside = 100 + 100 * scene, scene + 0.03 * white(scene.shape, 3) > 0.1
    result = atv.denoise((clean + 8 * white(scene.shape)).round() * inside)
    assert np.sqrt(result.report.noise.variance(150)) == pytest.approx(8, rel=0.2)
    assert rms((result.denoised - clean)[scene > 0.25]) < 4


def test_a_camera_of_tiny_gain_leaves_the_dark_finite():
    image = np.where(np.arange(64) < 20, 0, 100 + blobs((64, 64))) - white((64, 64)) / 9
    assert_finite(atv.denoise(image, noise=atv.PoissonGaussianNoise(1e-7, 0, 11.43)))


def test_values_at_the_end_of_their_type_stay_finite():
    largest = np.finfo(np.float32).max
    image = np.clip(0.9 + 0.2 * white((96, 96)), -1, 1) * np.sign(white((96, 1), 1))
    assert_finite(atv.denoise((largest * image).astype(np.float32), "hotv"))


def test_a_solve_that_breaks_down_is_an_error_and_no_result(monkeypatch, tmp_path):
    broken = property(lambda self: self._field(1) * np.float32(np.nan))
    monkeypatch.setattr(Fields, "estimate", broken)
    image, model = white((40, 44)), atv.ROF(fidelity=1)
    with pytest.raises(ValueError, match="not finite"):
        atv.denoise(image, model)
    with pytest.raises(ValueError, match="not finite"):
        atv.denoise_to_zarr(image, tmp_path, model)
    assert not list(tmp_path.glob("[!.]*"))


@pytest.mark.parametrize("value", [0, 7])
@pytest.mark.parametrize("options", [{"model": atv.ROF(fidelity=1)}, {"psf": PSF}])
def test_a_constant_image_stays_as_it_is(value, options):
    result = atv.denoise(np.full((40, 40), value), **options)
    np.testing.assert_array_equal(result.denoised, value)


def test_strong_smoothing_of_faint_noise_stops_as_soon_as_of_none():
    clean, model = 1.0 * (blobs((64, 64)) > 0.3), atv.ROF(fidelity=5)
    none, faint = (
        atv.denoise(clean + sigma * white(clean.shape), model).report.iterations
        for sigma in (0, 1e-4)
    )
    assert faint < 1.5 * none


def test_an_image_without_noise_is_still_deconvolved():
    clean = blobs((64, 64), width=2)
    image = ndimage.convolve(clean, PSF)
    result = atv.denoise(image, noise=atv.GaussianNoise(0), psf=PSF)
    assert rms(result.denoised - clean) < 0.7 * rms(image - clean)


def test_an_image_that_is_valid_only_at_its_border_can_be_deconvolved():
    mask = np.pad(np.zeros((140, 140), bool), 6, constant_values=True)
    noise = atv.GaussianNoise(1)
    assert_finite(atv.denoise(white(mask.shape), noise=noise, mask=mask, psf=PSF))
