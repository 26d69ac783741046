"""Results written as DICOM, and reopened by pydicom alone."""

from pathlib import Path

import dask.array as da
import numpy as np
import pydicom
import pytest
from files import samples
from files.samples import dicom, item, noisy, save_dicom, save_series
from pydicom import uid
from pydicom.pixels import apply_modality_lut

from napari_adaptive_tv import files
from napari_adaptive_tv.files import list_images, read_image, write_image
from napari_adaptive_tv.files.parts import cropped, hollow, with_only
from napari_adaptive_tv.files.resumable.workspace import Workspace

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
VOLUME = noisy(3, 20, 24)
KEPT = {
    "PatientName": "Phantom^Wäter",
    "PatientID": "QA-7",
    "SpecificCharacterSet": "ISO_IR 192",
    "StudyInstanceUID": "1.2.9",
    "FrameOfReferenceUID": "1.2.8",
    "WindowCenter": 40,
    "WindowWidth": 400,
    "SeriesTime": "101500",
}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def opened(folder):
    return [pydicom.dcmread(path) for path in sorted(Path(folder).iterdir())]


def values_of(dataset):
    return apply_modality_lut(dataset.pixel_array, dataset)


def rewritten(values, stored=None, **attributes):
    """Write values like a file with some attributes, and return the new dataset."""
    stored = np.ones(np.shape(values), "u2") if stored is None else stored
    save_dicom("in/a.dcm", stored, **attributes)
    path = write_image("a.dcm", np.float32(values), read_image("in/a.dcm"))
    return pydicom.dcmread(path)


@pytest.mark.parametrize("as_array", [np.asarray, da.from_array])
def test_a_series_is_a_new_one_of_the_same_study_in_the_same_places(as_array):
    for number, depth in enumerate([9, 2, 0]):
        stated = {"InstanceNumber": number, "RescaleSlope": 0.5 + number, **KEPT}
        stated |= {"ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"]}
        stated |= {"SeriesDescription": "Head " + "x" * 59}
        save_dicom(f"in/{number}.dcm", VOLUME[number], depth, **stated)
    like = read_image("in")
    result = like.data + np.random.default_rng(0).normal(0, 9, VOLUME.shape)
    assert files.can_write_dicom(like)
    assert files.output_ending(like, "dicom") == ""
    write_image("out", as_array(result), hollow(like), format="dicom")
    sources, outputs = opened("in"), opened("out")
    for old, new, plane in zip(sources, outputs, result[::-1], strict=True):
        for keyword in [*KEPT, "ImagePositionPatient", "PixelSpacing", "SOPClassUID"]:
            assert new[keyword] == old[keyword]
        assert new.ImageType == ["DERIVED", "PRIMARY", "AXIAL"]
        assert new.SeriesDescription.startswith("Denoised, not for diagnosis: Head")
        (reference,) = new.SourceImageSequence
        assert reference.ReferencedSOPInstanceUID == old.SOPInstanceUID
        assert new.file_meta.MediaStorageSOPInstanceUID == new.SOPInstanceUID
        assert np.abs(values_of(new) - plane).max() <= old.RescaleSlope / 2
    assert len({it.SOPInstanceUID for it in sources + outputs}) == 6
    assert len({it.SeriesInstanceUID for it in outputs} - {"1.2.3"}) == 1
    assert sorted(path.name for path in Path().iterdir()) == ["in", "out"]


def test_what_described_the_old_pixels_is_gone_and_other_private_tags_stay():
    dataset = dicom(VOLUME[0], IconImageSequence=item(Rows=2))
    dataset.add_new("LargestImagePixelValue", "US", 1200)
    block = dataset.private_block(0x09, "VENDOR", create=True)
    block.add_new(1, "SQ", item(SOPInstanceUID="1.2.77"))
    block.add_new(2, "SQ", [dicom(np.ones((2, 2), "u2"))])
    block.add_new(3, "DS", 1000)
    dataset.compress(uid.RLELossless, encapsulate_ext=True)
    dataset.save_as("in/a.dcm", enforce_file_format=True)
    like = read_image("in/a.dcm")
    new = pydicom.dcmread(write_image("a.dcm", like.data, like))
    gone = {"IconImageSequence", "LargestImagePixelValue", "ExtendedOffsetTable"}
    assert gone & {*dataset.dir()} - {*new.dir()} == gone
    block = new.private_block(0x09, "VENDOR")
    assert (2 in block, block[3].value) == (False, 1000)
    assert block[1][0].SOPInstanceUID != "1.2.77"
    np.testing.assert_array_equal(new.pixel_array, VOLUME[0])


