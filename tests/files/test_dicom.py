import numpy as np
import pytest
from files.samples import dicom, noisy, save_dicom, save_series
from pydicom import Dataset

from napari_adaptive_tv.files import read_image


def test_series_is_sorted_by_position_and_rescaled(tmp_path):
    save_series(tmp_path, volume := noisy(7, 20, 24))
    image = read_image(tmp_path)
    assert (image.axes, image.spacing) == ("ZYX", (2, 0.5, 0.75))
    np.testing.assert_array_equal(image.data, volume - 1024.0)


def test_each_slice_has_its_own_rescale_and_repeats_are_time(tmp_path):
    movie = noisy(2, 3, 20, 24)
    for number, (time, depth) in enumerate(np.ndindex(2, 3)):
        attributes = {"RescaleSlope": depth + 0.5, "InstanceNumber": number}
        save_dicom(
            tmp_path / f"{9 - number}.dcm", movie[time, depth], depth, **attributes
        )
    image = read_image(tmp_path)
    assert (image.axes, image.integer_type) == ("TZYX", None)
    slopes = np.array([0.5, 1.5, 2.5])[:, None, None]
    np.testing.assert_array_equal(image.data, movie * slopes - 1024)


def test_a_missing_slice_is_refused(tmp_path):
    for depth in (0, 2, 6, 8):
        save_dicom(tmp_path / f"{depth}.dcm", noisy(20, 24), depth)
    with pytest.raises(ValueError, match="2 to 4 mm apart"):
        read_image(tmp_path)


def item(**attributes):
    dataset = Dataset()
    dataset.update(attributes)
    return [dataset]


def test_enhanced_file_takes_geometry_and_rescale_from_its_groups(tmp_path):
    dataset = dicom(volume := noisy(3, 20, 24))
    dataset.SharedFunctionalGroupsSequence = item(
        PixelMeasuresSequence=item(PixelSpacing=[2, 3]),
        PixelValueTransformationSequence=item(RescaleSlope=2, RescaleIntercept=5),
    )
    dataset.PerFrameFunctionalGroupsSequence = [
        item(PlanePositionSequence=item(ImagePositionPatient=[0, 0, depth]))[0]
        for depth in (8, 4, 0)
    ]
    dataset.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    image = read_image(tmp_path / "a.dcm")
    assert (image.axes, image.spacing) == ("ZYX", (4, 2, 3))
    np.testing.assert_array_equal(image.data, volume[::-1] * 2 + 5)


def test_cine_frames_are_time(tmp_path):
    save_dicom(tmp_path / "a.dcm", noisy(5, 20, 24), FrameTime=40)
    image = read_image(tmp_path / "a.dcm")
    assert (image.axes, image.scale) == ("TYX", (0.04, 0.5, 0.75))
