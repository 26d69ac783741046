"""The table of regions, against SciPy's means and the scatter of known truths."""

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, correlated, white
from scipy import ndimage

import napari_adaptive_tv as atv


def squares(shape, side):
    cells = np.indices(shape) // side
    return 1 + np.ravel_multi_index(tuple(cells), [it.max() + 1 for it in cells])


def spread(image, truth, labels, **options):
    table = atv.measure(image, atv.denoise(image, **options), labels)
    wrong = table["raw_mean"] - ndimage.mean(truth, labels, table["label"])
    return np.std(wrong / table["raw_error"])


@pytest.mark.parametrize("kind", ["white", "counts", "correlated", "uneven", "rows"])
def test_raw_errors_have_the_size_of_the_real_ones(kind):
    truth = 5 + 80 * blobs((2048, 48), width=24)
    image = {
        "white": truth + 8 * white(truth.shape),
        "counts": np.random.default_rng(0).poisson(truth),
        "correlated": truth + 8 * correlated(truth.shape, 0.5),
        "uneven": truth + np.linspace(3, 12, 2048)[:, None] * white(truth.shape),
        "rows": truth + 8 * white(truth.shape) + 5 * white((2048, 1), 1),
    }[kind]
    assert 0.9 < spread(image, truth, squares(truth.shape, 6)) < 1.1


def test_the_error_counts_correlation_along_z():
    truth = 50 + 20 * blobs((24, 48, 48))
    noise = atv.GaussianNoise(5, correlation=0.3, correlation_z=0.6)
    image = atv.add_noise(truth, noise, axes="ZYX")
    labels = squares(truth.shape, 4)
    assert 0.9 < spread(image, truth, labels, noise=noise, axes="ZYX") < 1.1


def test_quiet_frames_have_smaller_errors():
    truth = np.tile(50 + 30 * blobs((96, 96)), (6, 1, 1))
    sigmas = np.array([10, 10, 10, 2, 10, 10])
    image = truth + sigmas[:, None, None] * white(truth.shape)
    table = atv.measure(image, atv.denoise(image, axes="TYX"), np.ones((96, 96), bool))
    np.testing.assert_allclose(table["raw_error"], sigmas / 96, rtol=0.25)


@pytest.fixture(scope="module")
def movie():
    truth = 100 * blobs((3, 2, 48, 56)) + 20
    image = (truth + 5 * white(truth.shape)).astype("f4")
    labels = np.zeros((48, 56), np.uint32)
    labels[4:12, 30:50] = 4_000_000_000
    labels[20:40, 5:9] = 3
    return image, atv.denoise(image, axes="TCYX", noise=atv.GaussianNoise(5)), labels


def test_there_is_a_row_for_each_region_frame_and_channel(movie):
    image, result, labels = movie
    table = atv.measure(image, result, labels)
    assert [*table][:4] == ["label", "frame", "channel", "pixels"]
    keys = [*zip(table["label"], table["frame"], table["channel"], strict=True)]
    assert keys == sorted(set(keys))
    assert len(keys) == 12
    for row, (label, frame, channel) in enumerate(keys):
        inside = labels == label
        raw = image[frame, channel][inside].mean(dtype=float)
        denoised = result.denoised[frame, channel][inside].mean(dtype=float)
        error = 5 / np.sqrt(inside.sum())
        found = [column[row] for column in table.values()][3:]
        expected = [inside.sum(), raw, error, denoised, (denoised - raw) / error]
        assert found == pytest.approx(expected, rel=1e-5)


def test_labels_may_differ_by_frame_and_all_may_be_lazy(movie):
    image, result, labels = movie
    by_frame = np.array([labels, 0 * labels, labels == 3])
    table = atv.measure(image, result, by_frame)
    assert table["label"].tolist()[:4] == [1, 1, 3, 3]
    assert table["frame"].tolist() == [2, 2, 0, 0, 0, 0]

    lazy_image = da.from_array(image, chunks=(1, 1, 32, 32))
    lazy = atv.denoise(lazy_image, axes="TCYX", noise=atv.GaussianNoise(5))
    again = atv.measure(lazy_image, lazy, da.from_array(by_frame))
    for name in ("raw_mean", "raw_error", "denoised_mean"):
        np.testing.assert_allclose(again[name], table[name], rtol=1e-3)


def test_masked_nan_and_padded_pixels_are_left_out():
    image = 50 + 5 * white((96, 96))
    mask = np.ones(image.shape, bool)
    mask[:24, :48] = False
    image[~mask] = 1e4 * white(24 * 48, 1)
    image[:48, 48:] = np.nan
    image[72:, :48] = 0
    table = atv.measure(image, atv.denoise(image, mask=mask), squares(image.shape, 48))
    assert "frame" not in table
    assert "channel" not in table
    assert table["pixels"].tolist() == [1152, 0, 1152, 2304]
    np.testing.assert_allclose(table["raw_mean"], [50, np.nan, 50, 50], atol=0.5)
    assert np.isnan(table["raw_error"][1])


def test_a_background_without_photons_is_measured():
    truth = np.where(blobs((128, 128), width=12) > 0.3, 20, 0.002)
    image = np.random.default_rng(0).poisson(truth)
    table = atv.measure(image, atv.denoise(image), squares(image.shape, 16))
    assert (table["pixels"] == 256).all()
    assert (table["raw_error"] > 0).all()


def test_an_erased_spot_shows_in_its_change():
    truth = np.full((96, 96), 20.0)
    truth[40:43, 40:43] = 60
    image = np.random.default_rng(0).poisson(truth)
    model = atv.ROF(fidelity=0.005)
    result = atv.denoise(image, model, noise=atv.PoissonGaussianNoise(1))
    table = atv.measure(image, result, truth > 20)
    assert table["change_in_errors"][0] < -10
    assert table["raw_error"][0] == pytest.approx(np.sqrt(60 / 9), rel=0.12)


def test_what_does_not_fit_is_refused(movie):
    image, result, labels = movie
    for other in (labels.T, labels[1:], labels[:1], np.stack([labels, labels])):
        with pytest.raises(ValueError, match=r"\(48, 56\) for YX"):
            atv.measure(image, result, other)
    with pytest.raises(TypeError, match="whole numbers"):
        atv.measure(image, result, labels / 2)
    with pytest.raises(ValueError, match="not -1"):
        atv.measure(image, result, -np.ones(labels.shape, int))
    with pytest.raises(ValueError, match="not made from this image"):
        atv.measure(image[::-1], result, labels)
    assert not atv.measure(image, result, 0 * labels)["raw_mean"].size
