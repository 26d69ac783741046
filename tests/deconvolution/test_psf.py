"""Computed and measured point spread functions."""

import numpy as np
import pytest
from scenes import white
from scipy import ndimage, signal, special

import napari_adaptive_tv as atv
from napari_adaptive_tv.deconvolution.convolution import Convolution
from napari_adaptive_tv.deconvolution.measured import MeasuredPSF, cleaned
from napari_adaptive_tv.deconvolution.psf import kernel_for


def bead(shape, centre, width):
    squares = ((i - c) ** 2 for i, c in zip(np.indices(shape), centre, strict=True))
    spot = np.exp(-sum(squares) / (2 * width**2))
    return spot / spot.sum()


# The widths of the Airy pattern and of sinc², and of their squares.
@pytest.mark.parametrize(
    ("kind", "across", "along"),
    [("widefield", 0.51, 0.88), ("confocal", 0.36, 0.62), ("two-photon", 0.37, 0.64)],
)
@pytest.mark.parametrize(("aperture", "index"), [(0.5, 1.0), (1.2, 1.515)])
def test_the_widths_are_the_textbooks(kind, across, along, aperture, index):
    width = across * 0.5 / aperture
    depth = along * 0.5 / (index - np.sqrt(index**2 - aperture**2))
    sizes = depth / 7, width / 7, width / 7
    psf = atv.Optics(kind, aperture, 500, index, sizes).psf()
    z, y, x = np.array(psf.shape) // 2
    for line in (psf[:, y, x], psf[z, :, x], psf[z, y]):
        half = signal.peak_widths(line, [len(line) // 2])[0]
        assert half == pytest.approx(7, rel=0.05)


def test_a_plane_gets_the_airy_pattern():
    psf = atv.Optics("widefield", 1.0, 600, voxel_size=0.05).psf()
    v = 2 * np.pi / 0.6 * 0.05 * np.arange(1, 30)
    middle = len(psf) // 2
    ring = psf[middle, middle + 1 : middle + 30] / psf.max()
    np.testing.assert_allclose(ring, (2 * special.j1(v) / v) ** 2, atol=1e-3)


@pytest.mark.parametrize("sides", [(1, 5, 7), (3, 9, 5)])
def test_the_blur_is_a_convolution_and_has_its_adjoint(sides):
    kernel, image = np.abs(white(sides)).astype("f4"), white((6, 20, 23), 1)
    blur = Convolution(kernel / kernel.sum(), image.shape)
    scene = white(blur.shape, 2)
    expected = ndimage.convolve(scene, kernel / kernel.sum())[blur.window]
    np.testing.assert_allclose(blur.forward(scene), expected, atol=1e-5)
    back = np.vdot(scene, blur.adjoint(image))
    assert np.vdot(blur.forward(scene), image) == pytest.approx(back, rel=1e-4)


def test_a_measured_psf_is_centred_freed_of_its_background_and_normalised():
    shape = (20, 40, 44)
    counts = 100 + 1e5 * bead(shape, (8, 22.5, 19), 2) + 3 * white(shape)
    psf = cleaned(counts)
    ideal = bead(psf.shape, np.array(psf.shape) // 2, 2)
    assert np.abs(psf - ideal).sum() < 0.1
    assert psf.sum() == pytest.approx(1)


@pytest.mark.parametrize("psf", [np.ones((11, 11)), np.outer([1, 2, 1], [1, 2, 1])])
def test_a_kernel_without_any_background_stays_as_it_is(psf):
    np.testing.assert_allclose(cleaned(psf), psf / psf.sum())


@pytest.mark.parametrize("size", [0.05, 0.15])
def test_a_psf_is_resampled_to_other_voxels(size):
    measured = MeasuredPSF.of(bead((41, 41), (20, 20), 3), (0.1, 0.1))
    psf = cleaned(np.asarray(measured.resampled((size, size))))
    ideal = bead(psf.shape, np.array(psf.shape) // 2, 0.3 / size)
    assert np.abs(psf - ideal).sum() < 0.03


def test_a_psf_follows_the_order_of_the_images_axes():
    optics = atv.Optics("confocal", 1.4, 520, voxel_size=(0.2, 0.05, 0.07))
    usual = kernel_for(optics, (9, 50, 50), "ZYX")
    turned = atv.Optics("confocal", 1.4, 520, voxel_size=(0.07, 0.05, 0.2))
    for psf in (turned, MeasuredPSF.of(optics.psf().T)):
        np.testing.assert_allclose(
            kernel_for(psf, (50, 50, 9), "XYZ"), usual, atol=1e-4
        )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"psf": np.zeros((5, 5))}, "empty"),
        ({"psf": np.zeros((0, 5))}, "empty"),
        ({"psf": np.full((5, 5), np.nan)}, "not finite"),
        ({"psf": np.ones((3, 5, 5))}, "3 dimensions"),
        ({"psf": [np.ones((3, 3))] * 2}, "2 channels"),
        ({"psf": atv.Optics("confocal", 1.4, 520)}, "voxel size"),
        ({"psf": atv.Optics("confocal", 1.4, 520, voxel_size=1e-7)}, "too small"),
        ({"psf": np.ones((3, 3)), "model": "rof"}, "only the model 'structure'"),
        ({"psf": np.ones((3, 3)), "model": "nonlocal-tv"}, "only the model"),
        ({"psf": np.ones((3, 3)), "couple": "T"}, "couple"),
    ],
)
def test_a_bad_psf_is_refused_with_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        atv.denoise(white((30, 30)), **options)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("widefield", 1.4, 520, 1.33), "above the refractive_index"),
        (("widefield", 1.4, 0.52), "in nm"),
        (("widefield", None, 520), "numerical_aperture"),
        (("sted", 1.4, 520), "kind"),
    ],
)
def test_impossible_optics_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        atv.Optics(*arguments)
