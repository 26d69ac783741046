"""In a long series, what changes between frames is kept as it happened."""

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, correlated, decibels, photograph, rms, white
from scipy import ndimage, signal

import napari_adaptive_tv as atv
from napari_adaptive_tv.coupling.time_courses import components, noise_edges
from napari_adaptive_tv.pipeline.planning import low_rank
from napari_adaptive_tv.pipeline.tiling import region

SIDE = 48
Y, X = np.mgrid[:SIDE, :SIDE]
PLACES = [(10, 12), (14, 35), (34, 9), (36, 33)]
CELLS = np.array([np.hypot(Y - y, X - x) < 4.5 for y, x in PLACES])
ONSETS = np.array([[12, 50], [20, 64], [30, 71], [41, 83]])


def calcium(frames=96, photons=3):
    """Return a movie of cells that double their brightness twice, and its truth."""
    spikes = np.zeros((frames, len(CELLS)))
    for cell, onsets in enumerate(ONSETS):
        spikes[onsets[onsets < frames], cell] = 1
    traces = signal.lfilter([1], [1, -0.7], spikes, axis=0)
    clean = photons * (0.6 + np.tensordot(1 + traces, CELLS, 1))
    return np.random.default_rng(0).poisson(clean), clean


def coupled(movie, **options):
    return atv.denoise(movie, **{"axes": "TYX", "couple": "T"} | options)


def steps(movie, offset):
    """Return the mean rise of the cells, some frames after their onsets."""
    rises = [
        movie[onset + offset, cell].mean() - movie[onset - 6 : onset - 2, cell].mean()
        for cell, onsets in zip(CELLS, ONSETS, strict=True)
        for onset in onsets
    ]
    return np.mean(rises)


def test_transients_keep_their_height_and_do_not_show_early():
    movie, clean = calcium()
    result = coupled(movie)
    assert result.report.channels[0].borrowed_by == "low rank"
    assert decibels(movie, result.denoised, clean) > 14
    assert steps(result.denoised, 0) > 0.9 * steps(clean, 0)
    assert abs(steps(result.denoised, -1)) < 0.05 * steps(clean, 0)
    assert result.denoised.mean() == pytest.approx(movie.mean(), rel=0.005)


@pytest.mark.parametrize(("radius", "height"), [(5, 1.6), (1.5, 5), (0.5, 30)])
def test_a_cell_that_fires_once_stays_in_its_frame(radius, height):
    clean = np.repeat(10 * blobs((1, SIDE, SIDE)), 200, axis=0)
    cell = np.hypot(Y - 21, X - 26) < radius
    movie = clean + white(clean.shape)
    movie[77, cell] += height
    result = coupled(movie, noise=atv.GaussianNoise(1, measured=True)).denoised
    trace = (result - clean)[:, cell].mean(axis=1)
    assert trace[77] > 0.75 * height
    assert np.abs(trace[[76, 78]]).max() < 0.15 * height


@pytest.mark.parametrize("kind", ["white", "correlated", "photons"])
def test_nothing_appears_in_pure_noise(kind):
    shape = (120, SIDE, SIDE)
    movie = correlated(shape, 0.5 if kind == "correlated" else 0)
    if kind == "photons":
        movie = np.random.default_rng(0).poisson(1, shape) - 1.0
    result = coupled(movie).denoised
    # Correlated noise has a quarter as many independent pixels.
    scale = 2 if kind == "correlated" else 1
    assert np.abs(result).max() < 0.6 * scale
    assert rms(result) < 0.1 * scale


def test_white_noise_has_the_edge_of_marchenko_and_pastur():
    edges = noise_edges(white((3, 100, 1, 20, 20)).astype(np.float32))
    expected = [(10 + np.sqrt(pixels)) ** 2 for pixels in (25, 100, 400)]
    assert edges == pytest.approx(expected, rel=0.12)


