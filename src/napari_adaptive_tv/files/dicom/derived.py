"""The attributes that make a copy of a DICOM header that of a derived image."""

import copy
import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import __version__
from .frames import DicomFrame, library

_LONGEST_DESCRIPTION, _LONGEST_DERIVATION = 64, 1024
# Added to the source's number, so that a viewer lists the result after the scans.
_SERIES_OFFSET = 1000
_SOURCE = ("121322", "Source image for image processing operation")
_ENHANCED_MR = "1.2.840.10008.5.1.4.1.1.4."
_ALWAYS_LOSSY = ("1.2.840.10008.1.2.4.50", "1.2.840.10008.1.2.4.51")
# What was true only of the source's pixels, of their encoding, or of its file.
_OUTDATED = re.compile(
    r"(Smallest|Largest)\w*PixelValue|\w*Concatenation|ExtendedOffsetTable"
    r"|EncapsulatedPixelData|InstanceCreatorUID"
    r"|(Histogram|IconImage|ModalityLUT|MACParameters|SourceImage|DerivationImage)Seq"
)
# An enhanced MR image needs these if it is ORIGINAL. Validators refuse them otherwise.
_ONLY_IN_ORIGINAL = (
    "PulseSequenceName MRAcquisitionType EchoPulseSequence MultipleSpinEcho "
    "MultiPlanarExcitation PhaseContrast TimeOfFlightContrast SteadyStatePulseSequence "
    "EchoPlanarPulseSequence SaturationRecovery SpectrallySelectedSuppression "
    "OversamplingPhase GeometryOfKSpaceTraversal RectilinearPhaseEncodeReordering "
    "SegmentedKSpaceTraversal CoverageOfKSpace NumberOfKSpaceTrajectories "
    "VelocityEncodingAcquisitionSequence BulkMotionCompensationTechnique "
    "BulkMotionSignalSource"
)


class Treatment(NamedTuple):
    """How a series is described, and the nearest of DICOM's codes of derivation."""

    notice: str
    codes: tuple[tuple[str, str], ...]


_SMOOTHING = ("113087", "Smoothing")
_SHARPENING = ("113086", "Edge enhancement")
DENOISING = Treatment("Denoised, not for diagnosis", (_SMOOTHING,))
DECONVOLUTION = Treatment("Deconvolved, not for diagnosis", (_SHARPENING, _SMOOTHING))


def _item(**attributes: Any) -> Any:
    dataset = library().Dataset()
    dataset.update(attributes)
    return dataset


def _code(value: str, meaning: str) -> Any:
    return _item(CodeValue=value, CodingSchemeDesignator="DCM", CodeMeaning=meaning)


def _reference(source: Any, **attributes: Any) -> Any:
    return _item(
        ReferencedSOPClassUID=source.SOPClassUID,
        ReferencedSOPInstanceUID=source.SOPInstanceUID,
        **attributes,
    )


def _derivation(
    source: Any, treatment: Treatment, **frame_number: int
) -> dict[str, Any]:
    """Return the attributes that say how an image or a frame was made, and of what."""
    text = f"{treatment.notice}. Made by napari-adaptive-tv {__version__}."
    text = f"{text} {source.get('DerivationDescription') or ''}".strip()
    attributes = {
        "DerivationDescription": text[:_LONGEST_DERIVATION],
        "DerivationCodeSequence": [_code(*code) for code in treatment.codes],
    }
    if source.get("SOPInstanceUID"):
        use = {"PurposeOfReferenceCodeSequence": [_code(*_SOURCE)], **frame_number}
        reference = _reference(source, SpatialLocationsPreserved="YES", **use)
        attributes["SourceImageSequence"] = [reference]
    return attributes


def _renew(dataset: Any, element: Any) -> None:
    """Drop or renew an element at any depth: vendors repeat them in private items."""
    thumbnail = element.VR == "SQ" and any("PixelData" in it for it in element.value)
    if _OUTDATED.match(element.keyword) or thumbnail:
        del dataset[element.tag]
    elif element.keyword == "SOPInstanceUID":
        element.value = library().uid.generate_uid()
    elif element.keyword in ("ImageType", "FrameType") and element.VM > 1:
        element.value = ["DERIVED", *element.value[1:]]


