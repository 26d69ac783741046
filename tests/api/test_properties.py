"""What holds for every shape, type and model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import blobs, rms, white

import napari_adaptive_tv as atv

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
shapes = st.lists(st.integers(1, 20), min_size=1, max_size=4).map(tuple)
models = st.sampled_from(list(atv.MODELS))
dtypes = st.sampled_from(["u1", ">u2", "i2", "i4", "f2", "f4", "f8"])


def picture(shape, seed):
    return np.round(60 + 100 * (white(shape, seed + 1) > 0.8) + 10 * white(shape, seed))


@pytest.mark.filterwarnings(
    "ignore::napari_adaptive_tv.NoiseWarning"
)  # Its σ is made up.
@quick
@given(shapes, dtypes, models, st.integers(0, 99), st.booleans())
def test_outputs_are_finite_and_add_up(shape, dtype, model, seed, estimated):
    image = picture(shape, seed).astype(dtype)
    noise = (
        "auto"
        if estimated and min(shape[-2:]) > 9 < image.size / 4
        else atv.GaussianNoise(10)
    )
    result = atv.denoise(image, model, noise=noise)
    assert result.denoised.shape == result.edges.shape == shape
    assert np.isfinite(result.denoised).all()
    np.testing.assert_allclose(result.denoised + result.residual, image, rtol=2e-7)
    assert 0 <= result.edges.min() <= result.edges.max() <= 1


@quick
@given(
    st.tuples(st.integers(12, 40), st.integers(12, 40)),
    models,
    st.floats(1e-8, 1e8),
    st.floats(-1e4, 1e4),
)
def test_gain_and_offset_carry_through(shape, model, gain, offset):
    image = 100 * blobs(shape, width=3) + 10 * white(shape)
    expected = atv.denoise(image, model).residual
    scaled = atv.denoise(gain * (image + offset), model).residual / gain
    assert rms(scaled - expected) < 0.02 * rms(expected)
