"""Computed and measured point spread functions."""

import numpy as np
import pytest
from scenes import white
from scipy import ndimage, signal, special

import napari_adaptive_tv as atv
from napari_adaptive_tv.deconvolution.convolution import Convolution
from napari_adaptive_tv.deconvolution.measured import MeasuredPSF
from napari_adaptive_tv.deconvolution.optics import OpticsNotes, stated_optics
from napari_adaptive_tv.deconvolution.psf import psf_for
from napari_adaptive_tv.deconvolution.summary import summary_of


def cleaned(array):
    return summary_of(array).kernel


def kernel_for(psf, shape, axes):
    return psf_for(psf, shape, axes).kernel


def bead(shape, centre, width):
    squares = ((i - c) ** 2 for i, c in zip(np.indices(shape), centre, strict=True))
    spot = np.exp(-sum(squares) / (2 * width**2))
    return spot / spot.sum()


# The widths of the Airy pattern and of sinc², and of their squares. They hold where
# the rays are not steep.
@pytest.mark.parametrize(
    ("kind", "across", "along"),
    [("widefield", 0.51, 0.88), ("confocal", 0.36, 0.62), ("two-photon", 0.37, 0.64)],
)
@pytest.mark.parametrize(("aperture", "index"), [(0.5, 1.0), (0.7, 1.515)])
def test_the_widths_are_the_textbooks(kind, across, along, aperture, index):
    width = across * 0.5 / aperture
    depth = along * 0.5 / (index - np.sqrt(index**2 - aperture**2))
    sizes = depth / 7, width / 7, width / 7
    psf = atv.Optics(kind, aperture, 500, index, sizes, pinhole=0).psf()
    z, y, x = np.array(psf.shape) // 2
    for line in (psf[:, y, x], psf[z, :, x], psf[z, y]):
        half = signal.peak_widths(line, [len(line) // 2])[0]
        assert half == pytest.approx(7, rel=0.05)


def test_a_plane_gets_the_airy_pattern():
    psf = atv.Optics("widefield", 0.05, 600, voxel_size=1.0).psf()
    v = 2 * np.pi / 0.6 * 0.05 * np.arange(1, 30)
    middle = len(psf) // 2
    ring = psf[middle, middle + 1 : middle + 30] / psf.max()
    np.testing.assert_allclose(ring, (2 * special.j1(v) / v) ** 2, atol=1e-3)


@pytest.mark.parametrize("sides", [(1, 5, 7), (3, 9, 5), (5, 3, 1)])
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
    usual = kernel_for(optics, (19, 50, 50), "ZYX")
    turned = atv.Optics("confocal", 1.4, 520, voxel_size=(0.07, 0.05, 0.2))
    for psf in (turned, MeasuredPSF.of(optics.psf().T)):
        np.testing.assert_allclose(
            kernel_for(psf, (50, 50, 19), "XYZ"), usual, atol=1e-4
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
        ({"psf": atv.Optics("confocal", 1.4, 520, voxel_size=50)}, "50 is too large"),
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
        (("widefield", 1.4, 5200), "wavelength in nm .* not 5200"),
        (("widefield", 1.4, 520, 15.15), "refractive_index .* not 15.15"),
        (("confocal", 1.4, 520, None, None, 488, 50), "pinhole in Airy units"),
        (("confocal", 1.4, 520, None, None, 488, 1, 1.33, 5000), "depth of 5000"),
        (("sted", 1.4, 520), "kind"),
    ],
)
def test_impossible_optics_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        atv.Optics(*arguments)


def widths_in_nm(voxel_size, **fields):
    optics = atv.Optics(voxel_size=voxel_size, **fields)
    return 1000 * np.multiply(summary_of(optics).widths, voxel_size)


# Along Z and across, from another program's vectorial model.
@pytest.mark.parametrize(
    ("fields", "along", "across"),
    [
        ({"kind": "widefield"}, 508, 210),
        ({"kind": "widefield", "sample_index": 1.333, "depth": 5}, 1001, 252),
        ({"kind": "confocal", "excitation": 488}, 389, 188),
    ],
)
def test_the_widths_at_a_high_aperture_are_vectorial(fields, along, across):
    sizes = (0.1, 0.05, 0.05)
    widths = widths_in_nm(sizes, numerical_aperture=1.4, wavelength=520, **fields)
    np.testing.assert_allclose(widths, (along, across, across), rtol=0.02)


def paraxial(kind, **fields):
    """Return the line along Z and that along X, with their optical units u and v."""
    psf = atv.Optics(kind, 0.1, 500, 1.0, (10, 0.5, 0.5), **fields).psf()
    z, y, x = np.array(psf.shape) // 2
    steps = np.arange(1, 12)
    u = 2 * np.pi / 0.5 * 0.1**2 * 10 * steps
    v = 2 * np.pi / 0.5 * 0.1 * 0.5 * steps
    return psf[z + steps, y, x] / psf.max(), u, psf[z, y, x + steps] / psf.max(), v


def airy(v):
    return (2 * special.j1(v) / v) ** 2


def test_a_light_sheet_multiplies_the_axial_profile_by_its_gaussian():
    along, u, across, v = paraxial("light-sheet", sheet_thickness=60)
    sheet = np.exp(-4 * np.log(2) * (10 * np.arange(1, 12) / 60) ** 2)
    np.testing.assert_allclose(along, np.sinc(u / (4 * np.pi)) ** 2 * sheet, atol=0.005)
    np.testing.assert_allclose(across, airy(v), atol=0.005)


@pytest.mark.parametrize("kind", ["confocal", "spinning-disk"])
def test_a_pinhole_passes_the_light_that_falls_within_it(kind):
    *_, across, v = paraxial(kind, excitation=400, pinhole=1)
    y, x = np.mgrid[-3.83:3.83:200j, -3.83:3.83:200j]
    inside = np.hypot(y, x) < 3.83
    # A scanner's pinhole gathers the emission, and a disk's spreads the excitation.
    sharp, gathered = (1.25, 1) if kind == "confocal" else (1, 1.25)
    passed = [airy(gathered * np.hypot(y, x - at)[inside]).sum() for at in (0, *v)]
    expected = airy(sharp * v) * passed[1:] / passed[0]
    np.testing.assert_allclose(across, expected, atol=0.005)


def test_a_light_sheet_of_unknown_thickness_says_so():
    optics = atv.Optics("light-sheet", 0.8, 520, voxel_size=(0.5, 0.2, 0.2))
    assert "sheet_thickness" in summary_of(optics).warnings[0]


def test_a_plane_along_z_gets_the_axial_psf():
    optics = atv.Optics("confocal", 1.4, 520, voxel_size=(0.05, 0.05))
    _, along, across = summary_of(kernel_for(optics, (80, 80), "ZX")).widths
    assert (50 * along, 50 * across) == pytest.approx((389, 188), rel=0.03)


@pytest.mark.parametrize(("stored", "pinhole"), [({}, 0), ({"pinhole": 0.7}, 0.7)])
def test_stored_optics_without_a_pinhole_keep_it_closed(stored, pinhole):
    record = {"kind": "confocal", "numerical_aperture": 1.2, "wavelength": 520}
    assert atv.Settings.from_dict({"psf": record | stored}).psf.pinhole == pinhole
    assert atv.Optics(**record).pinhole == 1


@pytest.mark.parametrize(
    ("mode", "kind"),
    [
        ("SPIM", "light-sheet"),
        ("SpinningDiskConfocal", "spinning-disk"),
        ("LaserScanningConfocalMicroscopy", "confocal"),
        ("STED", None),
        ("SecondHarmonicGenerationImaging", None),
    ],
)
def test_makers_words_are_known(mode, kind):
    notes = stated_optics(mode, "1.0", "WaterDipping", 520)
    assert notes == OpticsNotes(kind, 1.0, 520, 1.333)


@pytest.mark.parametrize(("excitation", "laser"), [(920, 920), (488, None), (0, None)])
def test_two_photons_take_only_a_lasers_wavelength(excitation, laser):
    assert stated_optics("MultiPhoton", 1, 1.33, 520, excitation).wavelength == laser
    stated = stated_optics(None, 1, 1.33, 520, excitation)
    assert OpticsNotes("two-photon").filled_from(stated).wavelength == laser


def test_a_step_that_was_never_stated_is_not_resampled():
    measured = MeasuredPSF.of(bead((21, 41, 41), (10, 20, 20), 2), (None, 0.1, 0.1))
    widths = summary_of(measured.resampled((0.3, 0.05, 0.05))).widths
    np.testing.assert_allclose(widths, 2.355 * np.array([2, 4, 4]), rtol=0.02)