@pytest.mark.parametrize("variance", [0.5, 1, 1.7])
def test_the_eigenvalues_give_the_rank_and_correct_the_noise(variance):
    edges = noise_edges(white((3, 100, 1, 20, 20), 1).astype(np.float32))
    scene = np.tensordot(white((100, 3), 2), white((3, 1, 20, 20), 3), 1)
    patch = (scene + variance**0.5 * white(scene.shape)).astype(np.float32)
    found = components(patch, np.ones(100), edges)
    assert found.weights.sum() == pytest.approx(1 + 3, abs=0.3)
    assert found.noise_variance == pytest.approx(variance, rel=0.03)


def diffusion(directions=24, planes=6):
    """Return magnitudes of two tissues, one of which depends on the direction."""
    fibres = blobs((planes, 24, 32), width=2) > 0.3
    cosines = np.cos(np.linspace(0, 9, directions))[:, None, None, None]
    clean = 10 * np.where(fibres, np.exp(-0.3 - 1.3 * cosines**2), 0.5)
    clean[..., :8] = fibres[..., :8] = 0
    return np.hypot(clean + white(clean.shape), white(clean.shape, 1)), clean, fibres


@pytest.mark.parametrize("axes", ["TZYX", "XYZT"])
def test_a_diffusion_series_keeps_its_contrast_between_directions(axes):
    series, clean, fibres = diffusion()
    turned = series if axes == "TZYX" else series.T
    result = coupled(turned, axes=axes, noise="rician").denoised
    result = result if axes == "TZYX" else result.T
    assert rms(result - clean) < 0.4
    found, true = (it[:, fibres].mean(axis=1) for it in (result, clean))
    assert np.abs(found - true).max() < 0.2


def test_a_faint_activation_keeps_its_height_in_a_long_series_of_volumes():
    at_rest = 15 * (1 + 0.3 * blobs((8, 32, 32)))
    active = np.zeros(at_rest.shape, bool)
    active[2:6, 6:11, 8:14] = active[3:6, 20:25, 18:23] = True
    task, height = np.arange(120) % 20 >= 10, 0.7
    clean = at_rest + height * np.multiply.outer(task, active)
    result = coupled(clean + white(clean.shape), axes="TZYX").denoised
    trace = result[:, active].mean(axis=1)
    assert trace[task].mean() - trace[~task].mean() == pytest.approx(height, rel=0.05)
    assert rms(result - clean) < 0.1


def test_noise_that_varies_with_place_and_frame_is_followed():
    _, clean = calcium(photons=6)
    sigma = np.linspace(1, 2, 96)[:, None, None] * np.where(X < 24, 1, 3)
    error = coupled(clean + sigma * white(clean.shape)).denoised - clean
    assert rms((error / sigma)[..., :20]) < 0.25
    assert rms((error / sigma)[..., 28:]) < 0.25


@pytest.fixture
def short_windows(monkeypatch):
    monkeypatch.setattr(low_rank, "_LONGEST_WINDOW", 44)


@pytest.mark.usefixtures("short_windows")
@pytest.mark.parametrize("volumes", [False, True])
@pytest.mark.filterwarnings("ignore:The background looks like")
def test_tiles_and_lazy_blocks_give_what_one_piece_does(volumes, monkeypatch):
    movie = diffusion(directions=50, planes=18)[0] if volumes else calcium()[0]
    axes = "TZYX" if volumes else "TYX"
    whole = coupled(movie, axes=axes)
    assert whole.report.channels[0].low_rank == 1
    monkeypatch.setattr(region, "sides_for_window", lambda *_: [9, 48, 32])
    tiled = coupled(movie, axes=axes).denoised
    lazy = coupled(da.from_array(movie, 10), axes=axes).denoised.compute()
    sigma = whole.residual.std()
    for result in (tiled, lazy):
        assert rms(result - whole.denoised) < 0.01 * sigma
        assert np.abs(result - whole.denoised).max() < 0.2 * sigma