@pytest.mark.parametrize(
    ("values", "sign", "bits"),
    [([-1024, 3071], 0, 12), ([-1024, 3072], 0, 16), ([-1025, 0], 1, 16)],
)
def test_ct_gets_more_bits_or_a_sign_if_its_values_need_them(values, sign, bits):
    new = rewritten([values], Modality="CT", BitsStored=12, HighBit=11)
    assert (new.PixelRepresentation, new.BitsStored) == (sign, bits)
    assert values_of(new).tolist() == [values]


def test_a_pet_slice_gets_a_larger_slope_if_its_values_need_it():
    stated = {"Modality": "PT", "RescaleSlope": 0.1, "RescaleIntercept": 0}
    new = rewritten([[-3, 3500.3]], np.int16([[0, 32767]]), **stated)
    assert 0.1 < new.RescaleSlope < 0.11
    np.testing.assert_allclose(values_of(new), [[-3, 3500.3]], atol=0.055)


def test_a_real_world_value_map_follows_the_larger_slope():
    line = item(RealWorldValueSlope=0.002, RealWorldValueIntercept=1.0)
    table = item(RealWorldValueLUTData=[10.0, 12.0, 14.0, 16.0])
    table[0].add_new("RealWorldValueFirstValueMapped", "SS", 5)
    stated = {"Modality": "PT", "RescaleSlope": 0.5, "RescaleIntercept": 0}
    stated["RealWorldValueMappingSequence"] = line + table
    new = rewritten([[6, 32767]], np.int16([[0, 32767]]), **stated)
    line, table = new.RealWorldValueMappingSequence
    mapped = new.pixel_array * line.RealWorldValueSlope + line.RealWorldValueIntercept
    np.testing.assert_allclose(mapped, values_of(new) * 0.004 + 1)
    assert table.RealWorldValueLUTData[new.pixel_array[0, 0] - 5] == pytest.approx(
        4 * 6
    )


def test_a_radiograph_stays_unsigned_and_inverted_and_says_what_is_clipped():
    stated = {"Modality": "DX", "PhotometricInterpretation": "MONOCHROME1"}
    with pytest.warns(UserWarning, match="clipped: 1$"):
        new = rewritten([[-2, 7]], RescaleIntercept=0, **stated)
    assert new.pixel_array.tolist() == [[0, 7]]
    assert new.PhotometricInterpretation == "MONOCHROME1"


def test_padding_stays_padding_and_nothing_else_becomes_it():
    dataset = dicom(np.uint16([[3, 5, 9, 9, 9]]), Modality="CT")
    dataset.add_new("PixelPaddingValue", "US", 3)
    dataset.add_new("PixelPaddingRangeLimit", "US", 5)
    dataset.save_as("in/a.dcm", enforce_file_format=True)
    like = read_image("in/a.dcm")
    assert like.padding == (-1021, -1019)
    result = np.float32([[70, 70, 4.8, -2, 70]]) - 1024
    new = pydicom.dcmread(write_image("a.dcm", result, like))
    assert new.pixel_array.tolist() == [[3, 5, 6, -2, 70]]
    assert (new["PixelPaddingValue"].VR, new.PixelPaddingValue) == ("SS", 3)


def test_a_modality_table_is_applied_once():
    table = item(LUTDescriptor=[2, 0, 16], LUTData=np.uint16([5, 60000]).tobytes())
    table[0]["LUTDescriptor"].VR, table[0]["LUTData"].VR = "US", "OW"
    new = rewritten([[7, 59000]], np.int16([[0, 1]]), ModalityLUTSequence=table)
    assert values_of(new).tolist() == [[7, 59000]]


