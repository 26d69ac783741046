"""The frames of a scanner's files land in the right image, place and moment."""

import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
from files import samples
from files.samples import enhanced, item, noisy, save_dicom, save_mosaic, save_series
from pydicom import uid

from napari_adaptive_tv.files import limits, list_images, read_image, write_image

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MOVIE = noisy(4, 3, 20, 24)


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_movie(**by_moment):
    """Save single frames whose names and instance numbers are in no order."""
    numbers = np.random.default_rng(0).permutation(12).reshape(4, 3)
    for (moment, depth), number in np.ndenumerate(numbers):
        stated = {keyword: values[moment] for keyword, values in by_moment.items()}
        stated |= {"InstanceNumber": int(number), "RescaleIntercept": 0}
        save_dicom(f"{number}.dcm", MOVIE[moment, depth], depth, **stated)


@pytest.mark.parametrize(
    "stated",
    [
        {"TemporalPositionIdentifier": [1, 2, 9, 10]},
        {"AcquisitionTime": ["235958", "235959.5", "000001", "000002.5"]},
        {"AcquisitionDateTime": ["2020010108", "2020010121", "2020010207", "2021"]},
        {
            "AcquisitionDate": ["20200101"] * 2 + ["20200102"] * 2,
            "AcquisitionTime": ["08", "21"] * 2,
        },
        {"FrameReferenceTime": [0, 9000, 60000, 100000]},
        {"AcquisitionTime": ["10"] * 4, "TriggerTime": [0, 40, 80, 120]},
        {"AcquisitionTime": ["10", "11", "12", "13"], "TriggerTime": [31, 30, 32, 29]},
        {"AcquisitionTime": ["10", "", "", "09"], "AcquisitionNumber": [1, 2, 3, 4]},
    ],
    ids="+".join,
)
def test_what_the_frames_state_comes_before_their_instance_numbers(stated):
    save_movie(**stated)
    image = read_image(".")
    assert image.axes == "TZYX"
    np.testing.assert_array_equal(image.data, MOVIE)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("keyword", ["EchoTime", "EchoNumbers"])
def test_echoes_are_channels(keyword, large, monkeypatch):
    if large:
        monkeypatch.setattr(limits, "LARGE_PIXELS", 100)
    save_movie(**{keyword: [5, 20, 5, 20]}, TemporalPositionIdentifier=[1, 1, 2, 2])
    image = read_image(".")
    assert image.axes == "TZCYX"
    expected = MOVIE.reshape(2, 2, 3, 20, 24).swapaxes(1, 2)
    np.testing.assert_array_equal(image.as_array(), expected)
    if keyword == "EchoTime":
        assert [channel.name for channel in image.channels] == ["TE 5 ms", "TE 20 ms"]


def test_an_echo_that_some_slices_lack_is_no_axis():
    for (moment, depth), time in np.ndenumerate([[4, 4], [5, 4]]):
        save_dicom(f"{moment}{depth}.dcm", noisy(20, 24), depth, EchoTime=int(time))
    assert read_image(".").axes == "TZYX"


@pytest.mark.parametrize(
    ("stated", "seconds"),
    [
        ({}, 3),
        ({"AcquisitionTime": ["100000", "100003.01", "100006.02", "100009.04"]}, 3),
        ({"AcquisitionTime": ["100000", "100010", "100020", "100030"]}, 10),
        ({"TemporalResolution": [7000] * 4}, 7),
    ],
)
def test_the_repetition_time_is_the_interval_unless_another_is_stated(stated, seconds):
    save_movie(RepetitionTime=[3000] * 4, **stated)
    assert read_image(".").scale[0] == seconds


def test_dimension_indices_order_the_frames_of_an_enhanced_file():
    moments, depths = np.divmod(np.random.default_rng(0).permutation(12), 3)
    groups = [
        {"FrameContentSequence": item(DimensionIndexValues=[int(z) + 1, int(t) + 1])}
        for t, z in zip(moments, depths, strict=True)
    ]
    dataset = enhanced(MOVIE[moments, depths], depths.tolist(), groups)
    dataset.save_as("a.dcm", enforce_file_format=True)
    np.testing.assert_array_equal(read_image("a.dcm").data, MOVIE)


def test_enhanced_files_of_one_volume_are_a_series_and_another_volume_is_not():
    for moment, volume in enumerate(MOVIE):
        content = {"FrameContentSequence": item(TemporalPositionIndex=moment + 1)}
        timing = item(MRTimingAndRelatedParametersSequence=item(RepetitionTime=500))
        enhanced(
            volume, [0, 1, 2], [content] * 3, SharedFunctionalGroupsSequence=timing
        ).save_as(f"{4 - moment}.dcm", enforce_file_format=True)
    enhanced(MOVIE[0], [50, 51, 52]).save_as("9.dcm", enforce_file_format=True)
    series, other = (stored.read() for stored in list_images("."))
    assert (series.axes, series.scale[0], other.axes) == ("TZYX", 0.5, "ZYX")
    np.testing.assert_array_equal(series.data, MOVIE)


def test_a_magnitude_and_a_field_map_in_one_file_are_two_images():
    samples.save_field_map("a.dcm", MOVIE[0], MOVIE[1])
    magnitude, field = (stored.read() for stored in list_images("a.dcm"))
    assert (magnitude.magnitude_mr, field.magnitude_mr) == (True, False)
    np.testing.assert_array_equal(magnitude.data, MOVIE[0])
    np.testing.assert_array_equal(field.data, MOVIE[1] / 4 - 500)


