"""Reading images with their geometry, and writing results that keep it.

`list_images` tells which images a path holds, and each one's `read` gives an
`ImageFile`. `describe_array` gives one for pixels that came from no file.
`write_image` writes an array like an `ImageFile`, in any format.
"""

from .dicom.output import can_write_dicom
from .image import Channel, ImageFile, describe_array
from .reading import INPUT_ENDINGS, can_read, list_images, read_image, split_name
from .stored import StoredImage
from .writing import OUTPUT_FORMATS, output_ending, write_image

__all__ = [
    "INPUT_ENDINGS",
    "OUTPUT_FORMATS",
    "Channel",
    "ImageFile",
    "StoredImage",
    "can_read",
    "can_write_dicom",
    "describe_array",
    "list_images",
    "output_ending",
    "read_image",
    "split_name",
    "write_image",
]
