"""The images that people really have."""

import numpy as np
import pytest
import xarray
from scenes import blobs, photograph, rms, white

import napari_adaptive_tv as atv

SIGMA = 12
CLEAN = 40 + 0.65 * photograph()
PICTURE = np.round(CLEAN + SIGMA * white(CLEAN.shape)).clip(0, 255).astype(np.uint8)
every_model = pytest.mark.parametrize("model", atv.MODELS)


def denoised(image, model="structure", **options):
    return atv.denoise(image, model, **options).denoised


UNITS = [
    (np.uint16, 257, 0),
    (">u2", 257, 0),
    (">f4", 1, 0),
    (np.int16, 1, -1000),
    (np.float16, 1, 0),
    (np.float32, 1e-9, 0),
    (np.float64, 1, 1e9),
    (np.float64, 1e60, 0),
    (np.int64, 1, 10**12),
]


@every_model
def test_types_and_units_change_nothing_else(model):
    expected = atv.denoise(PICTURE, model)
    assert expected.denoised.dtype == np.float32
    for dtype, gain, offset in UNITS:
        result = denoised((PICTURE * float(gain) + offset).astype(dtype), model)
        difference = (result.astype(float) - offset) / gain - expected.denoised
        assert rms(difference) < 0.02 * rms(expected.residual), (dtype, gain, offset)


def test_gain_and_offset_carry_through_photon_noise():
    image = np.random.default_rng(0).poisson(20 * blobs((128, 128))).astype(float)
    expected = atv.denoise(image)
    assert expected.report.noise.kind == "poisson-gaussian"
    difference = (denoised(3.7 * image - 500) + 500) / 3.7 - expected.denoised
    assert rms(difference) < 0.002 * rms(expected.residual)


def test_memory_layouts_and_wrappers_give_the_same_result(tmp_path):
    image = PICTURE.astype(np.float32)
    image.setflags(write=False)
    np.save(tmp_path / "image.npy", image)
    forms = [
        np.asfortranarray(image),
        np.repeat(image, 2, axis=1)[:, ::2],
        image[::-1].copy()[::-1],
        np.load(tmp_path / "image.npy", mmap_mode="r"),
        xarray.DataArray(image, dims=("y", "x")),
        np.ma.masked_array(image),
        image.tolist(),
        image[None, None],
        image[:, None],
        image[..., None],
    ]
    expected = denoised(image)
    for form in forms:
        result = denoised(form)
        assert type(result) is np.ndarray
        assert result.shape == np.shape(form)
        np.testing.assert_allclose(result.squeeze(), expected, atol=1e-3)
        np.testing.assert_array_equal(np.squeeze(form), PICTURE)


@every_model
def test_invalid_pixels_come_back_unchanged_and_do_not_leak(model):
    holes = np.random.default_rng(1).random(CLEAN.shape) < 0.003
    holes[40:70, 50:90] = True
    image = PICTURE + 0.1
    fillers = np.resize([np.nan, np.inf, -np.inf], image.shape)
    spoiled = atv.denoise(np.where(holes, fillers, image), model)
    np.testing.assert_array_equal(spoiled.denoised[holes], fillers[holes])
    assert not spoiled.residual[holes].any()
    assert np.isfinite(spoiled.edges).all()

    wild = np.where(holes, 1e6 * white(image.shape), image)
    for masked in (
        denoised(wild, model, mask=~holes),
        denoised(np.ma.masked_array(wild, holes), model),
    ):
        np.testing.assert_array_equal(masked[holes], wild[holes])
        np.testing.assert_allclose(masked[~holes], spoiled.denoised[~holes], atol=1e-3)

    rim = np.zeros_like(holes)
    rim[38:72, 48:92] = True
    difference = (spoiled.denoised - denoised(image, model))[rim & ~holes]
    assert abs(difference.mean()) < 0.1 * SIGMA


@every_model
@pytest.mark.filterwarnings("ignore:Some pixels stand far out")
def test_a_hot_pixel_leaves_the_rest_as_it_would_be(model):
    image = PICTURE.astype(np.uint16)
    image[30, 100] = 65535
    difference = denoised(image, model) - denoised(PICTURE, model)
    assert difference[30, 100] > 65000
    difference[30, 100] = 0
    assert rms(difference) < 0.02 * SIGMA
    assert rms(difference[26:35, 96:105]) < 0.2 * SIGMA


@every_model
@pytest.mark.parametrize("value", [0, -2000, 4095], ids=["zero", "CT", "saturated"])
def test_padding_leaves_the_rest_as_it_would_be(model, value):
    image = np.pad(PICTURE.astype(np.int16), (61, 43), constant_values=value)
    result = denoised(image, model)
    inside = np.s_[61:-43, 61:-43]
    assert rms(result[inside] - denoised(PICTURE, model)) < 0.05 * SIGMA
    result[inside] = value
    assert np.all(result == value)


def test_a_clipped_area_leaves_the_rest_as_it_would_be():
    clean = 300 * blobs((200, 200), width=12)
    image = clean + SIGMA * white(clean.shape)
    far = clean < 100
    assert (image > 170).mean() > 0.1
    clipped, whole = denoised(np.minimum(image, 170)), denoised(image)
    assert rms((clipped - whole)[far]) < 0.07 * SIGMA


