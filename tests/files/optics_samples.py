"""Files that state their optics, and blurred scenes with the beads to go with them."""

import numpy as np
import tifffile
from scipy import ndimage

#: In voxels: the standard deviations of the blur of `spheres` and `bead_field`.
BLUR = (1.6, 1.5, 1.5)
#: In µm.
VOXEL_SIZE = (0.2, 0.07, 0.07)
CONFOCAL = 'AcquisitionMode="LaserScanningConfocalMicroscopy"'


def _recorded(light, seed):
    blurred = ndimage.gaussian_filter(light, BLUR[-light.ndim :])
    return np.random.default_rng(seed).poisson(20 + blurred).astype("uint16")


def spheres(shape=(12, 40, 40)):
    """Return four small spheres or discs, blurred and with Poisson noise."""
    points = np.zeros(shape)
    points[(*[n // 2 for n in shape[:-2]], *np.ix_([12, 27], [11, 28]))] = 1
    return _recorded(900.0 * (ndimage.distance_transform_edt(points == 0) <= 2), 0)


def bead_field():
    """Return nine beads under the same blur."""
    light = np.zeros((25, 96, 96))
    light[(12, *np.ix_([18, 47, 78], [17, 49, 77]))] = 150_000
    return _recorded(light, 1)


def save_stack(path, image, voxel_size=VOXEL_SIZE, **notes):
    """Save as ImageJ does. A Z step of None is left out."""
    z, y, x = voxel_size
    notes |= {"axes": "ZYX"[-image.ndim :], "unit": "um"}
    notes |= {"spacing": z} if z else {}
    tifffile.imwrite(
        path, image, imagej=True, resolution=(1 / x, 1 / y), metadata=notes
    )


def save_described(
    path,
    image,
    channel=f'{CONFOCAL} EmissionWavelength="520"',
    objective='LensNA="1.2"',
    settings="",
    lasers="",
    inside_channel="",
    z_step='PhysicalSizeZ="0.2"',
):
    """Save one channel as OME-TIFF, with these attributes and elements in its XML."""
    planes, rows, columns = (1, *image.shape)[-3:]
    xml = (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        f'<Instrument ID="Instrument:0">{lasers}'
        f'<Objective ID="Objective:0" {objective}/></Instrument>'
        f'<Image ID="Image:0"><Description>Slide 4</Description>'
        f'<ObjectiveSettings ID="Objective:0" {settings}/>'
        '<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeC="1" '
        f'SizeT="1" SizeX="{columns}" SizeY="{rows}" SizeZ="{planes}" {z_step} '
        'PhysicalSizeX="0.07" PhysicalSizeY="0.07">'
        f'<Channel ID="Channel:0:0" {channel}>{inside_channel}</Channel>'
        "<TiffData/></Pixels></Image></OME>"
    )
    tifffile.imwrite(path, image, description=xml.encode(), metadata=None)
