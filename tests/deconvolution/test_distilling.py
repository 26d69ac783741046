"""From photographs of Gaussian beads back to the Gaussian."""

import json

import numpy as np
import pytest
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv.deconvolution.summary import summary_of

SIGMAS = (1.6, 1.2, 1.2)
SHAPE = (21, 45, 45)
MIDDLE = (10.3, 21.6, 22.4)


def spot(shape, centre):
    axes = zip(np.indices(shape, sparse=True), centre, SIGMAS, strict=True)
    return np.exp(-sum(((at - mean) / sigma) ** 2 for at, mean, sigma in axes) / 2)


def photographed(light):
    random = np.random.default_rng(0)
    return random.normal(100 + random.poisson(light), 2)


def assert_is_the_gaussian(summary, beads):
    ideal = spot(summary.kernel.shape, np.array(summary.kernel.shape) // 2)
    assert np.abs(summary.kernel - ideal / ideal.sum()).sum() < 0.08
    np.testing.assert_allclose(summary.widths, 2.355 * np.array(SIGMAS), rtol=0.04)
    assert (summary.beads, summary.warnings) == (beads, ())


@pytest.mark.parametrize("fault", ["hot pixel", "hot voxel", "glow", "vignette"])
def test_a_fault_of_the_photograph_is_removed(fault):
    light = 20_000 * spot(SHAPE, MIDDLE)
    z, y, x = np.indices(SHAPE)
    light += {
        "hot pixel": 9000 * (y == 24) * (x == 24),
        "hot voxel": 9000 * (z == 3) * (y == 6) * (x == 30),
        "glow": 40 * np.exp(-z / 8) + 0.3 * x,
        "vignette": 60 - 0.04 * ((y - 20) ** 2 + (x - 25) ** 2),
    }[fault]
    assert_is_the_gaussian(summary_of(photographed(light)), beads=1)


def test_a_field_gives_its_good_beads_and_only_their_mean_is_stored():
    shape = (21, 120, 120)
    good = [(9.5, 20.2, 20.5), (10, 20.7, 60), (11.2, 19, 99.4), (10.4, 60.5, 20)]
    clumped = [(10, 60, 60), (10, 63, 65)]
    aggregate = [(10, 100, 60), (10, 101, 62.5)]
    cut_off = [(10, 100, 0), (0, 60, 100)]
    light = sum(1500 * spot(shape, it) for it in good + clumped + aggregate + cut_off)
    light += 12000 * spot(shape, (10, 100, 100))
    settings = atv.Settings(psf=photographed(light).clip(0, 4095))
    text = json.dumps(settings.to_dict())
    assert len(text) < 100_000
    stored = atv.Settings.from_dict(json.loads(text))
    assert stored == settings
    assert_is_the_gaussian(summary_of(stored.psf), beads=4)
    assert stored.psf.describe().endswith("from 4 beads")


@pytest.mark.parametrize(
    ("places", "peak", "cause"),
    [
        ([MIDDLE], 12000, "saturated"),
        ([MIDDLE, (10, 25, 27)], 2000, "clump"),
        ([(1, 22, 22)], 2000, "cut off"),
        ([MIDDLE], 15, "hardly stand out"),
    ],
)
def test_unfit_beads_are_warned_of(places, peak, cause):
    light = sum(peak * spot(SHAPE, place) for place in places)
    assert cause in " ".join(summary_of(photographed(light).clip(0, 4095)).warnings)


def two_lobes():
    marks = np.zeros((25, 25))
    marks[12, 8] = 1
    marks[13, 16] = 0.6
    return ndimage.gaussian_filter(marks, 1.5)


@pytest.mark.parametrize(
    "kernel",
    [
        ndimage.gaussian_filter(np.pad([[1.0]], 20), 2)[16:25, 16:25],
        two_lobes(),
        np.eye(15),
        atv.Optics("widefield", 1.4, 520, None, (0.3, 0.13, 0.13), None, 1, 1.33, 5),
    ],
    ids=["cut Gaussian", "two lobes", "motion", "aberrated"],
)
@pytest.mark.parametrize("layout", [np.asarray, np.fft.ifftshift])
def test_an_exact_kernel_is_left_alone(kernel, layout):
    if isinstance(kernel, atv.Optics):
        kernel = kernel.psf()
    elif layout is np.fft.ifftshift and kernel[0, 0] == 1:
        kernel = np.pad(kernel, 10)
    summary = summary_of(layout(kernel))
    np.testing.assert_allclose(summary.kernel, kernel / kernel.sum(), atol=1e-7)
    assert summary.beads is None