def _swap_words(_dataset: Any, element: Any) -> None:
    if element.VR == "OW" and element.value:
        element.value = np.frombuffer(element.value, "u2").byteswap().tobytes()


def _keep_frames(
    dataset: Any, frames: Sequence[DicomFrame], treatment: Treatment
) -> None:
    """Leave an enhanced file with some of its frames, each pointing to its source."""
    source, every = frames[0].header, dataset.PerFrameFunctionalGroupsSequence
    for frame in frames:
        derivation = _derivation(
            source, treatment, ReferencedFrameNumber=frame.index + 1
        )
        every[frame.index].DerivationImageSequence = [_item(**derivation)]
    dataset.PerFrameFunctionalGroupsSequence = [every[it.index] for it in frames]
    # The source sums up frames of several kinds as MIXED.
    if len({frame.kind for frame in frames}) == 1 and len(frames) < len(every):
        _, *kind = frames[0].get("FrameType", dataset.ImageType)
        dataset.ImageType = ["DERIVED", *kind]
        for keyword in ("ComplexImageComponent", "AcquisitionContrast"):
            if keyword in dataset:
                setattr(dataset, keyword, frames[0].get(keyword))
    if source.get("SeriesInstanceUID") and source.get("SOPInstanceUID"):
        series = _item(
            SeriesInstanceUID=source.SeriesInstanceUID,
            ReferencedSOPSequence=[_reference(source)],
        )
        study = dataset.StudyInstanceUID
        evidence = _item(StudyInstanceUID=study, ReferencedSeriesSequence=[series])
        dataset.SourceImageEvidenceSequence = [evidence]


def derived_header(
    frames: Sequence[DicomFrame], series_uid: str, treatment: Treatment
) -> Any:
    """Return the header for new pixels of some frames of one file, in a new series."""
    source, now = frames[0].header, datetime.datetime.now()
    dataset, syntax = copy.deepcopy(source), source.file_meta.TransferSyntaxUID
    dataset.walk(_renew)
    if not syntax.is_little_endian:
        dataset.walk(_swap_words)
    if frames[0].table and "RescaleSlope" in dataset:  # The table has overruled it.
        dataset.RescaleSlope, dataset.RescaleIntercept = 1, 0
    if frames[0].table:  # The stored values that it mapped are gone.
        dataset.pop("RealWorldValueMappingSequence", None)
    if syntax in _ALWAYS_LOSSY:
        dataset.LossyImageCompression = "01"
    if np.size(dataset.get("ImageType")) < 2:
        flavour = ["VOLUME", "NONE"] if frames[0].groups else []
        dataset.ImageType = ["DERIVED", "PRIMARY", *flavour]
    if source.SOPClassUID.startswith(_ENHANCED_MR):
        for keyword in _ONLY_IN_ORIGINAL.split():
            dataset.pop(keyword, None)
    if not dataset.get("StudyInstanceUID"):  # Without one, no viewer would list it.
        dataset.StudyInstanceUID = library().uid.generate_uid(entropy_srcs=[series_uid])
    if frames[0].groups:
        _keep_frames(dataset, frames, treatment)
    else:
        dataset.update(_derivation(source, treatment))
    description = ": ".join(
        filter(None, [treatment.notice, source.get("SeriesDescription")])
    )
    dataset.SeriesDescription = description[:_LONGEST_DESCRIPTION]
    dataset.SeriesNumber = frames[0].get("SeriesNumber", 0) + _SERIES_OFFSET
    dataset.SeriesInstanceUID = series_uid
    # The times of the series and its content stay: PET's decay is reckoned from them.
    dataset.InstanceCreationDate = f"{now:%Y%m%d}"
    dataset.InstanceCreationTime = f"{now:%H%M%S}"
    dataset.preamble, dataset.file_meta = None, library().FileMetaDataset()
    return dataset