def test_a_compressed_colour_movie_becomes_rgb_and_stays_marked_as_lossy():
    like = read_image(pydicom.examples.get_path("ybr_color"))
    new = pydicom.dcmread(write_image("a.dcm", like.data, like))
    assert (new.PhotometricInterpretation, new.LossyImageCompression) == ("RGB", "01")
    np.testing.assert_array_equal(
        new.pixel_array, pydicom.examples.ybr_color.pixel_array
    )


def test_one_image_of_an_enhanced_file_keeps_its_own_frames():
    samples.save_field_map("in/a.dcm", VOLUME, VOLUME + 8)
    like = list_images("in/a.dcm")[1].read()
    assert files.output_ending(like, "dicom") == ".dcm"
    new = pydicom.dcmread(write_image("a.dcm", like.data + 1, like))
    np.testing.assert_array_equal(new.pixel_array, VOLUME + 12)
    assert (new.ImageType[::3], new.ComplexImageComponent) == (
        ["DERIVED", "FIELD_MAP"],
        "REAL",
    )
    assert "PulseSequenceName" not in new
    assert "SourceImageEvidenceSequence" in new
    for depth, groups in enumerate(new.PerFrameFunctionalGroupsSequence):
        (reference,) = groups.DerivationImageSequence[0].SourceImageSequence
        assert reference.ReferencedFrameNumber == 4 + depth
        assert groups.PlanePositionSequence[0].ImagePositionPatient[2] == depth
        assert groups.MRImageFrameTypeSequence[0].FrameType[0] == "DERIVED"


def test_a_mosaic_is_packed_again():
    samples.save_mosaic("in/a.dcm", VOLUME, (0, 0, -1))
    like = read_image("in/a.dcm")
    new = pydicom.dcmread(write_image("a.dcm", 2 * like.data, like))
    np.testing.assert_array_equal(new.pixel_array, 2 * opened("in")[0].pixel_array)


def test_some_of_the_echoes_can_be_written():
    for echo, plane in enumerate(VOLUME):
        save_dicom(f"in/{echo}.dcm", plane, EchoNumbers=echo)
    like = read_image("in")
    new = pydicom.dcmread(write_image("a.dcm", like.data[2:], with_only(like, [2])))
    assert new.EchoNumbers == 2
    np.testing.assert_array_equal(new.pixel_array, VOLUME[2])


def test_what_dicom_cannot_hold_is_refused():
    save_series(Path("in"), VOLUME)
    like = read_image("in")
    for other, cause in [
        (files.describe_array(VOLUME, "ZYX"), "read from DICOM"),
        (cropped(like, np.s_[0:2, 0:9, 0:9]), "whole image"),
        (read_image(pydicom.examples.get_path("palette_color")), "palette"),
        (read_image(pydicom.examples.get_path("rt_dose")), "32 bits"),
    ]:
        assert not files.can_write_dicom(other)
        with pytest.raises(ValueError, match=cause):
            write_image("a.dcm", other.data, other)
    with pytest.raises(ValueError, match="NaN"):
        write_image("a.dcm", like.data * np.nan, like)
    with pytest.raises(ValueError, match="residual"):
        write_image("a.dcm", like.data, like, intensities=False)
    with pytest.raises(ValueError, match="ending of tiff, not of nifti"):
        write_image("a.tif", like.data, like, format="nifti")
    assert [path.name for path in Path().iterdir()] == ["in"]


def test_what_a_killed_write_left_behind_is_not_taken_over():
    save_series(Path("in"), VOLUME)
    like, killed = read_image("in"), Workspace(Path("out").absolute())
    killed.folder.mkdir()
    killed.resume(None)
    save_series(killed.temporary / "image", VOLUME[:2])
    write_image("out", like.data, like, format="dicom")
    assert len(opened("out")) == 3


def test_only_another_series_is_ever_replaced():
    save_series(Path("in"), VOLUME)
    like = read_image("in")
    options = {"format": "dicom", "overwrite": True}
    for shift in (0, 5):
        write_image("out", like.data + shift, like, **options)
    np.testing.assert_array_equal(read_image("out").data, like.data + 5)
    Path("out/notes.txt").write_text("mine")
    for path, cause in [("in", "is the input"), ("out", "holds notes.txt")]:
        with pytest.raises(FileExistsError, match=cause):
            write_image(path, like.data, like, **options)
    assert Path("out/notes.txt").exists()