@pytest.mark.parametrize(
    ("shape", "axis", "axes"),
    [
        ((2, 64, 72), 0, "CYX"),
        ((6, 2, 40, 48), 1, "ZCYX"),
        ((64, 72, 3), 2, "YXS"),
        ((64, 72, 4), 2, "YXS"),
        ((64, 72, 2), 2, "YXS"),
    ],
)
def test_uncoupled_channels_never_mix_and_alpha_is_untouched(shape, axis, axes):
    levels = np.expand_dims(
        1 + np.arange(shape[axis]), tuple(set(range(len(shape))) - {axis})
    )
    image = (levels * (100 * blobs(shape) + 8 * white(shape))).astype(np.float32)
    result = atv.denoise(image, couple="" if "S" in axes else None)
    assert result.report.axes == axes
    for channel in range(shape[axis]):
        source = image.take(channel, axis)
        is_alpha = axes[-1] == "S" and channel == shape[axis] - 1 and channel != 2
        expected = source if is_alpha else denoised(source)
        np.testing.assert_array_equal(result.denoised.take(channel, axis), expected)


@every_model
def test_constant_images_channels_and_planes_come_back_as_they_are(model):
    constant = atv.denoise(np.full((40, 50), 0.1), model)
    assert np.all(constant.denoised == 0.1)
    assert not constant.residual.any()
    assert not constant.edges.any()
    for axes, planes in (("CYX", 3), ("TYX", 6), ("ZYX", 6)):
        image = 50 + CLEAN[:48, :56] + SIGMA * white((planes, 48, 56))
        usual = rms(denoised(image, model, axes=axes)[-1] - 50 - CLEAN[:48, :56])
        image[1] = 0
        result = atv.denoise(image, model, axes=axes)
        assert not result.denoised[1].any()
        assert np.isfinite(result.edges).all()
        assert rms(result.denoised[-1] - 50 - CLEAN[:48, :56]) < 1.1 * usual


@every_model
@pytest.mark.parametrize("shape", [(400,), (1, 400), (400, 1)])
def test_a_signal_is_denoised(model, shape):
    clean = np.repeat([0.0, 80, 30, 120], 100).reshape(shape)
    assert rms(denoised(clean + 10 * white(shape), model) - clean) < 7


def test_a_tiny_image_says_what_it_needs_and_works_with_it():
    image = np.array([[0.0, 4], [0, 4]])
    with pytest.raises(ValueError, match=r"too small.*GaussianNoise.*fidelity"):
        atv.denoise(image)
    result = denoised(image, atv.ROF(fidelity=1), tol=1e-3)
    np.testing.assert_allclose(result, [[1, 3], [1, 3]], atol=0.01)
    assert 0 < np.ptp(denoised(image, noise=atv.GaussianNoise(1))) < 4


@pytest.mark.parametrize(
    ("image", "error", "cause"),
    [
        (np.zeros((0, 5)), ValueError, "empty"),
        (np.ones((9, 9), bool), TypeError, "boolean"),
        (np.ones((9, 9), complex), TypeError, "complex"),
        (np.full((9, 9), np.nan), ValueError, "NaN"),
        (np.float64(3), ValueError, "single number"),
        ("cells.tif", TypeError, "real numbers"),
        (None, TypeError, "real numbers"),
    ],
)
def test_data_that_is_no_image_is_refused_with_the_cause(image, error, cause):
    for function in (atv.denoise, atv.estimate_noise):
        with pytest.raises(error, match=cause):
            function(image)


class Unreadable:
    shape, dtype = (20, 30), np.dtype(float)

    def __getitem__(self, key):
        raise AssertionError("Work began before the arguments were checked.")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("strength", bad) for bad in (-1, 0, np.nan, np.inf, "2", None)),
        *(("tol", bad) for bad in (-1, np.nan)),
        *(("max_num_iter", bad) for bad in (0, -3, 2.5)),
        *(("workers", bad) for bad in (0, -1)),
        *(("axes", bad) for bad in ("ZYX", "X", "YY", "TC", "Y?", 3)),
        *(("spacing", bad) for bad in ((1,), (1, 1, 1), (0, 1), (np.nan, 1), 2.0)),
        *(("noise", bad) for bad in ("pink", 3.0, [atv.GaussianNoise(1)] * 2)),
        *(("mask", bad) for bad in (np.ones((3, 3), bool), np.ones((20, 30)))),
        *(("model", bad) for bad in ("bm3d", atv.ROF)),
        *(("solver", bad) for bad in ("slow", "published")),
        ("progress", 5),
    ],
)
def test_a_bad_argument_is_named_before_any_work(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        atv.denoise(Unreadable(), **{name: value})


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        *((atv.ROF, "fidelity", bad) for bad in (-1, 0, np.nan)),
        (atv.AdaptiveDiffusivity, "p", 1.5),
        (atv.AdaptiveDiffusivity, "q", 3),
        (atv.AdaptiveHuber, "b", 2),
        (atv.HybridDiffusion, "data_term", "l1"),
        (atv.GaussianNoise, "sigma", -1),
        (atv.PoissonGaussianNoise, "gain", 0),
    ],
)
def test_a_bad_parameter_is_named(make, name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        make(**{name: value})


def test_a_job_that_cannot_fit_is_refused_with_its_size():
    huge = np.broadcast_to(np.float32(1), (10_000, 10_000, 10_000))
    with pytest.raises(MemoryError, match=r"12,000\.5 GB.*dask or zarr"):
        atv.denoise(huge)