@pytest.mark.usefixtures("short_windows")
def test_a_lazy_block_reads_only_the_windows_of_time_that_it_solves(monkeypatch):
    monkeypatch.setattr(region, "_BLOCK_PIXELS", 1)
    movie, _ = calcium(frames=200)
    frames_read = set()

    def read(frame, block_id):
        frames_read.add(block_id[0])
        return frame

    lazy = da.from_array(movie, (1, SIDE, SIDE)).map_blocks(read, meta=movie[:0])
    block = coupled(lazy).denoised.blocks[2]
    frames_read.clear()
    step = len(block.compute())
    # Its own window, which ends in the shared frames, and the window before.
    assert frames_read == set(range(step, 3 * step + low_rank._SHARED_FRAMES))
    whole = coupled(movie).denoised
    assert np.allclose(block, whole[2 * step : 3 * step], atol=1e-3)


@pytest.mark.usefixtures("short_windows")
def test_windows_of_time_leave_no_step_between_frames():
    movie = 10 * blobs((SIDE, SIDE), width=1) + white((100, SIDE, SIDE))
    changes = np.diff(coupled(movie).denoised, axis=0).std(axis=(1, 2))
    assert changes.max() < 2.5 * np.median(changes)


def drifting(speed, frames=20):
    scene = ndimage.gaussian_filter(photograph(96, 96), 0.7) / 12
    shifted = [ndimage.shift(scene, speed * t, mode="mirror") for t in range(frames)]
    return np.array(shifted)[:, 24:88, 24:88]


def test_motion_hands_over_to_aligned_averaging_gradually():
    shares, gains = [], []
    for speed in (0, 0.2, 0.3, 0.45, 1.2):
        clean = drifting(speed)
        movie = clean + white(clean.shape)
        result = coupled(movie)
        shares.append(result.report.channels[0].low_rank)
        gains.append(decibels(movie, result.denoised, clean))
    assert (shares[0], shares[-1]) == (1, 0)
    assert any(0 < share < 1 for share in shares)
    assert min(gains) > gains[-1] - 1.5


@pytest.mark.parametrize("model", atv.MODELS)
def test_every_model_denoises_the_maps(model):
    movie, clean = calcium(frames=30)
    result = coupled(movie, model=model)
    assert result.report.channels[0].low_rank == 1
    assert decibels(movie, result.denoised, clean) > 10
    assert result.edges[:, CELLS[0] ^ ndimage.binary_erosion(CELLS[0])].mean() > 0.1


def test_holes_come_back_and_channels_keep_their_own_strength():
    movie, clean = calcium(frames=40)
    movie = np.stack([movie, movie[::-1]], axis=1).astype(float)
    movie[5:9, 0, :20, :6] = np.nan
    result = coupled(movie, axes="TCYX", strength=(1, 3))
    np.testing.assert_array_equal(np.isnan(result.denoised), np.isnan(movie))
    assert np.nanstd(result.denoised[:, 0] - clean) < 0.3 * np.nanstd(
        movie[:, 0] - clean
    )
    usual = coupled(movie, axes="TCYX").denoised
    np.testing.assert_array_equal(usual[:, 0], result.denoised[:, 0])
    assert rms(usual[:, 1] - result.denoised[:, 1]) > 0.02


def test_a_guide_is_turned_into_maps_too():
    movie, clean = calcium(frames=30)
    own, guided = (
        coupled(movie, model=atv.AdaptiveDiffusivity(guide=guide)).denoised
        for guide in (movie, clean)
    )
    assert rms(guided - clean) < rms(own - clean)


def test_the_error_covers_the_truth_and_the_methods_name_the_low_rank():
    movie, clean = calcium()
    result = coupled(movie)
    error = atv.standard_error(movie, result)
    assert result.report.channels[0].borrowed_by == "low rank"
    assert np.mean(np.abs(result.denoised - clean) < 2 * error) > 0.9
    assert rms(error) < 1.5 * rms(result.denoised - clean)
    assert "Veraart et al. (2016). Denoising" in result.report.methods()
