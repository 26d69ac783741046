"""What a deconvolved image has to keep: its light, its background and its zero."""

import numpy as np
import pytest
from scenes import rms, white
from scipy import ndimage, signal

import napari_adaptive_tv as atv
from napari_adaptive_tv.deconvolution.filters import RowFilter
from napari_adaptive_tv.deconvolution.spectrum import excess_of

AIRY = atv.Optics("widefield", 1.4, 520, voxel_size=0.065).psf()


def blurred(truth, psf):
    wide = np.pad(truth, [(side // 2,) * 2 for side in psf.shape], "symmetric")
    return signal.fftconvolve(wide, psf, "valid")


def specks(shape):
    return ndimage.gaussian_filter(1.0 * (white(shape) > 2.3), 0.8)


def counted(light):
    return 100.0 + np.random.default_rng(0).poisson(light)


def gaussian(sigmas):
    psf = ndimage.gaussian_filter(np.pad(np.ones((1, 1, 1)), 12), sigmas)
    return psf / psf.sum()


@pytest.mark.parametrize("shape", [(6, 10, 7), (8, 15, 101), (5, 32, 40)])
def test_the_vector_fft_is_a_cyclic_convolution(shape):
    kernel = white((3, 5, 7), 1).astype("f4")
    stack = white(shape).astype("f4")
    filtered = RowFilter(kernel, list(shape))
    for is_adjoint, peer in ((False, ndimage.convolve), (True, ndimage.correlate)):
        expected = peer(stack, kernel, mode="wrap")
        np.testing.assert_allclose(filtered(stack, is_adjoint), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("sigmas", "faults"),
    [((1, 1, 1), [0, 0]), ((1, 2, 2), [1, 0]), ((2, 1, 1), [0, 1])],
)
def test_the_spectrum_tells_along_which_axes_a_psf_is_too_wide(sigmas, faults):
    shape = (24, 48, 48)
    image = 300 * blurred(specks(shape), gaussian(1)) + white(shape, 1)
    excess = excess_of(gaussian(sigmas), [image], [white(shape, 2)])
    assert [rise > 1.5 for rise in excess] == faults


def test_a_psf_twice_too_wide_is_warned_of_in_a_dim_image():
    image = counted(blurred(2 + 300 * specks((160, 160)), AIRY))
    assert atv.denoise(image, psf=AIRY).report.warnings == ()
    with pytest.warns(atv.NoiseWarning, match="finer detail .* too wide"):
        atv.denoise(image, psf=ndimage.zoom(AIRY, 2, order=1))


def test_a_thin_stack_keeps_its_light():
    psf = atv.Optics("widefield", 1.4, 520, voxel_size=(0.13, 0.065, 0.065)).psf()
    image = counted(blurred(5 + 9000 * specks((24, 64, 64)), psf))[10:14]
    result = atv.denoise(image, psf=psf, axes="ZYX").denoised
    assert (result - 100).sum() == pytest.approx((image - 100).sum(), rel=0.05)


def test_a_bright_bead_gets_no_moat():
    truth = np.full((128, 128), 50.0)
    truth[64, 64] += 20_000 / AIRY.max()
    noise = atv.PoissonGaussianNoise(1, offset=100)
    result = atv.denoise(counted(blurred(truth, AIRY)), psf=AIRY, noise=noise)
    assert result.denoised.min() > 100 + 0.2 * 50


def test_a_small_dark_object_goes_below_the_darkest_areas():
    truth = np.full((160, 160), 1000.0)
    truth[80:84, 80:84] = 200
    image = blurred(truth, AIRY) + 5 * white(truth.shape)
    result = atv.denoise(image, psf=AIRY, noise=atv.GaussianNoise(5)).denoised
    assert result[80:84, 80:84].mean() < image[80:84, 80:84].mean() - 150


@pytest.mark.parametrize("constant", [-500, 500])
def test_a_constant_passes_through_under_gaussian_noise(constant):
    image = blurred(600 * specks((96, 96)), AIRY) + 4 * white((96, 96), 1)
    plain, moved = (
        atv.denoise(it, psf=AIRY, noise=atv.GaussianNoise(4)).denoised
        for it in (image, image + constant)
    )
    assert rms(moved - constant - plain) < 0.01


def test_rician_noise_loses_its_floor():
    truth = np.zeros((128, 128))
    truth[40:90, 40:90] = 30
    noise = atv.RicianNoise(10)
    image = atv.add_noise(blurred(truth, AIRY).clip(0), noise)
    result = atv.denoise(image, psf=AIRY, noise=noise).denoised
    assert result[:25].mean() < 0.3 * image[:25].mean()
    assert result[50:80, 50:80].mean() == pytest.approx(30, abs=1)
