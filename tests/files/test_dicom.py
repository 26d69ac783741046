import imagecodecs
import numpy as np
import pydicom
import pytest
from files.samples import dicom, item, noisy, save_dicom, save_series
from pydicom import uid

from napari_adaptive_tv.files import list_images, read_image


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


def test_frames_at_one_position_are_time(tmp_path):
    dataset = dicom(movie := noisy(3, 20, 24), SliceThickness=2, SpacingBetweenSlices=2)
    dataset.PerFrameFunctionalGroupsSequence = [
        item(
            PlanePositionSequence=item(ImagePositionPatient=[0, 0, 10]),
            FrameContentSequence=item(TemporalPositionIndex=moment),
        )[0]
        for moment in (3, 2, 1)
    ]
    dataset.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    image = read_image(tmp_path / "a.dcm")
    assert image.axes == "TYX"
    np.testing.assert_array_equal(image.data, movie[::-1] - 1024.0)


def test_files_without_positions_are_separate_images(tmp_path):
    for name in "ab":
        save_dicom(tmp_path / f"{name}.dcm", noisy(20, 24), ImagePositionPatient=None)
    assert [image.read().axes for image in list_images(tmp_path)] == ["YX", "YX"]


@pytest.mark.parametrize(
    "times",
    [
        {"AcquisitionTime": ["235958.5", "000001", "000003.5"]},
        {"TriggerTime": [0, 2500, 5000]},
    ],
)
def test_a_series_keeps_its_time_interval(tmp_path, times):
    ((keyword, values),) = times.items()
    for number, value in enumerate(values):
        attributes = {"InstanceNumber": number, keyword: value}
        save_dicom(tmp_path / f"{number}.dcm", noisy(20, 24), **attributes)
    image = read_image(tmp_path)
    assert (image.axes, image.scale[0], image.units[0]) == ("TYX", 2.5, "second")


def test_kept_integers_hold_the_values_after_a_table_or_an_intercept(tmp_path):
    table = item(LUTDescriptor=[2, 0, 16], LUTData=np.uint16([5, 60000]).tobytes())
    table[0]["LUTDescriptor"].VR, table[0]["LUTData"].VR = "US", "OW"
    save_dicom(tmp_path / "a.dcm", np.eye(2, dtype="i2"), ModalityLUTSequence=table)
    save_dicom(tmp_path / "b.dcm", np.uint16([[0, 60000]]))
    save_dicom(tmp_path / "c.dcm", np.uint16([[0, 4000]]))
    images = map(read_image, sorted(tmp_path.iterdir()))
    kept = [image.as_integers(image.data)[:] for image in images]
    assert [(pixels.dtype, pixels.min(), pixels.max()) for pixels in kept] == [
        ("uint16", 5, 60000),
        ("int32", -1024, 58976),
        ("int16", -1024, 2976),
    ]


@pytest.mark.parametrize(
    "kind", ["lossless", "12-bit", "deflated", "no preamble", "bare meta", "1-bit"]
)
def test_rarer_encodings(tmp_path, kind):
    pixels, path, error = noisy(24, 32), tmp_path / "IM1", 0
    dataset = dicom(pixels, RescaleIntercept=0, BitsStored=12, HighBit=11)
    if kind in ("lossless", "12-bit"):
        lossless = kind == "lossless"
        options = {"lossless": True} if lossless else {"level": 100}
        encoded = imagecodecs.jpeg8_encode(pixels, bitspersample=12, **options)
        dataset.PixelData = pydicom.encaps.encapsulate([encoded])
        syntax = uid.JPEGLosslessSV1 if lossless else uid.JPEGExtended12Bit
        dataset.file_meta.TransferSyntaxUID, error = syntax, 2 * (not lossless)
    elif kind == "deflated":
        dataset.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    elif kind == "1-bit":
        pixels = np.uint8(noisy(200, 200) > 1000)
        dataset.PixelData = np.packbits(pixels, bitorder="little").tobytes()
        dataset.Rows = dataset.Columns = 200
        dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 1, 1, 0
    if kind == "no preamble":
        del dataset.file_meta
        dataset.save_as(path, implicit_vr=True)
    else:
        dataset.save_as(path, enforce_file_format=True)
    if kind == "bare meta":  # Which then begins with the transfer syntax.
        content = path.read_bytes()
        path.write_bytes(content[content.index(b"\x02\x00\x10\x00UI") :])
    np.testing.assert_allclose(read_image(path).data, pixels, atol=error, rtol=0)


def test_window_and_magnitude_and_phase_of_one_series(tmp_path):
    for part, depth in np.ndindex(2, 2):
        attributes = {
            "ImageType": ["ORIGINAL", "PRIMARY", "MP"[part]],
            "Modality": "MR",
        }
        attributes |= {"WindowCenter": [40, 9], "WindowWidth": [400, 9]}
        save_dicom(tmp_path / f"{part}{depth}", noisy(20, 24), depth, **attributes)
    magnitude, phase = (image.read() for image in list_images(tmp_path))
    assert (magnitude.magnitude_mr, phase.magnitude_mr) == (True, False)
    assert (magnitude.axes, magnitude.channels[0].window) == ("ZYX", (-160, 239))
