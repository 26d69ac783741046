"""Deconvolution against a known object, through every door."""

import warnings

import dask.array as da
import numpy as np
import pytest
import tifffile
from scenes import rms, white
from scipy import ndimage, signal
from skimage import restoration

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.cli import main
from napari_adaptive_tv.pipeline.tiling import region

PLANE = atv.Optics("widefield", 1.4, 520, voxel_size=0.05)
VOLUME = atv.Optics("confocal", 1.4, 520, voxel_size=(0.1, 0.05, 0.05), pinhole=0)


def scene(shape, photons=3000):
    points = white(shape) > 2.7
    return 20 + photons * ndimage.gaussian_filter(1.0 * points, 1)


def imaged(truth, optics):
    psf = optics.psf()
    wide = np.pad(truth, [(n // 2, n // 2) for n in psf.shape], "symmetric")
    return np.random.default_rng(0).poisson(signal.fftconvolve(wide, psf, "valid"))


CASES = pytest.mark.parametrize(
    ("shape", "optics"), [((150, 170), PLANE), ((20, 56, 60), VOLUME)], ids=["2D", "3D"]
)


@CASES
def test_deconvolution_beats_richardson_lucy_at_its_best_step(shape, optics):
    image = imaged(truth := scene(shape), optics)
    result = atv.denoise(image, psf=optics)
    wide, inside = np.pad(image, 16, "symmetric"), (slice(16, -16),) * image.ndim
    peers = (
        restoration.richardson_lucy(wide * 1.0, optics.psf(), n, clip=False)[inside]
        for n in (5, 10, 20, 40)
    )
    assert rms(result.denoised - truth) < min(rms(peer - truth) for peer in peers)
    assert (result.report.warnings, result.report.stopped_by) == ((), "fixed schedule")
    again = ndimage.convolve(result.denoised, optics.psf()) if image.ndim == 3 else None
    if again is not None:
        middle = (slice(8, -8),) * 3
        np.testing.assert_allclose(
            result.residual[middle], (image - again)[middle], atol=0.1
        )


@pytest.mark.parametrize("photons", [3000, 100_000])
def test_an_isolated_object_keeps_its_light(photons):
    truth = np.full((128, 128), 2.0)
    truth[60:68, 61:66] += photons / 40
    image = imaged(truth, optics := atv.Optics("confocal", 1.4, 520, voxel_size=0.05))
    result = atv.denoise(image, psf=optics).denoised
    box = np.s_[48:80, 48:80]
    assert (result - image)[box].sum() == pytest.approx(0, abs=0.02 * photons)
    assert result[60:68, 61:66].sum() > 1.15 * image[60:68, 61:66].sum()


@CASES
def test_tiles_agree_with_one_piece(shape, optics, monkeypatch):
    image = imaged(truth := scene(shape), optics)
    whole = atv.denoise(image, psf=optics).denoised
    monkeypatch.setattr(region, "tile_sides", lambda s, *_: [-(-n // 2) for n in s])
    tiled = np.asarray(atv.denoise(da.from_array(image), psf=optics).denoised)
    seams = (tiled - whole) / np.sqrt(truth)
    assert 0 < rms(seams) < 0.03
    assert np.abs(seams).max() < 0.5


def test_tiles_agree_where_the_noise_level_varies(monkeypatch):
    image = imaged(truth := scene((150, 170)), PLANE)
    options = {"psf": PLANE, "noise": atv.PoissonGaussianNoise(1, uneven=True)}
    whole = atv.denoise(image, **options)
    monkeypatch.setattr(region, "tile_sides", lambda s, *_: [-(-n // 2) for n in s])
    tiled = atv.denoise(image, **options)
    assert 0 < rms((tiled.denoised - whole.denoised) / np.sqrt(truth)) < 0.03
    assert rms(tiled.edges - whole.edges) < 0.01


def test_a_point_is_as_good_as_denoising_and_is_called_too_sharp():
    truth = 2 + 40 * phantoms.cells((160, 160))
    image = np.random.default_rng(0).poisson(truth)
    with pytest.warns(atv.NoiseWarning, match="too coarse"):
        result = atv.denoise(image, psf=np.ones((1, 1))).denoised
    assert rms(result - truth) < 10 ** (0.5 / 20) * rms(
        atv.denoise(image).denoised - truth
    )


def test_a_psf_that_is_far_too_wide_is_found_out():
    image = imaged(scene((128, 128), 30_000), PLANE)
    with pytest.warns(atv.NoiseWarning) as caught:
        atv.denoise(image, psf=atv.Optics("widefield", 0.6, 520, voxel_size=0.05))
    spectrum, misfit = (str(warning.message) for warning in caught)
    assert "too wide" in spectrum
    assert "blurred again" in misfit


def test_an_image_without_noise_is_deconvolved_too():
    truth = scene((96, 96))
    image = ndimage.gaussian_filter(truth, 1.5)
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 8), 1.5)
    with warnings.catch_warnings(action="ignore", category=atv.NoiseWarning):
        result = atv.denoise(image, psf=psf).denoised
    assert rms(result - truth) < 0.6 * rms(image - truth)


@pytest.fixture
def two_channels(tmp_path):
    """Give an OME-TIFF that states its optics, its pixels, and those optics."""
    optics = [
        atv.Optics("spinning-disk", 1.3, w, 1.47, (0.06, 0.06)) for w in (460, 600)
    ]
    image = np.array([imaged(scene((90, 100)), it) for it in optics], np.uint16)
    channels = "".join(
        f'<Channel ID="Channel:0:{n}" EmissionWavelength="{w}" '
        'EmissionWavelengthUnit="µm" AcquisitionMode="SpinningDiskConfocal"/>'
        for n, w in enumerate((0.46, 0.6))
    )
    xml = (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="0.3"/>'
        '<Objective ID="Objective:1" LensNA="1.3" Immersion="Glycerol"/></Instrument>'
        '<Image ID="Image:0"><ObjectiveSettings ID="Objective:1"/>'
        '<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeX="100" '
        'SizeY="90" SizeC="2" SizeZ="1" SizeT="1" PhysicalSizeX="0.06" '
        f'PhysicalSizeY="0.06">{channels}<TiffData/></Pixels></Image></OME>'
    )
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, image, description=xml.encode(), metadata=None)
    return path, image, optics


def test_the_command_reads_each_channels_optics_and_its_report_replays(
    two_channels, tmp_path
):
    path, image, optics = two_channels
    assert main(["denoise", str(path), "-o", str(tmp_path), "--psf", "optics"]) == 0
    report = tmp_path / "a_denoised.json"
    assert atv.load_settings(report).psf == tuple(optics)
    saved = tifffile.imread(tmp_path / "a_denoised.ome.tif")
    np.testing.assert_array_equal(saved, atv.replay(image, report).denoised)
    alone = atv.denoise(image[1], psf=optics[1]).denoised
    np.testing.assert_allclose(saved[1], alone, rtol=1e-4)


def test_flags_come_before_the_file_and_a_measured_psf_is_stored(
    two_channels, tmp_path
):
    path, image, optics = two_channels
    run = ["denoise", str(path), "-o", str(tmp_path), "--overwrite"]
    assert main([*run, "--wavelength", "500,550", "--microscope", "widefield"]) == 0
    used = atv.load_settings(report := tmp_path / "a_denoised.json").psf[1]
    assert used == atv.Optics("widefield", 1.3, 550, 1.47, (0.06, 0.06))

    tifffile.imwrite(tmp_path / "psf.tif", optics[0].psf())
    assert main([*run, "--psf", str(tmp_path / "psf.tif")]) == 0
    (tmp_path / "psf.tif").unlink()
    expected = atv.denoise(image, axes="CYX", psf=optics[0].psf()).denoised
    np.testing.assert_array_equal(atv.replay(image, report).denoised, expected)
    assert main([*run, "--psf", "optics", "--model", "rof"]) == 2