def test_frames_that_lie_another_way_are_another_image():
    ways = [[1, 0, 0, 0, 1, 0]] * 2 + [[0, 1, 0, 0, 0, -1]]
    groups = [
        {"PlaneOrientationSequence": item(ImageOrientationPatient=w)} for w in ways
    ]
    enhanced(MOVIE[0], [0, 1, 2], groups).save_as("a.dcm", enforce_file_format=True)
    assert [stored.read().axes for stored in list_images("a.dcm")] == ["ZYX", "YX"]


def test_slices_whose_types_differ_stay_one_volume():
    for depth, word in enumerate(["AXIAL", "AXIAL", "ADD"]):
        kind = ["ORIGINAL", "PRIMARY", word]
        save_dicom(f"{depth}.dcm", noisy(20, 24), depth, ImageType=kind)
    assert read_image(".").data.shape == (3, 20, 24)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_mosaic_is_unpacked_into_its_place(sign):
    for moment in range(2):
        save_mosaic(f"{moment}.dcm", MOVIE[moment], (0, 0, sign), RepetitionTime=3000)
    image = read_image(".")
    assert (image.axes, image.scale) == ("TZYX", (3, 3, 0.5, 0.75))
    np.testing.assert_array_equal(image.data, MOVIE[:2, ::sign])
    # The stated position is that of the whole picture, with one slice at its centre.
    corner = (-10 + 12 * 0.75, -20 + 10 * 0.5, min(6 * sign, 0))
    np.testing.assert_allclose(image.affine[:3, 3] * (-1, -1, 1), corner)


def test_a_mosaic_without_its_private_header_stays_a_picture_and_says_so():
    save_mosaic("a.dcm", MOVIE[0], normal=None)
    image = read_image("a.dcm")
    assert image.data.shape == (40, 48)
    with pytest.warns(UserWarning, match="mosaic without the private header"):
        write_image("a.nii", image.data, image)


@pytest.mark.filterwarnings("ignore:Invalid value for VR IS")
def test_a_malformed_series_number_loses_no_frame():
    save_dicom("a.dcm", MOVIE[0], SeriesNumber=7777, RescaleIntercept=0)
    Path("a.dcm").write_bytes(
        Path("a.dcm").read_bytes().replace(b"\x007777", b"\x00none")
    )
    np.testing.assert_array_equal(read_image("a.dcm").data, MOVIE[0])


def save_without_pixels(name, kind):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = kind, uid.generate_uid()
    dataset.save_as(name, implicit_vr=True, enforce_file_format=True)


def test_an_index_a_report_and_a_copy_are_left_out():
    save_series(Path(), MOVIE[0])
    save_without_pixels("DIRFILE", uid.MediaStorageDirectoryStorage)
    assert len(list_images(".")) == 1
    save_without_pixels("dose.dcm", uid.XRayRadiationDoseSRStorage)
    shutil.copy("IM301", "IM301 (1)")
    with pytest.warns(UserWarning, match="Left out") as caught:
        (stored,) = list_images(".")
    assert [str(warning.message) for warning in caught] == [
        "Left out as no known image: dose.dcm",
        "Left out as copies of other files: IM301 (1)",
    ]
    np.testing.assert_array_equal(stored.read().data, MOVIE[0] - 1024.0)


def test_other_pixels_under_one_uid_are_no_copy():
    for moment, plane in enumerate(MOVIE[:, 0]):
        save_dicom(f"{moment}.dcm", plane, SOPInstanceUID="1.2.3.4")
    np.testing.assert_array_equal(read_image(".").data, MOVIE[:, 0] - 1024.0)


def save_slices(depths, numbers):
    for depth, number in zip(depths, numbers, strict=True):
        save_dicom(f"{depth}.dcm", noisy(20, 24), depth, InstanceNumber=number)


@pytest.mark.parametrize(
    ("depths", "numbers"),
    [((0, 5, 10, 20, 30), (5, 4, 3, 2, 1)), ((0, 5, 10, 17, 30), [None] * 5)],
)
def test_unequal_distances_are_read_and_other_formats_say_what_is_lost(depths, numbers):
    save_slices(depths, numbers)
    image = read_image(".")
    assert (image.axes, image.scale[0]) == ("ZYX", 7.5)
    with pytest.warns(UserWarning, match=r"up to 5(\.5)? mm out of place. Write DICOM"):
        write_image("a.nii", image.data, image)


def test_a_gap_in_the_numbers_is_a_missing_slice():
    save_slices((0, 5, 10, 20, 25), (1, 2, 3, 5, 6))
    with pytest.raises(ValueError, match="5 to 10 mm apart and not numbered in turn"):
        read_image(".")


def test_a_sheared_nifti_comes_with_a_warning():
    for depth in range(3):
        tilted = [1, 0, 0, 0, 0.96, -0.28]
        save_dicom(f"{depth}.dcm", noisy(20, 24), depth, ImageOrientationPatient=tilted)
    image = read_image(".")
    with pytest.warns(UserWarning, match="refuse a sheared NIfTI.*write DICOM"):
        write_image("a.nii", image.data, image)
