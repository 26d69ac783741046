"""The makers' private attributes that change what an image means."""

from typing import Any, NamedTuple

from ..libraries import need


class PrivateTag(NamedTuple):
    """An attribute in a maker's block, whose place in the group can vary.

    Attributes
    ----------
    representation
        DICOM's VR, which a file with implicit VR does not state.
    """

    group: int
    creator: str
    element: int
    representation: str

    def value_in(self, dataset: Any) -> Any:
        """Return the value in a dataset, or None if it is missing or malformed."""
        pydicom = need("pydicom", "Reading DICOM")
        try:
            found = dataset.get_private_item(self.group, self.element, self.creator)
            if not isinstance(found.value, bytes):
                return found.value
            raw = pydicom.dataelem.RawDataElement(
                found.tag,
                self.representation,
                len(found.value),
                found.value,
                value_tell=0,
                is_implicit_VR=True,
                is_little_endian=True,
            )
            return pydicom.values.convert_value(self.representation, raw)
        except (KeyError, ValueError, OSError, pydicom.errors.BytesLengthException):
            return None


#: 0 for magnitude, 1 for phase, 2 for the real and 3 for the imaginary part.
GE_COMPLEX_PART = PrivateTag(0x0043, "GEMS_PARM_01", 0x2F, "SS")
GE_DIRECTION_COUNT = PrivateTag(0x0019, "GEMS_ACQU_01", 0xE0, "DS")
PHILIPS_B_VALUE = PrivateTag(0x2001, "Philips Imaging DD 001", 0x03, "FL")
PHILIPS_SCALE_SLOPE = PrivateTag(0x2005, "Philips MR Imaging DD 001", 0x0E, "FL")
#: Holds the private attributes of one frame of an enhanced file.
PHILIPS_FRAME_ITEM = PrivateTag(0x2005, "Philips MR Imaging DD 005", 0x0F, "SQ")
#: Counts the volumes of a diffusion series as they were acquired.
PHILIPS_VOLUME_NUMBER = PrivateTag(0x2005, "Philips MR Imaging DD 006", 0x96, "IS")
SIEMENS_B_VALUE = PrivateTag(0x0019, "SIEMENS MR HEADER", 0x0C, "IS")
UIH_B_VALUE = PrivateTag(0x0065, "Image Private Header", 0x0A, "FD")
#: One item for each slice of a mosaic, with its position and time.
UIH_SLICES = PrivateTag(0x0065, "Image Private Header", 0x51, "SQ")
