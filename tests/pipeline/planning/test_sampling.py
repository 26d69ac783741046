"""A sample is bounded, spread over the image, and holds the pixels that tell."""

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, rms, white

import napari_adaptive_tv as atv
from napari_adaptive_tv.noise.finest import white_level
from napari_adaptive_tv.pipeline.control import Control
from napari_adaptive_tv.pipeline.image.geometry import Geometry, geometry_for
from napari_adaptive_tv.pipeline.image.source import Block, Source
from napari_adaptive_tv.pipeline.planning.sampling import FULL, QUICK, draw_sample
from napari_adaptive_tv.pipeline.planning.statistics import SampleStatistics
from napari_adaptive_tv.records.settings import Settings


class OnDisk:
    def __init__(self, pixels):
        self.pixels, self.shape, self.dtype = pixels, pixels.shape, pixels.dtype

    def __getitem__(self, region):
        return self.pixels[region]


@pytest.fixture
def reads(monkeypatch):
    regions, read = [], Source.read

    def recorded(self, geometry, region):
        regions.append(region)
        return read(self, geometry, region)

    monkeypatch.setattr(Source, "read", recorded)
    return regions


def sampled(image, axes="YX", budget=FULL):
    geometry = Geometry.of(image.shape, axes, None)
    return draw_sample(Source(image), geometry, 0, budget, Control())


def statistics(image, as_given=False):
    geometry = Geometry.of(image.shape, "YX", None)
    return SampleStatistics(sampled(image), geometry, as_given)


def endless(*shape):
    return np.broadcast_to(white(shape[-1]), shape)


def test_a_megapixel_is_taken_whole():
    assert [b.pixels.shape for b in sampled(endless(1000, 1000))] == [(1, 1000, 1000)]


def test_a_larger_image_gives_the_budget_from_all_its_quarters():
    sample = sampled(endless(5000, 5000))
    assert sum(block.pixels.size for block in sample) == pytest.approx(FULL, rel=0.1)
    assert len({(y // 2500, x // 2500) for y, x in (b.corner for b in sample)}) == 4


@pytest.mark.parametrize(
    ("axes", "budget", "planes"),
    [("ZYX", FULL, 16), ("TYX", FULL, 2), ("ZYX", QUICK, 1)],
)
def test_crops_are_as_deep_as_the_estimate_needs(axes, budget, planes):
    sample = sampled(endless(64, 900, 900), axes, budget)
    assert {len(block.pixels) for block in sample} == {planes}


def test_few_valid_pixels_do_not_make_the_sample_endless():
    image = np.full((2000, 2000), np.nan, np.float32)
    image[::40, ::40] = white((50, 50))
    assert len(sampled(image, budget=QUICK)) < 70


@pytest.mark.parametrize("holder", [np.asarray, OnDisk])
@pytest.mark.parametrize("blank", [0, 4095, np.nan])
@pytest.mark.parametrize("corner", [(300, 700), (4030, 2000), (4960, 4960)], ids=str)
def test_one_small_piece_of_content_is_found_wherever_it_lies(holder, blank, corner):
    image = np.full((5000, 5000), blank, np.float32)
    piece = 100 + white((40, 40)).astype(np.float32)
    image[corner[0] : corner[0] + 40, corner[1] : corner[1] + 40] = piece
    sampled_values = np.concatenate(
        [block.values() for block in sampled(holder(image))]
    )
    assert np.isin(piece, sampled_values).all()


def test_one_frame_with_content_is_found_in_a_long_movie():
    movie = np.zeros((3, 3000, 64, 64), np.uint8)
    movie[2, 17] = np.random.default_rng(0).poisson(50, (64, 64))
    noise = atv.estimate_noise(OnDisk(movie), axes="TTYX")
    assert noise.variance(50) == pytest.approx(50, rel=0.15)


def test_a_sliver_that_the_first_crops_meet_does_not_end_the_search(reads):
    image = np.zeros((6000, 6000), np.float32)
    sampled(image)
    first = reads[0]
    image[first][0, :9] = 1
    image[40:140, 40:140] = white((100, 100))
    assert sum(np.count_nonzero(block.pixels) for block in sampled(image)) >= 100**2


def test_a_mostly_empty_lazy_image_is_denoised():
    clean = 100 + 60 * blobs((96, 96))
    image = da.pad(da.from_array(clean + 8 * white(clean.shape)), [(300, 5600)] * 2)
    result = atv.denoise(image.rechunk(2048)).denoised[300:396, 300:396]
    assert rms(result.compute() - clean) < 4


def test_a_full_image_on_disk_is_not_read_to_its_end(reads):
    sampled(OnDisk(endless(20_000, 20_000)))
    assert len(reads) < 20


def test_a_given_fidelity_takes_a_glance_unless_a_camera_is_to_be_fitted(reads):
    photons = np.random.default_rng(0).poisson(np.linspace(5, 90, 300), (300, 300))
    model, camera = atv.ROF(fidelity=0.2), atv.estimate_noise(photons)
    reads.clear()
    assert atv.denoise(photons, model).report.noise.kind == "gaussian"
    assert reads[0] != np.s_[0:300, 0:300]
    assert atv.denoise(photons, model, noise="poisson-gaussian").report.noise == camera
    assert atv.denoise(photons, "rof").report.noise == camera


def test_padding_is_left_out_unless_the_pixels_are_taken_as_they_are():
    image = np.pad(100 + white((60, 60)), 40)
    assert statistics(image).typical == pytest.approx(100, abs=0.2)
    assert statistics(image, as_given=True).typical == 0


def test_flat_patches_of_many_values_are_no_padding():
    image = 100 + white((100, 200))
    image[:20] = np.arange(200) // 20
    assert statistics(image).sample[0].valid.sum() == image.size


def test_a_crop_of_nothing_but_padding_leaves_the_sample():
    data, padding = 100 + white((2, 1, 64, 64))
    data[:, :, :20], padding[:, :32], padding[:, 32:] = 0, 0, -50
    data[:, :20] = -50
    sample = [Block(crop, np.ones(crop.shape, bool), None) for crop in (data, padding)]
    geometry = geometry_for((64, 128), Settings())
    (kept,) = SampleStatistics(sample, geometry, as_given=False).sample
    assert kept.values().min() > 90


@pytest.mark.parametrize("shape", [(1, 1, 4000), (1, 4000, 1), (1, 64, 64)])
def test_a_single_row_or_column_shows_its_noise_too(shape):
    assert white_level([3 * white(shape)]) == pytest.approx(3, rel=0.1)


def test_constant_crops_stay_out_of_a_sample_that_has_others():
    image = np.zeros((2000, 2000), "f4")
    image[:, :400] = white((2000, 400))
    assert all(np.ptp(block.pixels) for block in sampled(image))
