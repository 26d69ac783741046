"""What GE, Philips and UIH state in their private attributes."""

import numpy as np
import pydicom
import pytest
from files.samples import add_private, enhanced, item, mr, noisy
from pydicom import uid

from napari_adaptive_tv.files import list_images, read_image, write_image

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MOVIE = noisy(4, 5, 20, 24)
# With implicit VR, a private attribute is read as bytes.
SYNTAXES = pytest.mark.parametrize(
    "syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian]
)


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(dataset, name, syntax=uid.ExplicitVRLittleEndian):
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.save_as(name, enforce_file_format=True)


def uih_mosaic(volume, slices=5, **attributes):
    """Return five slices in two rows of three, the highest first."""
    picture = np.block([[*volume[:3]], [*volume[3:], 0 * volume[0]]])
    dataset = mr(
        picture, ImageType=["ORIGINAL", "PRIMARY", "M", "VFRAME"], **attributes
    )
    del dataset.ImagePositionPatient
    places = [item(ImagePositionPatient=[1, 2, 30 - 4 * z])[0] for z in range(slices)]
    if places:
        add_private(dataset, 0x65, "Image Private Header", 0x51, "SQ", places)
    return dataset


@SYNTAXES
def test_uih_mosaics_are_the_volumes_of_one_series(syntax):
    for moment, volume in enumerate(MOVIE):
        save(uih_mosaic(volume, InstanceNumber=moment), f"{9 - moment}.dcm", syntax)
    image = read_image(".")
    assert (image.axes, image.scale[1:]) == ("TZYX", (4, 0.5, 0.75))
    np.testing.assert_array_equal(image.data, MOVIE[:, ::-1])
    np.testing.assert_allclose(image.affine[:3, 3], (-1, -2, 14))


def test_a_uih_mosaic_is_written_as_the_same_mosaic():
    save(source := uih_mosaic(MOVIE[0]), "a.dcm")
    image = read_image("a.dcm")
    assert image.axes == "ZYX"
    written = pydicom.dcmread(write_image("b.dcm", image.data, image))
    np.testing.assert_array_equal(written.pixel_array, source.pixel_array)


def test_a_uih_mosaic_without_its_slices_says_so():
    save(uih_mosaic(MOVIE[0], slices=0), "a.dcm")
    image = read_image("a.dcm")
    with pytest.warns(UserWarning, match="mosaic without the private header"):
        write_image("a.nii", image.data, image)


def test_a_uih_mosaic_that_its_slices_do_not_fit_is_refused():
    save(uih_mosaic(MOVIE[0], slices=7), "a.dcm")
    with pytest.raises(ValueError, match="cannot hold the 7 slices"):
        read_image("a.dcm")


def ge_slice(plane, depth, part, origin="ORIGINAL"):
    dataset = mr(plane, depth, ImageType=[origin, "PRIMARY", "OTHER"])
    return add_private(dataset, 0x43, "GEMS_PARM_01", 0x2F, "SS", part)


@SYNTAXES
def test_ges_four_parts_are_four_images_with_their_names(syntax):
    for part, depth in np.ndindex(4, 5):
        save(ge_slice(MOVIE[part, depth], depth, part), f"{depth}{part}.dcm", syntax)
    found = list_images(".")
    parts = ["magnitude", "phase", "real", "imaginary"]
    assert [stored.name for stored in found] == [f"series3_{part}" for part in parts]
    images = [stored.read() for stored in found]
    np.testing.assert_array_equal([image.data for image in images], MOVIE)
    assert [image.magnitude_mr for image in images] == [True, False, False, False]


def test_a_map_that_ge_derived_is_no_magnitude():
    save(ge_slice(MOVIE[0, 0], 0, 0, "DERIVED"), "a.dcm")
    assert not read_image("a.dcm").magnitude_mr


def with_scale_slope(dataset, slope):
    return add_private(dataset, 0x2005, "Philips MR Imaging DD 001", 0x0E, "FL", slope)


@SYNTAXES
def test_a_philips_scale_slope_is_named_unless_dicom_keeps_it(syntax):
    save(with_scale_slope(mr(MOVIE[0, 0], RescaleSlope=3), 0.25), "a.dcm", syntax)
    image = read_image("a.dcm")
    np.testing.assert_array_equal(image.data, 3 * MOVIE[0, 0])
    write_image("b.dcm", image.data, image)
    with pytest.warns(UserWarning, match=r"slope is not applied.*divide them by 0\.75"):
        write_image("a.nii", image.data, image)


def test_a_scale_slope_that_undoes_the_rescale_needs_no_notice():
    save(with_scale_slope(mr(MOVIE[0, 0], RescaleSlope=4), 0.25), "a.dcm")
    image = read_image("a.dcm")
    write_image("a.nii", image.data, image)


def test_scale_slopes_that_differ_between_the_frames_of_an_enhanced_file():
    dataset = enhanced(MOVIE[:2, 0], [0, 0])
    for groups, slope in zip(
        dataset.PerFrameFunctionalGroupsSequence, (0.5, 2.0), strict=True
    ):
        own = [with_scale_slope(pydicom.Dataset(), slope)]
        add_private(groups, 0x2005, "Philips MR Imaging DD 005", 0x0F, "SQ", own)
    save(dataset, "a.dcm")
    image = read_image("a.dcm")
    with pytest.warns(UserWarning, match="not applied.*differs between the frames"):
        write_image("a.nii", image.data, image)
